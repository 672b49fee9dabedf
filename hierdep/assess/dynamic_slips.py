"""Dynamic gates that are solved as written, but hardly mean what their author meant."""

from collections.abc import Iterator, Mapping

from hierdep.compose.component import Component
from hierdep.errors import listed
from hierdep.kinds.dynamic_module import chains_in
from hierdep.logic.formula import Logic
from hierdep.model.dynamic_gates import DynamicGate, Order
from hierdep.model.expressions import Exact
from hierdep.model.nodes import BaseGate, GateNode
from hierdep.model.project import Project


def dynamic_slips(project: Project, components: Mapping[str, Component]) -> Iterator[str]:
    if not project.influences.gates:
        return
    early = dict(_too_early(project))
    for gate, name in early.items():
        yield (
            f"In the priority_and '{gate}', '{name}' can be failed from time 0, through a probability. It then comes "
            "before the earlier inputs, and the gate never fails. For a failure on demand, use an 'and' gate."
        )
    chains = (chain.name for chain in chains_in(components.values()) if not chain.traits.can_fail)
    told = {*early, *project.headline}
    if inert := [name for name in dict.fromkeys(chains) if name not in told]:
        yield f"{listed(inert)} can never fail. Check the order of the inputs, and for rates that are zero."
    yield from _spares(project)
    yield from _within_hot_spares(project)


def _too_early(project: Project) -> Iterator[tuple[str, str]]:
    """Each priority_and with a later input that probabilities alone can fail, after one that they cannot."""
    at_start = set(project.probabilities)
    for name in project.order if at_start else ():
        if not isinstance(gate := project.nodes[name], BaseGate):
            continue
        failed = [entry.node in at_start for entry in gate.of]
        if isinstance(gate, GateNode):
            down = sum(entry.count(project.scope) for entry in gate.of if entry.node in at_start)
            if gate.gate is not Logic.NOT and down >= gate.needed(project.scope):
                at_start.add(name)
        elif all(failed):
            at_start.add(name)
        elif project.influences.gates[name].gate is Order.PRIORITY_AND and True in failed[failed.index(False) :]:
            yield name, gate.of[failed.index(True, failed.index(False))].node


def _dormancies(project: Project, gate: DynamicGate) -> set[Exact]:
    written = filter(None, (gate.dormancy, *gate.dormancies.values()))
    return {project.scope.constant(factor, "number", "dormancy") for factor in written}


def _within_hot_spares(project: Project) -> Iterator[str]:
    gates = project.influences.gates
    for name in (name for name, gate in gates.items() if _dormancies(project, gate) == {1}):
        parts = (own for own in project.influences.items_of(gates[name].of[1:]) if own in gates)
        if inner := [own for own in parts if min(_dormancies(project, gates[own]), default=1) < 1]:
            yield (
                f"The spares of '{name}' are hot, but those of {listed(inner)} within them stay dormant, even when "
                f"claimed, until '{name}' needs them. If they run at once, the figures are too low; then use an 'and' "
                f"gate for '{name}'."
            )


def _spares(project: Project) -> Iterator[str]:
    users, above_one = dict[str, dict[str, None]](), []
    for name, gate in project.influences.gates.items():
        for entry in gate.of[1:] if gate.gate is Order.SPARE else ():
            if entry.copies and entry.node != gate.of[0].node:
                users.setdefault(entry.node, {})[name] = None
        if any(factor > 1 for factor in _dormancies(project, gate)):
            above_one.append(name)
    for spare, gates in users.items():
        # What a subsystem takes as one of its 'inputs' is declared to be copied.
        if len(written := [name for name in gates if not project.nodes[name].place.use]) > 1:
            yield (
                f"The spare gates {listed(written)} each have their own copies of '{spare}'. If they share one stock, "
                "the figures are too low; then write a node for each spare, and name these in each gate."
            )
    if above_one:
        yield (
            f"A dormancy of {listed(above_one)} is above 1, so a spare fails faster while it waits than in use. For a "
            'percentage, write it like "10 %".'
        )
