"""The architectural constraints of IEC 61508-2, route 1H: the highest SIL that a subsystem may claim.

The limits are those of its Tables 2 and 3, taken from other publications and not from the standard itself.
"""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import inf
from typing import NamedTuple

from hierdep.errors import listed
from hierdep.kinds.binding import Binding
from hierdep.logic.formula import Logic
from hierdep.model.any_node import Node
from hierdep.model.nodes import BaseGate, EventTreeGate, FrequencyNode
from hierdep.model.project import Project
from hierdep.model.reachability import reached
from hierdep.model.requirements import Constrained, ElementType, Requirement

_SFF_EDGES = (Fraction(60, 100), Fraction(90, 100), Fraction(99, 100))  # each belongs to the band above it
# By band of the safe failure fraction, and then by fault tolerance 0, 1 and 2. A 0 is "not allowed".
_HIGHEST_SIL = {
    ElementType.A: ((1, 2, 3), (2, 3, 4), (3, 4, 4), (3, 4, 4)),
    ElementType.B: ((0, 1, 2), (1, 2, 3), (2, 3, 4), (3, 4, 4)),
}


@dataclass(frozen=True)
class Claim:
    """What route 1H allows one subsystem. `stated` is true if its fault tolerance does not come from the model."""

    node: str
    type: ElementType
    sff: float
    hft: int
    stated: bool
    sil: int


@dataclass(frozen=True)
class Architecture:
    """`sil` is the least of the claims. `unlisted` are the items below the requirement that no claim covers."""

    sil: int
    subsystems: tuple[Claim, ...]
    unlisted: tuple[str, ...]


class _Faults(NamedTuple):
    """The fewest faults that make a hazard lie between these. Where nothing is known, that is 0 and infinity."""

    least: float = 0
    most: float = inf


def _taken(binding: Binding, gate: BaseGate, needs: Sequence[float]) -> list[tuple[float, int]]:
    """Of the inputs that make the gate's hazard most easily: what each needs, and how many copies of it fail."""
    copies, left = [entry.count(binding.scope) for entry in gate.of], gate.needed(binding.scope)
    found = []
    for need, count in sorted(zip(needs, copies, strict=True)):
        if taken := min(count, left):
            found.append((need, taken))
            left -= taken
    return found


def _total(taken: Iterable[tuple[float, int]]) -> float:
    return sum(need * count for need, count in taken)


def _needs_no_fault(node: Node) -> bool:
    """A demand, or a barrier that works."""
    return isinstance(node, FrequencyNode) or (isinstance(node, EventTreeGate) and node.gate is Logic.NOT)


def _faults(binding: Binding, name: str) -> _Faults:
    """A block's input counts as one element, and common causes do not count."""
    project, faults, items = binding.project, dict[str, _Faults](), dict[str, frozenset[str]]()
    for part in project.below([name]):
        faults[part], items[part] = _Faults(), frozenset([part])
        if _needs_no_fault(project.nodes[part]):
            faults[part], items[part] = _Faults(0, 0), frozenset()
        elif (node := project.block_nodes.get(part)) and (written := project.blocks[node.block].fault_tolerance):
            needed = int(binding.block_scope(node).constant(written, "count", "fault_tolerance")) + 1
            faults[part] = _Faults(needed, needed)
        elif (gate := project.gates.get(part)) and gate.gate not in (Logic.NOT, Logic.XOR):
            held = [items[entry.node] for entry in gate.of if entry.copies is None]
            items[part] = frozenset().union(*held)
            low, high = (_taken(binding, gate, needs) for needs in zip(*(faults[e.node] for e in gate.of), strict=True))
            shared = sum(map(len, held)) > len(items[part])  # the inputs may then fail by the same faults
            faults[part] = _Faults(low[-1][0] if shared else _total(low), _total(high))
        elif dynamic := project.influences.gates.get(part):  # fewer faults can do, as where a spare is shared
            faults[part] = _Faults(0, _total(_taken(binding, dynamic, [faults[e.node].most for e in dynamic.of])))
        if part in project.influences.strikes:  # its trigger may fail several such parts at once
            faults[part] = faults[part]._replace(least=0)
    return faults[name]


def fault_tolerance(binding: Binding, name: str) -> int | None:
    """One less than the fewest faults that make the hazard, and never more; None where the model does not give it."""
    least = _faults(binding, name).least
    return int(least) - 1 if least else None


