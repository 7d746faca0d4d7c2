"""Badly scaled problems, and living in one process with the user's own HiGHS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import SEEDS, make, python
from mmwave_baselines import make_policy, solve
from mmwave_baselines.bounds import fairness, interference, rounding, solvers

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


# A link satisfies its user with under a millionth of its beam's time.
SLIVERS = {
    "preset": "table1",
    "channel_map": "munich",
    "map_points": "all",
    "num_users": 8,
    "bandwidth_mhz": 2000,
    "bs_beamwidth_deg": 45,
    "user_beamwidth_deg": 45,
    "max_active_beams": 1,
    "max_connections": 1,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("min_rate_mbps", "seeds"), [(0.01, [101731]), (0.001, [5, 13, 25, 104])])
def test_presolve_does_not_cut_off_the_optimum(min_rate_mbps, seeds):
    env = make(min_rate_mbps=min_rate_mbps, **SLIVERS)
    for seed in seeds:
        obs, _ = env.reset(seed=seed)
        rival = solve(env, solver="prices")
        played = make_policy("optimal", env)
        played(obs)
        for solution in (solve(env), played.solutions[0]):
            assert solution.status == "optimal"
            assert rival.value * (1 - 1e-6) <= solution.bound <= rival.bound * (1 + 1e-4)


@pytest.mark.parametrize(
    ("module", "reward", "options"),
    [
        (rounding, "objective", {}),
        (rounding, "sum_rate", {"relax": True}),
        (rounding, "satisfaction", {"solver": "episode"}),
        (interference, "objective", {"interference": True}),
        (fairness, "proportional_fairness", {}),
    ],
)
def test_a_solver_that_cuts_off_the_optimum_is_found_out(module, reward, options, monkeypatch):
    crowded = {"preset": "table1", "frequency_reuse": 1, "user_beamwidth_deg": 90}
    env = make(reward=reward, grid=(2, 2), num_users=10, los_model="always", **crowded)
    env.reset(seed=0)
    honest = solve(env, **options)
    nothing = lambda program, _: solvers.Answer(0 * program.gain, program.offset, True)  # noqa: E731
    monkeypatch.setattr(module, "run", nothing)
    with pytest.warns(RuntimeWarning, match="is wrong, since an action earns"):
        assert solve(env, **options).bound >= honest.value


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


@pytest.mark.filterwarnings("error:the solver's bound")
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
