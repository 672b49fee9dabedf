"""What acts on a node from beside it: a dependency, or a spare or sequence gate that holds it back."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from hierdep.errors import suggestion
from hierdep.model.dynamic_gates import Dependency, DynamicGate, Order
from hierdep.model.nodes import BaseGate, BaseNode, FrequencyNode, GateInput
from hierdep.model.reachability import reached


class Influences:
    """`strikes` gives each dependent's dependencies. `holders` gives the gates that keep a node from running or that
    can claim it. `order` has the nodes with their children first."""

    def __init__(self, nodes: Mapping[str, BaseNode], order: Sequence[str]) -> None:
        self.nodes, self.order = nodes, order
        self.gates = {name: node for name, node in nodes.items() if isinstance(node, DynamicGate)}
        self.dependencies = {name: node for name, node in nodes.items() if isinstance(node, Dependency)}
        self.strikes: dict[str, list[str]] = {}
        for name, dependency in self.dependencies.items():
            for dependent in dependency.dependents:
                self.strikes.setdefault(dependent, []).append(name)
        self.holders: dict[str, list[str]] = {}
        holding = [gate for gate in self.gates.values() if gate.gate is not Order.PRIORITY_AND]
        for gate in holding:
            for name in self.items_of(gate.of[1:]):
                self.holders.setdefault(name, []).append(gate.name)
        for gate in (gate for gate in holding if gate.gate is Order.SPARE and gate.of[0].node in self.holders):
            self.holders[gate.of[0].node].append(gate.name)  # what it uses, no other gate can claim

    def items_of(self, entries: Iterable[GateInput]) -> list[str]:
        """These inputs and the nodes that they hold physically, as opposed to copies."""

        def held(name: str) -> Iterable[str]:
            node = self.nodes[name]
            return (own.node for own in node.of if not own.copies) if isinstance(node, BaseGate) else ()

        return reached((entry.node for entry in entries if not entry.copies), held)

    @cached_property
    def touched(self) -> set[str]:
        """The nodes that the static gates alone do not describe."""
        found = {*self.gates, *self.dependencies, *self.strikes}
        for name in self.order if found else ():
            if any(
                child in found or (child in self.holders and not copied)
                for child, _, copied in self.nodes[name].links()
            ):
                found.add(name)
        return found

    def triggers_of(self, name: str) -> list[str]:
        return [self.dependencies[own].trigger for own in self.strikes.get(name, ())]

    def acting_on(self, name: str) -> list[str]:
        """The nodes that its state depends on directly."""
        node = self.nodes[name]
        below = [node.trigger] if isinstance(node, Dependency) else node.children()
        return [*below, *self.strikes.get(name, ()), *self.holders.get(name, ())]

    def check(self) -> None:
        for name, node in self.nodes.items() if self.dependencies else ():
            if named := next((child for child in node.children() if child in self.dependencies), None):
                raise node.place.error(
                    f"'{named}' is a dependency, which has no hazard of its own, so '{name}' cannot take it",
                    "Leave it out there. It acts on its dependents wherever they are used.",
                )
        for dependency in self.dependencies.values():
            if twice := _twice(dependency.children()):
                raise dependency.place.error(f"'{twice}' is named twice", "Name it once, as the trigger or in 'of'.")
            if demand := next((own for own in dependency.dependents if isinstance(self.nodes[own], FrequencyNode)), ""):
                raise (dependency.place / "of").error(
                    f"'{demand}' is a demand, which has no duration and so cannot stay failed with its trigger",
                    "If the trigger makes a demand too, give it a frequency node, and join both by an 'or' gate.",
                )
        for gate in self.gates.values():
            if twice := _twice([entry.node for entry in gate.of if not entry.copies]):
                raise (gate.place / "of").error(f"'{twice}' is named twice", "For two items, use copies.")
            if gate.gate is Order.SEQUENCE and (twice := _twice([n for e in gate.of for n in self.items_of([e])])):
                raise (gate.place / "of").error(
                    f"'{twice}' is part of two inputs of the sequence, so it would wait for itself",
                    "Take it out of them, and name it beside the sequence under a gate.",
                )
            for name in gate.dormancies:
                if name not in (known := self._spared(gate)):
                    raise (gate.place / "dormancy" / name).error(
                        f"'{name}' is not among the spares of '{gate.name}' or their parts", suggestion(name, known)
                    )

    def _spared(self, gate: DynamicGate) -> list[str]:
        """The nodes to which its dormancy can apply. The spares of a gate inside have that gate's."""
        queue = [(entry.node, entry.copies) for entry in (gate.of if gate.of[0].copies else gate.of[1:])]
        found = dict(queue)
        for name, copies in queue:
            if isinstance(node := self.nodes[name], BaseGate) and not copies:
                inner = node.of[:1] if name in self.gates and self.gates[name].gate is Order.SPARE else node.of
                queue += (fresh := [(entry.node, entry.copies) for entry in inner if entry.node not in found])
                found.update(fresh)
        return list(found)


def _twice(names: list[str]) -> str:
    seen: set[str] = set()
    return next((name for name in names if name in seen or seen.add(name)), "")  # type: ignore[func-returns-value]
