import sys
import warnings

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import parallel_api_test

import mmwave_gym
from helpers import make
from mmwave_baselines import make_policy, upper_bound
from mmwave_gym.registry import MOBILITY, STATIC

each_kind = pytest.mark.parametrize("mobile", [False, True])
each_mode = pytest.mark.parametrize("mode", ["continuous", "binary", "single"])


@each_kind
@each_mode
def test_pettingzoos_api_test(mobile, mode):
    env = mmwave_gym.parallel_env(mobile=mobile, action_mode=mode, preset="small", episode_slots=5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(env, num_cycles=20)


@each_kind
@each_mode
def test_beam_align_by_the_agents_is_the_central_one(mobile, mode):
    fields = {"action_mode": mode, "episode_slots": 5, "user_count": "poisson", "mean_stay_s": 5}
    env, central = (
        mmwave_gym.parallel_env(mobile=mobile, **fields),
        make(MOBILITY if mobile else STATIC, **fields),
    )
    local, whole = make_policy("beam-align", env), make_policy("beam-align", central)
    (observations, _), (obs, _) = env.reset(seed=7), central.reset(seed=7)
    assert upper_bound(env) == upper_bound(central)
    while env.agents:
        actions = {agent: local(observations[agent]) for agent in env.agents}
        assert all(observations[agent] in env.observation_space(agent) for agent in env.agents)
        assert all(actions[agent] in env.action_space(agent) for agent in env.agents)
        assert env.state() in env.state_space
        observations, rewards, *_ = env.step(actions)
        obs, reward, terminated, truncated, _ = central.step(whole(obs))
        assert set(rewards.values()) == {reward}
        assert (not env.agents) == (terminated or truncated)


def test_a_seed_replays_the_whole_episode():
    env = mmwave_gym.parallel_env(mobile=True, preset="small", mobility_model="gauss_markov")

    def episode(seed):
        record, rng = [env.reset(seed=seed)], np.random.default_rng(0)
        while env.agents:
            record.append((env.step({a: rng.uniform(-1, 1, 4) for a in env.agents}), env.state()))
        return record

    first = episode(1)
    assert len(first) == 51
    assert not data_equivalence(first, episode(2))
    assert data_equivalence(first, episode(1), exact=True)


def test_individual_rewards_add_up_to_the_objective():
    env = mmwave_gym.parallel_env(
        reward_sharing="individual", user_count="poisson", render_mode="rgb_array"
    )
    env.reset(seed=0)
    _, rewards, _, _, infos = env.step(dict.fromkeys(env.agents[1:], np.ones(12)))
    assert rewards["user_0"] == -0.75
    assert 1000 * sum(rewards.values()) == pytest.approx(infos["user_0"]["objective_mbps"])
    assert env.render().ndim == 3


def test_misuse_is_named(monkeypatch):
    env = mmwave_gym.parallel_env(preset="small")
    env.reset(seed=0)
    with pytest.raises(ValueError, match="user_3's action has shape"):
        env.step({"user_3": np.ones(5)})
    with pytest.raises(ValueError, match="unknown agent 'user_99'"):
        env.step({"user_99": np.ones(4)})
    with pytest.raises(ValueError, match="does not run"):
        make_policy("optimal", env)
    assert env.agents
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    monkeypatch.delitem(sys.modules, "mmwave_gym.envs.multiagent")
    with pytest.raises(ModuleNotFoundError, match=r'pip install "\.\[multiagent\]"'):
        mmwave_gym.parallel_env()
