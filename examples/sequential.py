"""Decide a drop link by link: with a heuristic, then with a briefly trained MaskablePPO."""

import gymnasium as gym
from sb3_contrib import MaskablePPO

from mmwave_baselines import make_policy

env = gym.make("MmWaveUASequential-v0")
model = MaskablePPO("MlpPolicy", env, seed=0).learn(2048)

for name, policy in {"sinr-1": make_policy("sinr-1", env), "MaskablePPO": model}.items():
    obs, info = env.reset(seed=1)
    total, terminated = 0.0, False
    while not terminated:
        action, _ = policy.predict(obs, action_masks=info["action_mask"], deterministic=True)
        obs, reward, terminated, truncated, info = env.step(action)
        total += reward
    print(f"{name}: return {total:.3f}, satisfaction {info['satisfaction']:.2f}")
