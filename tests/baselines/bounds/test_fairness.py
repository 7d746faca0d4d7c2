import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from helpers import SEEDS, make, networks, tiny
from mmwave_baselines import make_policy, solve, upper_bound
from mmwave_baselines.bounds.fairness import FAIRNESS, REWARDS
from mmwave_baselines.bounds.utility import Tangents
from mmwave_gym import Config
from mmwave_gym.registry import STATIC

SCALES = [
    {},
    {"bandwidth_mhz": 1e-9},
    {"bandwidth_mhz": 0.01},
    {"bandwidth_mhz": 1e9},
    {"min_snr_db": -99, "beam_power_dbm": -60},
]


@pytest.mark.parametrize("top_mbps", [1e-12, 1e-3, 1, 3000, 1e11])
def test_tangents_lie_above_the_logarithm_and_touch_where_asked(top_mbps):
    tangents, asked = Tangents(Config(num_users=1), np.array([top_mbps])), np.array([top_mbps / 3])
    tangents.add(asked)
    assert not tangents.add(asked)
    utility = tangents.utility()
    for rate_mbps in [0, *top_mbps * np.geomspace(1e-9, 10, 200)]:
        assert utility.value(np.array([rate_mbps])) >= np.log1p(rate_mbps) * (1 - 1e-9)
    assert utility.value(asked) == pytest.approx(np.log1p(asked[0]), rel=1e-5)


def fairest(obs, links):
    """The reward of the best shares for one association, by a general-purpose optimiser."""
    rates = np.zeros((3, len(links)))
    for place, link in enumerate(links):
        rates[link[0], place] = 150 * np.log2(1 + 10 ** (float(obs["snr_db"][link]) / 10))
    beams = [(j, obs["bs_beam"][i, j]) for i, j in links]
    sums = np.array([[beam == other for other in beams] for beam in set(beams)], float)
    found = minimize(
        lambda x: -np.log1p(rates @ x).mean(),
        np.full(len(links), 0.3),
        bounds=[(0, 1)] * len(links),
        constraints={"type": "ineq", "fun": lambda x: 1 - sums @ x},
        tol=1e-10,
    )
    return -found.fun


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_and_the_action_equal_enumeration(seed):
    env = tiny(seed, min_rate_mbps=100, interference=False, reward=FAIRNESS)
    obs, _ = env.reset(seed=seed)
    requests = np.reshape(list(itertools.product([0, 1], repeat=9)), (-1, 3, 3))
    allowed = {frozenset(map(tuple, np.argwhere(s))) for s in env.drop.score(requests).shares}
    # A link may have a zero share, so an association that can grow is never the only best.
    largest = [list(links) for links in allowed if not any(links < other for other in allowed)]
    best, solution = max(fairest(obs, links) for links in largest), solve(env, gap=0)
    assert best - 1e-7 <= solution.bound <= best + 1e-4
    assert env.step(solution.shares)[1] == pytest.approx(best, abs=1e-4)


@settings(max_examples=40)
@given(networks(), st.sampled_from(SCALES), SEEDS)
def test_no_action_beats_the_bound(fields, scale, seed):
    fields = fields | scale | {"num_users": min(fields["num_users"], 14)}
    env, rng = make(reward=FAIRNESS, **fields), np.random.default_rng(seed)
    obs, _ = env.reset(seed=seed)
    exact, relaxed = solve(env, gap=1e-3), solve(env, relax=True)
    assert exact.gap <= 1e-3
    assert exact.value <= relaxed.bound
    actions = [*rng.uniform(-1, 1, (3, *env.config.shape)), exact.shares, relaxed.shares]
    for action in [*actions, obs["action_mask"], make_policy("greedy", env)(obs)]:
        assert env.step(action)[1] <= min(exact.bound, relaxed.bound)
    assert env.step(exact.shares)[4]["rejected_requests"] == 0


@pytest.mark.parametrize("users", [21, 41, 104, 208, 312])
def test_optimal_is_within_one_percent(users):
    env = make(num_users=users, reward=FAIRNESS)
    obs, _ = env.reset(seed=users)
    action = make_policy("optimal", env, reward=FAIRNESS)(obs)
    assert 0.99 < env.step(action)[1] / upper_bound(env) <= 1


@pytest.mark.parametrize("time_limit_s", [1e-9, 0.03, 0.2])
def test_a_time_limit_still_gives_an_action_and_a_bound(time_limit_s):
    env = make(reward=FAIRNESS, interference=False)
    env.reset(seed=0)
    hurried, good = solve(env, time_limit_s=time_limit_s, gap=0), solve(env, relax=True)
    assert time_limit_s > 1e-9 or hurried.status == "time_limit"
    assert good.value <= hurried.bound < 1.2 * good.value
    assert env.step(hurried.shares)[1] == pytest.approx(hurried.value, abs=1e-5)
    assert hurried.value > 0.8 * good.value


def test_a_batch_has_a_bound_for_each_drop():
    envs = gym.make_vec(STATIC, 2, preset="small", reward=FAIRNESS)
    env = make(preset="small", reward=FAIRNESS)
    envs.reset(seed=0)
    env.reset(seed=1)
    assert upper_bound(envs)[1] == upper_bound(env)


@pytest.mark.parametrize("name", ["optimal", "lp-round"])
def test_the_policies_aim_at_the_reward_that_they_are_given(name):
    fields = {"num_users": 50, "grid": (2, 2), "min_rate_mbps": 300, "interference": False}
    obs, _ = make(**fields).reset(seed=0)
    actions = [make_policy(name, make(**fields), reward=reward)(obs) for reward in REWARDS]
    for place, reward in enumerate(REWARDS):
        env = make(reward=reward, **fields)
        env.reset(seed=0)
        rewards = env.score_actions(actions)[0]
        assert rewards[place] >= 0.999 * rewards.max() > rewards.min()
        assert rewards[place] == pytest.approx(upper_bound(env), rel=0.01)
        # The default is the objective, whatever the environment's reward is.
        np.testing.assert_array_equal(make_policy(name, env)(obs), actions[0])
    copied = pickle.loads(pickle.dumps(make_policy(name, env, reward=FAIRNESS)))
    np.testing.assert_array_equal(copied(obs), actions[-1])
    with pytest.raises(ValueError, match=r"invalid reward='energy_efficiency'.*sum_rate"):
        make_policy(name, env, reward="energy_efficiency")
