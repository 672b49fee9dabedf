"""A gate's minimal cut sets in terms of items, likeliest first."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hierdep.compose.items import GateItem, Item, children_first
from hierdep.logic.bdd import diagram_of
from hierdep.logic.cutsets import likeliest


@dataclass(frozen=True)
class CutSet:
    """`probability` is the product of the items' probabilities, times the number of ways to choose among copies."""

    probability: float
    items: tuple[str, ...]


def gates_and_leaves(root: Item) -> list[Item]:
    """The gates under the root and the items that feed them, children first."""
    return children_first([root], lambda part: part.children if isinstance(part, GateItem) else ())


def _ways(copies: int, failed: int, chance: float) -> float:
    if chance <= 0:
        return 0.0
    ways = (
        math.lgamma(copies + 1) - math.lgamma(failed + 1) - math.lgamma(copies - failed + 1)
        if copies > 1000
        else math.log(math.comb(copies, failed))
    )
    return math.exp(min(600, ways + failed * math.log(chance)))


def cut_sets(root: GateItem, chance_of: Callable[[Item], float], most: int) -> tuple[list[CutSet], bool]:
    """The sets, and whether they are all that there are."""
    found: dict[Item, list[CutSet]] = {}
    complete = True

    def options(child: Item, copies: int, failed: int) -> list[CutSet]:
        if isinstance(child, GateItem) and failed == 1:
            within = "" if copies == 1 else f" in 1 of {copies} × {child.name}"
            return [
                CutSet(own.probability * copies, (f"({', '.join(own.items)}){within}",) if within else own.items)
                for own in found[child]
            ]
        if copies == 1:
            return [CutSet(chance_of(child), (child.name,))]
        return [CutSet(_ways(copies, failed, chance_of(child)), (f"{failed} of {copies} × {child.name}",))]

    for gate in gates_and_leaves(root):
        if not isinstance(gate, GateItem):
            continue
        variables = zip(gate.children, gate.formula.copies, gate.formula.thresholds, strict=True)
        choices = [[options(child, copies, failed) for failed in steps] for child, copies, steps in variables]
        weights = [np.array([1, *(own[0].probability if own else 0 for own in steps)]) for steps in choices]
        outlines, whole = likeliest(diagram_of(gate.formula), weights, most)
        sets: list[CutSet] = []
        for outline in outlines:
            grown = [CutSet(1.0, ())]
            for variable, step in outline:
                own = choices[variable][step - 1]
                whole &= len(grown) * len(own) <= most
                # The i-th best of one list with the j-th best of the other is at best the (i·j)-th best pair.
                pairs = (
                    CutSet(a.probability * b.probability, a.items + b.items)
                    for i, a in enumerate(grown, 1)
                    for b in own[: most // i]
                )
                grown = heapq.nlargest(most, pairs, key=lambda cut: cut.probability)
            sets += grown
        found[gate] = heapq.nlargest(most, sets, key=lambda cut: cut.probability)
        complete &= whole and len(sets) <= most
    return found[root], complete
