"""Servers and clients for the tests of programs. The first argument names one. Clients print nanoseconds."""

import asyncio
import random
import socket
import sys
import threading
import time

PORT = 7000
THINKING = 50e-6


def echo(connection: socket.socket, thinking: float) -> None:
    with connection:
        while data := connection.recv(1 << 20):
            if thinking:
                time.sleep(thinking)
            connection.sendall(data)


def serve(thinking: float) -> None:
    listener = socket.create_server(("", PORT))
    while True:
        threading.Thread(target=echo, args=(listener.accept()[0], thinking), daemon=True).start()


def serve_datagrams() -> None:
    own = socket.socket(type=socket.SOCK_DGRAM)
    own.bind(("", PORT))
    while True:
        own.sendto(*own.recvfrom(1 << 16))


def ask(host: str, kind: socket.SocketKind) -> None:
    with socket.socket(type=kind) as own:
        own.connect((host, PORT))
        for number in range(5):
            request, start = b"request %d" % number, time.monotonic_ns()
            own.sendall(request)
            assert own.recv(100) == request
            print(time.monotonic_ns() - start)
            time.sleep(1e-3)


async def ask_together(host: str) -> None:
    async def client(number: int) -> None:
        reader, writer = await asyncio.open_connection(host, PORT)
        await asyncio.sleep(0.01 * (1 + number))
        request, start = b"client %d" % number, time.monotonic_ns()
        writer.write(request)
        assert await reader.readexactly(len(request)) == request
        print(time.monotonic_ns() - start)

    await asyncio.gather(*map(client, range(8)))


def stream(host: str, count: int) -> None:
    sent, received = random.Random(1).randbytes(count), bytearray()
    with socket.create_connection((host, PORT)) as own:

        def write() -> None:
            own.sendall(sent)
            own.shutdown(socket.SHUT_WR)

        threading.Thread(target=write).start()
        while data := own.recv(1 << 20):
            received += data
    assert received == sent
    print(len(received))


match sys.argv[1:]:
    case ["serve"]:
        serve(0)
    case ["serve-slowly"]:
        serve(THINKING)
    case ["serve-datagrams"]:
        serve_datagrams()
    case ["ask", host]:
        ask(host, socket.SOCK_STREAM)
    case ["ask-by-datagram", host]:
        ask(host, socket.SOCK_DGRAM)
    case ["ask-together", host]:
        asyncio.run(ask_together(host))
    case ["stream", host, count]:
        stream(host, int(count))
    case _:
        raise SystemExit("unknown arguments")
