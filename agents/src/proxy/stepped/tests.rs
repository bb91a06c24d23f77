use super::rig::Rig;
use socket2::{Domain, Protocol, SockRef, Socket, Type};
use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::time::Duration;

const SERVER: &str = "10.0.0.2:80";
const WITHOUT_PROGRAMS: &str = "10.0.0.3:80";

fn listen(rig: &Rig) -> TcpListener {
    rig.at(1, || TcpListener::bind(SERVER).unwrap())
}

/// The client's end and the server's, after two steps.
fn connect(rig: &mut Rig) -> (TcpStream, TcpStream) {
    let listener = listen(rig);
    let client = rig.spawn(0, |_| TcpStream::connect(SERVER).unwrap());
    (rig.finish(client), listener.accept().unwrap().0)
}

fn echo(rig: &mut Rig, server: TcpStream) {
    rig.spawn(1, move |_| std::io::copy(&mut &server, &mut &server));
}

fn pattern(length: usize) -> Vec<u8> {
    (0..length).map(|index| (index % 251) as u8).collect()
}

#[test]
fn a_connection_and_each_request_take_one_round_trip() {
    let mut rig = Rig::new();
    let (mut client, server) = connect(&mut rig);
    assert_eq!(rig.clock.now(), 2);
    assert_eq!(server.peer_addr().unwrap(), client.local_addr().unwrap());
    echo(&mut rig, server);
    let client = rig.spawn(0, move |clock| {
        for request in 1..=200u64 {
            let mut reply = [0; 8];
            client.write_all(&request.to_be_bytes()).unwrap();
            client.read_exact(&mut reply).unwrap();
            assert_eq!((u64::from_be_bytes(reply), clock.now()), (request, 2 + 2 * request));
        }
    });
    rig.finish(client);
    assert_eq!(rig.flows[..4], [(0, 0, 16), (1, 1, 16), (2, 0, 24), (3, 1, 24)]);
}

#[test]
fn a_refusal_takes_one_round_trip() {
    for address in [SERVER, WITHOUT_PROGRAMS] {
        let mut rig = Rig::new();
        let client =
            rig.spawn(0, move |clock| (TcpStream::connect(address).unwrap_err().kind(), clock.now()));
        assert_eq!(rig.finish(client), (ErrorKind::ConnectionRefused, 2));
    }
}

/// Two small writes and a read, often enough for the kernel to start delaying ACKs.
fn write_twice_and_read(mut stream: TcpStream) {
    for _ in 0..50 {
        stream.write_all(b"head").unwrap();
        stream.write_all(b"body").unwrap();
        stream.read_exact(&mut [0; 8]).unwrap();
    }
}

fn answer_in_two_writes(mut stream: TcpStream) {
    while stream.read_exact(&mut [0; 8]).is_ok() {
        stream.write_all(b"head").unwrap();
        stream.write_all(b"body").unwrap();
    }
}

#[test]
fn small_writes_under_nagle_are_one_flow() {
    let mut rig = Rig::new();
    let (client, server) = connect(&mut rig);
    rig.spawn(1, |_| answer_in_two_writes(server));
    let client = rig.spawn(0, |_| write_twice_and_read(client));
    rig.finish(client);
    let expected: Vec<_> = (2..102).map(|step| (step, step as u32 % 2, 24)).collect();
    assert_eq!(rig.flows[2..102], expected);
}

#[test]
fn traffic_within_a_host_takes_no_flow_and_no_timer() {
    for address in ["127.0.0.1:80", SERVER] {
        let mut rig = Rig::new();
        let listener = rig.at(1, || TcpListener::bind(address).unwrap());
        rig.spawn(1, move |_| answer_in_two_writes(listener.accept().unwrap().0));
        let client = rig.spawn(1, move |_| write_twice_and_read(TcpStream::connect(address).unwrap()));
        rig.finish(client);
        assert_eq!(rig.flows, []);
    }
}

