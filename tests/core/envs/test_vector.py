import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import make_vec_env

from helpers import assert_same, make
from mmwave_agents import MmWaveVecEnv
from mmwave_baselines import make_policy
from mmwave_gym.envs.vector import MmWaveUAVectorEnv
from mmwave_gym.registry import STATIC


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    "fields",
    [{"num_users": 2000}, {"action_mode": "single", "user_count": "poisson", "rain_mm_h": 25}],
)
def test_a_batch_equals_single_environments(fields, mode, threads):
    native = gym.make_vec(STATIC, 7, autoreset_mode=mode, num_threads=threads, **fields)
    looped = gym.make_vec(STATIC, 7, "sync", {"autoreset_mode": mode}, **fields)
    assert isinstance(native, MmWaveUAVectorEnv)
    assert native.observation_space == looped.observation_space
    assert data_equivalence(native.reset(seed=11), looped.reset(seed=11), exact=True)
    results = []
    for step in range(5):
        actions = native.action_space.sample()
        results.append((native.step(actions), looped.step(actions)))
        if mode is AutoresetMode.DISABLED:
            results.append((native.reset(), looped.reset()))
        if step == 2:
            mask = np.arange(7) % 3 == 0
            results.append([envs.reset(options={"reset_mask": mask}) for envs in (native, looped)])
    # Compared last, so that arrays shared between calls would show.
    assert all(data_equivalence(*pair, exact=True) for pair in results)


def batch_rewards():
    envs = gym.make_vec(STATIC, 128, num_threads=2, autoreset_mode="SameStep")
    obs, _ = envs.reset(seed=0)
    return envs.step(obs["action_mask"])[1]


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork")
@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods()))
)
def test_threads_work_in_child_processes(method):
    expected = batch_rewards()  # the parent's threads exist before the child does
    with multiprocessing.get_context(method).Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(batch_rewards).get(120), expected)


def test_misuse_is_named():
    envs = gym.make_vec(STATIC, 2, preset="small", autoreset_mode="Disabled")
    actions = envs.action_space.sample()
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(actions)
    envs.reset(seed=[3, 4])
    with pytest.raises(ValueError, match=r"expected \(2, 15, 4\)"):
        envs.step(actions[0])
    with pytest.raises(ValueError, match="first axis"):
        envs.score_actions(actions[:1])
    envs.step(actions)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(actions)
    with pytest.raises(ValueError, match="num_threads"):
        gym.make_vec(STATIC, 2, num_threads=0)


def test_scoring_many_actions_on_each_drop():
    envs, env = gym.make_vec(STATIC, 3), make()
    envs.reset(seed=5)
    actions = np.random.default_rng(0).uniform(-1, 1, (3, 70, 104, 12))
    rewards, _ = envs.score_actions(actions)
    for index in range(3):
        env.reset(seed=5 + index)
        np.testing.assert_array_equal(rewards[index], env.score_actions(actions[index])[0])


def test_the_stable_baselines_batch_equals_single_environments():
    native = MmWaveVecEnv(3, preset="small", render_mode="rgb_array")
    looped = make_vec_env(STATIC, 3, env_kwargs={"preset": "small"})
    for envs in (native, looped):
        envs.seed(4)
        envs.set_options([{}, {"user_positions": np.full((15, 2), 30.0)}, {}])
    assert_same(native.reset(), looped.reset())
    for _ in range(3):
        actions = np.array([native.action_space.sample() for _ in range(3)])
        ours, theirs = native.step(actions), looped.step(actions)
        assert_same(ours[0], theirs[0])
        np.testing.assert_array_equal(ours[1:3], theirs[1:3])
        for our_info, their_info in zip(ours[3], theirs[3], strict=True):
            del their_info["episode"]
            assert data_equivalence(our_info, their_info)
    np.testing.assert_array_equal(native.get_images()[1], looped.get_images()[1])
    np.testing.assert_array_equal(
        native.env_method("action_masks"), looped.env_method("action_masks")
    )


def test_the_stable_baselines_batch_subtracts_a_baseline():
    envs = MmWaveVecEnv(4, baseline="beam-align")
    _, rewards, _, infos = envs.step(make_policy("beam-align", envs)(envs.reset()))
    assert not rewards.any()
    assert all(info["absolute_reward"] > 0.5 for info in infos)
    envs = MmWaveVecEnv(4, baseline="bound", interference=False)
    assert envs.step(make_policy("optimal", envs)(envs.reset()))[1] == pytest.approx(
        [0] * 4, abs=2e-4
    )
