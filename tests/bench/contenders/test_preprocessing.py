"""A model must earn in `benchmark` what it earns under the wrappers of its training."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.spaces import Box
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from mmwave_bench import Preprocessed, benchmark
from mmwave_gym import ScaledObservation
from mmwave_gym.registry import SEQUENTIAL, STATIC

Flatten = wrappers.FlattenObservation
RUN = {"preset": "small", "seed": 0, "drops": 4, "allow_pickle": True, "progress": False}
HALVED = """
from gymnasium import wrappers

def halved(env):
    env = wrappers.TransformReward(wrappers.FlattenObservation(env), lambda reward: 100 * reward)
    return wrappers.TransformObservation(env, lambda flat: flat / 2, env.observation_space)
"""


def plain(env):
    return env


def trained(wrap=plain, outer=plain, algorithm=PPO, env_id=STATIC):
    envs = outer(DummyVecEnv([lambda: wrap(gym.make(env_id, preset="small"))]))
    policy = "MlpPolicy" if isinstance(envs.observation_space, Box) else "MultiInputPolicy"
    size = {"buffer_size": 50} if algorithm is SAC else {"n_steps": 32, "batch_size": 32}
    model = algorithm(policy, envs, seed=0, policy_kwargs={"net_arch": [8]}, **size).learn(32)
    model.save("model.zip")
    return model


def earned(model):
    """The mean of the environment's own reward, as Stable-Baselines3 plays it."""
    envs, rewards = model.get_env(), []
    envs.training = False
    for seed in range(4):
        envs.seed(seed)
        obs, done = envs.reset(), False
        while not done:
            masks = {}
            if isinstance(model, MaskablePPO):
                masks["action_masks"] = np.stack(envs.env_method("action_masks"))
            obs, _, (done,), (info,) = envs.step(model.predict(obs, deterministic=True, **masks)[0])
        rewards.append(info["objective_mbps"] / 15_000)
    return pytest.approx(np.mean(rewards), abs=1e-6)


def reward(policy, **more):
    return benchmark({"mine": policy}, **RUN | more)["reward"].item()


@pytest.mark.parametrize(
    ("wrap", "outer", "algorithm"),
    [
        (Flatten, plain, PPO),
        (Flatten, plain, SAC),
        (ScaledObservation, plain, PPO),
        (lambda env: wrappers.FilterObservation(env, ["sinr_db"]), plain, PPO),
        (plain, lambda envs: VecNormalize(envs, norm_obs=False), PPO),
        (ScaledObservation, lambda envs: VecNormalize(envs, norm_obs=False), PPO),
    ],
)
def test_what_can_be_known_is_worked_out(wrap, outer, algorithm):
    model = trained(wrap, outer, algorithm)
    assert reward(model) == reward("model.zip") == earned(model)


@pytest.mark.parametrize(
    ("wrap", "keys", "algorithm", "env_id"),
    [
        (plain, None, PPO, STATIC),
        (plain, ["sinr_db", "snr_db"], PPO, STATIC),
        (plain, ["misalignment_deg"], PPO, STATIC),
        (ScaledObservation, None, PPO, STATIC),
        (Flatten, None, SAC, STATIC),
        (plain, None, MaskablePPO, SEQUENTIAL),
    ],
)
def test_vec_normalize_needs_its_statistics(wrap, keys, algorithm, env_id):
    model = trained(wrap, lambda envs: VecNormalize(envs, norm_obs_keys=keys), algorithm, env_id)
    model.get_env().save("statistics.pkl")
    with pytest.raises(ValueError, match=r"VecNormalize.*normalize=vecnormalize.pkl"):
        reward("model.zip", env_id=env_id)
    given = Preprocessed(algorithm.load("model.zip"), normalize=model.get_env())
    found = [reward(p, env_id=env_id) for p in (model, given, "model.zip:normalize=statistics.pkl")]
    assert found == [earned(model)] * 3


def test_an_off_policy_model_that_lost_the_evidence_is_not_played_silently():
    trained(Flatten, VecNormalize, SAC)
    loaded = SAC.load("model.zip", Flatten(gym.make(STATIC, preset="small")))
    with pytest.warns(UserWarning, match="nothing shows.*normalize=vecnormalize.pkl"):
        reward(loaded)


def test_a_wrapper_is_supplied_and_cannot_change_the_reward(cli):
    Path("mine.py").write_text(HALVED)
    exec(HALVED, names := {})
    model = trained(names["halved"])
    with pytest.raises(ValueError, match=r"not one that this environment gives.*wrapper=FILE"):
        reward(model)
    flags = ["--preset", "small", "--seed", 0, "--drops", 4, "--allow-pickle", "--format", "json"]
    result = cli("benchmark", *flags, "--out=out", "--policy=m=model.zip:wrapper=mine.py:halved")
    assert json.loads(result.out)["policies"]["m"]["reward"] == earned(model)
    assert reward(Preprocessed(model, names["halved"]), out="again") == earned(model)


@pytest.mark.parametrize(
    ("wrap", "outer", "message"),
    [
        (lambda env: wrappers.NormalizeObservation(Flatten(env)), plain, "bounds of neither"),
        (lambda env: wrappers.RescaleObservation(Flatten(env), -1, 1), plain, "last observation"),
        (lambda env: wrappers.RescaleAction(env, 0, 1), plain, "it acts in"),
        (Flatten, lambda envs: VecFrameStack(envs, 2), r"it observes \(780,\)"),
    ],
)
def test_what_cannot_be_known_is_refused(wrap, outer, message):
    model = trained(wrap, outer)
    with pytest.raises(ValueError, match=message):
        reward("model.zip")
    if "Rescale" in str(model.get_env().envs[0]):
        assert reward(Preprocessed(model, wrap)) == earned(model)


def test_statistics_that_were_never_trained_are_refused():
    model = trained(Flatten)
    for policy, message in [
        (Preprocessed(model, normalize=VecNormalize(model.get_env())), "seen no observation"),
        (Preprocessed(model, normalize="statistics.pkl"), "must be a VecNormalize"),
        (Preprocessed(model, lambda e: wrappers.NormalizeObservation(Flatten(e))), "obs_rms"),
    ]:
        with pytest.raises(ValueError, match=message):
            reward(policy)