#[test]
fn a_slow_reader_stops_the_writer_and_then_gets_every_byte() {
    const LENGTH: usize = 48 << 20;
    let mut rig = Rig::new();
    let (mut client, mut server) = connect(&mut rig);
    let writer = rig.spawn(0, move |_| client.write_all(&pattern(LENGTH)).unwrap());
    rig.run();
    assert!(!writer.is_finished());
    let full = (2, 0, 16 + (4 << 20));
    assert_eq!(rig.flows[2..5], [full; 3]);
    assert!(rig.flows.len() <= 6, "{:?}", rig.flows);
    let reader = rig.spawn(1, move |_| {
        let mut bytes = Vec::new();
        server.read_to_end(&mut bytes).unwrap();
        bytes
    });
    assert!(rig.finish(reader) == pattern(LENGTH));
}

#[test]
fn bulk_takes_one_step_each_way_even_through_small_buffers() {
    const LENGTH: usize = 3 << 20;
    let mut rig = Rig::new();
    let listener = listen(&rig);
    SockRef::from(&listener).set_recv_buffer_size(4096).unwrap();
    rig.spawn(1, move |_| {
        let (mut server, mut bytes) = (listener.accept().unwrap().0, vec![0; LENGTH]);
        while server.read_exact(&mut bytes).is_ok() {
            server.write_all(&bytes).unwrap();
        }
    });
    let client = rig.spawn(0, |clock| {
        let (mut client, sent, mut bytes) =
            (TcpStream::connect(SERVER).unwrap(), pattern(LENGTH), vec![0; LENGTH]);
        for round in 1..=20 {
            client.write_all(&sent).unwrap();
            client.read_exact(&mut bytes).unwrap();
            assert_eq!((bytes == sent, clock.now()), (true, 2 + 2 * round));
        }
    });
    rig.finish(client);
}

#[test]
fn a_half_close_leaves_the_other_direction_open() {
    let mut rig = Rig::new();
    let (mut client, mut server) = connect(&mut rig);
    rig.spawn(1, move |_| {
        let request = std::io::read_to_string(&server).unwrap();
        server.write_all(request.to_uppercase().as_bytes()).unwrap();
    });
    let client = rig.spawn(0, move |clock| {
        client.write_all(b"hello").unwrap();
        client.shutdown(Shutdown::Write).unwrap();
        (std::io::read_to_string(client).unwrap(), clock.now())
    });
    assert_eq!(rig.finish(client), ("HELLO".into(), 4));
}

#[test]
fn a_reset_follows_its_data() {
    let mut rig = Rig::new();
    let (mut client, mut server) = connect(&mut rig);
    server.write_all(b"last words").unwrap();
    SockRef::from(&server).set_linger(Some(Duration::ZERO)).unwrap();
    drop(server);
    let client = rig.spawn(0, move |clock| {
        let mut bytes = Vec::new();
        (client.read_to_end(&mut bytes).unwrap_err().kind(), bytes, clock.now())
    });
    assert_eq!(rig.finish(client), (ErrorKind::ConnectionReset, b"last words".into(), 3));
}

#[test]
fn a_reset_reaches_a_writer_that_never_reads() {
    let mut rig = Rig::new();
    let (mut client, mut server) = connect(&mut rig);
    let client = rig.spawn(0, move |_| client.write_all(&vec![0; 40 << 20]).unwrap_err().kind());
    rig.spawn(1, move |_| {
        server.write_all(&vec![0; 8 << 20]).unwrap();
        server.read_exact(&mut [0]).unwrap();
    });
    assert_eq!(rig.finish(client), ErrorKind::ConnectionReset);
}

#[test]
fn failed_flows_are_sent_again_until_the_connection_is_given_up() {
    let mut rig = Rig::new();
    rig.fails = |message| message.token % 3 != 2;
    let (mut client, server) = connect(&mut rig);
    echo(&mut rig, server);
    let client = rig.spawn(0, move |_| {
        let mut bytes = vec![0; 9 << 20];
        client.write_all(&pattern(9 << 20)).unwrap();
        client.read_exact(&mut bytes).unwrap();
        assert!(bytes == pattern(9 << 20));
        client
    });
    let mut client = rig.finish(client);
    rig.fails = |_| true;
    client.write_all(b"lost").unwrap();
    let client = rig.spawn(0, move |_| client.read(&mut [0]).unwrap_err().kind());
    assert_eq!(rig.finish(client), ErrorKind::ConnectionReset);
}

