"""The kinds of node as written. Each describes itself: its kind in words, its links, and the values in it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

from hierdep.logic.formula import Logic
from hierdep.model.blocks import Law
from hierdep.model.expressions import Expression
from hierdep.model.place import Place
from hierdep.model.scope import Scope
from hierdep.numerics.words import Word


class Symbol(Word):
    """How a node is drawn in a fault tree."""

    BASIC = "basic event"
    HOUSE = "house event"
    DEMAND = "demand"
    BLOCK = "block with inputs"
    OR = "or"
    AND = "and"
    VOTE = "atleast"
    NOT = "not"
    XOR = "xor"
    PRIORITY_AND = "priority_and"
    SPARE = "spare"
    SEQUENCE = "sequence"
    DEPENDENCY = "dependency"


class Link(NamedTuple):
    """How a child enters its parent, in words. Unless it is `copied`, it is one physical item with its other uses."""

    child: str
    role: str
    copied: bool


@dataclass(frozen=True, kw_only=True)
class BaseNode(ABC):
    name: str
    place: Place = field(repr=False)
    description: str = ""

    @property
    @abstractmethod
    def kind(self) -> str:
        """In a few words, for a report."""

    @property
    @abstractmethod
    def symbol(self) -> Symbol:
        """In a fault tree."""

    @abstractmethod
    def links(self) -> list[Link]:
        """To its children."""

    @abstractmethod
    def expressions(self) -> Iterator[Expression]:
        """Every expression that is written in it."""

    @abstractmethod
    def values(self) -> Mapping[str, Expression]:
        """What a study may vary, as NODE.KEY."""

    def with_value(self, key: str, value: Expression) -> Self:
        """With one of `values` replaced. The key is the name of a field, unless a kind says otherwise."""
        return replace(self, **{key: value})  # type: ignore[arg-type]

    def children(self) -> list[str]:
        return [link.child for link in self.links()]

    def key_of(self, child: str) -> str:
        """Under which a child is written."""
        return "of"

    def relinked(self, new_name: Callable[[str], str]) -> Self:
        """With other names for its children. A kind that has any must give this."""
        assert not self.children()
        return self


@dataclass(frozen=True, kw_only=True)
class BlockNode(BaseNode):
    block: str
    parameters: Mapping[str, Expression]
    inputs: Mapping[str, str]

    @property
    def kind(self) -> str:
        return self.block

    @property
    def symbol(self) -> Symbol:
        return Symbol.BLOCK if self.inputs else Symbol.BASIC

    @cached_property
    def words(self) -> tuple[str, ...]:
        """All of a project's parameters that its own values can depend on."""
        return tuple({word for part in self.expressions() for word in part.memo.words})

    def links(self) -> list[Link]:
        return [Link(child, f"feeds {name}", copied=True) for name, child in self.inputs.items()]

    def expressions(self) -> Iterator[Expression]:
        return iter(self.parameters.values())

    def values(self) -> Mapping[str, Expression]:
        return self.parameters

    def with_value(self, key: str, value: Expression) -> Self:
        return replace(self, parameters={**self.parameters, key: value})

    def key_of(self, child: str) -> str:
        return "inputs"

    def relinked(self, new_name: Callable[[str], str]) -> Self:
        return replace(self, inputs={key: new_name(child) for key, child in self.inputs.items()})


@dataclass(frozen=True, kw_only=True)
class ProbabilityNode(BaseNode):
    probability: Expression

    @property
    def kind(self) -> str:
        return f"probability {self.probability.text}"

    @property
    def symbol(self) -> Symbol:
        return Symbol.HOUSE if self.probability.tree in (0, 1) else Symbol.BASIC

    def links(self) -> list[Link]:
        return []

    def expressions(self) -> Iterator[Expression]:
        yield self.probability

    def values(self) -> Mapping[str, Expression]:
        return {"probability": self.probability}


