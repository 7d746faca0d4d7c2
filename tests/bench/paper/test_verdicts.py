import numpy as np
import pandas as pd
import pytest

from helpers import make
from mmwave_baselines import make_policy
from mmwave_bench.bootstrap import Bootstrap, Estimate
from mmwave_bench.paper.jobs import measures, redrawn_snr_db, rescored
from mmwave_bench.paper.readings import Reading, estimate
from mmwave_bench.paper.verdicts import Claim, about, above, at_most, judged, within
from mmwave_gym.layout import shortest_vectors_m, site_positions_m


@pytest.mark.parametrize(
    ("paper", "ours", "verdict"),
    [
        (about(20), (21.9, 15, 25), "reproduced"),
        (about(20), (8, 1, 25), "in direction"),
        (about(20), (8, -1, 25), "not reproduced"),
        (about(20), (-8, -9, -7), "not reproduced"),
        (about(2.5, no_effect=1), (0.9, 0.8, 0.95), "not reproduced"),
        (about(3, no_effect=np.nan), (2, 2, 2), "not reproduced"),
        (above(0), (2, 1, 3), "reproduced"),
        (above(0), (2, -1, 3), "in direction"),
        (above(0), (0, 0, 0), "not reproduced"),
        (at_most(9), (9.1, 8, 10), "not reproduced"),
        (within(5), (-4, -6, -2), "reproduced"),
        (within(5), (np.nan,) * 3, "undefined"),
    ],
)
def test_verdicts(paper, ours, verdict):
    assert paper.verdict(Estimate(*ours)) == verdict


def reading_of(**capacities):
    rows = [
        {"policy": policy, "x": 1, "channel": "own", "seed": seed, "capacity_mbps": value}
        for policy, values in capacities.items()
        for seed, value in enumerate(values)
    ]
    return Reading(pd.DataFrame(rows))


def test_leads_are_paired_on_the_drops_that_both_played():
    mine, theirs = np.random.default_rng(0).uniform(1, 2, (2, 30))
    lead = reading_of(mine=mine, optimal=theirs[:20]).lead("capacity_mbps", "mine", 1)
    own, other = Bootstrap(mine[:20], theirs[:20])._resampled
    value = 100 * (mine[:20].mean() / theirs[:20].mean() - 1)
    ends = np.percentile(100 * (own / other - 1), [2.5, 97.5])
    assert estimate(lead) == pytest.approx((value, *ends))


def test_causes_are_sorted_by_how_much_they_explain():
    levels = {"mine": 50, "optimal": 55, "all": 100, "half": 70, "none": 52, "same": 55}
    reading = reading_of(**{name: [level, 2 * level] for name, level in levels.items()})
    causes = {name: {"rival": name} for name in list(levels)[2:]}
    row = judged(Claim("", "", about(50), lambda r: r.gap("mine", 1)), reading, causes)
    assert (row["verdict"], row["ours"]) == ("in direction", pytest.approx(100 / 11))
    assert row["cause"] == "Explained by: all (50). Partly by: half (28.6). Not by: none (3.85)."


def test_the_measures_of_a_worked_drop():
    # Users 0 to 3 share a beam. User 4 is alone on another, and user 5 asks for nothing.
    positions_m = [(30, 0)] * 4 + [(0, 30)] * 2
    env = make(
        grid=(1, 1), torus=False, user_positions=positions_m, shadowing_los_db=0, los_model="always"
    )
    env.reset(seed=0)
    need = 100 / env.drop.score(np.eye(6, 1)).user_rate_mbps[0]
    shares = need * np.array([1 - 2e-6, 0.995, 0.5])
    found = measures(env.drop.score(np.r_[shares, 1 - shares.sum(), 1, 0][:, None]), 2.0)
    counts = {"satisfied": 3, "strictly_satisfied": 2, "nearly_satisfied": 4, "partly_satisfied": 2}
    counts |= {"links_0": 1, "links_1": 5}
    assert {name: 6 * found[name] for name in counts} == pytest.approx(counts)
    assert found["power_w"] == pytest.approx(2 * 2 * 0.01)


def test_rescoring_on_the_same_channel_changes_nothing():
    env = make(rain_mm_h=150, frequency_reuse=1, user_count="poisson")
    env.step(make_policy("greedy", env)(env.reset(seed=0)[0]))
    again = rescored((env.outcome, 1.0), env.drop, env.drop.true_snr_db)
    np.testing.assert_allclose(again.user_rate_mbps, env.outcome.user_rate_mbps, rtol=1e-4)


def test_redrawn_states_are_fresh_and_follow_the_los_probability():
    env, clear = make(num_users=2000), make(num_users=2000, los_model="always")
    snr_db = redrawn_snr_db(env.config, range(1))[0]
    env.reset(seed=0)
    clear.reset(seed=0)
    vectors_m = env.drop.user_positions[:, None] - site_positions_m(env.config)
    ground_m = np.hypot(*shortest_vectors_m(env.config, vectors_m).T).T
    band = (ground_m > 80) & (ground_m < 120)
    before, after = ((s == clear.drop.true_snr_db)[band] for s in (env.drop.true_snr_db, snr_db))
    assert after.mean() == pytest.approx(before.mean(), abs=0.04)
    assert after.mean() == pytest.approx(0.231, abs=0.04)
    assert after[before].mean() == pytest.approx(after.mean(), abs=0.06)
    same = before == after
    np.testing.assert_array_equal(snr_db[band][same], env.drop.true_snr_db[band][same])
