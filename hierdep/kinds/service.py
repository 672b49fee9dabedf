"""A node as the operator sees it: in service, or not.

Its *service view* is a component like any other, in which every state that is not `up` takes the place of a hazard,
and only a step from `up` to `safe` counts as an event. So its hazard probability is the node's unavailability, and its
frequency the trip rate, and the solver, the bounds and the checkers serve them as they are. Its first hazard means
nothing.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from hierdep.compose.component import Component, children_first
from hierdep.compose.machine import Machine
from hierdep.errors import InputError, SolveError, listed
from hierdep.kinds.binding import Binding
from hierdep.kinds.block import BlockComponent
from hierdep.kinds.dynamic_module import DynamicComponent
from hierdep.kinds.joint import JointComponent
from hierdep.logic.formula import Logic
from hierdep.markov.chain import Arc
from hierdep.model.any_node import Node
from hierdep.model.blocks import StateKind
from hierdep.model.cause_groups import Extent
from hierdep.model.nodes import EventTreeGate, GateInput, GateNode, ProbabilityNode
from hierdep.model.project import expression

_APART = "\u2009"  # a thin space, so that an added node has no name of the project
_HAZARD = f"{_APART}(hazard)"  # after a gate's name: the placeholder for its hazard


class NoServiceError(SolveError):
    """The model does not say when a node is in service."""


class Sight(NamedTuple):
    """What the model tells of a node's service."""

    differs: bool = False  # it can be out of service without being in hazard
    unseen: tuple[str, ...] = ()  # inputs of blocks whose outages the blocks do not see: the figures are too good
    doubled: bool = False  # some hazards are counted twice: the figures are upper bounds
    obstacle: str = ""  # why there are no figures
    remedy: str = ""


def _viewed(machine: Machine, with_safe: bool) -> Machine:
    """Without `with_safe`, only the hazard states count, and there are no events."""
    kinds = machine.kinds

    def marked(arcs: Iterable[Arc]) -> tuple[Arc, ...]:
        trip = (StateKind.UP, StateKind.SAFE) if with_safe else None
        return tuple(arc._replace(fails=(kinds[arc.source], kinds[arc.target]) == trip) for arc in arcs)

    return replace(
        machine,
        kinds=tuple(StateKind.HAZARD if with_safe and kind is StateKind.SAFE else kind for kind in kinds),
        transitions=marked(machine.transitions),
        inspections=tuple(replace(test, moves=marked(test.moves)) for test in machine.inspections),
        timers=tuple(replace(timer, moves=marked(timer.moves)) for timer in machine.timers),
    )


def _hazard_of(part: Component) -> str:
    """The gate for whose hazard this is the placeholder, or nothing. In a copy, more follows in its name."""
    gate, found, _ = part.name.partition(_HAZARD)
    return gate if found and not isinstance(part, JointComponent) else ""


def _check_joint(joint: JointComponent) -> None:
    if lost := [*joint.lost_trips, *filter(None, map(_hazard_of, joint.held))]:
        raise NoServiceError(
            f"there is no availability: {listed(lost)} can {'trip' if joint.lost_trips else 'tolerate an outage'}, but "
            f"is solved in one chain with the common cause {listed(list(joint.groups))}, which follows only hazards",
            "Model the common cause as a node of its own.",
            str(joint.place),
        )


