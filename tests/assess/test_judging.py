"""From figures to verdicts, bands, conclusions and exit statuses. Rates near 1 /h keep the solutions quick."""

import json
import math

import pytest
from support import assert_close, block, gate, inspection, mp, node, project, refusal, run

import hierdep
from hierdep.assess.evaluation import Evaluation
from hierdep.assess.judging import judge
from hierdep.assess.settings import Settings
from hierdep.numerics.figures import UNDEFINED, Figure

MEASURES = ("peak_hazard_rate", "mean_hazard_rate", "pfd_avg", "pfh")
WEARING = block([("new", "worn", 1), ("worn", "bad", 1)])
CHECKED = block([("ok", "bad", 1)], inspections=[inspection(0.4, ("bad", "ok", 1))])
ITEM = node("simplex", lam=1)
LIMITS = {"met": "2e-6", "undecided": "1e-6", "not met": "5e-7"}  # for a rate of 1e-6 /h


def judged(measure, limit, mission=1, **nodes):
    return hierdep.solve(project(mission, [{"measure": measure, "limit": limit}], **nodes)).requirements[0]


def project_file(folder, verdicts):
    text = 'format = 1\nmission_time = 100\ntop = "top"\n'
    text += 'nodes.top = { block = "simplex", parameters = { lambda = 1e-6 } }\n'
    text += "".join(f"[[requirements]]\nlimit = {LIMITS[verdict]}\n" for verdict in verdicts)
    (path := folder / "project.toml").write_text(text)
    return path


@pytest.mark.parametrize(
    ("verdicts", "sentence", "status"),
    [
        ([], "nothing is judged", 0),
        (["met"], "The requirement is met.", 0),
        (["undecided"], "THE REQUIREMENT IS UNDECIDED.", 1),
        (["not met"], "THE REQUIREMENT IS NOT MET.", 1),
        (["met", "met"], "Both requirements are met.", 0),
        (["met"] * 3, "All 3 requirements are met.", 0),
        (["met", "undecided"], "NOT ALL 2 REQUIREMENTS ARE MET: 1 undecided.", 1),
        (["not met", "met"], "NOT ALL 2 REQUIREMENTS ARE MET: 1 not met.", 1),
        (["undecided", "not met", "undecided"], "NOT ALL 3 REQUIREMENTS ARE MET: 1 not met and 2 undecided.", 1),
    ],
)
def test_the_conclusion_and_the_exit_status_follow_the_worst_verdict(verdicts, sentence, status, tmp_path):
    text = run("solve", project_file(tmp_path, verdicts), status=status).stdout
    assert sentence in text or not verdicts
    assert (" met." in text.replace("not met.", "")) == (set(verdicts) == {"met"})


@pytest.mark.parametrize("verdict", LIMITS)
@pytest.mark.parametrize("command", ["verify", "report"])
def test_verify_and_report_exit_with_zero_only_if_all_is_met(command, verdict, tmp_path):
    output = ["-o", tmp_path / "r.xlsx"] if command == "report" else []
    text = run(command, project_file(tmp_path, [verdict]), *output, status=int(verdict != "met")).stdout
    assert ("The requirement is met" in text) == (verdict == "met")


def test_the_document_holds_the_bounds_and_the_verdict():
    document = hierdep.solve(project(1, [{"measure": "pfd_avg", "limit": 0.5}], top=ITEM)).to_dict()
    found = json.loads(json.dumps(document))["requirements"][0]
    assert found["low"] < mp.exp(-1) < found["high"] < found["low"] * (1 + 1e-9)
    assert (found["verdict"], found["basis"], found["verified"], found["note"]) == ("met", "exact", True, "")
    assert found["margin"] == pytest.approx(math.e / 2, rel=1e-12) and 0 < found["error"] < 1e-9
    assert found["second_opinion"] is None and "checks" not in document
    top = document["nodes"]["top"]
    assert top["at"][0]["time"] == 1 and top["basis_reason"] is None and "delays" not in top
    assert top["long_run"]["states"] == pytest.approx({"working": 0, "failed": 1})


def test_a_limit_of_zero_is_refused():
    refusal(lambda: judged("pfh", 0, top=ITEM), "the limit is zero")


def test_a_node_that_cannot_fail_has_no_margin():
    found = judged("pfh", 1e-9, top=node("simplex", lam=0))
    assert (found.verdict, found.sil, found.high, found.margin) == ("met", 4, 0, None)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("top", [gate("or", "error", "item"), gate("not", "item"), gate("xor", "error", "item")])
def test_rates_cannot_see_a_hazard_that_is_there_from_the_start(top, measure):
    nodes = {"error": {"probability": 1e-3}, "item": node("simplex", lam=1e-12), "top": top}
    found = judged(measure, 1, **nodes)
    blind = measure in ("peak_hazard_rate", "pfh")
    assert ("at time 0" in found.note) == blind
    if blind:
        assert (found.verdict, found.high, found.sil) == ("undecided", None, 0)
    elif top["gate"] != "not":
        assert found.verdict == "met"


