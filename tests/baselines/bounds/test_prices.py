import itertools
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import SEEDS, make, networks, tiny
from mmwave_baselines import make_policy, solve, upper_bound
from mmwave_gym.registry import MOBILITY, STATIC
from mmwave_gym.seeds import TEST_SEED

REWARDS = ["objective", "sum_rate", "satisfaction"]
STEPS = st.sampled_from([1, 2, 7, 100])
BADLY_SCALED = st.fixed_dictionaries(
    {
        "min_rate_mbps": st.sampled_from([1e-3, 100, 1e9]),
        "bandwidth_mhz": st.sampled_from([1e-300, 1e-3, 200, 1e9]),
        "penalty_mbps": st.sampled_from([0, 1e-3, 750, 1e9]),
        "beam_power_dbm": st.sampled_from([-80, 10, 200]),
        "min_snr_db": st.sampled_from([-99.9, 5]),
    }
)


def with_own_minimum_rates(fields, rng):
    users = make(**fields).config.max_users
    return fields | {"min_rate_mbps": 10 ** rng.uniform(1, 3.5, users)}


def check_solution(env, obs, solution, rng):
    """No action beats the bound, with no tolerance, and the solver's own is admitted whole."""
    noise = rng.uniform(-1, 1, (12, *env.config.shape))
    nearby = solution.shares * (1 + noise * np.logspace(-8, -1, 12)[:, None, None])
    best = solve(env.drop, solver="prices", gap=0).shares
    plans = [make_policy(name, env)(obs) for name in ("greedy", "prices", "request-all")]
    rewards, _ = env.score_actions(np.array([solution.shares, best, *plans, *noise, *nearby]))
    assert rewards.max() <= solution.bound < np.inf
    assert solution.value <= solution.bound
    assert env.step(solution.shares)[4]["rejected_requests"] == 0
    np.testing.assert_allclose(env.outcome.shares, solution.shares, rtol=1e-5)
    return rewards[0]


