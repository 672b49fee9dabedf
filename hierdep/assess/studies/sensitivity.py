"""Elasticities: by how many per cent a measure moves when a parameter moves by one per cent."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any

from hierdep.assess.evaluation import Evaluation
from hierdep.assess.figures import Figure
from hierdep.assess.settings import Progress, Settings, no_progress
from hierdep.assess.studies.variants import distinct_measures, has_ratios, knobs, scaled, targets_of
from hierdep.errors import InputError, SolveError
from hierdep.model.expressions import Expression
from hierdep.model.project import Project, Requirement

_STEP = Fraction(1, 1024)
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Elasticity:
    """d ln(measure) / d ln(parameter), with its absolute error. None where the note says why there is none."""

    parameter: str
    nominal: str
    elasticity: float | None
    error: float | None = None
    note: str = ""
    complement: float | None = None  # for a value just below 1, such as a coverage: the elasticity to 1 - value

    @property
    def telling(self) -> float | None:
        return self.elasticity if self.complement is None else self.complement


@dataclass(frozen=True)
class Sensitivity:
    """The elasticities of one measure of the hierarchy, largest first."""

    node: str
    measure: str
    value: Figure
    basis: str
    elasticities: tuple[Elasticity, ...]
    note: str = ""

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"value": self.value.to_json(), "elasticities": [asdict(row) for row in self.elasticities]}


def sensitivity(
    project: Project, node: str | None = None, measure: str | None = None, *, progress: Progress = no_progress
) -> list[Sensitivity]:
    """The elasticity of each requirement's measure, or of the one named, to every parameter."""
    return sensitivities(Evaluation(project, Settings()), targets_of(project, node, measure), None, progress)


def sensitivities(
    evaluation: Evaluation, targets: Sequence[Requirement], most: int | None, progress: Progress
) -> list[Sensitivity]:
    """`most` limits the number of parameters per measure; named ones come first."""
    project, settings = (
        evaluation.project,
        replace(evaluation.settings, tolerance=max(_TOLERANCE, evaluation.settings.tolerance)),
    )
    pairs = distinct_measures(targets)
    nominal = {pair: evaluation.mission_figure(evaluation.binding.item(pair[0]), pair[1]) for pair in pairs}
    every = {pair: knobs(project, [pair[0]]) if has_ratios(nominal[pair]) else {} for pair in pairs}
    taken = {pair: dict(list(found.items())[:most]) for pair, found in every.items()}
    rows: dict[tuple[str, str], list[Elasticity]] = {pair: [] for pair in pairs}
    names = {name: value for found in taken.values() for name, value in found.items()}
    for done, (name, value) in enumerate(names.items()):
        progress("Sensitivity", done, len(names))
        odds = _odds_against(project, value)
        steps = (sign * _STEP * (odds or 1) for sign in (1, -1))
        sides = {step: Evaluation(scaled(project, name, 1 + step), settings, evaluation.workspace) for step in steps}
        for pair in pairs:
            if name in taken[pair]:
                row = _elasticity(name, value, nominal[pair], sides, *pair)
                rows[pair].append(
                    replace(row, complement=-row.elasticity * float(odds)) if odds and row.elasticity else row
                )
    found = []
    for (node, measure), own in rows.items():
        left_out = len(every[node, measure]) - len(own)
        note = f"{left_out:,} more parameters are left out; 'hierdep sensitivity' gives them all." if left_out else ""
        note = note if has_ratios(nominal[node, measure]) else "A value of zero or without bound has no elasticities."
        basis = "approximate" if evaluation.binding.item(node).basis.of(measure) else "exact"
        ranked = sorted(own, key=lambda row: (row.elasticity is None, -round(abs(row.telling or 0), 6)))
        found.append(Sensitivity(node, measure, nominal[node, measure], basis, tuple(ranked), note))
    return found


def _odds_against(project: Project, value: Expression) -> Fraction | None:
    """(1 - p) / p for a value just below 1, where a step must be small beside 1 - p."""
    quantity = project.scope.quantity(value)
    if isinstance(quantity.value, Fraction) and Fraction(9, 10) <= quantity.value < 1 and quantity.dimension.allows(0):
        return 1 / quantity.value - 1
    return None


def _elasticity(
    name: str, value: Expression, nominal: Figure, sides: dict[Fraction, Evaluation], node: str, measure: str
) -> Elasticity:
    """The mean of the slopes to either side; half their difference bounds the error, also at a corner."""
    slopes, noise, note = [], 0.0, "A count has no elasticity; sweep it instead."
    for step, evaluation in sides.items():
        try:
            moved = evaluation.mission_figure(evaluation.binding.item(node), measure)
        except InputError:
            continue
        except SolveError as error:
            note = f"A neighbouring value could not be solved: {error.cause}."
            continue
        if 0 < float(moved) < math.inf:
            slopes.append(math.log(float(moved) / float(nominal)) / math.log1p(step))
            noise += (moved.error + nominal.error) / abs(float(step))
    if not slopes:
        return Elasticity(name, value.text, None, None, note)
    if len(slopes) == 1:
        return Elasticity(
            name,
            value.text,
            slopes[0],
            None,
            "At the edge of its range: the slope to one side, without an error estimate.",
        )
    mean, gap = sum(slopes) / 2, abs(slopes[0] - slopes[1]) / 2
    note = f"The slope is {slopes[1]:.3g} below and {slopes[0]:.3g} above this value."
    if gap > 0.2 * abs(mean) + 1e-3 + noise:
        return Elasticity(
            name, value.text, None, None, f"{note} It is a corner, as where inspections coincide: sweep it instead."
        )
    return Elasticity(name, value.text, mean, gap + noise, note if gap > 0.02 * abs(mean) + 1e-3 + noise else "")
