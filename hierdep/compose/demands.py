"""Which demands can begin the hazard of each gate.

A demand has no duration, so two never coincide, and one is absent at almost every instant. A gate that relies on
anything else would give zero in silence. Only the structure counts here, so no change of a rate alters the answer.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from hierdep.errors import listed
from hierdep.logic.formula import Logic
from hierdep.model.nodes import EventTreeGate, FrequencyNode, GateNode
from hierdep.model.project import Project


class _Demand(NamedTuple):
    """`copy` tells the demand in a set of copies from the node itself, and from other sets."""

    name: str
    copy: tuple[str, int] | None = None


class _Effect(NamedTuple):
    """Whether a hazard can last, the demands that can begin it, and those that can only interrupt it."""

    lasts: bool = True
    begins: frozenset[_Demand] = frozenset()
    interrupts: frozenset[_Demand] = frozenset()


class Demands:
    """Holds the frequency nodes, the sequences and the gates above them. Making it refuses what would give zero."""

    def __init__(self, project: Project) -> None:
        self.project = project
        self._effects = {
            name: _Effect(False, frozenset({_Demand(name)}))
            for name, node in project.nodes.items()
            if isinstance(node, FrequencyNode)
        }
        for group in project.common_causes.values():
            if demand := next((member for member in group.members if member in self._effects), None):
                raise (group.place / "members").error(
                    f"'{demand}' is a demand, which cannot be a member of a common cause",
                    "Give the common initiating event a frequency node of its own.",
                )
        if self._effects or any(isinstance(gate, EventTreeGate) for gate in project.gates.values()):
            for gate in filter(None, map(project.gates.get, project.order)):
                if isinstance(gate, EventTreeGate) or any(child in self._effects for child in gate.children()):
                    self._effects[gate.name] = self._effect(gate)

    def __contains__(self, name: str) -> bool:
        return name in self._effects

    def _inputs(self, gate: GateNode) -> Iterator[tuple[_Effect, int]]:
        for number, entry in enumerate(gate.of):
            effect = self._effects.get(entry.node, _Effect())
            if entry.copies is None:
                yield effect, 1
                continue
            begins, interrupts = (frozenset(_Demand(d.name, (gate.name, number)) for d in own) for own in effect[1:])
            yield _Effect(effect.lasts, begins, interrupts), entry.count(self.project.scope)

    def _effect(self, gate: GateNode) -> _Effect:
        inputs = list(self._inputs(gate))
        begins = frozenset[_Demand]().union(*(effect.begins for effect, _ in inputs))
        interrupts = frozenset[_Demand]().union(*(effect.interrupts for effect, _ in inputs))
        brief = [entry.node for entry, (effect, _) in zip(gate.of, inputs, strict=True) if not effect.lasts]
        if gate.gate is Logic.NOT and brief:
            raise gate.place.error(
                f"'{brief[0]}' has no duration, so it cannot be "
                + ("a barrier" if isinstance(gate, EventTreeGate) else "under 'not', which would always hold"),
                "Give the share of the time for which it is there as a probability, or as a block with a hazard state.",
            )
        if gate.gate is Logic.NOT:
            return _Effect(True, interrupts, begins)
        if gate.gate is Logic.XOR:
            return _Effect(len(brief) < len(inputs), begins | interrupts, begins | interrupts)
        needed, total = gate.needed(self.project.scope), gate.total(self.project.scope)
        lacking = needed - sum(copies for effect, copies in inputs if effect.lasts)
        if lacking <= 0 or needed > total:  # the second is refused where the gate is written out
            return _Effect(True, begins, interrupts)
        reached = Counter(demand for effect, _ in inputs if not effect.lasts for demand in effect.begins)
        if not (enough := frozenset(demand for demand, count in reached.items() if count >= lacking)):
            raise gate.place.error(
                f"'{gate.name}' needs two demands at the same instant, from {listed(brief)}. A demand has no duration, "
                "so that never happens",
                "Keep one as the demand. Give the other as the probability that it is there, or as a block with a "
                "hazard state. If either demand is enough, join them by 'or'.",
            )
        return _Effect(False, enough, interrupts)

    def without_effect(self, judged: list[str]) -> Iterator[str]:
        """Warnings of the demands that are under a judged gate, and yet cannot begin its hazard."""
        for name in (name for name in judged if name in self):
            below, queue = {name}, [name]
            for parent in queue:
                fresh = [
                    n for n in dict.fromkeys(self.project.nodes[parent].children()) if n in self and n not in below
                ]
                below.update(fresh)
                queue += fresh
            counted = {demand.name for demand in self._effects[name].begins}
            if idle := [n for n in queue if isinstance(self.project.nodes[n], FrequencyNode) and n not in counted]:
                yield (
                    f"The demand {listed(idle)} adds nothing to '{name}': it has no duration, and is there only under "
                    "'not' or together with another demand. If it lasts, give it as a block with a hazard state."
                )
