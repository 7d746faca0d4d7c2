import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import SEEDS, make, networks
from mmwave_baselines import make_policy, upper_bound
from mmwave_gym.registry import SEQUENTIAL


def play(env, choose, seed):
    """The return, and the links that the actions asked for."""
    obs, info = env.reset(seed=seed)
    links, user, total, over = np.zeros(env.config.shape), 0, 0.0, False
    while not over:
        assert obs in env.observation_space
        np.testing.assert_array_equal(info["action_mask"], env.action_masks())
        action = choose(obs)
        obs, reward, over, _, info = env.step(action)
        assert not info["illegal_action"]
        total += reward
        if action:
            links[user, action - 1] = 1
        else:
            user += 1
    return total, links


@settings(max_examples=60)
@given(networks(), SEEDS, st.sampled_from(["objective", "proportional_fairness"]))
def test_rewards_sum_to_the_one_shot_reward(fields, seed, reward):
    env, whole = make(SEQUENTIAL, reward=reward, **fields), make(reward=reward, **fields)
    rng = np.random.default_rng(seed)
    total, links = play(env, lambda _: rng.choice(np.flatnonzero(env.action_masks())), seed)
    whole.reset(seed=seed)
    _, expected, _, _, info = whole.step(links)
    assert total == pytest.approx(expected, abs=1e-9)
    assert info["rejected_requests"] == 0
    assert reward != "objective" or upper_bound(env) == upper_bound(whole)


@pytest.mark.parametrize("preset", ["published", "table1"])
@pytest.mark.parametrize("name", ["sinr-1", "sinr-dynamic"])
def test_online_heuristics_choose_the_one_shot_links(name, preset):
    env, whole = make(SEQUENTIAL, preset=preset), make(preset=preset)
    _, links = play(env, make_policy(name, env), seed=3)
    np.testing.assert_array_equal(links, make_policy(name, whole)(whole.reset(seed=3)[0]))


def test_online_beam_align_takes_the_aligned_links_while_there_is_room():
    env, whole = make(SEQUENTIAL, max_active_beams=36), make(max_active_beams=36)
    _, links = play(env, make_policy("beam-align", env, threshold_deg=3), seed=3)
    whole.step(make_policy("beam-align", whole, threshold_deg=3)(whole.reset(seed=3)[0]))
    np.testing.assert_array_equal(links, whole.outcome.shares > 0)


def test_an_illegal_action_moves_on_and_a_meaningless_one_raises():
    env, twin = make(SEQUENTIAL), make(SEQUENTIAL)
    _, info = env.reset(seed=0)
    twin.reset(seed=0)
    for bad in (13, -1, 0.5, np.nan, [1, 2], "1"):
        with pytest.raises(ValueError, match="at most 12"):
            env.step(bad)
    obs, reward, _, _, info = env.step(info["action_mask"].argmin())
    expected = twin.step(0)
    assert info["illegal_action"]
    assert (obs.tolist(), reward) == (expected[0].tolist(), expected[1])


def test_the_end_and_the_wrong_policy_are_named():
    env = make(SEQUENTIAL, num_users=1)
    env.reset(seed=0)
    assert env.step(0)[2]
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    with pytest.raises(ValueError, match="does not run on this environment"):
        make_policy("greedy", env)
