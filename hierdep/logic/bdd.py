"""From a formula to a decision diagram, by way of OxiDD's binary decision diagrams."""

import tempfile
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hierdep.errors import SolveError
from hierdep.logic.diagram import FALSE, TRUE, Diagram
from hierdep.logic.formula import Formula, Gate
from hierdep.logic.ordering import candidate_orders
from hierdep.markov.arithmetic import Array

MAX_NODES = 2**25
_MAX_COUNTING_STEPS = 2_000_000


@lru_cache(maxsize=256)
def diagram_of(formula: Formula, max_nodes: int = MAX_NODES) -> Diagram:
    """No order suits every tree, so each is tried with a node budget that grows until one fits."""
    from oxidd.util import DDMemoryError

    orders = candidate_orders(formula)
    capacity = min(max_nodes, max(2**14, 2 ** (sum(map(len, formula.thresholds)) * 8).bit_length()))
    while True:
        progress = []
        for order in orders:
            build = _Build(formula, order, capacity)
            try:
                return build.diagram()
            except (DDMemoryError, MemoryError):
                progress.append(build.gates_done)
        if capacity >= max_nodes:
            raise SolveError(
                f"the fault tree needs more than the limit of {max_nodes:,} BDD nodes",
                "Split it into sub-trees that share no item, or give identical items as copies.",
            )
        capacity = min(max_nodes, capacity * 8)
        # Large attempts are costly: go on with the orders that came furthest.
        ranked = sorted(range(len(orders)), key=lambda index: -progress[index])
        orders = [orders[index] for index in ranked[: 2 if capacity > 2**20 else None]]


class _Build:
    def __init__(self, formula: Formula, order: list[int], capacity: int) -> None:
        self.formula, self.order, self.capacity = formula, order, capacity
        self.gates_done = 0

    def diagram(self) -> Diagram:
        from oxidd.bdd import BDDManager

        formula = self.formula
        manager = BDDManager(self.capacity, min(self.capacity // 2, 2**22), 1)
        owners = [variable for variable in self.order for _ in formula.thresholds[variable]]
        manager.add_vars(len(owners))
        # Each input is a ladder: for each threshold, the function "at least so many have failed".
        ladders: dict[int, dict[int, Any]] = {variable: {} for variable in self.order}
        top: dict[int, int] = {}
        for level, variable in enumerate(owners):
            ladders[variable][formula.thresholds[variable][len(ladders[variable])]] = manager.var(level)
            top.setdefault(variable, level)
        last_use = {index: number for number, gate in enumerate(formula.gates) for index in gate.inputs}
        for number, gate in enumerate(formula.gates):
            # Deepest input first: each step then adds nodes above what is built.
            inputs = sorted(gate.inputs, key=lambda index: -top[index])
            own = len(formula.copies) + number
            ladders[own] = {1: self._gate(manager, gate, inputs, ladders)}
            top[own] = top[inputs[-1]] if inputs else 0
            for index in set(inputs):
                if last_use[index] == number:
                    del ladders[index]
            self.gates_done += 1
        return _extract(formula, self.order, np.array(owners), *_export(manager, ladders[own][1]))

    def _gate(self, manager: Any, gate: Gate, inputs: list[int], ladders: dict[int, dict[int, Any]]) -> Any:
        if gate.kind != "atleast":
            return ~ladders[inputs[0]][1] if gate.kind == "not" else ladders[inputs[0]][1] ^ ladders[inputs[1]][1]
        total, needed = sum(map(self.formula.weight, inputs)), gate.failures
        reached: dict[int, Any] = {}  # at least so many failed among the inputs taken so far
        taken = steps = 0
        for index in inputs:
            before, taken = taken, taken + self.formula.weight(index)
            wanted = range(max(1, needed - (total - taken)), min(needed, taken) + 1)
            if (steps := steps + len(wanted) * len(ladders[index])) > _MAX_COUNTING_STEPS:
                raise SolveError("the 'atleast' gate has too many combinations", "Give its identical inputs as copies.")
            now = {}
            for count in wanted:
                result = reached.get(count) if count <= before else None
                for own, function in ladders[index].items():
                    if own >= count or count - own in reached:
                        term = function if own >= count else function & reached[count - own]
                        result = term if result is None else term | result
                now[count] = result
            reached = now
        return manager.true() if needed <= 0 else reached.get(needed) or manager.false()


def _export(manager: Any, function: Any) -> tuple[int, Array]:
    """The root and the rows (level, high, low) of all nodes. Through a file, this is ten times faster than walking."""
    if not function.satisfiable() or function.valid():
        return int(function.valid()), np.zeros((2, 3), dtype=int)
    with tempfile.TemporaryDirectory() as folder:
        manager.export_dddmp(path := Path(folder) / "bdd", [function], ascii=True)
        head, body = path.read_bytes().split(b".nodes\n")
    header = {line.split()[0]: line.split()[1:] for line in head.decode().splitlines() if line.strip()}
    first, second, rest = body.split(b"\n", 2)
    rows = np.fromstring(rest[: rest.index(b".end")], dtype=np.int64, sep=" ").reshape(-1, 4)
    number = np.zeros(len(rows) + 3, dtype=int)
    for line in (first, second):
        number[int(line.split()[0])] = TRUE if line.split()[1] == b"T" else FALSE
    number[rows[:, 0]] = np.arange(len(rows)) + 2
    levels = np.array(header[".ids"], dtype=int)[rows[:, 1]]
    nodes = np.stack([levels, number[rows[:, 2]], number[rows[:, 3]]], axis=1)
    return int(number[int(header[".rootids"][0])]), np.vstack([np.zeros((2, 3), dtype=int), nodes])


def _extract(formula: Formula, order: list[int], owners: Array, root: int, nodes: Array) -> Diagram:
    """Merge each variable's thresholds into nodes with one child per value."""
    owner = owners[nodes[:, 0]]
    owner[:2] = -1
    by_owner = np.argsort(owner, kind="stable")
    edges = np.searchsorted(owner[by_owner], np.arange(len(formula.copies) + 1))
    used = np.zeros(len(nodes), dtype=bool)
    used[root] = True
    layers, first_level = [], 0
    for variable in order:
        values = len(formula.thresholds[variable]) + 1
        members = by_owner[edges[variable] : edges[variable + 1]]
        if len(members := members[used[members]]):
            children = np.repeat(members[:, None], values, axis=1)
            while (inside := owner[children] == variable).any():
                level, high, low = np.moveaxis(nodes[children], -1, 0)
                children = np.where(inside, np.where(level - first_level < np.arange(values), high, low), children)
            used[children] = True
            layers.append((variable, members, children))
        first_level += values - 1
    layers.reverse()
    kept = np.concatenate([[FALSE, TRUE], *(members for _, members, _ in layers)])
    number = np.zeros(len(nodes), dtype=int)
    number[kept] = np.arange(len(kept))
    return Diagram(formula, int(number[root]), [(variable, number[children]) for variable, _, children in layers])
