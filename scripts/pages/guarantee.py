"""For docs/guarantee.md: `plot FOLDER` draws the plot, and `tables FOLDER` writes the tables."""

import json
import sys
from pathlib import Path
from statistics import mean

from head_start import figures
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter
from page import put_plot, put_table

PAGE = "guarantee.md"
WORKLOADS = {"web-search": "web search", "hadoop": "Hadoop", "rpc": "Google RPC"}
SIZES = {"small": "flows under 100 kB", "large": "flows of 100 kB and more"}
# Label, sweep, scheme, colour and style.
CURVES = (
    ("the paper's scheme", "plot-paper", "shah-xie", "black", "o-"),
    ("Homa", "plot", "homa", "#0072b2", "s-"),
    ("Homa --guarantee", "plot-guarantee", "homa", "#e69f00", "x--"),
    ("head-start --unslotted", "plot", "head-start", "#009e73", "^:"),
)


def slowdown(sweep: Path, **wanted: str) -> float:
    return mean(figures(sweep, "slowdown_mean", **wanted))


def draw(results: Path) -> None:
    loads = [0.2, 0.4, 0.6, 0.8]
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (size, title) in zip(panels, SIZES.items(), strict=True):
        for label, sweep, scheme, colour, style in CURVES:
            means = [slowdown(results / sweep, scheme=scheme, load=str(load), size=size) for load in loads]
            axes.plot(loads, means, style, color=colour, label=label)
        axes.set(title=title, xlabel="load", xticks=loads, yscale="log", yticks=[1, 2, 5, 10, 20])
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("mean slowdown")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    put_plot("guarantee", figure)


def row(results: Path, folder: str, load: str) -> list[str]:
    plain, backed = results / folder, results / f"{folder}-guarantee"
    homa, guaranteed, ahead = (
        [slowdown(sweep, scheme=scheme, load=load, size=size) for size in SIZES]
        for sweep, scheme in ((plain, "homa"), (backed, "homa"), (plain, "head-start"))
    )

    def beside_homa(means: list[float]) -> str:
        return " / ".join(f"{ours / theirs - 1:+.1%}" for ours, theirs in zip(means, homa, strict=True))

    seeds = [json.loads(path.read_text()) for path in backed.glob(f"cells/homa_{load}_*/summary.json")]
    later = sum(seed["guarantee"]["later_flows"] for seed in seeds)
    helped = max(seed["guarantee"]["forced_flows"] / seed["flows"]["done"] for seed in seeds)
    forced = max(seed["guarantee"]["forced_share"] for seed in seeds)
    means = [f"{homa[0]:.2f} / {homa[1]:.2f}", beside_homa(guaranteed), beside_homa(ahead)]
    return [f"{WORKLOADS[folder]}, {load}", *means, str(later), f"{helped:.2%}", f"{forced:.2%}"]


def write_tables(results: Path) -> None:
    header = [
        "sizes, load",
        "Homa",
        "with `--guarantee`",
        "unslotted head-start",
        "later",
        "helped",
        "forced",
    ]
    put_table(
        PAGE, "homa", header, [row(results, name, load) for name in WORKLOADS for load in ("0.5", "0.8")]
    )
    rows = []
    for slots in (1_000_000, 4_000_000):
        sweeps = (results / f"line-{slots}{suffix}" for suffix in ("", "-guarantee"))
        rows.append([f"{slots:,}", *(f"{slowdown(sweep, size='large'):,.1f}" for sweep in sweeps)])
    put_table(PAGE, "line", ["slots of arrivals", "pFabric", "with `--guarantee`"], rows)


if __name__ == "__main__":
    {"plot": draw, "tables": write_tables}[sys.argv[1]](Path(sys.argv[2]))
