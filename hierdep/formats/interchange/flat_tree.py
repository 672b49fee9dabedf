"""A node's fault tree with its copies and common causes written out, so that every item is one independent event."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from hierdep.compose.cause_rates import cause_events
from hierdep.compose.component import children_first
from hierdep.compose.machine import Machine
from hierdep.errors import SolveError
from hierdep.formats.interchange.flat_parts import FlatGate, Item, Part, inputs_of
from hierdep.kinds.binding import Binding
from hierdep.kinds.block import BlockComponent
from hierdep.kinds.cause_members import Members
from hierdep.kinds.dynamic_graph import Graph, Vertex
from hierdep.model.any_node import Node
from hierdep.model.cause_groups import CauseModel
from hierdep.model.dynamic_gates import DEPENDENCY, Dependency, DynamicGate, Order
from hierdep.model.expressions import Exact
from hierdep.model.nodes import FrequencyNode, GateNode
from hierdep.model.project import MAX_NODES, Project

MAX_LEVELS = 100  # of copies within copies
_NEVER = Machine.of_probability(0)


@dataclass
class _Cause:
    """One cause of a group. `seats` are the gates that stand for its members; `hidden` blocks hold further ones."""

    group: str
    suffix: str
    seats: list[FlatGate] = field(default_factory=list)
    hidden: int = 0


@dataclass
class _Copy:
    """The node `root` with all that acts on it. By dependency, `struck` has the events that it fails."""

    root: str
    causes: dict[str, _Cause] = field(default_factory=dict)
    suffix: str = ""
    level: int = 0
    parts: dict[str, Part] = field(default_factory=dict)
    struck: dict[str, list[Part]] = field(default_factory=dict)


class FlatTree:
    """`parts` come after their inputs. They include the gates that act on the tree from beside it."""

    def __init__(self, project: Project, node: str) -> None:
        self.project, self.binding = project, Binding(project)
        self.binding.component(node)  # whatever `solve` would refuse is not exported
        self._reach = self.binding.trees.reach
        self._causes: list[_Cause] = []
        self._graphs: dict[tuple[str, bool], list[Vertex]] = {}
        self._made: list[Part] = []
        self._dormant: list[tuple[Part, Exact]] = []
        self.top = self._written(_Copy(node))
        for cause in self._causes:
            self._complete(cause)
        for part, dormancy in self._dormant:
            for item in children_first([part], inputs_of):
                if isinstance(item, Item):
                    item.dormancy = dormancy
        self.parts = children_first([self.top, *self._made], inputs_of)

    def _vertices(self, root: str, with_dependencies: bool) -> list[Vertex]:
        """Those of the nodes themselves, children first. They tell what is dormant, as the solver sees it."""
        if (root, with_dependencies) not in self._graphs:
            graph = Graph(self.project, self._reach, root, with_dependencies)
            named = {own.name: own for own in graph.vertices if own.name == own.source}
            found = [named[name] for name in self.project.order if name in named and name not in graph.triggers]
            self._graphs[root, with_dependencies] = found
        return self._graphs[root, with_dependencies]

    def _written(self, copy: _Copy) -> Part:
        for vertex in self._vertices(copy.root, not copy.level):
            node = self.project.nodes[vertex.source]
            part = (
                self._gate(node, vertex, copy) if isinstance(node, GateNode | DynamicGate) else self._item(node, copy)
            )
            self._made.append(part)
            if not vertex.inputs:
                self._note_dormancy(part, vertex)
            # The dependencies of a copied node act on all its copies at once, from outside.
            copy.parts[node.name] = part if copy.level and node.name == copy.root else self._struck(part, vertex, copy)
        for name, events in copy.struck.items():
            self._made += self._dependency(self.project.influences.dependencies[name], events, copy)
        return copy.parts[copy.root]

    def _note_dormancy(self, part: Part, vertex: Vertex) -> None:
        if not vertex.awake:
            self._dormant.append((part, vertex.dormancy))

    def _gate(self, node: GateNode | DynamicGate, vertex: Vertex, copy: _Copy) -> FlatGate:
        inputs = list(self._inputs(node, vertex, copy))
        kind, failures = str(node.gate), 1
        if isinstance(node, GateNode) and node.failures:
            failures = node.needed(self.project.scope)
        elif kind in ("and", "or"):
            kind, failures = "atleast", len(inputs) if kind == "and" else 1
        return FlatGate(node.name + copy.suffix, node, node.description, kind=kind, inputs=inputs, failures=failures)

    def _inputs(self, node: GateNode | DynamicGate, vertex: Vertex, copy: _Copy) -> Iterator[Part]:
        number = 0
        for entered in vertex.inputs:
            own = entered.inputs[0] if entered.inputs and entered.name != entered.source else entered  # a dependent
            if own.entry is None:
                yield copy.parts[own.source]
                continue
            self._check_held_copy(node, own)
            causes = {group: self._cause(group, copy) for group in self._reach.groups_in_copies(node.name, own.source)}
            for _ in range(own.copies):
                if len(self._made) > MAX_NODES or copy.level >= MAX_LEVELS:
                    raise SolveError(
                        f"with its copies written out, the tree has more than {MAX_NODES:,} gates and events, or "
                        f"more than {MAX_LEVELS} levels of copies",
                        "Export a node below it with --node.",
                        str(node.place),
                    )
                number += 1
                part = self._written(_Copy(own.source, dict(causes), f"{copy.suffix} #{number}", copy.level + 1))
                if own.dormancy != 1:
                    self._note_dormancy(part, own)
                yield self._struck(part, own, copy)

    def _check_held_copy(self, parent: Node, own: Vertex) -> None:
        """A copy is held back as a whole. That is the same as holding back each of its items only in these cases."""
        if not isinstance(self.project.nodes[own.source], GateNode | DynamicGate):
            return
        # A hot copy runs with its own spares, but in the format these stay dormant until the copy is claimed.
        gates = () if own.awake else map(self.project.influences.gates.get, self.project.acting_on([own.source]))
        if own.dormancy == 1 and not own.waits and not any(gate and gate.gate is Order.SPARE for gate in gates):
            return
        constant = self.binding.without_dependencies(own.source).traits.constant_rate is not None
        if own.source in self.project.influences.touched or not (constant or own.dormancy in (0, 1)):
            raise SolveError(
                f"the copies of the gate '{own.source}' are held back as a whole, but the format holds back events",
                "Write a node for each copy.",
                str(parent.place),
            )

    def _item(self, node: Node, copy: _Copy) -> Part:
        if isinstance(node, FrequencyNode):
            raise SolveError(
                f"'{node.name}' is a demand, and the format has no event without a duration",
                "Export the protection alone, with --node.",
                str(node.place),
            )
        component = self.binding.without_dependencies(node.name)
        item = Item(node.name + copy.suffix, node, node.description, component=component)
        if node.name in self._reach.group_of:
            seat = FlatGate(item.name, node, node.description, kind="atleast", inputs=[item])
            self._cause(self._reach.group_of[node.name], copy).seats.append(seat)
            return seat
        for group in self._reach.exposed.get(node.name, ()):
            self._cause(group, copy).hidden += 1
        return item

    def _struck(self, part: Part, vertex: Vertex, copy: _Copy) -> Part:
        """In other tools a dependency can fail only a plain event that is free to fail. Anything else gets such an
        event beside it, under an `or`."""
        influences, beside = self.project.influences, list[Part]()
        plain = isinstance(part, Item) and part.component.traits.constant_rate is not None and not vertex.waits
        for name in influences.strikes.get(vertex.source, ()):
            if not plain or influences.dependencies[name].in_order:
                never = BlockComponent(name=name, place=part.node.place, machine=_NEVER)
                beside.append(Item(f"{part.name} by {name}", part.node, component=never))
                copy.struck.setdefault(name, []).append(beside[-1])
            else:
                copy.struck.setdefault(name, []).append(part)
        return (
            FlatGate(f"{part.name} or trigger", part.node, kind="atleast", inputs=[part, *beside]) if beside else part
        )

    def _dependency(self, node: Dependency, events: list[Part], copy: _Copy) -> Iterator[Part]:
        """Where the order is given, each event is the trigger of the next."""
        chance = self.project.scope.constant(node.probability, "probability") if node.probability else 1
        events = sorted(events, key=lambda event: node.dependents.index(event.node.name))
        name, inputs = node.name + copy.suffix, [copy.parts[node.trigger], *(events[:1] if node.in_order else events)]
        yield FlatGate(name, node, node.description, kind=DEPENDENCY, inputs=inputs, probability=chance)
        for number, pair in enumerate(pairwise(events) if node.in_order else (), start=2):
            yield FlatGate(f"{name} step {number}", node, kind=DEPENDENCY, inputs=list(pair))

    def _cause(self, group: str, copy: _Copy) -> _Cause:
        if group not in copy.causes:
            copy.causes[group] = _Cause(group, copy.suffix)
            self._causes.append(copy.causes[group])
        return copy.causes[group]

    def _complete(self, cause: _Cause) -> None:
        """Each member becomes an `or` of its own failure and of the causes that strike it."""
        group, seats = self.project.common_causes[cause.group], cause.seats
        size, present = self._reach.extents[cause.group].size, {seat.node.name for seat in seats}
        wholes = {name: self.binding.without_dependencies(name) for name in group.members if name in present}
        members = (
            None if cause.hidden else Members(cause.group, group, group.shares(self.project.scope, size), wholes, False)
        )
        if members is None or members.joint:
            if len(seats) + cause.hidden > 1:
                raise SolveError(
                    f"the common cause '{cause.group}' cannot be written as independent events: its members fail in "
                    "several steps, are restored differently, or feed a block",
                    "Model the common cause as a node of its own, or export another node with --node.",
                    str(group.place),
                )
            return
        for seat in seats:
            seat.inputs = [Item(f"{seat.name} alone", seat.node, component=members.own(seat.node.name))]
        events = (
            [(seats, 1, members.shares[1], "")]
            if group.model is CauseModel.BETA
            else [
                (
                    [seats[n] for n in event.members],
                    event.sets,
                    event.share,
                    "".join(f" {n + 1}" for n in event.members),
                )
                for event in cause_events(members.shares, len(seats), size, members.place)
            ]
        )
        for struck, sets, share, numbers in events:
            name, names = cause.group + cause.suffix + numbers, ", ".join(seat.name for seat in struck[:12])
            meaning = f"Common cause of {names}{', ...' * (len(struck) > 12)}"
            for _ in range(sets):
                item = Item(name, struck[0].node, meaning, component=members.common(share, name))
                for seat in struck:
                    seat.inputs.append(item)
