"""Play one drop with BEAM-ALIGN, and see how far it is from the optimum."""

import gymnasium as gym

import mmwave_gym  # noqa: F401  (registers the environments)
from mmwave_baselines import make_policy, upper_bound

env = gym.make("MmWaveUA-v0", num_users=104)
obs, info = env.reset(seed=0)
policy = make_policy("beam-align", env)
bound = upper_bound(env)
obs, reward, terminated, truncated, info = env.step(policy(obs))

print(f"reward {reward:.3f} of at most {bound:.3f} Gbps per user")
print(f"{info['capacity_mbps']:.0f} Mbps per user, {info['disconnected']:.0%} disconnected")