def test_a_measure_with_a_blind_spot_can_still_fail():
    found = judged("pfh", 0.1, error={"probability": 0.5}, item=ITEM, top=gate("or", "error", "item"))
    assert found.verdict == "not met" and found.high is None
    assert_close(found.low, -mp.expm1(-1) / 2, 1e-9)


@pytest.mark.parametrize("measure", MEASURES)
def test_only_pfd_avg_is_blind_to_events_without_a_duration(measure):
    events = block([("ok", "ok", 0.1, {"hazardous": True})])
    found = judged(measure, 0.2, events=events, item=node("simplex", lam=1e-9), top=gate("or", "events", "item"))
    assert found.verdict == ("undecided" if measure == "pfd_avg" else "met")


@pytest.mark.parametrize(("limit", "verdict"), [(0.63, "not met"), (0.64, "undecided"), (0.999, "undecided")])
def test_a_pfh_between_the_count_of_events_and_the_rate_is_undecided(limit, verdict):
    """One item of rate 1 has 1 - 1/e = 0.632 events in its first hour."""
    found = judged("pfh", limit, top=ITEM)
    assert found.verdict == verdict and (found.high is None) == (verdict == "undecided")


def test_a_pfh_passes_with_the_band_of_the_rate_in_service():
    found = judged("pfh", 2.001e-6, 10**7, top=node("simplex", lam=2e-6))
    assert (found.verdict, found.sil) == ("met", 1) and found.high < 1e-7 and "outside the hazard" in found.note


def test_a_pfh_of_events_without_a_duration_is_taken_as_it_is():
    found = judged("pfh", 1.001, top=block([("ok", "ok", 1, {"hazardous": True})]))
    assert found.verdict == "met" and found.low < 1 < found.high


def test_an_item_that_fails_at_once_cannot_pass_by_its_pfh():
    assert judged("pfh", 1e-5, 10**14, top=node("simplex", lam=100)).verdict == "undecided"


@pytest.mark.parametrize(("rate", "beyond"), [(2e-9, False), (5e-10, True)])
def test_a_value_below_the_highest_band_is_said_to_be(rate, beyond):
    found = judged("peak_hazard_rate", 1, top=node("simplex", lam=rate))
    assert found.sil == 4 and ("no higher level" in found.note) == beyond


@pytest.mark.parametrize(("rate", "named"), [(0.2, False), (0.23, True)])
def test_an_input_that_is_failed_for_a_tenth_of_the_mission_is_named(rate, named):
    """The shares are 1 - (1 - exp(-rate)) / rate: 9.4 % and 10.7 %."""
    nodes = {"demand": node("simplex", lam=rate), "barrier": {"probability": 0.5}, "inner": gate("or", ("demand", 2))}
    nodes |= {"other": node("simplex", lam=1, mu=1), "top": gate("and", "barrier", ("inner", 2), "other")}
    warnings = hierdep.solve(project(1, [{"measure": "pfh", "limit": 1}], **nodes)).warnings
    assert [("'demand'" in text) for text in warnings if "never repaired" in text] == [True] * named


def test_neither_the_node_itself_nor_the_input_of_a_block_is_named_as_used_up():
    model = project(1, [{"measure": "pfh", "limit": 1}], item=ITEM, top=node("nmr", "item", n=1))
    assert not any("never repaired" in text for text in hierdep.solve(model).warnings)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("above", [gate("or", ("odd", 2)), node("nmr", "odd", n=1)])
def test_hazards_that_begin_with_a_repair_are_missed_by_all_but_the_pfd_avg_of_gates(above, measure):
    nodes = {"tested": CHECKED, "item": ITEM, "odd": gate("xor", "tested", "item"), "top": above}
    model = project(1, [{"measure": measure, "limit": 1 if measure == "pfd_avg" else 100}], **nodes)
    found = hierdep.solve(model, max_states=1).requirements[0]
    sees = measure == "pfd_avg" and "gate" in above
    assert ("begin with a repair" in found.note) != sees
    assert found.verdict == "undecided" or sees


def test_an_approximation_is_judged_by_its_product():
    """Two lives of two stages each make an Erlang law of four."""
    found = judged("mean_hazard_rate", 0.03, unit=WEARING, top=node("cold_standby", "unit"))
    assert (found.verdict, found.basis, found.verified) == ("met", "approximate", True)
    assert found.low < 1 - mp.log(mp.mpf(8) / 3) < found.high and found.product == found.value
    lost = 1 - mp.log(2)
    assert_close(found.hierarchical, lost - mp.log(1 + lost), 1e-9)
    assert "exact product" in found.rests_on and "optimistic" not in found.note


def test_without_its_product_an_approximation_is_judged_on_bounds():
    nodes = {"unit": WEARING, "pair": node("cold_standby", "unit"), "top": gate("or", "pair")}
    result = hierdep.solve(project(1, [{"measure": "mean_hazard_rate", "limit": 10}], **nodes), max_states=2)
    found = result.requirements[0]
    top = result.to_dict()["nodes"]["top"]
    assert "'pair'" in top["basis_reason"] and top["long_run"]["states"] is None
    assert (found.verdict, found.verified, found.product.value) == ("met", True, None)
    assert found.low < 1 - mp.log(mp.mpf(8) / 3) < found.high == float(found.value)


