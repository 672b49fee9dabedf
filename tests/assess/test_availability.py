"""Unavailability and trip rate, against chains that are written out here and solved in mpmath."""

from itertools import product

import numpy as np
import pytest
from support import (
    PROJECTS,
    assert_close,
    assert_within_estimate,
    block,
    gate,
    generator,
    inspection,
    mp,
    node,
    project,
    refusal,
    run,
)

import hierdep

MISSION = 500
STATES = ["ok", "locked", "bad"]


def rows_of(trip, fail, repair="0.05"):
    return [("ok", "locked", trip), ("locked", "ok", repair), ("ok", "bad", fail), ("locked", "bad", "1e-4")]


def unit(rows, **more):
    table = block(rows, **more)
    return table | {"states": table["states"] | {"locked": "safe"}}


A, B, C = rows_of("2e-3", "1e-4"), rows_of("5e-3", "3e-4", "0.2"), rows_of("1e-3", "2e-5")


def truth(items, out, time=MISSION):
    """Unavailability and trip rate of independent three-state items; `out` judges the states of them all."""
    states = [mp.expm(generator(rows, STATES) * time)[0, :] for rows in items]
    down = trips = 0
    for joint in product(range(3), repeat=len(items)):
        chance = mp.fprod(own[state] for own, state in zip(states, joint, strict=True))
        down += chance * out(joint)
        for n, rows in enumerate(items):
            if joint[n] == 0 and not out(joint) and out((*joint[:n], 1, *joint[n + 1 :])):
                trips += chance * mp.mpf(rows[0][2])
    return down, trips


def check(found, items, out):
    for name, value in zip(("unavailability", "trip_rate"), truth(items, out), strict=True):
        assert_within_estimate(found.at[0][name], value, 1e-11)
    with mp.workdps(20):
        nodes = np.transpose(np.polynomial.legendre.leggauss(10)).tolist()
        spans = [(0, 20), (20, 100), (100, MISSION)]
        points = [((a + b + x * (b - a)) / 2, w * (b - a) / 2 / MISSION) for a, b in spans for x, w in nodes]
        values = [[w * value for value in truth(items, out, time)] for time, w in points]
    for name, parts in zip(("mean_unavailability", "mean_trip_rate"), zip(*values, strict=True), strict=True):
        assert_close(found.mission[name], sum(parts), 1e-8)


def outages(joint):
    return sum(map(bool, joint))


@pytest.mark.parametrize(
    ("top", "items", "out"),
    [
        (unit(A), [A], any),
        (gate("or", "a", ("b", 2)), [A, B, B], any),
        (gate("and", "a", "b"), [A, B], any),
        (gate("atleast", "a", "b", "c", failures=2), [A, B, C], any),
        (gate("atleast", "a", "b", "c", failures=2, tolerates=1), [A, B, C], lambda joint: outages(joint) > 1),
        (gate("and", ("a", 3), tolerates=2), [A, A, A], all),
    ],
    ids=["a block", "or", "and", "2oo3", "2oo3 that runs on", "copies"],
)
def test_blocks_and_gates(top, items, out):
    found = hierdep.solve(project(MISSION, a=unit(A), b=unit(B), c=unit(C), top=top)).nodes["top"]
    check(found, items, out)
    assert not found.service_notes and found.service_basis == "exact"


def test_a_shared_item_stops_both_branches_at_once():
    nodes = {
        "left": gate("or", "a", "c"),
        "right": gate("or", "b", "c"),
        "top": gate("and", "left", "right", tolerates=1),
    }
    found = hierdep.solve(project(MISSION, a=unit(A), b=unit(B), c=unit(C), **nodes)).nodes["top"]
    check(found, [A, B, C], lambda joint: bool(joint[2] or (joint[0] and joint[1])))


def test_a_failed_barrier_that_cannot_trip_stops_nothing():
    nodes = {"p": {"probability": 0.1}, "q": {"probability": 0.2}, "top": gate("atleast", "a", "p", "q", failures=2)}
    found = hierdep.solve(project(MISSION, a=unit(A), **nodes)).nodes["top"]
    down, trips = truth([A], any)
    assert_within_estimate(found.at[0]["unavailability"], 1 - (1 - down) * mp.mpf("0.98"), 1e-11)
    assert_within_estimate(found.at[0]["trip_rate"], trips * mp.mpf("0.98"), 1e-11)


