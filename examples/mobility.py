"""Follow walking users for an episode, with and without hysteresis."""

import gymnasium as gym

from mmwave_baselines import make_policy

env = gym.make("MmWaveUAMobility-v0", mobility_model="gauss_markov", speed_m_s=1.5)

for name in ("beam-align", "beam-align-hysteresis"):
    policy = make_policy(name, env)
    obs, info = env.reset(seed=0)
    total, handovers, truncated = 0.0, 0.0, False
    while not truncated:
        obs, reward, terminated, truncated, info = env.step(policy(obs))
        total += reward
        handovers += info["handovers"]
    print(f"{name}: return {total:.1f}, {handovers:.0f} handovers")
