"""Walking users hold several links each, for a log utility. One PPO policy serves them all."""

from stable_baselines3 import PPO

from mmwave_agents import UserVecEnv
from mmwave_bench import benchmark

problem = {"env_id": "MmWaveUAMobility-v0", "preset": "handset", "num_users": 104}
utility = "proportional_fairness"  # the mean of ln(1 + Mbps)

users = UserVecEnv(2, network_reward=utility, **problem)
settings = {"n_steps": 20, "batch_size": 1040, "n_epochs": 4, "gamma": 0.5, "learning_rate": 2e-3}
model = PPO("MlpPolicy", users, seed=0, **settings).learn(1_000_000)

# BEAM-ALIGN gets its best threshold on validation seeds, which the test below does not use.
problem |= {"reward": utility, "bounds": False}
rules = [f"beam-align:threshold_deg={angle}" for angle in (5, 6, 7, 8)]
tried = benchmark(rules, drops=5, seed=1_000_000_000, **problem)

policies = {
    "ppo": users.as_policy(model),
    "best cell": "range-expansion",  # with one tier, this is the strongest BS
    "all cells": "request-all",
    "beam-align": rules[tried["reward"].argmax()],
}
table = benchmark(policies, drops=20, **problem)
print(table[["policy", "reward", "connections", "disconnected"]])