def test_a_node_without_safe_states_is_out_of_service_in_its_hazard():
    found = hierdep.solve(project(top=node("simplex", lam=1e-3, mu=0.1)), at=[5, 9]).nodes["top"]
    assert [point["unavailability"] for point in found.at] == [point["hazard_probability"] for point in found.at]
    assert found.mission["mean_unavailability"] == found.mission["pfd_avg"]
    assert found.mission["mean_trip_rate"].value == 0


def test_a_hot_standby_pair_gets_upper_bounds():
    limits = [{"measure": "mean_unavailability", "limit": limit} for limit in (0.5, 1e-3)]
    result = hierdep.solve(project(MISSION, limits, a=unit(A), top=gate("or", ("a", 2), tolerates=1)))
    found, (down, trips) = result.nodes["top"], truth([A, A], lambda joint: all(joint) or 2 in joint)
    assert down < found.at[0]["unavailability"].value < 1.1 * down and trips < found.at[0]["trip_rate"].value
    assert found.service_basis == "approximate" and "upper bounds" in found.service_notes[0]
    assert [own.verdict for own in result.requirements] == ["met", "not met"]
    assert result.requirements[0].low <= float(found.mission["pfd_avg"])


def test_a_block_does_not_see_the_safe_states_of_its_input():
    limits = [{"measure": "mean_unavailability", "limit": 0.5}]
    result = hierdep.solve(project(MISSION, limits, a=unit(A), voted=node("nmr", "a", n=3), top=gate("or", "voted")))
    assert all("too good" in result.nodes[name].service_notes[0] for name in ("voted", "top"))
    assert result.requirements[0].verdict == "undecided" and "'a'" in result.requirements[0].note


def test_the_trips_of_a_repaired_parent_are_judged_on_its_product():
    child = block([("new", "worn", "4e-3"), ("worn", "bad", "2e-2")])
    parent = unit(
        [("ok", "locked", "lambda"), ("locked", "ok", "0.05"), ("ok", "bad", "1e-3")], inputs={"lambda": "child"}
    )
    limits = [{"measure": measure, "limit": 1} for measure in ("mean_unavailability", "mean_trip_rate")]
    result = hierdep.verify(project(MISSION, limits, child=child, parent=parent, top=gate("and", ("parent", 2))))
    rows = [("new", "worn", "4e-3"), ("worn", "locked", "2e-2"), ("locked", "new", "0.05")]
    matrix = generator([*rows, ("new", "bad", "1e-3"), ("worn", "bad", "1e-3")], ["new", "worn", "locked", "bad"])

    def mean(function):
        with mp.workdps(17):
            return (
                mp.quad(
                    lambda t: function(mp.expm(matrix * t)[0, :]),
                    [0, 100, MISSION],
                    method="gauss-legendre",
                    maxdegree=3,
                )
                / MISSION
            )

    truths = mean(lambda p: 1 - (p[0] + p[1]) ** 2), mean(lambda p: 2 * (p[0] + p[1]) * p[1] * mp.mpf("2e-2"))
    for judged, value in zip(result.requirements, truths, strict=True):
        assert_close(judged.value, value, 1e-7)
        assert judged.second_opinion.agrees and abs(float(judged.hierarchical) / value - 1) > 1e-2


def test_trips_at_a_test_are_counted_over_the_mission():
    rows = [("ok", "latent", "1e-3"), ("locked", "ok", "1e9"), ("latent", "bad", 0)]
    tested = unit(rows, inspections=[inspection(100, ("latent", "locked", 1))])
    found = hierdep.solve(project(450, top=tested)).nodes["top"]
    assert_close(found.mission["mean_trip_rate"], -4 * mp.expm1(-mp.mpf("0.1")) / 450, 1e-9)
    assert "inspection" in found.service_notes[0]


def test_a_lock_that_ends_after_a_fixed_delay():
    locked = unit([("ok", "locked", "0.01"), ("locked", "ok", {"fixed": 10}), ("ok", "bad", 0)])
    found = hierdep.solve(project(20_000, top=locked)).nodes["top"]
    assert_close(found.at[0]["unavailability"], mp.mpf(10) / 110, 1e-6)
    assert_close(found.at[0]["trip_rate"], mp.mpf(1) / 110, 1e-6)


def limited(measure="mean_unavailability"):
    rate = {"value": "2e-3", "distribution": {"uniform": {"low": 1e-3, "high": 3e-3}}}
    item = unit([("ok", "locked", "rate"), ("locked", "ok", "0.05"), ("ok", "bad", "1e-9")])
    return project(1e5, [{"measure": measure, "limit": 0.07}], {"rate": rate}, a=item, top=gate("or", ("a", 2)))


