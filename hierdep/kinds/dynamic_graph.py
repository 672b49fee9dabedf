"""All that the hazard of one node depends on, as a graph, and the parts of it that share nothing."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from hierdep.compose.common_causes import Reach
from hierdep.compose.dynamic.elements import Sort
from hierdep.logic.formula import Logic
from hierdep.logic.modules import modules
from hierdep.model.dynamic_gates import DynamicGate, Order
from hierdep.model.expressions import Exact
from hierdep.model.nodes import BaseGate, GateInput, GateNode
from hierdep.model.project import Project
from hierdep.model.reachability import reached

MAX_CLONES = 1_000
_APART = "\u2009"  # a thin space, so that an added name is none of the project
_SORTS = {Order.PRIORITY_AND: Sort.PRIORITY, Order.SPARE: Sort.SPARE, Order.SEQUENCE: Sort.VOTE}


@dataclass(eq=False)
class Vertex:
    """`source` is the node that it comes from. An item is that node itself, or so many `copies` of it with all below
    it, or the draw of a dependency's probability."""

    name: str
    source: str
    sort: Sort
    logic: Logic | None = None  # of a static gate
    inputs: list["Vertex"] = field(default_factory=list)
    entry: GateInput | None = None  # of copies
    copies: int = 1
    cause: "Vertex | None" = None
    waits: list["Vertex"] = field(default_factory=list)
    holders: list["Vertex"] = field(default_factory=list)  # the spare gates that must be solved with it
    groups: list[str] = field(default_factory=list)  # its common causes
    dormancy: Exact = 1
    awake: bool = False  # at time 0
    never_dormant: bool = False  # although it is part of a cold or warm spare

    @property
    def dynamic(self) -> bool:
        return self.sort not in (Sort.ITEM, Sort.VOTE) or bool(self.waits)

    def links(self) -> list["Vertex"]:
        return [*self.inputs, *self.waits, *self.holders, *([self.cause] if self.cause else [])]


def below(starts: Iterable[Vertex]) -> list[Vertex]:
    return reached(starts, lambda vertex: vertex.inputs)


