"""Scaling, start-up, inspections, delays, reports and studies. Name some to run only those."""

import sys
import tempfile
from pathlib import Path
from typing import Any

from harness import PROJECTS, allocated, best_of, heading, hierdep_command, process, row

import hierdep

SCRATCH = Path(tempfile.mkdtemp(prefix="hierdep-"))


def project(nodes: dict[str, Any], mission: str = "20 y", **more: Any) -> hierdep.Project:
    return hierdep.from_dict({"mission_time": mission, "top": "top", "nodes": nodes, **more})


def forest(count: int) -> dict[str, Any]:
    """Distinct 2oo2 blocks, each under a repaired pair or a voter, and a gate over them all."""
    nodes: dict[str, Any] = {}
    for k in range(count // 2):
        values = {"lambda": f"{1000 + k} FIT", "delta": 0.1, "c": 0.99, "mu": 0.1, "gamma": 1e-6}
        nodes[f"cpu{k}"] = {"block": "2oo2", "parameters": values}
        parent = (
            {"block": "redundant_pair", "parameters": {"mu": 0.1}}
            if k % 2
            else {"block": "nmr", "parameters": {"n": 3}}
        )
        nodes[f"rack{k}"] = parent | {"inputs": {"lambda": f"cpu{k}"}}
    return nodes | {"top": {"gate": "or", "of": [name for name in nodes if name.startswith("rack")]}}


def scaling() -> None:
    def work(count: int) -> Any:
        return lambda: hierdep.solve(project(forest(count)))

    (small, small_mb), (large, large_mb) = (
        (best_of(work(count), 2)[0], allocated(work(count))) for count in (100, 1000)
    )
    row("1,000 against 100 distinct nodes: time", f"{large:.2f} s / {small:.2f} s = {large / small:.1f}", "at most 12")
    row(
        "1,000 against 100 distinct nodes: memory",
        f"{large_mb:.0f} MB / {small_mb:.0f} MB = {large_mb / small_mb:.1f}",
        "at most 12",
    )


def start() -> None:
    ours, bare = process(hierdep_command("--help"), 15)[0], process([sys.executable, "-c", "import click"], 15)[0]
    row("`hierdep --help` against `import click`", f"{ours:.3f} s / {bare:.3f} s = {ours / bare:.2f}", "at most 1.5")


def tested(interval: str) -> dict[str, Any]:
    values = {"lambda": 1e-5, "interval": interval, "negation": "1 h", "mu": 0.1}
    return {"block": "two_channel", "parameters": values}


def inspections() -> None:
    hourly, yearly = (
        best_of(lambda: hierdep.solve(project({"top": tested(every)}, "30 y")), 9)[0] for every in ("1 h", "1 y")
    )
    row("Hourly against yearly test, 30 years", f"{hourly:.3f} s / {yearly:.3f} s = {hourly / yearly:.1f}", "at most 5")
    row(
        "Hourly test: allocated",
        f"{allocated(lambda: hierdep.solve(project({'top': tested('1 h')}, '30 y'))):.0f} MB",
        "under 300 MB",
    )
    for block, values in (("nmr", {"n": 3}), ("redundant_pair", {"mu": "1 / (8 h)"})):
        nodes = {"cpu": tested("1 d"), "top": {"block": block, "parameters": values, "inputs": {"lambda": "cpu"}}}
        row(
            f"Daily test under `{block}`, 20 years",
            f"{best_of(lambda: hierdep.solve(project(nodes)), 2)[0]:.2f} s",
            "a few seconds",
        )


def delays() -> None:
    for law in ({"fixed": "8 h"}, {"lognormal": {"mean": "8 h", "scv": 1}}, {"weibull": {"mean": "8 h", "shape": 2}}):
        transitions = [
            {"from": "both", "to": "one", "rate": 2e-9},
            {"from": "one", "to": "both", "delay": law},
            {"from": "one", "to": "none", "rate": 1e-9},
        ]
        blocks = {
            "pair": {
                "states": {"both": "up", "one": "up", "none": "hazard"},
                "initial": "both",
                "transitions": transitions,
            }
        }
        seconds = best_of(lambda: hierdep.solve(project({"top": {"block": "pair"}}, blocks=blocks)), 2)[0]
        row(f"8-hour {next(iter(law))} repair, 1e-9 /h, 20 years", f"{seconds:.2f} s", "about 1 s")
    pair = project({"top": {"block": "pair_fixed_repair", "parameters": {"lambda": 1, "repair_time": 1}}}, "6 h")
    row(
        "A million histories of the repaired pair",
        f"{best_of(lambda: hierdep.simulate(pair, histories=10**6), 2)[0]:.2f} s",
        "a few seconds",
    )


def reports() -> None:
    for name, target in (("interlocking", "about 3 s, under 300 MB"), ("station", "about 10 s, under 500 MB")):
        seconds, memory, _ = process(
            hierdep_command("report", PROJECTS / f"{name}.toml", "-o", SCRATCH / "report.xlsx"), 3
        )
        row(f"`hierdep report` of the {name}", f"{seconds:.1f} s, {memory:.0f} MB", target)


def uncertainty() -> None:
    runs = [
        process(hierdep_command("uncertainty", PROJECTS / "interlocking.toml", "--json", "--jobs", jobs))
        for jobs in (1, 2)
    ]
    row("1,000 uncertainty samples of the interlocking", f"{runs[0][0]:.1f} s", "about 30 s")
    same = "identical" if runs[0][2] == runs[1][2] else "DIFFERENT"
    row(
        "The same with `--jobs 2`",
        f"{runs[1][0]:.1f} s, {runs[0][0] / runs[1][0]:.2f} times faster, {same} output",
        "1.6 times",
    )


if __name__ == "__main__":
    heading("Work", "Measured", "Target")
    for benchmark in (start, scaling, inspections, delays, reports, uncertainty):
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            benchmark()
    for file in SCRATCH.iterdir():
        file.unlink()
    SCRATCH.rmdir()
