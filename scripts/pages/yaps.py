"""Compares slotnet's pFabric with YAPS's, and writes the table of docs/validation.md."""

import csv
import os
import subprocess
import tempfile
from pathlib import Path
from statistics import mean, quantiles

from page import DOCS, put_table

CASES = DOCS.parent / "tests/cases"
OPTIONS = (
    "--scheme pfabric --timing bytes --payload 1460 --header 40 --buffer 36864B --initial-window 12 --rto 150"
)
HEADER = ["", "mean slowdown", "p99", "under 100 kB", "over 10 MB", "mean time, µs"]
DECIMALS = [3, 2, 3, 2, 0]
# NetSys/simulator at 179b64e, with cut-through off, by its largest window.
YAPS = {15: [1.301, 4.35, 1.099, 3.07, 765], 23: [1.325, 4.54, 1.111, 3.12, 781]}
TOLERANCE = 0.05

Flow = dict[str, str]


def simulate(trace: str) -> list[Flow]:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "trace.csv").write_text(trace)
        command = [os.environ["SLOTNET"], "sim", *OPTIONS.split(), "--topology", str(CASES / "yaps.txt")]
        command += ["--trace", "trace.csv", "--out", "out"]
        subprocess.check_call(command, cwd=scratch, stdout=subprocess.DEVNULL)
        with Path(scratch, "out/flows.csv").open() as file:
            return sorted(csv.DictReader(file), key=lambda flow: int(flow["id"]))


def with_replies(trace: str) -> str:
    """Each flow's end starts one byte back, which is more urgent than any data, as an acknowledgement is."""
    flows = list(csv.DictReader(trace.splitlines()))
    rows = ["id,src,dst,bytes,start_s,after"]
    rows += ("{id},{src},{dst},{bytes},{start_s},".format(**flow) for flow in flows)
    rows += (f"{len(flows) + int(flow['id'])},{flow['dst']},{flow['src']},1,0,{flow['id']}" for flow in flows)
    return "\n".join(rows)


def ideal_s(flow: Flow) -> float:
    return float(flow["fct_s"]) / float(flow["slowdown"])


def figures(flows: list[Flow], extras_s: list[float]) -> list[float]:
    times = [float(flow["fct_s"]) + extra for flow, extra in zip(flows, extras_s, strict=True)]
    slowdowns = [time / ideal_s(flow) for flow, time in zip(flows, times, strict=True)]
    sized = [(int(flow["bytes"]), slowdown) for flow, slowdown in zip(flows, slowdowns, strict=True)]
    return [
        mean(slowdowns),
        quantiles(slowdowns, n=100)[98],
        mean(slowdown for size, slowdown in sized if size < 100e3),
        mean(slowdown for size, slowdown in sized if size > 10e6),
        mean(times) * 1e6,
    ]


def main() -> None:
    trace = (CASES / "yaps.csv").read_text()
    flows = simulate(trace)
    both = simulate(with_replies(trace))
    waits_s = [float(reply["fct_s"]) - ideal_s(reply) for reply in both[len(flows) :]]
    print(f"a reply waits {mean(waits_s) * 1e6:.2f} µs on average")
    ours = {
        "slotnet": figures(flows, [0.0] * len(flows)),
        "slotnet, with the wait of a reply": figures(both[: len(flows)], waits_s),
    }
    rows = {f"YAPS, window at most {window}": row for window, row in YAPS.items()} | ours
    cells = (
        [name, *(f"{value:.{decimals}f}" for value, decimals in zip(row, DECIMALS, strict=True))]
        for name, row in rows.items()
    )
    put_table("validation.md", "yaps", HEADER, cells)
    for name, own, theirs in zip(HEADER[1:], ours["slotnet"], YAPS[23], strict=True):
        if abs(own / theirs - 1) > TOLERANCE:
            raise SystemExit(f"{name}: {own:.3f} is more than {TOLERANCE:.0%} from YAPS's {theirs}")


if __name__ == "__main__":
    main()