def test_availability_is_studied_like_any_measure():
    def steady(rate):
        return 1 - (0.05 / (0.05 + rate)) ** 2

    (swept,) = hierdep.sweep(limited(), {"rate": (1e-3, 3e-3)}, steps=3)
    assert [float(own.value) for own in swept.outcomes] == pytest.approx(
        list(map(steady, (1e-3, 2e-3, 3e-3))), rel=3e-3
    )
    assert steady(swept.thresholds[0].value) == pytest.approx(0.07, rel=2e-3)
    assert hierdep.uncertainty(limited(), samples=16)[0].mean == pytest.approx(steady(2e-3), rel=0.03)
    slope = hierdep.sensitivity(limited("mean_trip_rate"))[0].elasticities[0]
    assert (slope.parameter, slope.elasticity) == ("rate", pytest.approx(1 - 2 * 2e-3 / 0.052, rel=1e-3))
    simulated = hierdep.simulate(limited(), histories=50, confidence=0.9999)
    interval = simulated.mission["mean_unavailability"]
    assert interval.low < steady(2e-3) < interval.high < 1.1 * interval.low and "trip rate" in simulated.warnings[-1]


def test_what_has_no_availability_says_why():
    nodes = {"a": unit(A), "top": gate("not", "a")}
    found = hierdep.solve(project(**nodes)).nodes["top"]
    assert found.mission["mean_unavailability"].value is None and "'not' gate" in found.service_notes[0]
    refusal(lambda: hierdep.solve(project(1, [{"measure": "mean_trip_rate", "limit": 1}], **nodes)), "'not' gate")
    refusal(lambda: project(1, [{"measure": "mean_trip_rate", "sil": 1}], **nodes), "no SIL bands")
    refusal(lambda: hierdep.check(project(a=unit(A), top=gate("or", ("a", 2), tolerates=2))), "tolerates", "0 to 1")


def test_a_sweep_shows_safety_against_availability(tmp_path):
    (path := tmp_path / "card.toml").write_text(
        'format = 1\nmission_time = "20 y"\ntop = "top"\nparameters = { rate = "2000 FIT" }\n'
        'requirements = [{ limit = 1e-8 }, { measure = "mean_trip_rate", limit = 5e-6 }]\n'
        '[nodes.top]\nblock = "2oo2"\nparameters = { lambda = "rate", c = 0.999, delta = 360, mu = 0.125, gamma = 0 }'
    )
    shown = run("sweep", path, "--vary", "rate", "1000 FIT", "3000 FIT", "--steps", 3, "-o", tmp_path / "s.xlsx").output
    rows = [line.split() for line in shown[shown.index("Safety against") :].splitlines() if "e-06" in line]
    assert [float(row[2]) for row in rows] == pytest.approx([2e-6, 4e-6, 6e-6], rel=3e-3)
    assert [row[3] for row in rows] == ["MET", "MET", "NOT"]


def test_shares_of_the_downtime_and_a_report_of_them(tmp_path):
    nodes = {
        name: unit([("ok", "locked", rate), ("locked", "ok", 1), ("ok", "bad", 0)])
        for name, rate in (("a", 1e-6), ("b", 3e-6))
    }
    model = project(1e6, [{"measure": "mean_unavailability", "limit": 0.01}], **nodes, top=gate("or", "a", "b"))
    for measure in (None, "mean_trip_rate"):
        (found,) = hierdep.importance(model, measure=measure)
        assert [row.share for row in found.shares] == pytest.approx([0.25, 0.75], rel=1e-4)
    assert hierdep.write_report(model, tmp_path / "report.xlsx").requirements[0].verdict == "met"


def test_trips_are_not_lost_in_the_chain_of_a_common_cause():
    nodes = {"a": node("simplex", lam=1e-5, mu=1), "b": node("simplex", lam=1e-5, mu=2), "x": unit(A), "y": unit(A)}
    nodes |= {"left": gate("or", "a", "x"), "right": gate("or", "b", "y"), "both": gate("and", "left", "right")}
    nodes |= {"pair": gate("and", "a", "b"), "top": gate("or", "pair", "x")}
    found = hierdep.solve(project(common_causes={"dirt": {"members": ["a", "b"], "beta": 0.1}}, **nodes)).nodes
    assert found["both"].mission["mean_trip_rate"].value is None and "'dirt'" in found["both"].service_notes[0]
    assert_close(found["top"].mission["mean_trip_rate"], found["x"].mission["mean_trip_rate"].value, 1e-5)


