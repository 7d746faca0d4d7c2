"""Rules and bounds on several tiers."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import SEEDS, make, tiered_networks
from mmwave_agents import Recipe, load_agent, train
from mmwave_baselines import calibrate_threshold, episode_bound, make_policy, solve, upper_bound
from mmwave_baselines.episodes import play_episode
from mmwave_gym import Config
from mmwave_gym.registry import BLOCKAGE, MOBILITY, SEQUENTIAL

REWARDS = ["objective", "sum_rate", "satisfaction", "proportional_fairness"]
PLANNERS = ("greedy", "one-round", "optimal", "lp-round", "prices", "standby")


def tiny_tiers(seed, env_id="MmWaveUA-v0", users=3, **fields):
    """Two small cells and a macro, under tight limits."""
    rng = np.random.default_rng(seed)
    macro = {"name": "macro", "bs_positions": rng.random((1, 2)) * 150}
    macro |= {"max_active_beams": 1 + seed // 2 % 2, "beam_power_dbm": rng.uniform(0, 46)}
    return make(
        env_id,
        preset="two-tier",
        bs_positions=rng.random((2, 2)) * 150,
        area_m=(150, 150),
        tiers=[macro],
        num_users=users,
        bs_beamwidth_deg=90,
        bs_half_power_deg=90,
        max_active_beams=1 + seed % 2,
        max_connections=[None, 1, 2][seed % 3],
        min_rate_mbps=rng.uniform(50, 900, users),
        **fields,
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_match_brute_force(seed):
    env = tiny_tiers(seed, interference=False, reward=REWARDS[seed % 3])
    env.reset(seed=seed)
    every = np.reshape(list(itertools.product((0, 1), repeat=9)), (-1, 3, 3))
    finer = every[:, None] * np.random.default_rng(seed).random((60, 3, 3)) ** 4
    best = max(env.score_actions(actions)[0].max() for actions in (every, finer))
    solution = solve(env, gap=0)
    assert best <= solution.bound + 1e-6 <= upper_bound(env, solver="prices") + 2e-6
    assert env.step(solution.shares)[1] == pytest.approx(solution.bound, abs=1e-5)
    if env.reward == "sum_rate":  # whole beams are then best, so the search was complete
        assert best == pytest.approx(solution.bound, rel=1e-5)


@settings(max_examples=30)
@given(tiered_networks(), SEEDS, st.sampled_from(REWARDS))
def test_no_planner_and_no_climb_beats_the_bounds(fields, seed, reward):
    env, rng = make(reward=reward, **fields), np.random.default_rng(seed)
    observation, _ = env.reset(seed=seed)
    solution = solve(env)
    bound = min(
        solution.bound, upper_bound(env, solver="prices" if reward != REWARDS[3] else "highs")
    )
    starts = [make_policy(name, env)(observation) for name in PLANNERS]
    for name, action in zip(PLANNERS, starts, strict=True):
        if name != "one-round":  # its BSs cannot know what a user has accepted
            assert env.drop.score(action).metrics["rejected_requests"] == 0, name
    candidates = np.array([solution.shares, *starts])
    for _ in range(25):
        rewards = env.score_actions(candidates)[0]
        assert rewards.max() <= bound + 1e-5 * (1 + abs(bound))
        best = candidates[rewards.argmax()]
        changed = rng.random((40, *best.shape)) < 2 / best.size
        candidates = np.where(changed, rng.uniform(-1, 1, changed.shape), best)
        candidates[0] = best


@pytest.mark.parametrize("seed", range(6))
def test_the_episode_bound_holds_against_every_play(seed):
    fields = {"episode_slots": 2, "speed_m_s": 20, "rice_factor_db": [None, 3][seed % 2]}
    env = tiny_tiers(seed, [MOBILITY, BLOCKAGE][seed // 3], users=2, reward="sum_rate", **fields)
    every = np.reshape(list(itertools.product((0, 1), repeat=6)), (-1, 2, 3))
    best = -np.inf
    for first in np.concatenate([every, np.maximum(every, 1e-9)]):
        env.reset(seed=seed)
        best = max(best, (env.step(first)[1] + env.score_actions(every)[0].max()) / 2)
    env.reset(seed=seed)
    assert best <= episode_bound(env) <= 1.15 * best


def test_range_expansion_takes_the_best_link_after_the_bias():
    env = make(preset="two-tier")
    observation, _ = env.reset(seed=0)
    level_db = np.where(observation["action_mask"], observation["sinr_db"], -np.inf)
    expected = (level_db - 30 * (np.arange(14) >= 12)).argmax(axis=1)
    for bias_db in (-30, [0, -30], {"mmwave": 30}):
        action = make_policy("range-expansion", env, bias_db=bias_db)(observation)
        np.testing.assert_array_equal(action, np.eye(14)[expected])
    tuned, plain = (make_policy("range-expansion", env, bias_db=bias) for bias in (None, 0))
    assert play_episode(env, tuned, 0)["reward"] > 2 * play_episode(env, plain, 0)["reward"]
    for bias_db, message in (({"makro": 1}, "Did you mean 'macro'"), ([1], "mmwave, macro")):
        with pytest.raises(ValueError, match=message):
            make_policy("range-expansion", env, bias_db=bias_db)


def test_beam_align_scales_its_threshold_to_each_tier():
    env = make(preset="two-tier")
    observation, _ = env.reset(seed=0)
    aligned = np.abs(observation["misalignment_deg"]) < np.repeat([3, 24], [12, 2])
    action = make_policy("beam-align", env, threshold_deg=3)(observation)
    np.testing.assert_array_equal(action, aligned & (observation["sinr_db"] >= 0))
    assert 4 < calibrate_threshold(env.config.replace(num_users=20), range(2)) < 10
    online = make(SEQUENTIAL, preset="two-tier")
    play_episode(online, make_policy("beam-align", online, threshold_deg=3), 0)
    assert (online.outcome.shares > 0).any()
    assert ((online.outcome.shares > 0) <= aligned).all()


@pytest.mark.parametrize("name", ["pretrained", "pretrained-v2", "pretrained-one-round"])
def test_an_agent_keeps_to_each_tiers_limit(name):
    macro = {"name": "macro", "max_active_beams": 1}
    env = make(preset="two-tier", tiers=[macro])
    observation, _ = env.reset(seed=0)
    action = load_agent(name, env)(observation)
    beams = [len(set(observation["bs_beam"][action[:, bs] > 0, bs])) for bs in range(14)]
    assert (max(beams[:12]), beams[12:]) == (8, [1, 1])


@pytest.mark.parametrize(
    "recipe",
    [
        {"method": "imitation+ppo", "drops": 4, "epochs": 1},
        {"information": "local"},
        {"information": "one-round"},
    ],
)
def test_agents_train_on_tiers(recipe):
    config = Config(preset="two-tier", num_users=10)
    small = {"steps": 1, "width": 8, "validation_drops": 2}
    curve = train(Recipe(config=config, **small | recipe), "run", progress=False)
    assert np.isfinite(curve["reward"]).all()
    with pytest.raises(ValueError, match="method='forecast' does not model tiers"):
        Recipe(env_id=BLOCKAGE, config=config)
