"""Which measures of which nodes say nothing, and the rate that a node in hazard cannot hide."""

from fractions import Fraction
from types import SimpleNamespace

import pytest
from support import block, gate, inspection, node, project

from hierdep.assess import blind_spots
from hierdep.assess.evaluation import Evaluation
from hierdep.assess.settings import Settings
from hierdep.model.measures import Measure
from hierdep.numerics.figures import Bounds

ITEM = node("simplex", lam=1)
DEMANDED = {"demand": {"frequency": 1}, "p": {"probability": 0.1}, "q": {"probability": 0.2}, "item": ITEM}


def bound(**nodes):
    evaluation = Evaluation(project(1, **nodes), Settings())
    return evaluation, evaluation.components["top"]


@pytest.mark.parametrize(
    ("down", "pfh", "expected"),
    [
        (Bounds(Fraction(1, 4), Fraction(1, 2)), Bounds(1, 3), Bounds(1, 6)),
        (Bounds(Fraction(1, 4), Fraction(1, 2)), Bounds(1), Bounds(1)),
        (Bounds(Fraction(1, 4), 1), Bounds(1, 3), Bounds(1)),
        (Bounds(Fraction(1, 4)), Bounds(1, 3), Bounds(1)),
    ],
)
def test_the_rate_in_service_is_bounded_by_the_upper_bounds_of_both_measures(down, pfh, expected, monkeypatch):
    monkeypatch.setattr(blind_spots, "evidence_for", lambda *_: SimpleNamespace(bounds=down))
    assert blind_spots.per_hour_in_service(*bound(top=ITEM), pfh) == expected


@pytest.mark.parametrize(
    ("top", "barriers"),
    [
        (gate("and", "demand", "p", "item"), ["p"]),
        (gate("and", "demand", "either"), ["p", "q"]),
        (gate("or", "demand", "p"), []),
    ],
)
def test_only_constant_barriers_that_meet_a_demand_are_drawn_once(top, barriers):
    _, component = bound(**DEMANDED, either=gate("or", "p", "q"), top=top)
    assert sorted(blind_spots.drawn_once(component, Measure.MEAN_RATE)) == barriers


def test_a_frequency_depends_on_the_draw_only_through_a_block():
    hit = gate("and", "demand", "p")
    assert blind_spots.drawn_once(bound(**DEMANDED, top=hit)[1], Measure.PFH) == []
    _, fed = bound(**DEMANDED, hit=hit, top=node("cold_standby", "hit"))
    assert blind_spots.drawn_once(fed, Measure.PFH) == ["p"]


def test_an_item_that_may_start_failed_is_no_constant_barrier():
    doubtful = block([("ok", "bad", 1)], initial={"ok": 0.9, "bad": 0.1})
    _, component = bound(**DEMANDED, doubtful=doubtful, top=gate("and", "demand", "doubtful"))
    assert blind_spots.drawn_once(component, Measure.MEAN_RATE) == []


@pytest.mark.parametrize(("top", "blind"), [(gate("or", "both", "pair"), False), (node("cold_standby", "both"), True)])
def test_hazards_that_begin_with_a_test_are_in_the_pfd_of_a_gate_but_not_of_a_block(top, blind):
    nodes = {"tested": block([("ok", "bad", 1)], inspections=[inspection(0.4, ("bad", "ok", 1))]), "item": ITEM}
    nodes |= {"unit": block([("new", "worn", 1), ("worn", "bad", 1)]), "pair": node("cold_standby", "unit")}
    _, component = bound(**nodes, both=gate("xor", "tested", "item"), top=top)
    assert component.basis.of(Measure.PFD)
    assert ("known instant" in blind_spots.blind_spot(component, Measure.PFD)) == blind
    assert "known instant" in blind_spots.blind_spot(component, Measure.PFH)