def test_a_sweep_over_an_approximation_without_a_product_is_judged_on_bounds():
    top = block([("ok", "bad", "1.5 * lambda + rate")], inputs={"lambda": "unit"})
    model = project(1, [{"limit": 99}], {"rate": 1}, unit=WEARING, top=top)
    outcomes = hierdep.sweep(model, {"rate": (1, 2)}, steps=2)[0].outcomes
    assert [found.verdict for found in outcomes] == ["met"] * 2
    assert [found.high for found in outcomes] == pytest.approx([1.75, 2.75], rel=1e-4)
    assert all(found.low <= rate for found, rate in zip(outcomes, (1.75, 2.75), strict=True))


def test_a_sil_stands_for_the_upper_edge_of_its_band():
    found = hierdep.solve(project(1, [{"sil": 2}], top=node("simplex", lam=2e-6))).requirements[0]
    assert (found.limit, found.verdict, found.sil) == (1e-6, "not met", 1)


def test_a_gate_with_a_not_that_starts_well_has_no_blind_spot():
    nodes = {"a": ITEM, "b": node("simplex", lam=2), "no": gate("not", "a"), "top": gate("and", "no", "b")}
    found = judged("pfh", 9, **nodes)
    assert found.verdict == "met" and judged("pfh", 0.64, **nodes).verdict == "undecided"
    assert_close(found.value, -2 * mp.expm1(-3) / 3, 1e-9)


def test_the_document_holds_the_figures_of_delays():
    top = block([("ok", "bad", 1), ("bad", "ok", {"fixed": 3})])
    found = hierdep.solve(project(0.5, top=top)).to_dict()["nodes"]["top"]
    assert len(found["delays"]) == 1
    assert found["long_run"]["if_exponential"]["hazard_probability"] == pytest.approx(0.75, rel=1e-9)


def test_the_document_holds_the_figures_of_a_usage_model():
    arc = {"from": "A", "to": "B", "probability": 1, "reliability": 0.75}
    model = project(1, top={"usage": {"start": "A", "sink": "B", "arcs": [arc]}})
    assert hierdep.solve(model).to_dict()["nodes"]["top"]["single_use"]["A"]["mean"] == pytest.approx(0.25, rel=1e-12)


def test_the_classic_method_has_no_part_in_the_bounds():
    model = project(
        4, [{"limit": 9}], unit=WEARING, top=block([("ok", "bad", "1.5 * lambda")], inputs={"lambda": "unit"})
    )
    found = hierdep.solve(model, classic=hierdep.Classic(slices=2)).requirements[0]
    assert found.verdict == "met" and "default method" in found.note
    assert 1.2 < found.high < 1.2001


def test_an_xor_of_working_inputs_has_no_blind_spot():
    found = judged("pfh", 9, a=ITEM, b=node("simplex", lam=2), top=gate("xor", "a", "b"))
    assert found.verdict == "met"
    assert_close(found.value, -mp.expm1(-3), 1e-9)


@pytest.mark.parametrize("measure", MEASURES)
def test_a_remark_on_the_band_does_not_make_an_exact_figure_approximate(measure):
    found = judged(measure, 1, top=node("simplex", lam=1e-12))
    assert "below the band of SIL 4" in found.note and found.basis == "exact"


def test_an_unbounded_peak_fails_and_names_the_measure_to_limit():
    found = judged("peak_hazard_rate", 9, top=block([("ok", "bad", {"uniform": [0.2, 0.5]})]))
    assert found.verdict == "not met" and "unbounded; limit mean_hazard_rate" in found.note


def rejudged(model, settings, **given):
    return judge(Evaluation(model, settings), model.requirements[0], **given)


@pytest.mark.parametrize(
    ("settings", "shown"), [(Settings(classic=hierdep.Classic(slices=2)), Figure(0.5)), (Settings(), UNDEFINED)]
)
def test_a_figure_that_is_classic_or_was_left_out_is_solved_again_for_the_verdict(settings, shown):
    found = rejudged(project(1, [{"limit": 0.9}], top=ITEM), settings, shown=shown)
    assert found.verdict == "not met" and found.hierarchical.value is not None
    assert_close(found.value, 1, 1e-9)


def test_a_given_exact_form_is_judged_as_exact():
    model = project(1, [{"measure": "mean_hazard_rate", "limit": 1}], unit=WEARING, top=node("cold_standby", "unit"))
    evaluation = Evaluation(model, Settings())
    found = rejudged(model, Settings(), exact=evaluation.product_of(evaluation.components["top"]))
    assert (found.basis, found.rests_on) == ("exact", "The verdict rests on the exact product.")
    assert_close(found.value, 1 - mp.log(mp.mpf(8) / 3), 1e-9)
