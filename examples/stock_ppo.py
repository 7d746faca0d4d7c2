"""Stable-Baselines3 as it comes. A plain MLP learns slowly here: see ten_lines.py."""

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from mmwave_gym import ScaledObservation

env = Monitor(ScaledObservation(gym.make("MmWaveUA-v0", preset="small")))
model = PPO("MlpPolicy", env, seed=0).learn(4096)
print("mean reward:", evaluate_policy(model, env, n_eval_episodes=100)[0])
