"""Many drops at once, and many actions on each."""

import gymnasium as gym
import numpy as np

from mmwave_baselines import make_policy

envs = gym.make_vec("MmWaveUA-v0", num_envs=64, autoreset_mode="SameStep")
obs, info = envs.reset(seed=0)
actions = make_policy("beam-align", envs)(obs)

# For each drop, try 100 variants that leave out a few links, and play the best.
keep = np.random.default_rng(0).random((64, 100, 104, 12)) > 0.02
variants = actions[:, None] * keep
scores, infos = envs.score_actions(variants)
print("beam-align:", envs.score_actions(actions)[0].mean())

obs, rewards, terminated, truncated, info = envs.step(
    variants[np.arange(64), scores.argmax(axis=1)]
)
print("best variant:", rewards.mean())
