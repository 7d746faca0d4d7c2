"""TorchRL, Tianshou and Minari. Each is skipped where absent: scripts/test-libraries has them."""

import re

import gymnasium as gym
import numpy as np
import pytest

from helpers import ROOT, python
from mmwave_baselines import make_policy
from mmwave_baselines.episodes import play_episode
from mmwave_gym import Config
from mmwave_gym.registry import ENV_IDS, STATIC

EXAMPLES = ROOT / "examples/libraries"
SMALL = {"preset": "small", "episode_slots": 10}  # two steps of MmWaveUACells-v0


@pytest.mark.parametrize("library", ["torchrl", "tianshou"])
def test_ppo_beats_beam_align(library):
    pytest.importorskip(library)
    printed = python(EXAMPLES / f"{library}_ppo.py")
    rewards = dict(re.findall(r"^\d +(\S+) +(\S+)", printed, re.MULTILINE))
    assert float(rewards[library]) > 1.04 * float(rewards["beam-align"]) > 0


def test_the_minari_example_stores_greedys_rewards_and_can_run_twice():
    pytest.importorskip("minari")
    env = gym.make(STATIC, num_users=104)
    rewards = [play_episode(env, make_policy("greedy", env), seed)["reward"] for seed in range(100)]
    for _ in range(2):
        printed = python(EXAMPLES / "minari_dataset.py")
        assert f"100 episodes with a mean reward of {np.mean(rewards):.3f}" in printed
        assert "replayed exactly: True" in printed


def replay(env, seed, actions):
    env.reset(seed=seed)
    return [env.step(action)[1] for action in actions]


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_torchrl_plays_every_id(env_id):
    envs = pytest.importorskip("torchrl.envs")
    env = envs.GymEnv(env_id, categorical_action_encoding=True, **SMALL)
    envs.check_env_specs(env)
    steps = env.rollout(1000, tensordict=env.reset(seed=5), auto_reset=False)
    expected = replay(gym.make(env_id, **SMALL), 5, steps["action"].numpy())
    assert steps["next", "reward"].ravel().tolist() == pytest.approx(expected, abs=1e-6)
    assert steps["next", "done"][-1]


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_tianshous_collector_plays_every_id(env_id):
    pytest.importorskip("tianshou")
    from tianshou.algorithm.algorithm_base import Policy
    from tianshou.data import Batch, Collector
    from tianshou.env import DummyVectorEnv

    class Sampling(Policy):
        def forward(self, batch, state=None):
            return Batch(act=np.array([self.action_space.sample()]))

    env = gym.make(env_id, **SMALL)
    envs = DummyVectorEnv([lambda: gym.make(env_id, **SMALL)])
    collector = Collector(Sampling(action_space=env.action_space), envs)
    collector.reset(gym_reset_kwargs={"seed": 5})
    collector.collect(n_episode=1)
    steps, _ = collector.buffer.sample(0)
    assert steps.rew.tolist() == replay(env, 5, steps.act)


@pytest.mark.filterwarnings("ignore:.*is set to None")
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_minari_stores_and_recovers_every_id(env_id, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make(env_id, **Config(**SMALL).model_dump()))
    env.reset(seed=5)
    while not any(env.step(env.action_space.sample())[2:4]):
        pass
    env.create_dataset("tried-v0")
    dataset = minari.load_dataset("tried-v0")
    assert dataset[0].rewards.tolist() == replay(
        dataset.recover_environment(), 5, dataset[0].actions
    )
