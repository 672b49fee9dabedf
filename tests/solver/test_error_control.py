"""Every figure lies within its stated error of the truth, and that error within the tolerance."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import expm
from support import assert_close, assert_within_estimate, block, gate, inspection, mp, node, project, refusal, solved

import hierdep
from hierdep.assess.evaluation import Evaluation
from hierdep.assess.settings import Settings
from hierdep.model.measures import Measure
from hierdep.numerics import allowances
from hierdep.numerics.arithmetic import DOUBLE, with_digits
from hierdep.solver import mission as measures
from hierdep.solver.convergence import refine, rounding_errors


def refined(levels, tolerance=1e-9, digits=None, **options):
    """From each figure's values, level by level: the level that is accepted, and its changes."""

    def estimate(level, _trial):
        return {name: np.atleast_1d(np.array(values[level], float)) for name, values in levels.items()}, level

    with np.errstate(all="ignore"):
        _, changes, level = refine(
            estimate, tolerance, with_digits(digits), levels=len(next(iter(levels.values()))) - 1, **options
        )
    return level, changes


@pytest.mark.parametrize(
    ("levels", "options", "accepted"),
    [
        ({"rate": [1, 1 + 9e-10, 1]}, {}, 1),
        ({"rate": [1, 1 + 11e-10, 1 + 11e-10]}, {}, 2),
        ({"rate": [1 + 11e-10, 1, 1]}, {}, 2),
        ({"rate": [1e-289, 2e-289, 2e-289]}, {}, 2),
        ({"rate": [0, 1e-289, 1e-289]}, {}, 2),
        ({"rate": [1e-295, 2e-295, 2e-295]}, {}, 1),
        ({"rate": [-1, 0, 0]}, {}, 2),
        ({"rate": [0, -1, -1]}, {}, 2),
        ({"rate": [1e-295, 2e-295, 2e-295]}, {"digits": 20}, 2),
        ({"rate": [1, 1, 1, 1], "reliability": [1, math.nan, 1, 1]}, {}, 3),
        ({"rate": [math.nan, 1, 1]}, {}, 2),
        ({"rate": [1, math.inf, math.inf]}, {}, 2),
        ({"rate": [[1, 1], [1, 2], [1, 2]]}, {}, 2),
        ({"rate": [1, 1, 1], "pfh": [1, 2, 2]}, {}, 2),
        ({"rate": [1, 1, 1], "pfh": [1, 2, 2]}, {"strict": ["rate"]}, 1),
        ({"rate": [1, 2, 2], "pfh": [1, 1, 1]}, {"strict": ["rate"]}, 2),
        ({"rate": [1, 1, 1], "pfh": [math.nan, 1, 1]}, {}, 2),
        ({"rate": [1e-20, 2e-20, 2e-20]}, {"floor": 1e-19}, 1),
        ({"rate": [1e-18, 2e-18, 2e-18]}, {"floor": 1e-19}, 2),
        # An absolute error in -ln R is a relative one in R.
        ({"rate": [100, 100 + 1e-8, 100]}, {}, 1),
        ({"reliability": [100, 100 + 1e-8, 100 + 1e-8]}, {}, 2),
        ({"reliability": [1e-5, 1.00001e-5, 1.00001e-5]}, {}, 2),
        ({"reliability": [1e6, 1e6 + 1e-6, 1e6]}, {}, 1),
    ],
)
def test_the_first_level_that_agrees_with_the_one_before_is_accepted(levels, options, accepted):
    assert refined(levels, **options)[0] == accepted


def test_the_coarser_level_is_a_trial_so_that_its_perturbation_shows():
    def estimate(level, trial):
        return {"rate": np.array([1 + 1e-10 * trial])}, level

    assert refine(estimate, 1e-9, with_digits(None))[1]["rate"][0] == pytest.approx(1e-10, rel=1e-4, abs=0)


def test_the_change_between_levels_is_relative():
    assert refined({"rate": [[50, 3], [40, 3]]}, 0.5)[1]["rate"].tolist() == pytest.approx([0.2, 0], rel=1e-12)


@pytest.mark.parametrize(("last", "advice"), [(1.00001, "--tolerance 1e-04"), (1.1, "Check the rates")])
def test_a_figure_that_does_not_settle_is_refused(last, advice):
    refusal(lambda: refined({"rate": [1, 1, 1], "pfh": [2, 1, last]}), "pfh does not settle", advice)


