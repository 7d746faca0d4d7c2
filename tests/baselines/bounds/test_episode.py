import itertools
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from helpers import SEEDS, assert_same, make, networks
from mmwave_baselines import episode_bound, make_policy, upper_bound
from mmwave_baselines.bounds import episode
from mmwave_baselines.bounds.fairness import REWARDS
from mmwave_baselines.bounds.first_order import descend
from mmwave_baselines.bounds.formulation import Constraints
from mmwave_baselines.bounds.registry import bound_for
from mmwave_baselines.bounds.solvers import Options
from mmwave_baselines.episodes import play_episode
from mmwave_bench import benchmark
from mmwave_gym import Config
from mmwave_gym.registry import MOBILITY, SEQUENTIAL, STATIC

MOVEMENT = st.fixed_dictionaries(
    {
        "episode_slots": st.sampled_from([1, 2, 5]),
        "speed_m_s": st.sampled_from([0, 1.5, 30]),
        "mobility_model": st.sampled_from(["random_waypoint", "gauss_markov"]),
        "mean_stay_s": st.sampled_from([None, 2]),
        "new_link_cost": st.sampled_from([0, 0.3, 1]),
        "beam_switch_cost": st.sampled_from([0, 0.1, 1]),
    }
)
SCALES = [
    {},
    {"penalty_mbps": 1e9},
    {"penalty_mbps": 1e9, "min_rate_mbps": 1e-3},
    {"min_rate_mbps": 1e9},
    {"bandwidth_mhz": 1e-9},
    {"bandwidth_mhz": 1e9},
    {"min_snr_db": -99, "beam_power_dbm": -60},
]


def solve_episode(env, seed, options):
    env.reset(seed=seed)
    return bound_for(env.config, env.reward, options).solve_episode(env, env.reward, options)


def mean_reward(env, policy, obs):
    rewards, over = [], False
    while not over:
        obs, reward, _, over, _ = env.step(policy(obs))
        rewards.append(reward)
    return np.mean(rewards)


def best_by_enumeration(env):
    """The best mean reward when each link is off, idle or on: by dynamic programming over the sets
    of admitted links, with the environment's own scoring."""
    shape = env.config.shape
    actions = np.reshape(
        list(itertools.product([0, 1e-12, 1], repeat=np.prod(shape))), (-1, *shape)
    )
    states = [(0.0, None)]
    for _ in range(env.config.episode_slots):
        totals = []
        for total, previous in states:
            outcome = env.drop.score(actions, airtime=env.observe_after(previous)["airtime"])
            totals.append(total + env.reward_of(outcome))
        totals = np.max(totals, axis=0)
        best = {(outcome.shares[n] > 0).tobytes(): n for n in np.argsort(totals)}
        states = [(totals[n], outcome[n]) for n in best.values()]
        env.step(np.zeros(shape))
    return totals.max() / env.config.episode_slots


