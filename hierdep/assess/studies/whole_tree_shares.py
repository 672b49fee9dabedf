"""A share of the hazard budget for every node that can have one without further solving."""

import math
from typing import NamedTuple

from hierdep.assess.results import Exactness, Result
from hierdep.logic.formula import Logic
from hierdep.model.measures import Measure


class TreeShare(NamedTuple):
    value: float
    estimated: bool


def shares_below(result: Result, node: str, measure: Measure) -> dict[str, TreeShare]:
    """Those of the importance study, where it has them. Any other node that is reached only through `or` gates gets
    the part of its parents' shares that its own figure is of theirs."""
    project, found = result.project, {node: TreeShare(1.0, False)}
    for study in result.studies.get("importance", ()):
        if (study.node, study.measure) == (node, measure):
            found |= {row.subsystem: TreeShare(row.share, study.basis is Exactness.APPROXIMATE) for row in study.shares}
    own: dict[str, float] = {}  # of the ways on which a node is one item, which all lead to the same hazard
    copied: dict[str, float] = {}
    unknown: set[str] = set()

    def figure(name: str) -> float:
        return float(result.nodes[name].mission[measure]) if name in result.nodes else math.nan

    for name in reversed(project.below([node])):
        if name not in found and name not in unknown:
            found[name] = TreeShare(min(1.0, own.get(name, 0) + copied.get(name, 0)), True)
        gate = project.gates.get(name)
        if not (gate and gate.gate is Logic.OR and name in found and 0 < figure(name) < math.inf):
            unknown.update(project.nodes[name].children())
            continue
        for entry in gate.of:
            if not math.isfinite(part := found[name].value * figure(entry.node) / figure(name)):
                unknown.add(entry.node)
            elif entry.copies:
                copied[entry.node] = copied.get(entry.node, 0) + entry.count(project.scope) * part
            else:
                own[entry.node] = max(own.get(entry.node, 0), part)
    return found
