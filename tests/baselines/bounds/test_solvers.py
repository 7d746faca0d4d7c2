"""Badly scaled problems, and living in one process with the user's own HiGHS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import SEEDS, make, python
from mmwave_baselines import make_policy, solve

FAINT = {"num_users": 12, "grid": (2, 2), "min_snr_db": -60, "interference": False}


def best_sum_rate_mbps(env, obs):
    """With one BS, each of its best beams goes whole to its fastest link."""
    rates = 0.75 * env.config.bandwidth_mhz * np.log2(1 + 10 ** (env.drop.true_snr_db / 10))
    rates, beams = (rates * obs["action_mask"])[:, 0], obs["bs_beam"][:, 0]
    return sum(sorted(rates[beams == beam].max() for beam in set(beams))[-3:])


@pytest.mark.parametrize("relax", [False, True])
@pytest.mark.parametrize("bandwidth_mhz", [1e-6, 1e-3, 1, 1e3])
def test_a_tiny_satisfaction_is_bounded_exactly(bandwidth_mhz, relax):
    fields = FAINT | {"grid": (1, 1), "max_active_beams": 3, "bandwidth_mhz": bandwidth_mhz}
    env = make(reward="satisfaction", min_rate_mbps=1e9, **fields)
    for seed in range(5):
        obs, _ = env.reset(seed=seed)
        solution, best = solve(env, relax=relax), best_sum_rate_mbps(env, obs) / 1e9 / 12
        assert (solution.value, solution.bound) == pytest.approx((best, best), rel=2e-4, abs=0)


@pytest.mark.parametrize("bandwidth_mhz", [1, 1e-3])
def test_greedy_stays_under_the_bound_where_it_once_did_not(bandwidth_mhz):
    env = make(reward="satisfaction", min_rate_mbps=1e9, bandwidth_mhz=bandwidth_mhz, **FAINT)
    obs, _ = env.reset(seed=247)
    assert 0 < env.step(make_policy("greedy", env)(obs))[1] <= solve(env).bound * (1 + 1e-6)


EXTREMES = {
    "reward": ["objective", "sum_rate", "satisfaction"],
    "min_rate_mbps": [1e-3, 100, 1e9, np.geomspace(1e-3, 1e9, 12)],
    "bandwidth_mhz": [1e-6, 1e-3, 1, 200, 1e9],
    "penalty_mbps": [0, 1e-6, 750, 1e9],
    "beam_power_dbm": [-40, 10, 120],
    "max_active_beams": [1, 10],
    "max_connections": [None, 1],
    "min_snr_db": [-99, 5],
}


@settings(max_examples=250)
@given(st.fixed_dictionaries({k: st.sampled_from(v) for k, v in EXTREMES.items()}), SEEDS)
def test_no_scale_lets_an_action_beat_the_bound(fields, seed):
    env = make(**FAINT | fields)
    obs, _ = env.reset(seed=seed)
    exact, relaxed = solve(env), solve(env, relax=True)
    rules = [make_policy(name, env)(obs) for name in ("greedy", "request-all", "sinr-1")]
    best = env.score_actions([exact.shares, relaxed.shares, *rules])[0].max()
    # The scoring is good to 1e-7 of each of its terms, which may cancel.
    size = abs(best) + (fields["reward"] == "objective") * fields["penalty_mbps"] / 1000
    assert best <= min(exact.bound, relaxed.bound) + 1e-6 * size
    assert exact.bound <= best + 1e-3 * size


OWN_MODEL = """
import multiprocessing
import gymnasium as gym, highspy
from mmwave_baselines import upper_bound

def own():
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", 2)
    x, y = model.addIntegral(ub=3), model.addIntegral(ub=3)
    model.addConstr(2 * x + 2 * y <= 7)
    model.maximize(x + y)
    print(model.modelStatusToString(model.getModelStatus()), flush=True)

def ours():
    env = gym.make("MmWaveUA-v0", num_users=312)
    env.reset(seed=0)
    return round(upper_bound(env), 3)
"""


def test_the_users_threaded_highs_works_after_ours():
    assert python("-c", OWN_MODEL + "ours(); own()", timeout=200) == "Optimal\n"


def test_ours_works_after_the_users_threaded_highs_and_a_fork():
    code = """
own()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(ours).get(150) == ours())
"""
    assert python("-c", OWN_MODEL + code, timeout=200) == "Optimal\nTrue\n"