def tiny(seed, **fields):
    rng = np.random.default_rng(seed)
    chosen = {
        "bs_positions": rng.random((2, 2)) * 60,
        "area_m": (60, 60),
        "num_users": 3,
        "los_model": "never",
        "beam_power_dbm": 44,
        "bs_beamwidth_deg": 90,
        "user_beamwidth_deg": 120,
        "interference": False,
        "max_active_beams": 1 + seed % 2,
        "max_connections": [None, None, 1][seed % 3],
        "min_rate_mbps": rng.uniform(100, 900, 3),
        "episode_slots": 4,
        "speed_m_s": 6,
        "new_link_cost": [0.3, 0.8, 1, 0.1][seed % 4],
        "beam_switch_cost": [0.1, 0, 0.9][seed // 4 % 3],
    }
    env = make(MOBILITY, **chosen | fields)
    env.reset(seed=seed)
    return env


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize("fields", [{}, {"rain_mm_h": 2000}], ids=["dry", "hidden rain"])
def test_enumeration_stays_under_the_bound(reward, fields):
    bounds, bests = [], []
    for seed in range(12):
        env = tiny(seed, reward=reward, **fields)
        bounds.append(episode_bound(env, gap=1e-6))
        bests.append(best_by_enumeration(env))
        assert bests[-1] <= bounds[-1]
    if reward == "sum_rate":  # whole beams are best, so the enumeration is exact
        assert np.median(np.divide(bounds, bests)) == pytest.approx(1, abs=1e-5)


def test_a_newcomer_does_not_inherit_links():
    for seed in range(6):
        # On a single beam, the best sum rate gives the fastest link all the time, and keeps
        # the others idle.
        env = make(
            MOBILITY,
            grid=(1, 1),
            site_distance_m=40,
            bs_beamwidth_deg=360,
            beam_power_dbm=40,
            num_users=3,
            user_count="poisson",
            mean_stay_s=1,
            episode_slots=8,
            new_link_cost=0.9,
            reward="sum_rate",
        )
        obs, _ = env.reset(seed=seed)

        def fastest(obs):
            rates = np.log1p(10 ** (obs["snr_db"] / 10)) * obs["airtime"] * obs["action_mask"]
            return np.where(rates == rates.max(), 1, 1e-12)

        bound = episode_bound(env, gap=1e-6)
        assert bound * (1 - 1e-4) <= mean_reward(env, fastest, obs) <= bound


def test_a_link_that_carries_nothing_still_gets_warm():
    """Hidden rain cuts the link in the first slot only, and a new link is worth nothing."""
    fields = {"grid": (1, 1), "num_users": 1, "rain_mm_h": 1000, "los_model": "always"}
    env = make(MOBILITY, episode_slots=2, speed_m_s=20, new_link_cost=1, **fields)
    for seed in range(200):
        obs, _ = env.reset(seed=seed)
        if obs["action_mask"].all() and not env.drop.usable.any():
            bound, reward = episode_bound(env), mean_reward(env, lambda _: [[1]], obs)
            if reward > -0.5:
                assert reward <= bound < reward + 1e-3
                return
    pytest.fail("no episode had such a link")


@settings(max_examples=50)
@given(networks(), MOVEMENT, st.sampled_from(SCALES), st.sampled_from(REWARDS), SEEDS)
def test_no_policy_beats_the_bound(fields, movement, scale, reward, seed):
    if movement["mean_stay_s"]:
        fields = fields | {"user_count": "poisson"}
    env, rng = make(MOBILITY, reward=reward, **fields | movement | scale), np.random.default_rng(0)
    env.reset(seed=seed)
    bound = episode_bound(env)
    assert np.isfinite(bound)
    policies = [make_policy(name, env) for name in ("standby", "greedy", "request-all")]
    for policy in [*policies, lambda obs: rng.uniform(-1, 1, env.config.shape)]:
        assert play_episode(env, policy, seed)["reward"] <= bound


@pytest.mark.parametrize("reward", REWARDS)
def test_without_switching_costs_it_is_the_mean_of_the_slots_bounds(reward):
    fields = {"new_link_cost": 0, "beam_switch_cost": 0, "episode_slots": 3, "num_users": 60}
    env = make(MOBILITY, reward=reward, **fields)
    alone = solve_episode(env, 0, Options(relax=True)).bound
    env.reset(seed=0)
    assert episode_bound(env) == pytest.approx(alone, rel=3e-3)


def test_the_episode_is_not_disturbed():
    watched, alone = (gym.make(MOBILITY, preset="small", episode_slots=3) for _ in range(2))
    for seed in (5, None):  # the second episode goes on with the same generator
        obs, _ = watched.reset(seed=seed)
        assert_same(obs, alone.reset(seed=seed)[0])
        for _ in range(3):
            episode_bound(watched)
            (obs, *rest), (same, *expected) = (e.step(obs["action_mask"]) for e in (watched, alone))
            assert_same(obs, same)
            assert rest == expected


def test_given_positions_the_links_in_place_and_a_time_limit_count():
    """One user stands still: the first slot earns half, and each later one all."""
    fields = {"grid": (1, 1), "num_users": 1, "speed_m_s": 0, "new_link_cost": 0.5}
    fields |= {"reward": "sum_rate", "episode_slots": 10}
    env, options = gym.make(MOBILITY, max_episode_steps=4, **fields), {"user_positions": [[9, 0]]}
    env.reset(seed=0, options=options)
    full = upper_bound(env)
    assert full > 0
    assert episode_bound(env.unwrapped) == pytest.approx(full * 9.5 / 10, rel=2e-4)
    assert episode_bound(env) == pytest.approx(full * 3.5 / 4, rel=2e-4)
    env.step([[0]])
    assert episode_bound(env) == pytest.approx(full * 2.5 / 3, rel=2e-4)
    env.step([[1]])
    assert episode_bound(env) == pytest.approx(full, rel=2e-4)


def test_stopping_early_or_cutting_the_episode_only_loosens(monkeypatch):
    env = make(MOBILITY, episode_slots=10, new_link_cost=0.8)
    whole = solve_episode(env, 0, Options("episode"))
    assert whole.status == "optimal"
    assert whole.gap <= 1e-3
    assert whole.bound == episode_bound(env)
    assert whole.bound < 0.9 * solve_episode(env, 0, Options()).bound
    assert solve_episode(env, 0, Options("episode", 1e-9)).status == "time_limit"
    for options in ({"time_limit_s": 1e-9}, {"time_limit_s": 0.03}, {"gap": 0.5}):
        assert whole.bound * (1 - 1e-4) <= episode_bound(env, **options) < 3
    monkeypatch.setattr(episode, "_MAX_COLUMNS", 2000)
    assert whole.bound < episode_bound(env) < 1.1 * whole.bound


@pytest.mark.parametrize("seed", range(5))
def test_descent_bounds_a_linear_program_from_above(seed):
    rng, rows = np.random.default_rng(seed), Constraints()
    matrix = rng.uniform(-0.3, 1, (15, 30)) * (rng.random((15, 30)) < 0.3)
    rows.add(15, 1, (*np.nonzero(matrix), matrix[matrix != 0]))
    program = rows.program(rng.uniform(-1, 5, 30), -7.0, np.zeros(30, bool))
    program = replace(program, upper=rng.uniform(0.5, 2, 30))
    limits = [(0, upper) for upper in program.upper]
    optimum = -7 - linprog(-program.gain, matrix, np.ones(15), bounds=limits).fun
    assert optimum <= descend(program, 1e-7).bound <= optimum * (1 + 1e-5)
    assert optimum <= descend(program, 1).bound


def test_as_a_solver_it_takes_lone_drops_too():
    env = make(preset="small")
    assert solve_episode(env, 0, Options("episode")).bound == upper_bound(env)


@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (lambda: gym.make(STATIC), {}, "needs a single MmWaveUAMobility-v0.*use upper_bound"),
        (lambda: gym.make(SEQUENTIAL), {}, "needs a single MmWaveUAMobility-v0"),
        (lambda: gym.make_vec(MOBILITY, 2), {}, "needs a single MmWaveUAMobility-v0"),
        (lambda: gym.make(MOBILITY, reward="energy_efficiency"), {}, "no bound for reward='energy"),
        (lambda: gym.make(MOBILITY, reward=lambda _: 0.0), {}, "no bound for reward=<function"),
        (lambda: gym.make(MOBILITY), {"gap": -1}, "invalid gap=-1"),
        (lambda: gym.make(MOBILITY), {"time_limit_s": 0}, "invalid time_limit_s=0"),
    ],
)
def test_what_it_does_not_cover_is_refused(build, options, message):
    env = build()
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        episode_bound(env, **options)


def test_it_needs_an_episode_under_way():
    env = gym.make(MOBILITY, episode_slots=1)
    with pytest.raises(gym.error.ResetNeeded, match="no episode is under way"):
        episode_bound(env)
    env.step(env.reset(seed=0)[0]["action_mask"])
    with pytest.raises(gym.error.ResetNeeded, match="no episode is under way"):
        episode_bound(env)


def test_it_is_the_benchmarks_best_bound():
    fields = {"preset": "small", "episode_slots": 3}
    table = benchmark(["standby"], env_id=MOBILITY, config=Config(**fields), seed=0, drops=1)
    env = make(MOBILITY, **fields)
    env.reset(seed=0)
    assert table["best_bound"].item() == pytest.approx(episode_bound(env))
