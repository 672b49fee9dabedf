"""One dynamic part of a tree, as a block that its independent inputs feed."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from hierdep.compose.component import Component, children_first
from hierdep.compose.dynamic.elements import Element, Module, Sort, Step, TooLargeError
from hierdep.compose.dynamic.module_chain import input_of, machine_of
from hierdep.compose.dynamic.state_space import MAX_PROBABILITIES, MAX_STATES
from hierdep.compose.dynamic.worst_order import OpenOrderError
from hierdep.errors import InputError, listed
from hierdep.kinds.block import BlockComponent
from hierdep.kinds.dynamic_graph import MAX_CLONES, Graph, Vertex, below
from hierdep.kinds.gate import GateComponent
from hierdep.logic.formula import Formula, Gate, Logic
from hierdep.model.blocks import StateKind
from hierdep.model.nodes import EventTreeGate
from hierdep.model.reachability import reached

_MOST_PHASES = 60
_MOST_ELEMENTS = 2_000
_KEPT_APART = 3  # so many inputs of an `and` add fewer states than their merged rate would cost in time slices


@dataclass(frozen=True, eq=False, kw_only=True)
class DynamicComponent(BlockComponent):
    """The chain of these `items` and of the gates over them."""

    items: tuple[str, ...]
    running: tuple[Component, ...] = field(default=(), repr=False)  # those in service from time 0, and probabilities
    conventions: tuple[str, ...] = ()
    open_order: bool = False  # the order is taken in which its own hazard is likeliest

    @property
    def state_names(self) -> tuple[str, ...]:
        return ()

    def remarks(self) -> Iterator[str]:
        return iter(self.conventions)


IN_ORDER = "Let one dependency with in_order = true fail these items, and try each order."


def chains_in(components: Iterable[Component]) -> list[DynamicComponent]:
    """Also those without figures of their own: an intermediate gate, or some of the inputs of a gate."""
    return [part for part in children_first(components, lambda p: p.children) if isinstance(part, DynamicComponent)]


def with_open_order(component: Component) -> list[str]:
    return [chain.name for chain in chains_in([component]) if chain.open_order]


def unfit(component: Component) -> tuple[str, str] | None:
    """Why no hazard rate describes it up to a hazard that stays, and the remedy."""
    traits = component.traits
    if traits.momentary:
        return "has hazards without a duration", "Give them a hazard state, or combine it by a static gate."
    if not traits.irreversible:
        return (
            "is repaired after its hazard, and dynamic gates have no repair",
            "Leave out that repair, which is on the safe side without a priority_and. Or write the gate and its repair "
            "as a block, as cold_standby is.",
        )
    if traits.jumps:
        return "can fail at an inspection or after a fixed delay", "Combine it by a static gate."
    if traits.starts_failed:
        return "can be in hazard at time 0", "Write that as a probability of its own, under an 'or' gate."
    return None


def _phases(component: Component) -> tuple[tuple[Step, ...], ...] | None:
    """Its steps, if it is a small chain with constant rates that never returns to a state."""
    if not isinstance(component, BlockComponent):
        return None
    machine = component.fed.solved
    if machine.drivers or machine.inspections or machine.timers or len(machine.initial) > 1:
        return None
    if len(alive := machine.pattern.before_hazard) > _MOST_PHASES:
        return None
    arcs = [arc for arc in machine.transitions if arc.source in alive and arc.source != arc.target]
    order: list[int] = []
    while ready := [s for s in alive if s not in order and all(a.source in order for a in arcs if a.target == s)]:
        order += ready
    if len(order) < len(alive):
        return None
    return tuple(
        tuple(Step(None if a.fails else order.index(a.target), a.weight) for a in arcs if a.source == state)
        for state in order
    )


class ModuleWriter:
    """`component_of` gives the component of an item, or of a module of the graph. If `written_out`, those modules and
    the phases of items become states of the chain, which keeps its rates constant."""

    def __init__(
        self, graph: Graph, top: Vertex, component_of: Callable[[Vertex], Component], written_out: bool = False
    ) -> None:
        self.graph, self.top, self.component_of, self.written_out = graph, top, component_of, written_out
        self.place = graph.project.nodes[top.source].place
        # The top may be a gate that was added over some inputs of another, and is then one more user of these.
        self.uses = Counter(own for vertex in reached([top], Vertex.links) for own in vertex.links())
        self.elements: list[Element] = []
        self.fed: dict[object, tuple[int, Component]] = {}
        self.conventions: dict[str, None] = {}
        self._wholes: dict[Vertex, Component | None] = {}
        self._inputs: dict[Vertex, list[Vertex]] = {}

    def _refusal(self, cause: str, remedy: str) -> InputError:
        return self.place.error(f"'{self.top.name}' is solved as one chain, but {cause}", remedy)

    def _negation(self, vertex: Vertex) -> InputError:
        if isinstance(node := self.graph.project.nodes[vertex.source], EventTreeGate):
            return self.place.error(
                f"the barrier '{node.of[0].node}' works on this path, but shares an item, a spare or a trigger with a "
                "dynamic gate of the path, and a chain follows only failures",
                "In place of the event tree, write each hazardous sequence as an 'and' gate of the demand and the "
                "barriers that fail. Leaving out those that work is on the safe side.",
            )
        return self._refusal(
            f"'{vertex.source}' in it is a '{vertex.logic}' gate",
            "Use it only above dynamic gates, and where no other input shares an item, a spare or a trigger with them.",
        )

    def _is_held(self, vertex: Vertex) -> bool:
        return not vertex.awake and any(own.dormancy != 1 for own in below([vertex]))

    def _fits(self, component: Component) -> bool:
        return not unfit(component) and not (self.written_out and component.traits.constant_rate is None)

    def _whole(self, vertex: Vertex) -> Component | None:
        """The component that stands for it, if it enters the chain as one item."""
        if vertex not in self._wholes:
            self._wholes[vertex] = None
            closed = vertex is not self.top and vertex in self.graph.modules and not self._is_held(vertex)
            if vertex.sort is Sort.ITEM:
                self._wholes[vertex] = self.component_of(vertex)
            elif closed and vertex.sort is not Sort.STRIKE and self._fits(component := self.component_of(vertex)):
                # Its own worst order need not be the worst for this chain.
                self._wholes[vertex] = None if with_open_order(component) else component
        return self._wholes[vertex]

    def _inputs_of(self, vertex: Vertex) -> list[Vertex]:
        """Those of an `or` or an `and` that share nothing are made one, which saves most of their states."""
        if vertex in self._inputs or self._whole(vertex):
            return self._inputs.get(vertex, [])
        inputs = list(vertex.inputs)
        if vertex.logic is Logic.OR or (vertex.logic is Logic.AND and not self.written_out):
            queue, inputs = inputs, []
            for own in queue:
                nested = own.logic is vertex.logic and self.uses[own] == 1 and not self._whole(own)
                (queue if nested else inputs).extend(own.inputs if nested else [own])
            alone = {
                own: whole
                for own in inputs
                if self.uses[own] == 1 and not (own.links() and own.sort is Sort.ITEM) and not own.groups
                if (whole := self._whole(own)) and self._fits(whole) and not self._is_held(own)
            }
            if (count := sum(own.copies for own in alone)) > (1 if vertex.logic is Logic.OR else _KEPT_APART):
                gate = Gate(Logic.AT_LEAST, tuple(range(len(alone))), 1 if vertex.logic is Logic.OR else count)
                merged = Vertex(f"{vertex.name}: {', '.join(c.name for c in alone.values())}", vertex.source, Sort.ITEM)
                formula = Formula(tuple(own.copies for own in alone), (gate,))
                self._wholes[merged] = GateComponent(
                    name=merged.name, place=self.place, children=(*alone.values(),), formula=formula
                )
                inputs = [merged, *(own for own in inputs if own not in alone)]
        self._inputs[vertex] = inputs
        return inputs

    def _links(self, vertex: Vertex) -> list[Vertex]:
        if self._whole(vertex) and vertex.sort is not Sort.ITEM:
            return []
        return [*self._inputs_of(vertex), *vertex.waits, *vertex.holders, *([vertex.cause] if vertex.cause else [])]

    def _item(self, vertex: Vertex, component: Component, copy: int) -> Element:
        if vertex.groups:
            raise self._refusal(
                f"'{vertex.source}' in it is a member of the common cause '{vertex.groups[0]}'",
                "Write the cause as a node of its own, and let it trigger a dependency.",
            )
        if component.traits.static and isinstance(component, BlockComponent):
            machine = component.fed.solved
            chance = sum(arc.weight for arc in machine.initial if machine.kinds[arc.target] is StateKind.HAZARD)
            return Element(Sort.ITEM, chance=chance)
        if not component.traits.can_fail:
            return Element(Sort.ITEM)
        if fault := unfit(component):
            raise self._refusal(f"'{vertex.source}' in it {fault[0]}", fault[1])
        if (inner := with_open_order(component)) and any(own.sort is Sort.PRIORITY for own in self._wholes):
            raise self._refusal(f"the order that '{inner[0]}' leaves open cannot be followed into its copies", IN_ORDER)
        if isinstance(component, GateComponent | DynamicComponent):
            self.conventions.update(dict.fromkeys(component.remarks()))
        dormancy = 1 if vertex.awake or vertex.sort is not Sort.ITEM else vertex.dormancy
        held = dormancy != 1 or bool(vertex.waits)
        steps: tuple[tuple[Step, ...], ...] | None = None
        if (rate := component.traits.constant_rate) is not None:
            steps = ((Step(None, rate),),)
        elif not ((held or self.written_out) and (steps := _phases(component))):
            # Equal items that all run from time 0 can change places, and so are copies of one input.
            key = (vertex, copy) if held else component.key
            steps = ((Step(None, 1, self.fed.setdefault(key, (len(self.fed) + 1, component))[0]),),)
            if dormancy not in (0, 1):
                self.conventions[
                    f"The warm spare '{component.name}' is taken to age as if it ran from time 0, with its hazard rate "
                    "multiplied by the dormancy while it waits. With burn-in, that can be too low."
                ] = None
        return Element(Sort.ITEM, steps=steps, dormancy=dormancy, awake=dormancy == 1)

    def _module(self) -> Module:
        order = children_first(reached([self.top], self._links), self._inputs_of)
        numbers: dict[Vertex, range] = {}
        count = 0
        for vertex in order:
            numbers[vertex] = range(count, count := count + vertex.copies)
        if count > _MOST_ELEMENTS or any(not 1 <= vertex.copies <= MAX_CLONES for vertex in order):
            raise TooLargeError
        for vertex in order:
            if whole := self._whole(vertex):
                waits = tuple(numbers[own][0] for own in vertex.waits if vertex.sort is Sort.ITEM)
                self.elements += (self._item(vertex, whole, n)._replace(waits=waits) for n in range(vertex.copies))
                continue
            if vertex.logic in (Logic.NOT, Logic.XOR):
                raise self._negation(vertex)
            inputs = tuple(number for own in self._inputs_of(vertex) for number in numbers[own])
            failures = {None: 0, Logic.OR: 1, Logic.AND: len(inputs)}.get(vertex.logic)
            cause = numbers[vertex.cause][0] if vertex.cause else None
            failures = self.graph.failures(vertex) if failures is None else failures
            self.elements.append(Element(vertex.sort, inputs, failures, cause, awake=not self._is_held(vertex)))
        return Module(tuple(self.elements), numbers[self.top][0])

    def component(self) -> DynamicComponent:
        try:
            machine, drivers, open_order = machine_of(self._module(), self.graph.project.mission)
        except TooLargeError:
            raise self._refusal(
                f"that chain would be too large; the limits are {MAX_STATES:,} states, {MAX_PROBABILITIES} "
                f"probabilities, {_MOST_ELEMENTS:,} items and gates, and about ten seconds of work",
                "A chain holds all that shares an item with a dynamic gate. Name a shared item beside the gates "
                "and not below them, or merge items in series into one. For hundreds of equal spares, use the block "
                "warm_standby.",
            ) from None
        except OpenOrderError as error:
            if self.fed and not self.written_out:
                with suppress(InputError):
                    return ModuleWriter(self.graph, self.top, self.component_of, written_out=True).component()
            raise self._refusal(
                f"its result depends on an order of failures that the model leaves open, and {error}",
                IN_ORDER,
            ) from None
        if open_order:
            self.conventions[
                "The model leaves open in which order dependents fail, or which gate gets a shared spare. That can "
                f"matter to '{self.top.name}', so the worst order is taken: that in which its hazard is likeliest. "
                "Another order could have a higher peak_hazard_rate."
            ] = None
        if running := [own.source for own in self.uses if own.never_dormant and own in self._wholes]:
            self.conventions[
                f"The dormancy has no effect on {listed(running)}, which is part of a spare but is also used by "
                "something that is in service from the start."
            ] = None
        items = dict.fromkeys(v.source for v, whole in self._wholes.items() if whole and v in self.uses)
        draws = self.graph.influences.dependencies
        held = ((v, whole) for v, whole in self._wholes.items() if whole and v.source not in draws)
        from_start = (whole for v, whole in held if whole.traits.static or not (v.waits or self._is_held(v)))
        fed = dict(self.fed.values())
        return DynamicComponent(
            name=self.top.name,
            place=self.place,
            machine=machine,
            inputs=tuple(map(input_of, drivers)),
            children=tuple(map(fed.__getitem__, drivers)),
            items=tuple(items),
            running=tuple(from_start),
            conventions=tuple(self.conventions),
            open_order=open_order,
        )
