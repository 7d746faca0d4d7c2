import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from stable_baselines3.common.env_util import make_vec_env

from helpers import assert_same, make
from mmwave_agents import MmWaveVecEnv
from mmwave_baselines import RelativeReward, upper_bound
from mmwave_gym import ScaledObservation
from mmwave_gym.envs.vector import MmWaveUAVectorEnv
from mmwave_gym.registry import BLOCKAGE, MOBILITY, SEQUENTIAL

SMALL = {"preset": "small", "episode_slots": 3}
COMING_AND_GOING = {"user_count": "poisson", "mean_stay_s": 0.5, "mobility_model": "gauss_markov"}

pytestmark = pytest.mark.parametrize("env_id", [MOBILITY, BLOCKAGE])


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    "fields", [{"num_users": 1300}, {"action_mode": "single", "rain_mm_h": 25} | COMING_AND_GOING]
)
def test_a_batch_equals_single_environments(env_id, fields, mode):
    fields = fields | {"episode_slots": 3}
    native = gym.make_vec(env_id, 7, autoreset_mode=mode, num_threads=3, **fields)
    looped = gym.make_vec(env_id, 7, "sync", {"autoreset_mode": mode}, **fields)
    assert isinstance(native, MmWaveUAVectorEnv)
    assert native.observation_space == looped.observation_space
    results = [(native.reset(seed=11), looped.reset(seed=11))]
    for step in range(10):
        actions = native.action_space.sample()
        results.append((native.step(actions), looped.step(actions)))
        mask = np.arange(7) % 3 == 0 if step == 4 else results[-1][0][3]
        if step == 4 or (mode is AutoresetMode.DISABLED and mask.any()):
            results.append([envs.reset(options={"reset_mask": mask}) for envs in (native, looped)])
    # Compared last, so that arrays shared between calls would show.
    assert all(data_equivalence(*pair, exact=True) for pair in results)


def test_it_answers_what_gymnasiums_own_vector_does(env_id):
    native, looped = (
        gym.make_vec(env_id, 2, mode, render_mode="rgb_array", **SMALL) for mode in (None, "sync")
    )
    actions = native.action_space.sample()
    for envs in (native, looped):
        envs.reset(seed=0, options={"user_positions": np.full((15, 2), 30.0)})
        envs.step(actions)
    np.testing.assert_array_equal(native.render(), looped.render())
    np.testing.assert_array_equal(native.call("action_masks"), looped.call("action_masks"))
    assert native.get_attr("config") == looped.get_attr("config")
    assert upper_bound(native).tolist() == [upper_bound(env) for env in looped.envs]
    stack = np.stack([actions, -actions, actions], axis=1)
    for index, single in enumerate(looped.envs):
        rewards, copy = single.unwrapped.score_actions(stack[index])[0], native.envs[index]
        np.testing.assert_array_equal(native.score_actions(stack)[0][index], rewards)
        assert data_equivalence(copy.step(actions[0]), single.step(actions[0]), exact=True)
        assert_same(copy.reset()[0], single.reset()[0])
    native.set_attr("reward_of", lambda outcome: 7)
    assert pickle.loads(pickle.dumps(gym.make_vec(env_id, 2, **SMALL))).reset(seed=0)[1] == {}
    assert native.step(actions)[1].tolist() == [7, 7]
    with pytest.raises(ValueError, match='vectorization_mode="sync"'):
        native.set_attr("reward", ["objective", "sum_rate"])
    with pytest.raises(ValueError, match="6,000,000 BSs"):
        gym.make_vec(env_id, 10_000, num_users=1, grid=(30, 20))
    with pytest.raises(ValueError, match="cannot follow moving users"):
        native.reset(options={"path_loss_db": np.ones((15, 4))})


@pytest.mark.parametrize(
    "arguments",
    [
        {"wrappers": [ScaledObservation]},
        {"vector_kwargs": {"copy": False}},
        {"max_episode_steps": 2},
        {"disable_env_checker": True},
        {"render_mode": "rgb_array_list"},
    ],
)
def test_what_only_gymnasiums_loop_takes_gets_that_loop(env_id, arguments):
    assert isinstance(gym.make_vec(env_id, 2, **SMALL, **arguments), SyncVectorEnv)
    spec = EnvSpec.from_json(gym.make_vec(env_id, 2, **SMALL).spec.to_json())
    assert isinstance(gym.make_vec(spec), MmWaveUAVectorEnv)


@pytest.mark.parametrize("baseline", [None, "beam-align-hysteresis", "bound"])
def test_the_stable_baselines_batch_equals_single_environments(env_id, baseline):
    native = MmWaveVecEnv(3, env_id=env_id, baseline=baseline, **SMALL)
    wrap = baseline and (lambda env: RelativeReward(env, baseline))
    looped = make_vec_env(lambda: make(env_id, **SMALL), 3, wrapper_class=wrap)
    native.seed(4), looped.seed(4)
    assert_same(native.reset(), looped.reset())
    for _ in range(7):
        actions = np.array([native.action_space.sample() for _ in range(3)])
        ours, theirs = native.step(actions), looped.step(actions)
        assert_same(ours[0], theirs[0])
        np.testing.assert_array_equal(ours[1:3], theirs[1:3])
        for our_info, their_info in zip(ours[3], theirs[3], strict=True):
            their_info.pop("episode", None)
            assert data_equivalence(our_info, their_info)
    with pytest.raises(ValueError, match="no native batch"):
        MmWaveVecEnv(env_id=SEQUENTIAL)


def test_the_spec_of_any_environment_makes_a_vector(env_id):
    plain, limited = gym.make(env_id, **SMALL), gym.make(env_id, max_episode_steps=1, **SMALL)
    scaled = ScaledObservation(gym.make(env_id, **SMALL))
    assert isinstance(gym.make_vec(plain.spec, 2), MmWaveUAVectorEnv)
    wrapped = gym.make_vec(plain.spec, 2, wrappers=[ScaledObservation])
    assert wrapped.single_observation_space == scaled.observation_space
    for env in (scaled, limited):
        stored = EnvSpec.from_json(env.spec.to_json())
        assert stored == env.spec
        for spec in (env.spec, stored):
            envs = gym.make_vec(spec, 2)
            assert envs.single_observation_space == env.observation_space
            envs.reset(seed=0)
            assert envs.step(envs.action_space.sample())[3].all() == (env is limited)