class Graph:
    """A gate that holds the root back is left out, so the root is taken as in service from the start. Its own
    dependencies are left out too where it is the pattern of copies, since they act on all the copies at once."""

    def __init__(self, project: Project, reach: Reach, root: str, with_dependencies: bool) -> None:
        self.project, self.reach, self.influences = project, reach, project.influences
        self.vertices: list[Vertex] = []
        self.triggers: dict[str, Vertex] = {}  # by dependency
        self._named: dict[str, Vertex] = {}
        self._open: list[Vertex] = []
        self._strikes: list[tuple[Vertex, Vertex, str]] = []  # each with the gate that it enters, and its dependency
        self._inside: dict[str, bool] = {}
        self._root_name, self._spared = root, "" if with_dependencies else root
        self.root = self._vertex(root)
        for vertex in self._open:
            self._fill(vertex)
        self._link_strikes()
        self._hold_back()
        self._write_static_dependencies()
        self._tie_spares()

    def _new(self, name: str, source: str, sort: Sort, logic: Logic | None = None) -> Vertex:
        self.vertices.append(Vertex(name, source, sort, logic))
        return self.vertices[-1]

    def _vertex(self, name: str) -> Vertex:
        if name not in self._named:
            node = self.project.nodes[name]
            if isinstance(node, GateNode):
                own = self._new(name, name, Sort.VOTE, node.gate)
            elif isinstance(node, DynamicGate):
                own = self._new(name, name, _SORTS[node.gate], Logic.AND if node.gate is Order.SEQUENCE else None)
            else:
                own = self._new(name, name, Sort.ITEM)
                own.groups = list(self.reach.exposed.get(name, ()))
            self._open.append(own)
            self._named[name] = self._with_strikes(own)
        return self._named[name]

    def _with_strikes(self, own: Vertex) -> Vertex:
        """A dependent is the `or` of its own failure and of what each dependency does to it."""
        if own.name == self._spared or not (dependencies := self.influences.strikes.get(own.source)):
            return own
        whole = self._new(f"{own.name}{_APART}(or its trigger)", own.source, Sort.VOTE, Logic.OR)
        whole.inputs = [own]
        for name in dependencies:
            whole.inputs.append(self._new(f"{own.name}{_APART}(by {name})", name, Sort.STRIKE))
            self._strikes.append((whole.inputs[-1], whole, name))
            self._open.append(whole.inputs[-1])
        return whole

    def _fill(self, vertex: Vertex) -> None:
        if vertex.sort is Sort.STRIKE:
            vertex.cause = self._trigger(vertex.source)
            return
        if isinstance(node := self.project.nodes[vertex.source], BaseGate):
            vertex.inputs = [own for entry in node.of for own in self._entered(node, entry)]
        for name in self.influences.holders.get(vertex.source, ()):
            if name not in self._inside:
                self._inside[name] = self._root_name in self.influences.items_of(self.influences.gates[name].of)
            if not self._inside[name]:
                self._vertex(name)

    def _trigger(self, name: str) -> Vertex:
        if name not in self.triggers:
            dependency = self.influences.dependencies[name]
            self.triggers[name] = trigger = self._vertex(dependency.trigger)
            if dependency.probability:
                self.triggers[name] = self._new(f"{name}{_APART}(takes effect)", name, Sort.VOTE, Logic.AND)
                self.triggers[name].inputs = [trigger, self._new(name, name, Sort.ITEM)]
        return self.triggers[name]

    def _entered(self, gate: BaseGate, entry: GateInput) -> Iterator[Vertex]:
        if entry.copies is None:
            yield self._vertex(entry.node)
            return
        count = entry.count(self.project.scope)
        apart = isinstance(gate, DynamicGate) or entry.node in self.influences.strikes
        if apart and not 1 <= count <= MAX_CLONES:
            raise entry.copies.place.error(
                f"{count:,} copies are not possible here",
                f"Under a dynamic gate, or of a dependent, give 1 to {MAX_CLONES:,}.",
            )
        for number in range(1, count + 1 if apart else 2):
            own = self._new(f"{entry.node}{_APART}#{number} of {gate.name}", entry.node, Sort.ITEM)
            own.entry, own.copies = (GateInput(entry.node), 1) if apart else (entry, count)
            own.groups = self.reach.groups_in_copies(gate.name, entry.node)
            own.groups += [group] if apart and (group := self.reach.group_of.get(entry.node)) else []
            yield self._with_strikes(own)

    def _link_strikes(self) -> None:
        """Where the order is given, each dependent is struck by the one before it."""
        for name, dependency in self.influences.dependencies.items():
            if dependency.in_order and name in self.triggers:
                own = [
                    (dependency.dependents.index(whole.source), strike)
                    for strike, whole, of in self._strikes
                    if of == name
                ]
                ordered = [strike for _, strike in sorted(own, key=lambda pair: pair[0])]
                for earlier, later in pairwise(ordered):
                    later.cause = earlier

    def _hold_back(self) -> None:
        # To be a trigger puts nothing into service, and neither does a sequence that no gate uses.
        gates = [own for own in self.vertices if not (own.inputs and own.source in self.influences.dependencies)]
        inputs = {self.root, *(own for vertex in gates for own in vertex.inputs)}
        sequences = {name for name, gate in self.influences.gates.items() if gate.gate is Order.SEQUENCE}
        gates = [own for own in gates if own in inputs or own.name not in sequences]
        used = {own for vertex in gates for own in vertex.inputs}
        sources = [self.root, *(vertex for vertex in gates if vertex not in used)]
        for vertex in reached(sources, lambda v: v.inputs[:1] if v.sort is Sort.SPARE else v.inputs):
            vertex.awake = True
        given: dict[Vertex, str] = {}
        for vertex in self.vertices:
            gate = self.influences.gates.get(vertex.name)
            if gate and gate.gate is Order.SPARE:
                self._give_dormancies(vertex, gate, given)
            for place, later in enumerate(vertex.inputs) if gate and gate.gate is Order.SEQUENCE else ():
                for item in (own for own in below([later]) if own.sort is Sort.ITEM):
                    item.waits += vertex.inputs[:place]

    def _give_dormancies(self, vertex: Vertex, gate: DynamicGate, given: dict[Vertex, str]) -> None:
        queue = [(spare, gate.dormancy) for spare in vertex.inputs[1:]]
        seen = set[tuple[Vertex, str]]()
        for own, inherited in queue:
            written = gate.dormancies.get(own.source, inherited)
            if (key := (own, written.text if written else "")) in seen:
                continue
            seen.add(key)
            queue += ((inner, written) for inner in (own.inputs[:1] if own.sort is Sort.SPARE else own.inputs))
            if own.sort is not Sort.ITEM or own.source in self.project.probabilities:
                continue
            if own.awake:
                own.never_dormant |= not written or self.project.scope.constant(written, "number", "dormancy") != 1
                continue
            if written is None:
                raise (gate.place / "dormancy").error(
                    f"it gives no dormancy for '{own.source}'", "Add it, or give one number for all the spares."
                )
            if (factor := self.project.scope.constant(written, "number", "dormancy")) < 0:
                raise written.place.error("the dormancy is negative", "Give 0 for a cold spare, up to 1 for a hot one.")
            if own in given and factor != own.dormancy:
                raise written.place.error(
                    f"'{own.source}' has the dormancy {written.text} here, but another under '{given[own]}'",
                    "One item has one dormancy. Give the same in both places.",
                )
            own.dormancy, given[own] = factor, gate.name

    def _write_static_dependencies(self) -> None:
        """Where no order matters and there is no loop, the trigger is simply one more input of the dependent's `or`."""
        above: dict[Vertex, list[Vertex]] = {vertex: [] for vertex in self.vertices}
        for vertex in self.vertices:
            for own in (*vertex.inputs, *([vertex.cause] if vertex.cause else [])):
                above[own].append(vertex)
        ordered = set(reached((v for v in self.vertices if v.sort in (Sort.PRIORITY, Sort.SPARE)), Vertex.links))
        for strike, whole, name in self._strikes:
            if strike not in ordered and self.triggers[name] not in reached([whole], above.__getitem__):
                whole.inputs[whole.inputs.index(strike)] = self.triggers[name]

    def _tie_spares(self) -> None:
        """What is part of a spare and is also used elsewhere can only be solved together with that spare's gate."""
        users: dict[Vertex, set[Vertex]] = {vertex: set() for vertex in self.vertices}
        for vertex in self.vertices:
            for own in vertex.links():
                users[own].add(vertex)
        for gate in (vertex for vertex in self.vertices if vertex.sort is Sort.SPARE):
            inside = set(below([gate]))
            for own in below(gate.inputs[1:]):
                own.holders += [gate] * (not users[own] <= inside)
        for gate in (vertex for vertex in self.vertices if vertex.sort is Sort.SPARE):
            gate.inputs[0].holders += [gate] * any(gate.inputs[0] in own.inputs for own in gate.inputs[0].holders)

    @cached_property
    def modules(self) -> set[Vertex]:
        """The members of a common cause share that cause."""

        def links(vertex: Vertex | str) -> list[Vertex | str]:
            return [] if isinstance(vertex, str) else [*vertex.links(), *vertex.groups]

        return {own for own in modules(list[Vertex | str]([self.root]), links) if isinstance(own, Vertex)}

    def part(self, starts: Iterable[Vertex], top: Vertex) -> list[Vertex]:
        """All that these reach, as far as the modules other than `top`."""
        return reached(starts, lambda vertex: vertex.links() if vertex is top or vertex not in self.modules else ())

    def is_dynamic(self, part: Iterable[Vertex], top: Vertex) -> bool:
        return any(vertex.dynamic for vertex in part if vertex is top or vertex not in self.modules)

    def failures(self, vertex: Vertex) -> int:
        """How many inputs of a static gate must fail, with each copy counted."""
        total, gate = sum(own.copies for own in vertex.inputs), self.project.gates.get(vertex.name)
        if not (gate and gate.failures):
            return 1 if vertex.logic is Logic.OR else total
        if not 1 <= (failures := gate.needed(self.project.scope)) <= total:
            raise gate.failures.place.error(
                f"failures = {failures}, but the gate has {total} inputs", f"Give 1 to {total}."
            )
        return failures