def test_every_sequence_of_an_event_tree_stops_with_its_barrier():
    found = hierdep.solve(hierdep.load(PROJECTS / "overpressure.toml")).nodes
    for sequence in ("shut_in", "vented", "rupture"):
        assert_close(found[sequence].mission["mean_trip_rate"], found["trip"].mission["mean_trip_rate"].value, 1e-9)


FAN = node("simplex", lam=1e-4)


def test_copies_that_are_tolerated_are_not_counted_again_as_members():
    causes = {"dust": {"members": ["fan"], "mgl": [0.1, 0.3]}}
    top = gate("and", ("fan", 3), tolerates=1)
    found = hierdep.solve(project(MISSION, common_causes=causes, fan=FAN, top=top)).nodes["top"]
    alone, pair, triple = (mp.exp(-mp.mpf(share) * MISSION / 10**4) for share in ("0.9", "0.035", "0.03"))
    running = pair**3 * triple * (3 * alone**2 - 2 * alone**3)
    assert_close(found.at[0]["unavailability"], 1 - running, 1e-11)


def test_the_hazard_of_a_standby_pair_counts_in_copies_that_share_a_cause():
    causes = {"dust": {"members": ["fan"], "beta": 0.01, "across_copies": True}}
    nodes = {"fan": FAN, "a": unit(C), "pair": gate("or", "fan", "a", tolerates=1), "top": gate("or", ("pair", 2))}
    found = hierdep.solve(project(MISSION, common_causes=causes, **nodes)).nodes["top"].at[0]
    assert found["hazard_probability"].value < found["unavailability"].value < 1.3 * found["hazard_probability"].value


def test_the_hazard_of_a_standby_pair_is_not_lost_in_a_joint_chain():
    causes = {"dust": {"members": ["a", "b"], "beta": 0.01}}
    nodes = {"a": FAN, "b": node("simplex", lam=1e-4, mu=1), "x": FAN, "y": FAN, "top": gate("or", "pair", "b")}
    plain = project(MISSION, common_causes=causes, pair=gate("or", "a", "x", tolerates=1), **nodes)
    found = hierdep.solve(plain).nodes["top"]
    assert found.mission["mean_unavailability"] == found.mission["pfd_avg"] and found.service_basis == "exact"
    nodes |= {"early": gate("and", "x", "y", tolerates=0), "pair": gate("or", "a", "early", tolerates=1)}
    found = hierdep.solve(project(MISSION, common_causes=causes, **nodes)).nodes["top"]
    assert found.mission["mean_unavailability"].value is None and "'pair' can tolerate" in found.service_notes[0]


def test_an_availability_that_cannot_be_built_leaves_the_other_figures():
    demand = {"frequency": 1e-3}
    found = hierdep.solve(project(a=unit(A), d=demand, e=demand, top=gate("or", "a", "d", "e", tolerates=2)))
    assert found.nodes["top"].mission["pfh"].value > 0 and "no availability" in found.nodes["top"].service_notes[0]


def test_the_simulated_unavailability_counts_hazards_too():
    limits = [{"measure": "mean_unavailability", "limit": 1}]
    model = project(MISSION, limits, top=node("simplex", lam=0.01, mu=0.04))
    interval = hierdep.simulate(model, histories=2000, confidence=0.9999).mission["mean_unavailability"]
    assert interval.low < 0.2 * (1 - 20 / MISSION) < interval.high < 1.2 * interval.low


@pytest.mark.parametrize(
    ("top", "basis", "rests_on"),
    [
        (gate("or", ("a", 2)), "exact", "the hierarchy, which is exact"),
        (gate("or", ("a", 2), tolerates=1), "approximate", "rests on an upper bound."),
        (node("nmr", "a", n=3), "approximate", "No upper bound is known"),
    ],
)
def test_a_requirement_on_availability_says_what_it_rests_on(top, basis, rests_on):
    limits = [{"measure": "mean_unavailability", "limit": "50 %"}, {"measure": "mean_trip_rate", "limit": "1 /h"}]
    for found in hierdep.solve(project(MISSION, limits, a=unit(A), top=top)).requirements:
        assert found.basis == basis and rests_on in found.rests_on


def test_a_trip_rate_that_is_only_an_upper_bound_cannot_fail_a_requirement():
    limits = [{"measure": "mean_trip_rate", "limit": 1e-9}]
    (found,) = hierdep.solve(project(MISSION, limits, a=unit(A), top=gate("or", ("a", 2), tolerates=1))).requirements
    assert (found.low, found.verdict) == (0, "undecided")