class Service:
    """The views of one project's nodes. A gate whose service is not its own logic gets a second node for that."""

    def __init__(self, binding: Binding) -> None:
        self.binding, self.project = binding, binding.project
        self._sights: dict[str, Sight] = {}
        self._standing_for: dict[str, str] = {}
        self._added: dict[str, Node] = {}
        self._made_for: dict[str, str] = {}  # by added gate: the gate whose service it helps to describe
        self._gates: set[Component] = set()
        self._views: dict[tuple[Component, bool, bool], Component] = {}

    def sight(self, name: str) -> Sight:
        for part in self.project.below([name]) if name not in self._sights else ():
            if part not in self._sights:
                gate = self.project.gates.get(part)
                self._sights[part] = self._of_dynamic(part) or (self._of_gate(gate) if gate else self._of_item(part))
        return self._sights[name]

    def _of_dynamic(self, name: str) -> Sight | None:
        """Dynamic gates and triggers follow only hazards. Over parts without safe states, that is all there is."""
        influences = self.project.influences
        if name not in influences.gates and name not in influences.strikes:
            return None
        triggers = [influences.dependencies[own].trigger for own in influences.strikes.get(name, ())]
        # A gate that is a dependent has no view in which its trigger stops it.
        parts = self.project.acting_on([*triggers, *[name] * (name not in self.project.block_nodes)])
        tripping = [own for own in parts if own in self.project.block_nodes and self._item(own).can_trip]
        tripping += [own for own in parts if (gate := self.project.gates.get(own)) and gate.tolerates]
        if tripping:
            cause = f"{listed(tripping)} can be out of service, and nothing says what that does to '{name}'"
            return Sight(True, obstacle=cause, remedy="Write its logic as a block with safe states.")
        return None if name in self.project.block_nodes else Sight()

    def _item(self, name: str) -> BlockComponent:
        item = self.binding.without_dependencies(name)
        assert isinstance(item, BlockComponent)
        return item

    def _of_item(self, name: str) -> Sight:
        item, inputs = self._item(name), self.project.nodes[name].children()
        below = [self._sights[child] for child in inputs]
        unseen = [child for child, sight in zip(inputs, below, strict=True) if sight.differs or sight.unseen]
        return Sight(item.can_trip, tuple(dict.fromkeys(unseen)))

    def _count(self, entries: Iterable[GateInput]) -> int:
        return sum(entry.count(self.project.scope) for entry in entries)

    def _gate(self, gate: GateNode, role: str, entries: Iterable[GateInput], failures: int) -> GateInput:
        name, needed = f"{gate.name}{_APART}({role})", expression(failures, gate.place)
        self._added[name] = GateNode(
            name=name, place=gate.place, gate=Logic.AT_LEAST, of=tuple(entries), failures=needed
        )
        self._made_for[name] = gate.name
        return GateInput(name)

    def _of_gate(self, gate: GateNode) -> Sight:
        below = [self._sights[entry.node] for entry in gate.of]
        # Where no input can trip, the outages that stop a gate matter only if they are fewer than its hazard needs.
        stops_early = gate.tolerates is not None and self.tolerated(gate) + 1 < gate.needed(self.project.scope)
        sight = Sight(
            any(own.differs for own in below) or stops_early,
            tuple(dict.fromkeys(name for own in below for name in own.unseen)),
            any(own.doubled for own in below),
        )
        if blocked := next((own for own in below if own.obstacle), None):
            return sight._replace(obstacle=blocked.obstacle, remedy=blocked.remedy)
        if not sight.differs:
            return sight
        if isinstance(gate, EventTreeGate) and gate.gate is Logic.NOT:  # a barrier, on a path where it works
            self._standing_for[gate.name] = self._standing_for.get(gate.of[0].node, gate.of[0].node)
            return sight
        if obstacle := self._obstacle(gate, below):
            return sight._replace(obstacle=obstacle[0], remedy=obstacle[1])
        entries = [replace(entry, node=self._standing_for.get(entry.node, entry.node)) for entry in gate.of]
        failures = gate.needed(self.project.scope)
        if gate.tolerates:
            outages = self.tolerated(gate) + 1
            if outages > 1 and sight.doubled:
                cause = f"'{gate.name}' tolerates an outage, and so does a gate below it whose hazard needs no more"
                return sight._replace(obstacle=cause, remedy="Describe the lower gate as one block.")
            inputs = [self._gate(gate, "outages", entries, outages)]
            if outages > failures:  # its hazard is then an outage of its own
                name = gate.name + _HAZARD
                self._added[name] = ProbabilityNode(name=name, place=gate.place, probability=expression(0, gate.place))
                sight = sight._replace(doubled=True)
                inputs.append(GateInput(name))
        elif failures == 1 and entries == list(gate.of):
            return sight
        else:
            # One trip stops it. The inputs that cannot trip stop it only by the gate's own hazard.
            inputs = [entry for entry, own in zip(entries, below, strict=True) if own.differs]
            others = [entry for entry, own in zip(entries, below, strict=True) if not own.differs]
            inputs += [self._gate(gate, "others", others, failures)] if self._count(others) >= failures else []
        self._standing_for[gate.name] = self._gate(gate, "service", inputs, 1).node
        vars(self).pop("_extended", None)
        return sight

    def tolerated(self, gate: GateNode) -> int:
        assert gate.tolerates is not None
        count, total = int(self.project.scope.constant(gate.tolerates, "count", "tolerates")), self._count(gate.of)
        if gate.gate in (Logic.NOT, Logic.XOR):
            raise gate.tolerates.place.error(f"a '{gate.gate}' gate takes no 'tolerates'", "Leave it out.")
        if count >= total:
            cause = f"tolerates = {count}, but the gate has {total} inputs, so it would never stop"
            raise gate.tolerates.place.error(cause, f"Give 0 to {total - 1}.")
        return count

    def _obstacle(self, gate: GateNode, below: list[Sight]) -> tuple[str, str] | None:
        if gate.gate in (Logic.NOT, Logic.XOR):
            return (
                f"'{gate.name}' is a '{gate.gate}' gate, and nothing says what a trip does to it",
                "Limit a node below it.",
            )
        members = {member for group in self.project.common_causes.values() for member in group.members}
        for entry, own in zip(gate.of, below, strict=True):
            if entry.node in members and own.differs:
                cause = f"'{entry.node}' has safe states and a common cause, and nothing says whether that trips it"
                return cause, "Use a block that has a beta of its own, or model the common cause as a node."
        return None

    @cached_property
    def _extended(self) -> Binding:
        """Each common cause keeps its size and its reach: the added gates name the same copies again."""
        groups = {}
        for name, (size, spanned) in self.binding.trees.reach.extents.items():
            added = {own for own, gate in self._made_for.items() if gate in spanned}
            groups[name] = replace(self.project.common_causes[name], extent=Extent(size, spanned | added))
        project = replace(self.project, nodes={**self.project.nodes, **self._added}, common_causes=groups)
        return Binding(project, self.binding.arithmetic)

    def view(self, name: str, for_trips: bool) -> Component:
        """For its trip rate, a hazard that is counted twice is left out, which keeps the figure an upper bound."""
        if (sight := self.sight(name)).obstacle:
            raise NoServiceError(
                f"there is no availability: {sight.obstacle}", sight.remedy, str(self.project.nodes[name].place)
            )
        added = self._standing_for.get(name)
        try:
            whole = self._extended.component(added) if added else self.binding.component(name)
        except InputError as error:  # the figures on hazards do not need the added gates
            raise NoServiceError(f"there is no availability: {error.cause}", error.remedy, error.place) from None
        return self._view(whole, True, for_trips and sight.doubled)

    def _check_chain(self, chain: DynamicComponent) -> None:
        """Items that share something with a dynamic gate are in its chain too."""
        items = [
            name
            for name in chain.items
            if name in self.project.nodes and name not in self.project.influences.dependencies
        ]
        if lost := [name for name in items if (sight := self.sight(name)).differs or sight.unseen]:
            raise NoServiceError(
                f"there is no availability: {listed(lost)} can trip, but is solved in one chain with a dynamic gate, "
                "which follows only hazards",
                "Let it share no gate with the inputs of the dynamic gate.",
                str(chain.place),
            )

    def is_gate_view(self, component: Component) -> bool:
        """The product of a gate takes every entry into its hazard as an event, so such a one must get none."""
        return component in self._gates

    def _view(self, whole: Component, with_safe: bool, without_hazards: bool) -> Component:
        def below(part: Component) -> tuple[Component, ...]:
            known = isinstance(part, BlockComponent) or (part, with_safe, without_hazards) in self._views
            return () if known else part.children

        for part in children_first([whole], below):
            if (key := (part, with_safe, without_hazards)) in self._views:
                continue
            if with_safe and isinstance(part, JointComponent):
                _check_joint(part)
            if with_safe and isinstance(part, DynamicComponent):
                self._check_chain(part)
            if (gate := _hazard_of(part)) and not without_hazards:
                self._views[key] = self._view(self.binding.component(gate), False, False)
            elif isinstance(part, BlockComponent):
                self._views[key] = (
                    part if part.machine.static else replace(part, machine=_viewed(part.machine, with_safe))
                )
            else:
                self._views[key] = part.with_children(
                    self._views[own, with_safe, without_hazards] for own in part.children
                )
                self._gates.add(self._views[key])
        return self._views[whole, with_safe, without_hazards]