def _claim(binding: Binding, subsystem: Constrained) -> Claim:
    scope, modelled = binding.scope, fault_tolerance(binding, subsystem.node)
    sff = scope.constant(subsystem.sff, "probability", "sff")
    hft = int(scope.constant(subsystem.hft, "count", "hft")) if subsystem.hft else modelled
    if hft is None:
        raise subsystem.place.error(
            f"the model does not give the hardware fault tolerance of '{subsystem.node}'",
            "Add hft = ... here, or fault_tolerance = ... to each of your own blocks below it.",
        )
    if subsystem.hft and hft > (most := max(_faults(binding, subsystem.node).most - 1, 0)):
        cause = f"hft = {hft}, but the model of '{subsystem.node}' shows only {most}"
        raise (subsystem.place / "hft").error(cause, "Lower it, or correct the model.")
    sil = _HIGHEST_SIL[subsystem.type][bisect_right(_SFF_EDGES, sff)][min(hft, 2)]
    return Claim(subsystem.node, subsystem.type, float(sff), hft, subsystem.hft is not None, sil)


def _behind(project: Project, root: str, named: Collection[str] = ()) -> set[str]:
    """The root, all below it and their triggers, by ways that pass none of the `named` nodes."""

    def links(name: str) -> set[str]:
        return {*project.nodes[name].children(), *project.influences.triggers_of(name)} - set(named)

    return set(reached({root} - set(named), links))


def _bypassing(binding: Binding, below: list[str], named: list[str], roots: list[str]) -> set[str]:
    """The probabilities and usage models that can make the hazard of a root while no block and no listed node
    has failed. Others are conditions, such as ignition, or further barriers."""
    project, found = binding.project, dict[str, set[str]]()
    for name in (name for name in below if name not in named and name not in project.block_nodes):
        if _needs_no_fault(project.nodes[name]):
            found[name] = set()
        elif not (gate := project.gates.get(name) or project.influences.gates.get(name)):
            found[name] = {name}
        elif gate.gate in (Logic.NOT, Logic.XOR) or not _total(
            _taken(binding, gate, [entry.node not in found for entry in gate.of])
        ):
            found[name] = set[str]().union(*(found.get(entry.node, ()) for entry in gate.of))
    return set[str]().union(*(found.get(root, ()) for root in roots))


def architecture_of(binding: Binding, requirement: Requirement) -> Architecture | None:
    """Subsystems in series may claim only the least of their levels."""
    if not requirement.architecture:
        return None
    project, named = binding.project, [subsystem.node for subsystem in requirement.architecture]
    parts = _behind(project, requirement.node)
    below = [name for name in project.order if name in parts]
    for subsystem in requirement.architecture:
        project.check_node(subsystem.node, subsystem.place / "node")
        if subsystem.node not in below:
            cause = f"'{subsystem.node}' is not part of '{requirement.node}'"
            raise (subsystem.place / "node").error(cause, f"Name one of {listed(below[::-1])}.")
    # An item that is also reached by a way that passes no listed node is not covered.
    uncovered = _behind(project, requirement.node, named)
    claims = tuple(_claim(binding, subsystem) for subsystem in requirement.architecture)
    roots = [requirement.node, *(trigger for name in uncovered for trigger in project.influences.triggers_of(name))]
    bypassing = _bypassing(binding, below, named, roots)
    unlisted = tuple(name for name in below if name in bypassing or (name in uncovered and name in project.block_nodes))
    return Architecture(min(claim.sil for claim in claims), claims, unlisted)


def uncounted_triggers(project: Project, found: Architecture) -> str:
    """A trigger may stand for a common cause, which does not count, or for one more fault, which does."""
    named = {claim.node for claim in found.subsystems}
    for claim in (claim for claim in found.subsystems if claim.hft):
        parts = project.below([claim.node])
        if triggers := sorted({own for name in parts for own in project.influences.triggers_of(name)} - named):
            return (
                f"The fault tolerance of '{claim.node}' is not checked against the trigger {listed(triggers)}. Unless "
                "that is a common cause, add it to the requirement's architecture."
            )
    return ""


def in_words(found: Architecture, wanted: int) -> str:
    if found.sil < wanted:
        weakest = listed([claim.node for claim in found.subsystems if claim.sil < wanted])
        allowed = f"only SIL {found.sil}" if found.sil else "no SIL"
        return f"Route 1H allows {allowed}, because of the architecture of {weakest}."
    if found.unlisted:
        return f"Route 1H is not decided: add {listed(list(found.unlisted))} to the requirement's architecture."
    return f"Route 1H allows SIL {found.sil}."