#[test]
fn many_connections_at_once_pass_a_short_backlog() {
    const COUNT: usize = 150;
    let mut rig = Rig::new();
    let listener = listen(&rig);
    SockRef::from(&listener).listen(5).unwrap();
    rig.spawn(1, move |clock| {
        for stream in listener.incoming().take(COUNT) {
            write!(stream.unwrap(), "{}", clock.now()).unwrap();
        }
    });
    let client = rig.spawn(0, |clock| {
        let start = |_| {
            let socket = Socket::new(Domain::IPV4, Type::STREAM.nonblocking(), None).unwrap();
            socket.connect(&SERVER.parse::<SocketAddr>().unwrap().into()).unwrap_err();
            socket.set_nonblocking(false).unwrap();
            socket
        };
        let sockets: Vec<_> = (0..COUNT).map(start).collect();
        let answers: Vec<_> = sockets.iter().map(|socket| std::io::read_to_string(socket).unwrap()).collect();
        (answers, clock.now())
    });
    assert_eq!(rig.finish(client), (vec!["1".to_string(); COUNT], 2));
    assert_eq!(rig.proxy.overflows().unwrap(), 0);
}

#[test]
fn each_datagram_is_a_flow_with_true_addresses() {
    let mut rig = Rig::new();
    let server = rig.at(1, || UdpSocket::bind(SERVER).unwrap());
    let sizes = [0, 1, 1472, 9000, 65_507];
    rig.spawn(1, move |_| {
        let mut bytes = vec![0; 1 << 16];
        for _ in sizes {
            let (length, from) = server.recv_from(&mut bytes).unwrap();
            assert_eq!(from.to_string(), "10.0.0.1:53");
            server.send_to(&bytes[..length], from).unwrap();
        }
    });
    let client = rig.spawn(0, move |clock| {
        let (socket, mut bytes) = (UdpSocket::bind("0.0.0.0:53").unwrap(), vec![0; 1 << 16]);
        for size in sizes {
            socket.send_to(&pattern(size), SERVER).unwrap();
        }
        for size in sizes {
            let (length, from) = socket.recv_from(&mut bytes).unwrap();
            assert!(bytes[..length] == pattern(size));
            assert_eq!((from.to_string(), clock.now()), (SERVER.into(), 2));
        }
    });
    rig.finish(client);
    assert_eq!(rig.flows[..5], sizes.map(|size| (0, 0, 8 + size)));
}

#[test]
fn a_closed_udp_port_answers_after_a_round_trip_and_a_host_without_programs_never() {
    for (address, error, steps) in
        [(SERVER, Some(ErrorKind::ConnectionRefused), 2), (WITHOUT_PROGRAMS, None, 1)]
    {
        let mut rig = Rig::new();
        let socket = rig.at(0, || UdpSocket::bind("0.0.0.0:0").unwrap());
        socket.connect(address).unwrap();
        socket.send(b"anyone?").unwrap();
        assert!(socket.take_error().unwrap().is_none());
        rig.run();
        assert_eq!((socket.take_error().unwrap().map(|error| error.kind()), rig.clock.now()), (error, steps));
    }
}

#[test]
fn a_ping_takes_one_round_trip() {
    let mut rig = Rig::new();
    let client = rig.spawn(0, |clock| {
        let socket = UdpSocket::from(Socket::new(Domain::IPV4, Type::DGRAM, Some(Protocol::ICMPV4)).unwrap());
        let mut reply = [0xff; 12];
        socket.send_to(b"\x08\0\0\0\0\0\0\x01ping", SERVER).unwrap();
        socket.recv(&mut reply).unwrap();
        assert_eq!((reply[0], &reply[8..]), (0, &b"ping"[..]));
        clock.now()
    });
    assert_eq!(rig.finish(client), 2);
}
