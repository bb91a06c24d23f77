"""Draws docs/plots/redis.svg from a folder of results, by scheme and then by load."""

import csv
import sys
from pathlib import Path

from matplotlib.figure import Figure
from page import put_plot

STYLES = {
    "shah-xie": ("black", "o"),
    "dctcp": ("#0072b2", "s"),
    "head-start": ("#d55e00", "^"),
    "homa": ("#009e73", "v"),
}


def p99_us(run: Path) -> float:
    with (run / "programs" / "h0-redis-benchmark.out").open() as file:
        return float(next(csv.DictReader(file))["p99_latency_ms"]) * 1e3


def main() -> None:
    figure = Figure(figsize=(6, 3.5), layout="constrained")
    panel = figure.subplots()
    for scheme, (colour, marker) in STYLES.items():
        runs = sorted(Path(sys.argv[1], scheme).iterdir())
        panel.plot(
            [float(run.name) for run in runs],
            list(map(p99_us, runs)),
            color=colour,
            marker=marker,
            markersize=9,
            markerfacecolor="none",
            label=scheme,
        )
    panel.set(xlabel="background load", ylabel="p99 of GET, in µs", ylim=(0, None))
    panel.grid(alpha=0.3)
    panel.legend()
    put_plot("redis", figure)


if __name__ == "__main__":
    main()
