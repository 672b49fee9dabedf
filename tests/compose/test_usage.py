import numpy as np
import pytest
from support import assert_close, gate, mp, refusal, solved

PAPER = [
    ("A", "A", 0.6, (3, 7), (2, 2)),
    ("A", "B", 0.4, (4, 6), (2, 3)),
    ("B", "B", 0.2, (2, 8), (1, 3)),
    ("B", "C", 0.8, (3, 7), (2, 3)),
]


def usage(arcs, **more):
    return {"usage": {"start": "A", "sink": "C", "arcs": arcs, **more}}


def arc(a, b, probability, reliability, **more):
    return {"from": a, "to": b, "probability": probability, "reliability": reliability, **more}


def paper(**more):
    return usage([arc(a, b, p, {"beta": list(r)}, sojourn={"weibull": list(s)}) for a, b, p, r, s in PAPER], **more)


def test_the_papers_example():
    found = solved(top=paper(demand_rate="1e-6 /h"))
    assert_close(found.usage.single_use["A"]["mean"], mp.mpf(39) / 41, 1e-14)
    assert_close(found.usage.single_use["B"]["mean"], "0.75", 1e-14)
    assert_close(found.mission["peak_hazard_rate"], mp.mpf(39) / 41 / 10**6, 1e-12)


def test_variance_and_interval_probabilities_against_simulation():
    random, count = np.random.default_rng(5), 400_000
    state, success, clock, at_three = np.full(count, "A"), np.ones(count), np.zeros(count), np.full(count, "A")
    while (state != "C").any():
        before, lots = state.copy(), random.random(count)
        for a, b, p, r, (scale, shape) in PAPER:
            taken = (before == a) & ((lots < p) if a == b else (lots >= 1 - p))
            state[taken] = b
            success[taken] *= random.beta(*r, taken.sum())
            clock[taken] += np.ceil(scale * random.weibull(shape, taken.sum()))
            at_three[taken & (clock <= 3)] = b
    found = solved(top=paper()).usage
    assert float(found.single_use["A"]["variance"]) == pytest.approx(success.var(), rel=0.02)
    assert found.interval_probabilities[3, 0] == pytest.approx([(at_three == name).mean() for name in "ABC"], abs=0.003)


def test_a_failure_probability_of_1e_12_keeps_its_digits():
    moments = solved(top=usage([arc("A", "A", 0.5, "1 - 1e-12"), arc("A", "C", 0.5, "1 - 1e-12")])).usage.single_use[
        "A"
    ]
    r = 1 - mp.mpf("1e-12")
    assert_close(moments["mean"], 1 - r / (2 - r), 1e-13)
    assert_close(moments["variance"], r**2 / (2 - r**2) - (r / (2 - r)) ** 2, 1e-12)


def test_test_counts_and_reliability_by_sojourn():
    by_length = {"by_sojourn": [1, {"tests": {"successes": 97, "failures": 1}}]}
    found = solved(top=usage([arc("A", "C", 1, by_length, sojourn={"weibull": {"scale": 2, "shape": 1}})]))
    assert_close(found.at[0]["hazard_probability"], mp.exp(-0.5) / 50, 1e-13)
    found = solved(top=usage([arc("A", "C", 1, by_length, sojourn={"table": [0.75, 0.2, 0.05]})]))
    assert_close(found.usage.single_use["A"]["mean"], "0.005", 1e-13)


def test_it_is_a_node_like_any_other():
    found = solved(100, panel=usage([arc("A", "C", 1, 0.999)], demand_rate=2), top=gate("and", ("panel", 2)))
    assert_close(found.at[0]["unreliability"], mp.expm1(mp.mpf("-0.2")) ** 2, 1e-12)


def test_faults_are_refused_by_state_name():
    refusal(lambda: solved(top=usage([arc("A", "B", 1, 1), arc("B", "C", 0.9, 1)])), "state 'B'", "0.9")
    refusal(
        lambda: solved(top=usage([arc("A", "B", 0.5, 1), arc("A", "C", 0.5, 1), arc("B", "B", 1, 1)])),
        "cannot be reached",
        "'B'",
    )