@pytest.mark.parametrize("seed", range(36))
def test_the_bound_holds_and_is_near_for_every_action_of_a_tiny_drop(seed):
    env = tiny(seed, interference=False, reward=REWARDS[seed // 12])
    env.reset(seed=seed)
    # Every association, each with every mix of two weights.
    actions = np.reshape(list(itertools.product([0, 0.25, 1], repeat=9)), (-1, 3, 3))
    best = env.score_actions(actions)[0].max()
    for steps in (1, 3, 10, 300):
        solution = solve(env, solver="prices", steps=steps, gap=0)
        assert best <= solution.bound
    assert solution.bound <= upper_bound(env, relax=True) + 0.02
    assert solution.value >= best - 0.05


@settings(max_examples=250)
@given(networks(), SEEDS, st.sampled_from(REWARDS), STEPS, st.booleans())
def test_no_action_beats_the_bound(fields, seed, reward, steps, own_rates):
    rng = np.random.default_rng(seed)
    env = make(reward=reward, **with_own_minimum_rates(fields, rng) if own_rates else fields)
    obs, _ = env.reset(seed=seed)
    solution = solve(env, solver="prices", steps=steps)
    attained = check_solution(env, obs, solution, rng)
    if not (fields["interference"] or fields["overhead_per_connection"]):
        assert attained == pytest.approx(solution.value, abs=1e-5)
    # Weak duality: no prices give less than the linear relaxation.
    assert solution.bound >= upper_bound(env, relax=True) - 1e-6


@settings(max_examples=300)
@given(
    networks(interference=False, overhead_per_connection=0),
    BADLY_SCALED,
    SEEDS,
    st.sampled_from(REWARDS),
    STEPS,
)
def test_rounding_cannot_beat_the_bound_at_any_scale(fields, scales, seed, reward, steps):
    env = make(reward=reward, **fields | scales)
    obs, _ = env.reset(seed=seed)
    solution = solve(env, solver="prices", steps=steps, gap=0)
    attained = check_solution(env, obs, solution, np.random.default_rng(seed))
    assert attained == pytest.approx(solution.value, rel=1e-5, abs=1e-6 * scales["penalty_mbps"])


@pytest.mark.parametrize("fields", [{"min_rate_mbps": 1e9}, {"bandwidth_mhz": 0.001}])
def test_bad_scaling_leaves_the_bound_tight(fields):
    env = make(interference=False, **fields)
    obs, _ = env.reset(seed=0)
    nothing = env.step(np.zeros(env.config.shape))[1]
    attained = env.step(make_policy("prices", env)(obs))[1]
    assert 0.99 < (attained - nothing) / (upper_bound(env, solver="prices") - nothing) <= 1


@pytest.mark.parametrize(
    ("fields", "drops", "above", "below"),
    [
        ({"num_users": 41}, 10, 0.003, 0.005),
        ({"num_users": 312}, 10, 0.003, 0.005),
        ({"preset": "table1"}, 2, 0.003, 0.005),
        ({"max_connections": 1}, 10, 0.01, 0.015),
        ({"max_connections": 2}, 10, 0.01, 0.015),
        ({"user_beamwidth_deg": 120, "beam_power_dbm": 40}, 5, 0.01, 0.015),
        ({"reward": "satisfaction", "num_users": 312}, 4, 0.003, 0.005),
        ({"reward": "sum_rate", "max_connections": 1}, 5, 0.01, 0.015),
    ],
)
def test_bound_and_action_are_close_to_the_milps(fields, drops, above, below):
    envs = gym.make_vec(STATIC, drops, interference=False, **fields)
    obs, _ = envs.reset(seed=TEST_SEED)
    exact = upper_bound(envs).mean()
    assert 1 - 1e-4 <= upper_bound(envs, solver="prices").mean() / exact <= 1 + above
    policy = make_policy("prices", envs, reward=fields.get("reward", "objective"))
    assert envs.step(policy(obs))[1].mean() / exact >= 1 - below


def test_the_bound_is_on_the_true_channel_and_the_policy_on_the_observed_one():
    dry, wet = make(interference=False), make(interference=False, rain_mm_h=150)
    actions = [make_policy("prices", env)(env.reset(seed=0)[0]) for env in (dry, wet)]
    np.testing.assert_array_equal(*actions)
    bound = upper_bound(wet, solver="prices")
    assert bound == pytest.approx(upper_bound(wet), rel=0.003)
    assert wet.step(actions[1])[1] < bound < 0.95 * upper_bound(dry, solver="prices")


def test_the_bound_holds_in_every_slot_under_mobility():
    env = make(MOBILITY, episode_slots=5, speed_m_s=20, new_link_cost=0, interference=False)
    policy, (obs, _) = make_policy("prices", env), env.reset(seed=0)
    for _ in range(5):
        bound = upper_bound(env, solver="prices")
        obs, reward, *_ = env.step(policy(obs))
        assert 0.85 * bound < reward <= bound


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("reward", REWARDS)
def test_results_do_not_depend_on_the_batch_or_the_threads(threads, reward):
    fields = {"user_count": "poisson", "max_connections": 2, "rain_mm_h": 25, "reward": reward}
    envs, env = gym.make_vec(STATIC, 30, num_threads=threads, **fields), make(**fields)
    actions = make_policy("prices", envs)(envs.reset(seed=5)[0])
    bounds = upper_bound(envs, solver="prices")
    assert bounds.shape == (30,)
    for row in range(30):
        obs, _ = env.reset(seed=5 + row)
        assert upper_bound(env, solver="prices") == bounds[row]
        np.testing.assert_array_equal(make_policy("prices", env)(obs), actions[row])


def test_the_budget_and_the_gap_decide_when_it_stops():
    env = make(num_users=312)
    env.reset(seed=0)
    first, more, most = (solve(env, solver="prices", steps=n, gap=0) for n in (1, 20, 400))
    assert first.bound > more.bound > most.bound
    assert first.status == "step_limit"
    content = solve(env, solver="prices", gap=0.02)
    assert content.status == "optimal"
    assert most.gap < content.gap <= 0.02


def test_a_large_network_is_solved_in_memory_linear_in_its_links():
    envs = gym.make_vec(STATIC, 1, num_users=3000, grid=(12, 24))
    obs, _ = envs.reset(seed=0)
    solve(envs, solver="prices", steps=1)
    tracemalloc.start()
    (solution,) = solve(envs, solver="prices")
    peak_bytes = tracemalloc.get_traced_memory()[1] - solution.shares.nbytes
    tracemalloc.stop()
    assert solution.gap < 0.01
    assert peak_bytes < 400 * obs["action_mask"].sum()


@pytest.mark.parametrize("reward", REWARDS)
def test_drops_with_no_users_or_no_links(reward):
    envs = gym.make_vec(
        STATIC, 20, num_users=1, user_count="poisson", min_snr_db=150, reward=reward
    )
    obs, _ = envs.reset(seed=0)
    assert not obs["present"].any(axis=1).all()
    bounds = upper_bound(envs, solver="prices")
    assert envs.step(make_policy("prices", envs)(obs))[1] == pytest.approx(bounds, abs=1e-12)


def test_the_policy_takes_cast_observations_and_single_actions():
    env = make(action_mode="single")
    obs, _ = env.reset(seed=0)
    policy = make_policy("prices", env)
    cast = {key: np.asfortranarray(values, float) for key, values in obs.items()}
    np.testing.assert_array_equal(policy(cast), policy(obs))
    assert (policy.solutions[0].shares > 0).sum(axis=1).max() == 1


def test_bad_input_is_named():
    env = make(reward="proportional_fairness")
    obs, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match="no bound for reward='proportional_fairness'"):
        upper_bound(env, solver="prices")
    with pytest.raises(ValueError, match="ignores interference"):
        upper_bound(env.drop, solver="prices", interference=True)
    for steps in (0, 2.5, 10**12):
        with pytest.raises(ValueError, match="invalid steps"):
            upper_bound(env.drop, solver="prices", steps=steps)
        with pytest.raises(ValueError, match="invalid steps"):
            make_policy("prices", env, steps=steps)
    with pytest.raises(ValueError, match="NaN or infinite"):
        make_policy("prices", env)(obs | {"snr_db": obs["snr_db"] * np.nan})
