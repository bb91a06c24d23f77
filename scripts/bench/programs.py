"""Redis's requests in a real second, on one connection: over loopback, and in virtual time."""

import argparse
import subprocess
from statistics import median

from measuring import hardware, slotnet, table

SERVER = 'redis-server --save "" --protected-mode no'
FABRIC = ["--rate=100Gbps", "--link-delay=1us", "--scheme=homa"]
MODES = {
    "`sim`": ["sim"],
    "lockstep": ["run", "--clock=lockstep"],
    "lockstep, `--workers 1`": ["run", "--clock=lockstep", "--workers=1"],
}


def client(host: str, requests: int) -> str:
    return f"redis-benchmark -h {host} -t get -c 1 -n {requests} --csv"


def over_loopback(requests: int) -> float:
    """By Redis's own count, in a namespace of our own."""
    script = f"ip link set lo up; {SERVER} >/dev/null & sleep 0.5; {client('127.0.0.1', requests)}; kill $!"
    output = subprocess.check_output(["unshare", "--map-root-user", "--net", "sh", "-c", script], text=True)
    return float(output.splitlines()[-1].split('"')[3])


def in_virtual_time(mode: list[str], requests: int) -> float:
    """With the start and the end of the run."""
    programs = [f"--server=h15: {SERVER}", f"--program=h0: {client('h15', requests)}"]
    return requests / slotnet(*mode, *FABRIC, *programs).seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=20_000)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    print(f"{hardware()}; medians of {options.runs} rounds\n")
    rounds = [
        [
            over_loopback(options.requests),
            *(in_virtual_time(mode, options.requests) for mode in MODES.values()),
        ]
        for _ in range(options.runs)
    ]
    rows = (
        [
            name,
            f"{median(own[place] for own in rounds):,.0f}",
            f"{median(own[place] / own[0] for own in rounds):.2f}",
        ]
        for place, name in enumerate(["loopback", *MODES])
    )
    table(["", "requests a second", "to loopback"], rows)


if __name__ == "__main__":
    main()