@dataclass(frozen=True, kw_only=True)
class FrequencyNode(BaseNode):
    """A demand: an event that recurs at random and has no duration."""

    frequency: Expression

    @property
    def kind(self) -> str:
        return f"frequency {self.frequency.text}"

    @property
    def symbol(self) -> Symbol:
        return Symbol.DEMAND

    def links(self) -> list[Link]:
        return []

    def expressions(self) -> Iterator[Expression]:
        yield self.frequency

    def values(self) -> Mapping[str, Expression]:
        return {"frequency": self.frequency}


@dataclass(frozen=True)
class GateInput:
    """The node itself, or so many independent copies of it."""

    node: str
    copies: Expression | None = None

    def count(self, scope: Scope) -> int:
        return int(scope.constant(self.copies, "count", "copies")) if self.copies else 1


@dataclass(frozen=True, kw_only=True)
class BaseGate(BaseNode):
    of: tuple[GateInput, ...]
    intermediate: bool = False  # structure only: it gets no figures of its own

    def links(self) -> list[Link]:
        return [Link(e.node, f"{e.copies.text} copies" if e.copies else "", e.copies is not None) for e in self.of]

    def children(self) -> list[str]:
        return [entry.node for entry in self.of]

    def total(self, scope: Scope) -> int:
        """Its inputs, with each copy counted."""
        return sum(entry.count(scope) for entry in self.of)

    def needed(self, scope: Scope) -> int:
        """So many failed inputs make its hazard, in the right order if it has one. Not for `not` and `xor`."""
        return self.total(scope)

    def relinked(self, new_name: Callable[[str], str]) -> Self:
        return replace(self, of=tuple(replace(entry, node=new_name(entry.node)) for entry in self.of))


@dataclass(frozen=True, kw_only=True)
class GateNode(BaseGate):
    """A static gate."""

    gate: Logic
    failures: Expression | None = None
    tolerates: Expression | None = None  # so many inputs may be out of service while it runs on

    @property
    def kind(self) -> str:
        logic = f"at least {self.failures.text} failed" if self.failures else f"{self.gate} gate"
        return f"{logic}; runs on with {self.tolerates.text} out of service" if self.tolerates else logic

    @property
    def symbol(self) -> Symbol:
        return Symbol(self.gate)

    def needed(self, scope: Scope) -> int:
        if self.failures:
            return int(scope.constant(self.failures, "count", "failures"))
        return 1 if self.gate is Logic.OR else self.total(scope)

    def values(self) -> Mapping[str, Expression]:
        return {}

    def expressions(self) -> Iterator[Expression]:
        yield from (part for part in (self.failures, self.tolerates, *(entry.copies for entry in self.of)) if part)


@dataclass(frozen=True, kw_only=True)
class EventTreeGate(GateNode):
    """A part of an event tree. A sequence is the `and` of the initiating event, which comes first, and of its path. An
    outcome is an `or` of sequences, and a barrier that works is a `not`."""

    @property
    def is_sequence(self) -> bool:
        return self.gate is Logic.AND

    @property
    def kind(self) -> str:
        return {Logic.AND: "sequence", Logic.OR: "outcome"}.get(self.gate) or super().kind

    def links(self) -> list[Link]:
        first, *rest = super().links()
        return [first._replace(role="initiating event") if self.is_sequence else first, *rest]


@dataclass(frozen=True)
class UsageArc:
    """`reliability` holds one law, or one for each sojourn length 1, 2, ..., the last serving all longer ones."""

    place: Place = field(repr=False)
    source: str
    target: str
    probability: Expression
    reliability: tuple[Law, ...]
    sojourn: Law


@dataclass(frozen=True, kw_only=True)
class UsageNode(BaseNode):
    start: str
    sink: str
    arcs: tuple[UsageArc, ...]
    demand_rate: Expression | None
    steps: int = 10  # how many interval transition probabilities to report

    @property
    def kind(self) -> str:
        return "usage model"

    @property
    def symbol(self) -> Symbol:
        return Symbol.BASIC

    def links(self) -> list[Link]:
        return []

    def values(self) -> Mapping[str, Expression]:
        return {}

    def expressions(self) -> Iterator[Expression]:
        yield from [self.demand_rate] if self.demand_rate else []
        for arc in self.arcs:
            yield arc.probability
            for law in (*arc.reliability, arc.sojourn):
                yield from law.parameters.values()
