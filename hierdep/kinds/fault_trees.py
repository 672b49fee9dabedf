"""From gate nodes to formulas.

A *module* is a gate that shares nothing below it with the rest of the tree. It enters the formulas above it as one
variable, solved on its own. All other gates are written out down to the items, so that sharing is exact.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from hierdep.compose.cause_rates import cause_events
from hierdep.compose.common_causes import Reach
from hierdep.compose.component import Component, children_first
from hierdep.compose.shocks import Cause, Seat
from hierdep.kinds.block import BlockComponent
from hierdep.kinds.cause_members import OWN_NODE, Members
from hierdep.kinds.circuit import Circuit
from hierdep.kinds.gate import GateComponent
from hierdep.kinds.joint import causes_in, joint_component
from hierdep.logic.formula import Logic
from hierdep.logic.modules import modules
from hierdep.model.any_node import Node
from hierdep.model.cause_groups import CauseModel
from hierdep.model.nodes import GateNode
from hierdep.model.project import Project

MAX_COPIES = 10**7
MAX_WRITTEN_OUT = 5_000  # inputs, in all the copies under one gate that a common cause spans
MAX_SPANNED_LEVELS = 30
Vertex = str | tuple[str, ...]  # a node's name, or ("cause", group)


class Trees:
    def __init__(self, project: Project, items: Mapping[str, Component]) -> None:
        self.project, self.components = project, items
        self.reach = Reach(project)
        self.group_of = self.reach.group_of
        self.blocks: dict[str, BlockComponent] = {}  # as they are without the common causes among their inputs
        self._members: dict[object, Members] = {}

    def gate_at(self, vertex: Vertex) -> GateNode | None:
        return self.project.gates.get(vertex) if isinstance(vertex, str) else None

    @cached_property
    def _held(self) -> dict[Vertex, list[Vertex]]:
        held: dict[Vertex, list[Vertex]] = {
            name: [entry.node for entry in node.of if entry.copies is None] for name, node in self.project.gates.items()
        }
        for name, groups in self.reach.exposed.items():
            if gate := self.gate_at(name):
                for entry in gate.of:
                    if entry.copies or entry.node in self.group_of:
                        held[name] += [("cause", group) for group in self.reach.groups_in_copies(name, entry.node)]
            elif name not in self.group_of:
                held[name] = [("cause", group) for group in groups]
        return held

    def shared_children(self, vertex: Vertex) -> list[Vertex]:
        """What a vertex holds physically, as opposed to copies of it."""
        return self._held.get(vertex, [])

    @cached_property
    def _modules(self) -> set[Vertex]:
        gates = self.project.gates
        held = {child for name in gates for child in self.shared_children(name)}
        return modules([name for name in gates if name not in held], self.shared_children)

    @cached_property
    def copied(self) -> Counter[str]:
        """In how many places each node is copied."""
        return Counter(link.child for node in self.project.nodes.values() for link in node.links() if link.copied)

    def stands_alone(self, node: Node) -> bool:
        """Whether anything above may need this node as an item of its own."""
        if not ((gate := self.gate_at(node.name)) and gate.intermediate) or node.name in self.copied:
            return True
        return node.name in self._modules

    def component(self, root: GateNode) -> GateComponent:
        def open_children(vertex: Vertex) -> list[Vertex]:
            return self.shared_children(vertex) if vertex == root.name or vertex not in self._modules else []

        found = modules(list[Vertex]([root.name]), open_children)
        closed = {name for name in found if name != root.name and self._is_component(name)}
        return _Writer(self).component(root, _Copy(root.name, closed=closed))

    def with_causes(self, block: BlockComponent) -> Component:
        """The block itself or, where a common cause acts on its inputs, its joint chain with them."""
        self.blocks[block.name] = block
        if block.name in self.group_of or block.name not in self.reach.exposed:
            return block
        writer = _Writer(self)
        joint = joint_component(writer.opened(block.name, _Copy(block.name)), block.name)
        conventions = (*block.remarks(), *writer.conventions(), *joint.conventions)
        return replace(joint, name=block.name, conventions=tuple(dict.fromkeys(conventions)))

    def _is_component(self, vertex: Vertex) -> bool:
        return isinstance(vertex, str) and self.stands_alone(self.project.nodes[vertex])

    def members(self, name: str, root: str) -> Members:
        """Those of a group that its cause can strike under this node."""
        group, held = self.project.common_causes[name], self.reach.exposed[root][name]
        if (name, held) not in self._members:
            shares = group.shares(self.project.scope, self.reach.extents[name].size)
            wholes = {member: self.components[member] for member in group.members if member in held.members}
            self._members[name, held] = Members(name, group, shares, wholes, bool(held.behind_blocks))
        return self._members[name, held]


@dataclass
class _Occurrence:
    """One cause of a group while it is written. Each of its `seats` is a name, and its place in the circuit."""

    members: Members
    cause: Cause
    suffix: str
    seats: list[tuple[str, int]] = field(default_factory=list)
    count: int = 0  # of the items in the seats
    variable: int | None = None  # the item that stands for a beta factor's cause

    @property
    def by_beta(self) -> bool:
        return self.members.group.model is CauseModel.BETA


@dataclass
class _Copy:
    """The node `root` while it is written. It starts with the `causes` that it shares with other copies."""

    root: str
    causes: dict[str, _Occurrence] = field(default_factory=dict)
    suffix: str = ""  # tells its items from those of the other copies
    level: int = 0
    closed: set[Vertex] = field(default_factory=set)  # the modules, which are not written out
    known: dict[str, int] = field(default_factory=dict)


class _Writer:
    """Collects the variables and gates of one formula."""

    def __init__(self, trees: Trees) -> None:
        self.trees, self.scope, self.circuit = trees, trees.project.scope, Circuit()
        self.variable, self.add, self.weight = self.circuit.variable, self.circuit.add, self.circuit.weight
        self.occurrences: list[_Occurrence] = []
        self.written_out = 0

    def component(self, root: GateNode, copy: _Copy) -> GateComponent:
        shared = [occurrence.cause for occurrence in copy.causes.values()]
        top = self.tree(copy)
        for occurrence in self.occurrences:
            self.complete(occurrence)
        if shared or any(occurrence.members.joint for occurrence in self.occurrences):
            self.circuit.join_causes(top, root, shared)
        return self.circuit.component(top, root, self.conventions())

    def conventions(self) -> list[str]:
        return [text for found in self.occurrences if found.count > 1 for text in found.members.conventions()]

    def tree(self, copy: _Copy) -> int:
        def below(vertex: Vertex) -> list[Vertex]:
            return [] if vertex in copy.closed else self.trees.shared_children(vertex)

        for vertex in children_first(list[Vertex]([copy.root]), below):
            if (node := self.trees.gate_at(vertex)) and vertex not in copy.closed:
                self.gate(node, copy)
        return self.named(copy.root, copy)

    def item(self, component: Component, copy: _Copy, copies: int = 1) -> int:
        return self.variable(
            replace(component, name=component.name + copy.suffix) if copy.suffix else component, copies
        )

    def named(self, name: str, copy: _Copy) -> int:
        if name not in copy.known:
            if name in self.trees.group_of:
                copy.known[name] = self.member(name, copy)
            elif name in self.trees.reach.exposed and name not in copy.closed:
                copy.known[name] = self.variable(self.opened(name, copy), seated=True)
            else:
                copy.known[name] = self.item(self.trees.components[name], copy)
        return copy.known[name]

    def occurrence(self, group: str, copy: _Copy) -> _Occurrence:
        if group not in copy.causes:
            members = self.trees.members(group, copy.root)
            copy.causes[group] = _Occurrence(members, Cause(group, members.rates), copy.suffix)
            self.occurrences.append(copy.causes[group])
            if copy.causes[group].by_beta:
                copy.causes[group].cause.events[None] = members.shares[1]
        return copy.causes[group]

    def common(self, occurrence: _Occurrence) -> int:
        if occurrence.variable is None:
            name = f"{occurrence.members.name} (common cause){occurrence.suffix}"
            occurrence.variable = self.variable(occurrence.members.common(occurrence.members.shares[1], name))
        return occurrence.variable

    def member(self, name: str, copy: _Copy, copies: int | None = None) -> int:
        """Of a set of copies that are written as items, only the independent failures."""
        occurrence = self.occurrence(self.trees.group_of[name], copy)
        if occurrence.members.joint:
            seated = occurrence.members.seated(Seat(occurrence.cause, name, len(occurrence.seats)), name + copy.suffix)
            index = self.variable(seated, copies or 1, seated=True)
        else:
            index = self.item(occurrence.members.own(name), copy, copies or 1)
            if copies is None:
                index = self.add(Logic.AT_LEAST, [index, self.common(occurrence)] if occurrence.by_beta else [index])
        occurrence.seats.append((name + copy.suffix, index))
        occurrence.count += copies or 1
        return index

    def complete(self, occurrence: _Occurrence) -> None:
        """What can be written only when all the seats are known."""
        members, seats = occurrence.members, occurrence.seats
        if members.joint and occurrence.count == 1:
            self.circuit.unseat(seats[0][1], replace(members.first, name=seats[0][0]))
            return
        if members.joint:
            members.check_joint()
        size = self.trees.reach.extents[members.name].size
        for event in () if occurrence.by_beta else cause_events(members.shares, len(seats), size, members.place):
            if members.joint:
                events, struck = occurrence.cause.events, frozenset(event.members)
                events[struck] = events.get(struck, 0) + event.sets * event.share
                continue
            names = ", ".join(seats[seat][0] for seat in event.members)
            name = f"{members.name} (common cause of {names}{f' and {event.others} more' if event.others else ''})"
            variable = self.variable(members.common(event.share, name), event.sets)
            for seat in event.members:
                self.circuit.extend(seats[seat][1], variable)

    def inner(self, parent: str, child: str, copy: _Copy, suffix: str = "") -> _Copy:
        """A new copy of the child, with the causes that span the parent."""
        groups = self.trees.reach.groups_in_copies(parent, child)
        if copy.level >= MAX_SPANNED_LEVELS:
            raise self.trees.project.common_causes[groups[0]].place.error(
                f"the common cause '{groups[0]}' spans more than {MAX_SPANNED_LEVELS} levels of copies", OWN_NODE
            )
        return _Copy(child, {group: self.occurrence(group, copy) for group in groups}, suffix, copy.level + 1)

    def opened(self, name: str, copy: _Copy) -> Component:
        """A block over inputs in which the members are seated."""
        children = []
        for child in self.trees.project.nodes[name].children():
            inner = self.inner(name, child, copy) if self.trees.reach.groups_in_copies(name, child) else None
            children.append(self.block_input(name, inner) if inner else self.trees.components[child])
        return self.trees.blocks[name].with_children(children)

    def block_input(self, block: str, copy: _Copy) -> Component:
        writer, shared = _Writer(self.trees), list(copy.causes.values())
        if gate := self.trees.gate_at(copy.root):
            found: Component = writer.component(gate, copy)
        else:
            found = writer.circuit.variables[writer.named(copy.root, copy)][0]
        for occurrence in shared:
            occurrence.members.check_joint()
            occurrence.count += 1  # a block can run any number of copies, so no member is alone
        if inside := [cause for cause in causes_in(found) if all(cause is not own.cause for own in shared)]:
            raise inside[0].rates.place.error(
                f"each copy of '{copy.root}' under '{block}' has a cause '{inside[0].group}' of its own, which is "
                f"interwoven with the cause '{shared[0].members.name}' that they share",
                f"Add across_copies = true to '{inside[0].group}', or model one of the causes as a node of its own.",
            )
        return found

    def spanned_copies(self, node: GateNode, child: str, copies: int, copy: _Copy) -> Iterable[int]:
        """Copies that share a cause are not independent, so each is written out."""
        for number in range(1, copies + 1):
            suffix = f" #{number}" if child in self.trees.group_of else f" in {child} #{number}"
            suffix += f" of {node.name}" if self.trees.copied[child] > 1 else ""
            inner = self.inner(node.name, child, copy, suffix + copy.suffix)
            groups = list(inner.causes)
            yield self.tree(inner)
            if self.written_out > MAX_WRITTEN_OUT:
                raise (node.place / "of").error(
                    f"the common cause '{groups[0]}' spans copies with more than {MAX_WRITTEN_OUT:,} inputs in all",
                    "Merge items in series into one, or model the common cause as a node of its own.",
                )
            self.written_out += len(inner.known)

    def gate(self, node: GateNode, copy: _Copy) -> None:
        inputs, total = [], 0
        struck: dict[int, list[int]] = {}  # per common cause, the sets of copies that it fails
        for entry in node.of:
            if entry.copies is None:
                inputs.append(self.named(entry.node, copy))
                total += 1
                continue
            copies = entry.count(self.scope)
            if not 1 <= copies <= MAX_COPIES or node.gate in (Logic.NOT, Logic.XOR):
                raise entry.copies.place.error(
                    f"{copies:,} copies are not possible here", f"'or', 'and' and 'atleast' take 1 to {MAX_COPIES:,}."
                )
            group = self.trees.group_of.get(entry.node)
            if group is not None and (occurrence := self.occurrence(group, copy)).by_beta:
                inputs.append(self.member(entry.node, copy, copies))
                if not occurrence.members.joint:
                    struck.setdefault(self.common(occurrence), []).append(inputs[-1])
            elif self.trees.reach.groups_in_copies(node.name, entry.node):
                inputs += self.spanned_copies(node, entry.node, copies, copy)
            else:
                inputs.append(self.item(self.trees.components[entry.node], copy, copies))
            total += copies
        if node.gate in (Logic.NOT, Logic.XOR):
            if total != (needed := 1 if node.gate is Logic.NOT else 2):
                raise (node.place / "of").error(
                    f"'{node.gate}' takes {needed}, not {total} inputs", "Use several gates, one inside another."
                )
            copy.known[node.name] = self.add(node.gate, inputs)
            return
        failures = 1 if node.gate is Logic.OR else total
        if node.failures is not None:
            failures = node.needed(self.scope)
            if not 1 <= failures <= total:
                raise node.failures.place.error(
                    f"failures = {failures}, but the gate has {total} inputs", f"Give 1 to {total}."
                )
        if len(struck) > 10 and 1 < failures < total:
            raise node.place.error("the gate has copies from more than 10 common-cause groups", "Split it.")
        copy.known[node.name] = self.at_least(failures, inputs, list(struck.items()))

    def at_least(self, failures: int, inputs: list[int], struck: list[tuple[int, list[int]]]) -> int:
        """A common cause counts for all the copies that it fails, in place of their own failures."""
        if not struck or failures <= 0:
            return self.add(Logic.AT_LEAST, inputs if failures > 0 else [], max(failures, 0))
        if failures == 1:
            return self.add(Logic.AT_LEAST, [*inputs, *(cause for cause, _ in struck)])
        if failures == self.weight(inputs):
            sets = {index: cause for cause, indices in struck for index in indices}
            whole = [
                self.add(Logic.AT_LEAST, [sets[i], self.add(Logic.AT_LEAST, [i], self.weight([i]))]) if i in sets else i
                for i in inputs
            ]
            return self.add(Logic.AT_LEAST, whole, self.weight(whole))
        (cause, copies), rest = struck[0], struck[1:]
        others = self.at_least(failures - self.weight(copies), [index for index in inputs if index not in copies], rest)
        return self.add(
            Logic.AT_LEAST, [self.at_least(failures, inputs, rest), self.add(Logic.AT_LEAST, [cause, others], 2)]
        )
