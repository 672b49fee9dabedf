"""Variable orders for a decision diagram. Its size depends on the order more than on anything else."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from hierdep.logic.formula import Formula


def _depth_first(formula: Formula, rank: Callable[[int], Any]) -> list[int]:
    variables = len(formula.copies)
    seen: dict[int, None] = {}
    stack = [variables + len(formula.gates) - 1]
    while stack:
        if (index := stack.pop()) not in seen:
            seen[index] = None
            if index >= variables:
                stack += sorted(formula.gates[index - variables].inputs, key=rank)[::-1]
    return [index for index in (*seen, *(v for v in range(variables) if v not in seen)) if index < variables]


def candidate_orders(formula: Formula) -> list[list[int]]:
    """Depth-first orders that differ in which input of a gate is visited first."""
    variables = len(formula.copies)
    uses = Counter(index for gate in formula.gates for index in gate.inputs)
    support = [1 << variable for variable in range(variables)]
    for gate in formula.gates:
        below = 0
        for index in gate.inputs:
            below |= support[index]
        support.append(below)
    size = [below.bit_count() for below in support]
    ranks: list[Callable[[int], Any]] = [
        lambda index: (-size[index], -uses[index]),
        lambda index: (-uses[index], size[index]),
        lambda index: (size[index], -uses[index]),
        lambda index: 0,
    ]
    return [list(order) for order in dict.fromkeys(tuple(_depth_first(formula, rank)) for rank in ranks)]
