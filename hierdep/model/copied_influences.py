"""Copies of a node on which something acts from beside it. Each copy then has its own of that."""

from collections.abc import Iterable, Iterator

from hierdep.errors import listed
from hierdep.model.influences import Influences
from hierdep.model.nodes import BaseGate, GateInput
from hierdep.model.reachability import reached


class _Copy:
    """One copy of `child` under `parent`. It holds all below the child, and all of each subsystem used there."""

    def __init__(self, influences: Influences, parent: str, child: str) -> None:
        self.influences, self.nodes, self.parent, self.child = influences, influences.nodes, parent, child
        self.below = set(reached([child], lambda name: self.nodes[name].children()))
        # Under a gate, the child's own dependencies act on all its copies at once.
        self.for_all = influences.strikes.get(child, []) if isinstance(self.nodes[parent], BaseGate) else []

    def _holds(self, name: str) -> bool:
        return name in self.below or any(top in self.below for top in _uses_of(self.influences, name))

    def _outside(self, starts: Iterable[str]) -> list[str]:
        """The nodes outside the copy that are among these, or that these reach."""

        def links(name: str) -> list[str]:
            if name in self.below or not self._holds(name):
                return []
            return [*self.nodes[name].children(), *self.influences.triggers_of(name)]

        return sorted(name for name in reached(starts, links) if not self._holds(name))

    def check(self, beside: dict[str, list[str]]) -> None:
        """`beside` has, by the top of each use of a subsystem, the dynamic gates and dependencies written in it."""
        place, written = self.nodes[self.parent].place, {own for top in self.below for own in beside.get(top, ())}
        for name in (name for name in self.for_all if name in written):
            trigger = self.influences.dependencies[name].trigger
            if self._holds(trigger):
                raise place.error(
                    f"each use of the subsystem has its own '{trigger}', but as the trigger of its top node, one "
                    f"would serve all the copies of '{self.child}' here",
                    "In the subsystem, put that node under an 'or' gate, and make this gate the top.",
                )
        for name in sorted(written - self.below - set(self.for_all)):
            if outside := self._outside([name]):
                raise place.error(
                    f"'{name}' shares '{outside[0]}', but each copy of '{self.child}' here would have its own",
                    "Write one use for each copy. If each copy does have its own, define it in the subsystem.",
                )

    def foreign(self) -> list[str]:
        holders, child = self.influences.holders, self.child
        triggers = (trigger for name in self.below - {child} for trigger in self.influences.triggers_of(name))
        holding = {gate for name in self.influences.items_of([GateInput(child)]) for gate in holders.get(name, ())}
        return self._outside({*triggers, *(holding - set(holders.get(child, ())))})


def _uses_of(influences: Influences, name: str) -> Iterator[str]:
    """The top nodes of the uses in which a node is written. One that is itself a top has the name of the outer one."""
    path = influences.nodes[name].place.use
    while path:
        yield from [path] * (path in influences.nodes)
        path = path.rpartition(".")[0]


def _copies(influences: Influences, parents: Iterable[str]) -> Iterator[_Copy]:
    copied = {(name, link.child) for name in parents for link in influences.nodes[name].links() if link.copied}
    return (_Copy(influences, parent, child) for parent, child in sorted(copied))


def check_copied_uses(influences: Influences) -> None:
    """A subsystem says which items are its own and which are shared, and its copies must keep to that."""
    beside: dict[str, list[str]] = {}
    for name in (*influences.dependencies, *influences.gates):
        for top in _uses_of(influences, name):
            beside.setdefault(top, []).append(name)
    for copy in _copies(influences, influences.nodes if beside else ()):
        copy.check(beside)


def copies_with_their_own(influences: Influences) -> Iterator[str]:
    """Warnings of copies that each have their own of something that is written outside them."""
    for copy in _copies(influences, influences.touched):
        if outside := copy.foreign():
            yield (
                f"Each copy of '{copy.child}' under '{copy.parent}' has its own {listed(outside)}. If there is one for "
                "all the copies, the figures can be too low; then write a node for each copy."
            )