LAWS = {
    # A rate, its integral, the mission time, and the time of the peak.
    "hump": ("t * exp(-t)", lambda t: 1 - (1 + t) * mp.exp(-t), 3.3, 1),
    "waves": (
        "1 + sin(40 * t) * exp(-t)",
        lambda t: t + (mp.expm1((40j - 1) * t) / (40j - 1)).imag,
        1,
        mp.atan(40) / 40,
    ),
    "root": ("sqrt(t)", lambda t: 2 * t**1.5 / 3, 2, 2),
    "steep": ("t^9", lambda t: t**10 / 10, 1.75, 1.75),
}


@pytest.mark.parametrize("tolerance", [None, 1e-3])
@pytest.mark.parametrize("law", LAWS)
def test_a_varying_rate_is_followed_to_the_tolerance(law, tolerance):
    rate, integral, mission, top = LAWS[law]
    options, promised = ({"tolerance": tolerance}, tolerance) if tolerance else ({}, 1e-9)
    found = hierdep.solve(project(mission, top=node("simplex", lam=rate)), [0.5, mission + 0.25], **options).nodes[
        "top"
    ]
    end = mp.mpf(str(mission))
    with mp.workdps(20):
        expected = {
            "mean_hazard_rate": integral(end) / end,
            "pfh": -mp.expm1(-integral(end)) / end,
            "pfd_avg": mp.quad(lambda t: -mp.expm1(-integral(t)), mp.linspace(0, end, 8)) / end,
            "peak_hazard_rate": mp.diff(integral, top),
        }
    for name, truth in expected.items():
        assert_within_estimate(found.mission[name], truth, promised)
        assert found.mission[name].error < 11 * promised
    assert_within_estimate(found.at[0]["unreliability"], -mp.expm1(-integral(mp.mpf(0.5))), promised)
    assert found.peak_time == pytest.approx(float(top), rel=1e-3)


def test_the_default_tolerance_is_a_part_in_a_billion():
    assert hierdep.solve(project(1, top={"probability": 0.5})).settings.tolerance == 1e-9


def test_the_figures_at_time_zero_are_those_of_the_start():
    found = solved(1, at=[0, 2], top=node("simplex", lam="1 + t"))
    assert [float(point["hazard_rate"]) for point in found.at] == pytest.approx([1, 3], rel=1e-12)
    assert found.at[0]["unreliability"].value == 0


@pytest.mark.parametrize("retired", [2, 3, 7])
def test_a_peak_between_the_samples_is_found(retired):
    rows = [("new", "worn", 1), ("worn", "bad", 1), ("worn", "retired", retired)]
    found, c = solved(5, at=[9], top=block(rows)), mp.mpf(retired)

    def rate(t):
        worn = (mp.exp(-t) - mp.exp(-(c + 1) * t)) / c
        return worn / (1 - (-mp.expm1(-t) + mp.expm1(-(c + 1) * t) / (c + 1)) / c)

    time = mp.findroot(lambda t: mp.diff(rate, t), mp.log(c + 1) / c)
    assert_within_estimate(found.mission["peak_hazard_rate"], rate(time), 1e-12)
    assert_close(found.peak_time, time, 1e-7)


@pytest.mark.parametrize(
    ("slow", "cycles"), [(0.002, 3000), (0.0007, 3000), (0.02, 300), (0.0036, 300), (0.00013, 20_000)]
)
def test_the_highest_of_many_inspection_cycles_is_found(slow, cycles):
    rows = [("new", "ok", slow), ("ok", "retired", slow), ("ok", "latent", 0.01), ("latent", "bad", 0.01)]
    found = solved(cycles, top=block(rows, inspections=[inspection(1, ("latent", "ok", 1))]))
    hour = expm(np.array([[-slow, slow, 0, 0], [0, -slow - 0.01, 0.01, slow], [0, 0, -0.01, 0], [0, 0, 0, 0]]))
    state, rates = np.array([1.0, 0, 0, 0]), []
    for _ in range(cycles):
        state = state @ hour
        rates.append(0.01 * state[2] / state.sum())
        state[1:3] = state[1:3].sum(), 0
    assert_close(found.mission["peak_hazard_rate"], max(rates), 1e-10)
    assert found.peak_time == pytest.approx(np.argmax(rates) + 1, rel=1e-9)


def test_a_constant_probability_has_no_rates():
    found = solved(8, at=[0, 3], top={"probability": 0.25})
    assert_within_estimate(found.mission["mean_hazard_rate"], -mp.log(0.75) / 8, 1e-14)
    for figure in (found.mission["pfd_avg"], *(point["hazard_probability"] for point in found.at)):
        assert_within_estimate(figure, 0.25, 1e-14)
    assert (len(found.at), found.mission["pfh"].value, found.mission["peak_hazard_rate"].value) == (2, 0, 0)


BROKEN = block([("ok", "bad", 0.5)], inspections=[inspection(1, ("ok", "bad", 0.25))])


