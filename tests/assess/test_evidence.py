"""How the findings of several plans become one value and one pair of bounds. The findings are scripted."""

import math
from fractions import Fraction
from itertools import count
from types import SimpleNamespace

import pytest
from support import block, node, project

from hierdep.assess import evidence
from hierdep.assess.evaluation import Evaluation
from hierdep.assess.planning import Ground, Plan
from hierdep.assess.settings import Settings
from hierdep.errors import SolveError
from hierdep.model.measures import Measure
from hierdep.numerics.figures import UNBOUNDED, UNDEFINED, Bounds, Figure

WEARING = block([("new", "worn", 1), ("worn", "bad", 1)])
OWN = Figure(7.0, 1e-9)


def spared(**settings):
    model = project(1, unit=WEARING, top=node("cold_standby", "unit"))
    evaluation = Evaluation(model, Settings(**settings))
    return evaluation, evaluation.components["top"]


def chain(low, high, value=None, ground=Ground.EQUIVALENT_CHAIN, gap=""):
    bounds = Bounds(Fraction(low), None if high is None else Fraction(high))
    return evidence.Evidence(ground, None, Figure(low if value is None else value), bounds, gap)


@pytest.fixture
def scripted(monkeypatch):
    """The evidence, and the efforts that were made, when the plans find these in turn. The last one repeats."""

    def run(*findings, limit=None, fits=1):
        efforts, left, keys = [], list(findings), count()

        def planner(evaluation, component, effort):
            efforts.append(effort)
            return SimpleNamespace(plan=lambda _: Plan(SimpleNamespace(key=next(keys)), Ground.BOUNDS, fits))

        def of_plan(*_):
            found = left.pop(0) if len(left) > 1 else left[0]
            if isinstance(found, Exception):
                raise found
            return found

        monkeypatch.setattr(evidence, "Planner", planner)
        monkeypatch.setattr(evidence, "_of_plan", of_plan)
        return evidence.evidence_for(*spared(), Measure.MEAN_RATE, OWN, limit), efforts

    return run


QUICK, CLOSER, COHORTS = evidence._QUICK, evidence._CLOSER, evidence._COHORTS


@pytest.mark.parametrize(
    ("low", "limit", "fits", "expected"),
    [
        (999, None, 1, [QUICK]),
        (999, 2000, 1, [QUICK]),
        (999, 500, 1, [QUICK]),
        (999, Fraction(1999, 2), 1, [QUICK, CLOSER, COHORTS, evidence._WHILE_UNDECIDED]),
        (990, 2000, 1, [QUICK, CLOSER, COHORTS]),
        (990, 2000, 0, [QUICK, COHORTS]),
        (990, 2000, 99, [QUICK, COHORTS]),
        (900, 2000, 1, [QUICK, CLOSER, COHORTS, evidence._WHILE_LOOSE]),
    ],
)
def test_more_is_tried_only_while_the_bounds_are_loose_or_undecided(low, limit, fits, expected, scripted):
    assert scripted(chain(low, 1000), limit=limit, fits=fits)[1] == expected


def test_the_bounds_of_all_plans_are_intersected(scripted):
    found, _ = scripted(chain(1, 6), chain(4, 9), chain(2, None, gap="no method"))
    assert (found.bounds, found.gap) == (Bounds(4, 6), "")


def test_bounds_that_contradict_each_other_bound_nothing(scripted):
    found, _ = scripted(chain(1, 2), chain(3, 4))
    assert (found.bounds, found.value) == (Bounds(), OWN) and "contradict" in found.gap


def test_an_exact_product_ends_the_search_and_keeps_its_own_error(scripted):
    exact = evidence.Evidence(Ground.PRODUCT, None, Figure(3.0, 0.25), Bounds.of(Figure(3.0, 0.25)))
    assert scripted(chain(1, 6), exact) == (exact, [QUICK, CLOSER])


@pytest.mark.parametrize(
    ("failure", "cause"), [(SolveError("it is stiff", "Wait."), "it is stiff"), (RecursionError(), "too deep")]
)
def test_a_plan_that_fails_is_the_cause_only_if_no_upper_bound_is_known(failure, cause, scripted):
    alone, _ = scripted(failure)
    assert (alone.bounds, alone.value) == (Bounds(), OWN) and cause in alone.gap
    later, _ = scripted(chain(1, 2), failure)
    assert (later.bounds, later.gap) == (Bounds(1, 2), "")


@pytest.mark.parametrize(("gap", "cause"), [("no method", "no method"), ("", "grow without limit")])
def test_with_a_lower_bound_alone_the_value_is_the_hierarchys_and_unverified(gap, cause, scripted):
    found, _ = scripted(chain(1, None, gap=gap))
    assert (found.ground, found.value, found.bounds) == (Ground.BOUNDS, OWN, Bounds(1)) and cause in found.gap


@pytest.mark.parametrize(
    ("finding", "value", "error"),
    [
        (chain(2, 10, 4), 4, 6 / 4),
        (chain(2, 10, 8), 8, 6 / 8),
        (chain(2, 10, 1), 2, 8 / 2),
        (chain(2, 10, 11), 10, 8 / 10),
        (chain(2, 10, 4, Ground.BOUNDS), 10, 8 / 10),
        (chain(0, 0), 0, 0),
    ],
)
def test_the_value_lies_within_the_bounds_and_its_error_reaches_both(finding, value, error, scripted):
    assert scripted(finding)[0].value == Figure(value, error)


@pytest.mark.parametrize(("low", "value"), [(50, 92), (1, 100)])
def test_an_equivalent_chain_gives_the_value_unless_its_bounds_are_far_wider(low, value, scripted):
    assert scripted(chain(low, 200, 70), chain(92, 100, 95, Ground.BOUNDS))[0].value.value == value


def of_plan(measure, own, ground=Ground.BOUNDS):
    evaluation, top = spared()
    return evidence._of_plan(evaluation, Plan(top, ground), measure, own)


@pytest.mark.parametrize("own", [UNBOUNDED, UNDEFINED])
def test_a_peak_that_the_hierarchy_cannot_give_has_no_upper_bound(own):
    bounded = of_plan(Measure.PEAK, OWN).bounds
    assert bounded.low < bounded.high
    assert of_plan(Measure.PEAK, own).bounds == Bounds(bounded.low)
    assert of_plan(Measure.MEAN_RATE, own).bounds.high is not None


def test_the_value_is_the_plans_own_unless_it_has_only_bounds():
    cumulative = 1 - math.log(2)  # of one unit; the hierarchy's pair survives with (1 + H) exp(-H)
    found = of_plan(Measure.MEAN_RATE, OWN, Ground.EQUIVALENT_CHAIN)
    assert float(found.value) == pytest.approx(cumulative - math.log1p(cumulative), rel=1e-9)
    assert of_plan(Measure.MEAN_RATE, OWN).value == OWN


def test_an_exact_form_is_given_only_if_nothing_in_it_is_approximate():
    evaluation, top = spared()
    exact = evaluation.mission_figure(evidence.exact_form(evaluation, top, Measure.MEAN_RATE), Measure.MEAN_RATE)
    assert float(exact) == pytest.approx(1 - math.log(1 + 1 + 1 / 2 + 1 / 6), rel=1e-9)
    assert evidence.exact_form(*spared(max_states=2), Measure.MEAN_RATE) is None
