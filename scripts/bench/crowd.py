"""How the simulator's time grows with the flows that wait for one host. All have 5 kB, and start at once."""

import argparse
import json
import re
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

from measuring import SLOTNET, hardware, table

FACTOR = 3
MOST_GROWTH = 5


def schemes() -> list[str]:
    """All that `sim` can run, as its refusal of an unknown one lists them."""
    refusal = subprocess.run([SLOTNET, "sim", "--scheme", "?"], capture_output=True, text=True, check=False)
    names = re.findall(r"[\w:-]+", refusal.stderr[refusal.stderr.index("shah-xie") :])
    return [name for name in names if name != "or" and not name.startswith("tcp:")]


def simulate(scheme: str, trace: Path, options: argparse.Namespace) -> tuple[float, int] | None:
    """Its time, and its packet-hops and drops; None if it does not end in time."""
    command = [SLOTNET, "sim", "--scheme", scheme, "--topology", options.topology, "--trace", str(trace)]
    start = time.monotonic()
    try:
        run = subprocess.run([*command, "--json"], capture_output=True, timeout=options.patience, check=False)
    except subprocess.TimeoutExpired:
        return None
    seconds = time.monotonic() - start
    if run.returncode:
        raise SystemExit(run.stderr.decode())
    packets = json.loads(run.stdout)["packets"]
    return seconds, packets["hops"] + packets["dropped"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--topology", default="fat-tree:8")
    parser.add_argument("--senders", type=int, nargs="+", default=[1, 127])
    parser.add_argument("--flows", type=int, default=10_000, help=f"and then {FACTOR} times as many")
    parser.add_argument("--schemes", nargs="+")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--patience", type=float, default=120, help="seconds for one run")
    options = parser.parse_args()
    print(f"{hardware()}; medians of {options.runs} rounds\n")
    too_slow = []

    def row(scheme: str, senders: int, folder: str) -> list[object]:
        traces = {Path(folder, f"{flows}.csv"): flows for flows in (options.flows, FACTOR * options.flows)}
        for trace, flows in traces.items():
            rows = (f"h{1 + flow % senders},h0,5000,0\n" for flow in range(flows))
            trace.write_text("src,dst,bytes,start_s\n" + "".join(rows))
        runs = []
        for trace in list(traces) * options.runs:
            if (run := simulate(scheme, trace, options)) is None:
                too_slow.append(f"{scheme} from {senders}")
                return [
                    f"`{scheme}`",
                    senders,
                    f"{traces[trace]:,} flows take over {options.patience} s",
                    "",
                    "",
                ]
            runs.append(run)
        few, many = (median(seconds for seconds, _ in runs[first::2]) for first in (0, 1))
        if many > MOST_GROWTH * few:
            too_slow.append(f"{scheme} from {senders}")
        work = runs[1][1] / runs[0][1]
        return [f"`{scheme}`", senders, f"{few:.2f} s, {many:.2f} s", f"{many / few:.1f}", f"{work:.1f}"]

    with tempfile.TemporaryDirectory() as folder:
        names = options.schemes or schemes()
        rows = (row(scheme, senders, folder) for scheme in names for senders in options.senders)
        table(["scheme", "senders", "times", "growth", "growth of packet-hops and drops"], rows)
    if too_slow:
        raise SystemExit(f"more than {MOST_GROWTH} times as long, or too long: {', '.join(too_slow)}")


if __name__ == "__main__":
    main()