def test_pfh_counts_a_final_hazard_at_an_inspection_but_none_at_the_start():
    found = solved(2.5, error={"probability": 0.2}, unit=BROKEN, top=gate("or", "error", "unit"))
    assert_within_estimate(found.mission["pfh"], (1 - mp.exp(-1.25) * 0.75**2) * 8 / 25, 1e-9)
    assert found.mission["peak_hazard_rate"].unbounded


def test_pfh_counts_the_events_at_the_end_of_a_fixed_delay():
    found = solved(2.5, top=block([("ok", "bad", {"fixed": 1}), ("bad", "spare", 1)]))
    assert_within_estimate(found.mission["pfh"], mp.mpf(2) / 5, 1e-6)


def test_the_means_of_a_repaired_gate_are_integrals_of_the_present_state():
    found = solved(2, at=[5], unit=node("simplex", lam=1, mu=1), top=gate("and", ("unit", 2)))
    assert_within_estimate(found.mission["pfd_avg"], (2 + mp.expm1(-4) - mp.expm1(-8) / 4) / 8, 1e-9)
    assert_within_estimate(found.mission["pfh"], (2 + mp.expm1(-8) / 4) / 4, 1e-9)


@pytest.mark.parametrize("hours", [30, 600])
def test_the_stated_error_covers_the_rounding_of_a_decayed_figure(hours):
    found = solved(hours, unit=node("simplex", lam=1), top=gate("and", ("unit", 2))).at[0]
    alive = mp.exp(-hours)
    assert_within_estimate(found["reliability"], alive * (2 - alive), 1e-9)
    assert_within_estimate(found["hazard_rate"], 2 * (1 - alive) / (2 - alive), 1e-9)
    assert found["hazard_rate"].error < 1e-11


def test_the_stated_error_covers_the_rounding_of_logarithms():
    found = solved(10**7, unit=node("simplex", lam=0.7), top=gate("and", ("unit", 3))).at[0]
    assert_within_estimate(found["hazard_rate"], mp.mpf("0.7"), 1e-7)


def test_the_stated_error_covers_the_rounding_of_a_tiny_figure():
    found = solved(1, unit=node("simplex", lam=1e-7), top=gate("and", ("unit", 37))).at[0]
    assert_within_estimate(found["unreliability"], (-mp.expm1(-mp.mpf("1e-7"))) ** 37, 1e-11)
    # The logarithm, near -600, is rounded in several steps.
    assert found["unreliability"].error > 4 * 2**-52 * 37 * math.log(1e7)


def test_the_rate_is_bounded_before_the_end_of_a_uniform_life():
    found = solved(0.5, product=True, top=block([("ok", "bad", {"uniform": {"low": 0, "high": 1}})]))
    assert_within_estimate(found.mission["peak_hazard_rate"], 2, 1e-6)


def test_a_rate_that_is_infinite_at_the_start_has_an_unbounded_peak():
    assert solved(1, top=node("weibull_wearout", scale=1, shape=0.5)).mission["peak_hazard_rate"].unbounded


@pytest.mark.parametrize(
    "unit",
    [
        node("simplex", lam=1e-30),
        {"probability": 1e-30},
        block([("ok", "off", 1), ("bad", "worse", 1)], ("bad", "worse"), initial={"ok": "1 - 1e-30", "bad": 1e-30}),
    ],
)
def test_a_figure_below_the_range_of_a_double_is_not_zero(unit):
    found = solved(1, unit=unit, top=gate("and", ("unit", 12)))
    assert_close(found.at[0]["unreliability"], "1e-360", 1e-12)
    assert_close(found.at[0]["hazard_probability"], "1e-360", 1e-12)


def test_a_hazard_that_cannot_come_is_exactly_zero():
    found = solved(1, a=node("simplex", lam="t"), never={"probability": 0}, top=gate("and", "a", "never"))
    assert all(figure == hierdep.Figure(0.0) for figure in found.mission.values())


@pytest.mark.parametrize(
    ("nodes", "measure", "truth"),
    [
        ({"top": node("simplex", lam="2 * t * k")}, "mean_hazard_rate", 2),
        ({"unit": node("simplex", lam="k"), "top": gate("or", ("unit", 2))}, "pfd_avg", 1 + mp.expm1(-4) / 4),
        ({"unit": BROKEN, "top": gate("or", ("unit", 2))}, "mean_hazard_rate", 1 - mp.log(0.75)),
    ],
)
def test_a_measure_that_a_study_asks_for_alone_is_the_same(nodes, measure, truth):
    model = project(2, parameters={"k": 1}, **nodes)
    outcome = hierdep.sweep(model, {"k": (1, 2)}, steps=2, measure=measure)[0].outcomes[0]
    assert_within_estimate(outcome.value, truth, 1e-9)


