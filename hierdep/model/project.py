"""A project: parameters, blocks, nodes and requirements, with all references checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from hierdep.errors import InputError, located, shortened, suggestion
from hierdep.model.any_node import Node
from hierdep.model.blocks import Block, Law
from hierdep.model.cause_groups import CommonCause
from hierdep.model.copied_influences import check_copied_uses
from hierdep.model.dimensions import UNSTATED
from hierdep.model.dynamic_gates import Dependency
from hierdep.model.expressions import Expression, Tree, exact_number, names_in, parse, units_in
from hierdep.model.fmeda import RATES, RATIOS, Fmeda
from hierdep.model.folding import fold
from hierdep.model.influences import Influences
from hierdep.model.nodes import BaseGate, BlockNode, GateNode, ProbabilityNode
from hierdep.model.place import Place
from hierdep.model.reachability import reached
from hierdep.model.requirements import Requirement
from hierdep.model.scope import Scope, dependency_order, show_loop

FORMAT = 1
MAX_NODES = 50_000
# The parameters of each distribution. "value" stands for the kind of the parameter that is uncertain.
DISTRIBUTIONS = {
    "lognormal": (
        {"error_factor": "number"},
        {"error_factor": "number", "median": "value"},
        {"error_factor": "number", "mean": "value"},
    ),
    "uniform": ({"low": "value", "high": "value"},),
    "beta": ({"alpha": "number", "beta": "number"},),
    "gamma": ({"shape": "number"}, {"shape": "number", "scale": "value"}),
}


def expression(value: Any, place: Place) -> Expression:
    """An expression from a number or from text."""
    if type(value).__module__ == "numpy":
        value = value.item()
    with located(place):
        if isinstance(value, str):
            return Expression(parse(value), value.strip(), place)
        if isinstance(value, bool) or not hasattr(value, "as_integer_ratio"):
            raise InputError(f"{shortened(repr(value))} is not a value", 'Write a number, or text such as "900 FIT".')
        return Expression(exact_number(value), str(value).lower(), place)


@dataclass(frozen=True)
class Parameter:
    value: Expression
    source: str = ""
    description: str = ""
    distribution: Law | None = None
    overridden_by: str = ""


@dataclass(frozen=True)
class Override:
    """A value from a table, `--set` or the caller that took the place of another. Both are as they were written."""

    parameter: str
    old: str
    new: str
    origin: str
    changes: bool


@dataclass(frozen=True)
class InputFile:
    name: str
    sha256: str
    role: str


@dataclass(frozen=True, eq=False)
class Project:
    """A system as its author described it. Get one from `hierdep.load` or `hierdep.from_dict`."""

    place: Place = field(repr=False)
    title: str
    top: str
    mission_time: Expression
    parameters: Mapping[str, Parameter] = field(repr=False)
    blocks: Mapping[str, Block] = field(repr=False)
    nodes: Mapping[str, Node] = field(repr=False)
    requirements: tuple[Requirement, ...] = field(repr=False)
    common_causes: Mapping[str, CommonCause] = field(repr=False)
    document: Mapping[str, str] = field(repr=False)
    assumptions: tuple[str, ...] = field(repr=False)
    files: tuple[InputFile, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)
    overrides: tuple[Override, ...] = field(default=(), repr=False)
    fmedas: Mapping[str, Fmeda] = field(default_factory=dict, repr=False)

    def with_parameters(self, values: Mapping[str, object], origin: str = "set by the caller") -> "Project":
        """A copy with other values for some of its `[parameters]`: numbers, or text such as "900 FIT"."""
        changed = {
            name: Parameter(expression(value, Place(f"{origin}, {shortened(name)}")), origin, overridden_by=origin)
            for name, value in values.items()
        }
        return self.overridden(changed)

    def overridden(self, changed: Mapping[str, Parameter]) -> "Project":
        parameters, warnings, overrides = dict(self.parameters), list(self.warnings), list(self.overrides)
        ratios = {fmeda.parameter(key): fmeda for fmeda in self.fmedas.values() for key in RATIOS}
        for name, new in changed.items():
            self.check_parameter(name, new.value.place)
            old = parameters[name]
            parameters[name] = replace(
                new, description=new.description or old.description, distribution=old.distribution
            )
            same = _same_value(old.value.tree, new.value.tree)
            overrides.append(Override(name, old.value.text, new.value.text, new.overridden_by, not same))
            if name in ratios and not same:
                warnings.append(
                    f"{new.overridden_by}: {name} is replaced, but the rates of its FMEDA do not follow it. To change "
                    f"them, replace {ratios[name].parameter('dd')} and {ratios[name].parameter('du')}."
                )
            in_other_units = any(unit.dimension and unit.size != 1 for unit in units_in(old.value.tree))
            if in_other_units and new.value.tree != 0 and not names_in(new.value.tree) and not units_in(new.value.tree):
                warnings.append(
                    f"{new.overridden_by}: {name} = {new.value.text} has no unit, and is taken in hours or "
                    f"per hour. It replaces {old.value.text}."
                )
        return replace(self, parameters=parameters, warnings=tuple(warnings), overrides=tuple(overrides))

    @cached_property
    def parameter_order(self) -> list[str]:
        """The parameters, each after those that define it."""
        needs = {name: sorted(parameter.value.memo.names) for name, parameter in self.parameters.items()}

        def on_cycle(loop: list[str]) -> InputError:
            cause = f"parameters are defined by each other: {show_loop(loop)}"
            return self.parameters[loop[0]].value.place.error(cause, "Give one of them a value.")

        return dependency_order(needs, on_cycle)

    @cached_property
    def scope(self) -> Scope:
        """The values of the parameters."""
        scope = Scope()
        scope.origins.update({name: p.overridden_by for name, p in self.parameters.items() if p.overridden_by})
        scope.dimensions.update(dict.fromkeys(self.parameters, UNSTATED))  # so that `2 / d` is seen to be ambiguous
        for name in self.parameter_order:
            quantity = scope.quantity(self.parameters[name].value, what=name)
            scope.define(name, quantity.named())
        return scope

    @cached_property
    def mission(self) -> Fraction:
        """The mission time in hours."""
        hours = self.scope.constant(self.mission_time, "time", "mission_time")
        if hours < 1e-12:
            raise self.mission_time.place.error("the mission time must be more than zero", 'Write it like "20 y".')
        return Fraction(hours)

    @cached_property
    def children(self) -> dict[str, list[str]]:
        return {name: node.children() for name, node in self.nodes.items()}

    @cached_property
    def order(self) -> list[str]:
        """The nodes, children first."""

        def on_cycle(loop: list[str]) -> InputError:
            cause = f"nodes feed each other in a cycle: {show_loop(loop)}"
            return self.nodes[loop[0]].place.error(cause, "A hierarchy has no loops: remove one of these links.")

        return dependency_order(self.children, on_cycle)

    @cached_property
    def from_the_top(self) -> list[str]:
        """The nodes as a reader takes them: each before its children, and those in the order written."""
        fed = {child for children in self.children.values() for child in children}
        roots_last = sorted(self.nodes, key=lambda name: (name not in fed, name != self.top))
        needs = {name: self.children[name][::-1] for name in reversed(roots_last)}
        return dependency_order(needs, lambda loop: InputError(show_loop(loop)))[::-1]

    @cached_property
    def block_nodes(self) -> dict[str, BlockNode]:
        return {name: node for name, node in self.nodes.items() if isinstance(node, BlockNode)}

    @cached_property
    def gates(self) -> dict[str, GateNode]:
        return {name: node for name, node in self.nodes.items() if isinstance(node, GateNode)}

    @cached_property
    def probabilities(self) -> set[str]:
        return {name for name, node in self.nodes.items() if isinstance(node, ProbabilityNode)}

    @cached_property
    def influences(self) -> Influences:
        return Influences(self.nodes, self.order)

    @property
    def headline(self) -> list[str]:
        """The top, and the nodes that have requirements."""
        return list(dict.fromkeys([self.top, *(requirement.node for requirement in self.requirements)]))

    def below(self, roots: list[str]) -> list[str]:
        """These nodes and all that feed them, children first."""
        seen = set(reached(roots, self.children.__getitem__))
        return [name for name in self.order if name in seen]

    def acting_on(self, roots: list[str]) -> list[str]:
        """The same, with all that acts on any of them from beside it, as a trigger does."""
        if not self.influences.touched:
            return self.below(roots)
        seen = set(reached(roots, self.influences.acting_on))
        return [name for name in self.order if name in seen]

    @cached_property
    def reported(self) -> list[str]:
        """The nodes that get figures of their own, children first."""
        hidden = {name for name, node in self.nodes.items() if isinstance(node, BaseGate) and node.intermediate}
        hidden = hidden - set(self.headline) | self.influences.dependencies.keys()
        return [name for name in self.order if name not in hidden]

    def check_node(self, name: str, place: Place) -> None:
        if name not in self.nodes:
            raise place.error(f"there is no node '{shortened(name)}'", suggestion(name, self.nodes))

    def check_subject(self, name: str, place: Place) -> None:
        """A node whose figures are asked for."""
        self.check_node(name, place)
        if isinstance(self.nodes[name], Dependency):
            raise place.error(f"'{name}' is a dependency, which has no figures", "Name its trigger or a dependent.")

    def check_parameter(self, name: str, place: Place) -> None:
        if name not in self.parameters:
            raise place.error(
                f"'{shortened(name)}' is not among the project's [parameters]", suggestion(name, self.parameters)
            )

    def check_references(self) -> None:
        self.check_subject(self.top, self.place / "top")
        for requirement in self.requirements:
            self.check_subject(requirement.node, requirement.place / "node")
        for group in self.common_causes.values():
            for member in group.members:
                self.check_subject(member, group.place / "members")
        for node in self.nodes.values():
            for child in node.children():
                if child not in self.nodes:
                    self.check_node(child, node.place / node.key_of(child))
        self.influences.check()
        check_copied_uses(self.influences)

    def parameters_used_by(self, nodes: list[str], *, with_derived: bool = True) -> set[str]:
        """The `[parameters]` on which these nodes depend, directly or through other parameters.

        `with_derived` adds all that FMEDAs give: the user did not write them, so it is no slip if some are not needed.
        """
        names = names_in(self.mission_time.tree)
        blocks: dict[tuple[str, frozenset[str]], Block] = {}
        for name in nodes:
            node = self.nodes[name]
            names.update(*(part.memo.names for part in node.expressions()))
            if use := self.block_nodes.get(name):
                blocks[use.block, frozenset({*use.parameters, *use.inputs})] = self.blocks[use.block]
        for (_, given), block in blocks.items():
            names |= {*block.free_names} - given
        for group in self.common_causes.values():
            if set(group.members) & set(nodes):
                names.update(*(part.memo.names for part in group.expressions()))
        derived = {fmeda.parameter(key) for fmeda in self.fmedas.values() for key in RATES | RATIOS}
        return self._with_sources(names) | (derived if with_derived else set())

    def parameters_in(self, expressions: Iterable[Expression]) -> set[str]:
        """The `[parameters]` on which these depend, directly or through other parameters."""
        return self._with_sources({name for part in expressions for name in part.memo.names})

    def _with_sources(self, names: set[str]) -> set[str]:
        queue = [name for name in names if name in self.parameters]
        used = set(queue)
        for name in queue:
            fresh = (names_in(self.parameters[name].value.tree) & self.parameters.keys()) - used
            used |= fresh
            queue += fresh
        return used


def _same_value(old: Tree, new: Tree) -> bool:
    try:
        return old == new or fold(old, {}) == fold(new, {})
    except InputError:  # it is reported, with its place, if the value is used
        return False
