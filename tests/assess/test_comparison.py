"""The hierarchy against bounds and against products that are only partly solved."""

import math
from types import SimpleNamespace

import pytest
from support import block, gate, node, project

import hierdep
from hierdep.assess.evaluation import Evaluation
from hierdep.assess.planning import Ground
from hierdep.assess.results import Check, Direction
from hierdep.assess.settings import Settings
from hierdep.assess.verification import comparison
from hierdep.model.measures import MISSION_MEASURES, Measure
from hierdep.numerics.figures import Bounds, Figure

WEARING = block([("new", "worn", 1), ("worn", "bad", 1)])


@pytest.mark.parametrize(
    ("own", "high", "direction"),
    [
        (Figure(0.63), 2, Direction.OPTIMISTIC),
        (Figure(0.63, 0.01), 2, Direction.UNCHECKED),
        (Figure(0.86), 2, Direction.UNCHECKED),
        (Figure(0.87), 2, Direction.CONSERVATIVE),
        (Figure(0.87, 0.01), 2, Direction.UNCHECKED),
        (Figure(0.99), None, Direction.UNCHECKED),
    ],
)
def test_a_hierarchy_has_a_direction_only_if_it_is_outside_the_bounds_with_its_error(own, high, direction, monkeypatch):
    found = SimpleNamespace(bounds=Bounds(1, high), ground=Ground.BOUNDS, enclosed=None)
    monkeypatch.setattr(comparison, "evidence_for", lambda *_: found)
    evaluation = Evaluation(project(1, top=WEARING), Settings())
    check = comparison._against_bounds(evaluation, evaluation.components["top"], Check(own, Direction.UNCHECKED))
    assert check.direction is direction
    assert (check.low, check.high) == pytest.approx((1 - math.exp(-1), 1 - math.exp(-2) if high else 1), rel=1e-12)


def test_products_below_are_no_reference_while_a_part_stays_approximate():
    long_life = block([(f"s{n}", f"s{n + 1}", 20) for n in range(20)], hazards=["s20"])
    nodes = {"a": WEARING, "b": long_life, "small": node("cold_standby", "a"), "large": node("cold_standby", "b")}
    checks = hierdep.verify(project(1, **nodes, top=gate("or", "small", "large")), max_states=12).checks
    assert checks["small"].against == "product" and checks["top"].against == "bounds"


def test_a_block_with_a_delay_is_simulated():
    check = hierdep.verify(project(2, top=block([("ok", "worn", 1), ("worn", "bad", {"fixed": 1})]))).checks["top"]
    assert check.simulation.low < 1 - math.exp(-1) < check.simulation.high and "agrees" in check.reason


@pytest.mark.parametrize(("options", "solved"), [({}, False), ({"product": True}, True), ({"max_states": 10**6}, True)])
def test_a_slow_product_is_solved_only_on_request(options, solved, monkeypatch):
    monkeypatch.setattr(comparison, "seconds_for", lambda *_: 3.0)
    check = hierdep.verify(project(1, unit=WEARING, top=gate("and", ("unit", 2))), **options).checks["top"]
    assert (check.against == "product") == solved


def compared(monkeypatch, ours, theirs):
    """The check when the hierarchy has these figures at the mission time and for pfh, and the product has `theirs`."""

    def measurement(times, first, last):
        points = [{Measure.UNRELIABILITY: figure} for figure in (first, *[theirs] * len(times))]
        return SimpleNamespace(points=points, mission=dict.fromkeys(MISSION_MEASURES, theirs) | {Measure.PFH: last})

    figures = [ours, (theirs, theirs)]
    monkeypatch.setattr(comparison, "measure", lambda _, __, ___, times, *more: measurement(times, *figures.pop(0)))
    evaluation = Evaluation(project(1, top=WEARING), Settings())
    return comparison._compare(evaluation, evaluation.components["top"], evaluation.components["top"], ours[0])


@pytest.mark.parametrize(("value", "direction"), [(0.985, "equal"), (0.975, "optimistic"), (1.025, "conservative")])
def test_a_gap_counts_only_beyond_the_errors_of_both_figures(value, direction, monkeypatch):
    check = compared(monkeypatch, (Figure(value, 0.01), Figure(1.0)), Figure(1.0, 0.01))
    assert check.direction == direction and check.relative_gap == pytest.approx(value - 1, rel=1e-12)


@pytest.mark.parametrize(("error", "gap"), [(0.0, -0.1), (0.2, -0.3)])
def test_the_lowest_gap_is_a_certain_one_if_there_is_any(error, gap, monkeypatch):
    figures = (Figure(0.9, error), Figure(0.7, 0.5))
    assert compared(monkeypatch, figures, Figure(1.0)).lowest_gap == pytest.approx(gap, rel=1e-12)