def test_no_inspection_cycle_is_skipped_where_a_rate_varies():
    unit = block([("new", "worn", 0.002), ("worn", "bad", 0.002)])
    tested = block([("ok", "bad", "lambda")], inputs={"lambda": "unit"}, inspections=[inspection(1, ("bad", "ok", 1))])
    found = solved(1000, unit=unit, top=tested)
    assert_within_estimate(found.at[0]["unreliability"], 1 - 3 * mp.exp(-2), 1e-9)


@pytest.mark.parametrize(
    ("event", "rate"),
    [
        (gate("or", "always", "unit"), 2),
        (gate("or", "maybe", "never"), 0),
        (gate("not", "never"), 2),
        (gate("not", "maybe"), 0),
        (gate("not", "unit"), 0),
        (gate("xor", "always", "maybe"), 0),
    ],
)
def test_in_the_long_run_only_a_certain_event_leaves_an_and_its_rate(event, rate):
    nodes = {name: {"probability": chance} for name, chance in (("always", 1), ("maybe", 0.5), ("never", 0))}
    nodes |= {"unit": node("simplex", lam=1), "other": node("simplex", lam=2)}
    found = solved(1, **nodes, event=event, top=gate("and", ("event", 2), "other"))
    assert float(found.long_run["hazard_rate"]) == pytest.approx(rate, rel=1e-9)


def test_pfh_counts_the_events_of_a_repaired_item_with_a_fixed_life_more_than_once():
    found = solved(2.75, top=block([("ok", "bad", {"fixed": 1}), ("bad", "ok", {"fixed": 0.5})]))
    assert_within_estimate(found.mission["pfh"], mp.mpf(8) / 11, 1e-6)


def test_the_first_time_asked_for_is_not_taken_for_the_start():
    top = block([("ok", "bad", "lambda"), ("ok", "bad", 1)], inputs={"lambda": "unit"})
    found = solved(1, at=[1e-6], unit=block([("new", "worn", 1), ("worn", "bad", 1)]), top=top)
    assert_close(found.at[0]["hazard_rate"], 1 + 1e-6 / (1 + 1e-6), 1e-9)


def test_the_stated_error_grows_with_the_logarithm_of_a_figure():
    found = solved(1, top=node("simplex", lam=1e-250)).at[0]["unreliability"]
    assert_within_estimate(found, "1e-250", 1e-11)
    assert found.error > 2**-52 * 250 * math.log(10)


def test_the_tolerance_asked_for_is_the_one_that_is_refined_to(monkeypatch):
    """Smooth rates settle far below any tolerance at once, so no figure of theirs would show a looser one."""
    asked = set()

    def watched(estimate, tolerance, *given, **options):
        asked.add(tolerance)
        return refine(estimate, tolerance, *given, **options)

    monkeypatch.setattr(measures, "refine", watched)
    hierdep.solve(project(1, top=node("simplex", lam=1)), tolerance=1e-7)
    assert asked == {1e-7}


def test_a_rate_that_has_died_away_does_not_hold_up_the_peak():
    fading = {"table": [[0, 1e-5], [4000, 0]], "interpolation": "linear"}
    rows = [("two", "one", 0, {"rate": fading}), ("one", "two", 0.02), ("one", "bad", 1e-5)]
    evaluation = Evaluation(project(20_000, top=block(rows)), Settings())
    top = evaluation.components["top"]
    alone, among_all = evaluation.measured(top, wanted=[Measure.PEAK]), evaluation.measured(top)
    assert alone.slices < among_all.slices
    assert_close(alone.mission[Measure.PEAK], among_all.mission[Measure.PEAK].value, 1e-9)


@pytest.mark.parametrize(("schedules", "by_logarithms"), [((), False), (("daily",), False), ((), True)])
def test_each_allowance_for_rounding_is_added_where_it_applies_and_only_there(schedules, by_logarithms):
    scales = SimpleNamespace(timetable=SimpleNamespace(schedules=schedules))
    curve = SimpleNamespace(arithmetic=DOUBLE, scales=scales, rounding=5.0, by_logarithms=by_logarithms)
    figures = {Measure.HAZARD_RATE: np.ones(1), Measure.RELIABILITY: np.full(1, 30.0)}
    units = 5 + allowances.decay(np.zeros(1)) + (allowances.INSPECTED_GRID if schedules else 0)
    units += allowances.logarithms(figures[Measure.RELIABILITY]) if by_logarithms else 0
    assert_close(rounding_errors(curve, figures, {})[Measure.HAZARD_RATE][0], units[0] * DOUBLE.eps, 1e-12)
