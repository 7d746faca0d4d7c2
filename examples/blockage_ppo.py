"""Stock PPO gives each user's links their weights, while people block them."""

from stable_baselines3 import PPO

from mmwave_agents import UserVecEnv
from mmwave_bench import benchmark

users = UserVecEnv(2, env_id="MmWaveUABlockage-v0")
settings = {"n_steps": 20, "batch_size": 1040, "n_epochs": 4, "gamma": 0.5, "learning_rate": 2e-3}
model = PPO("MlpPolicy", users, seed=0, **settings).learn(1_000_000)
policies = {"ppo": users.as_policy(model), "a3": "a3", "beam-align": "beam-align"}
table = benchmark(policies, env_id="MmWaveUABlockage-v0", drops=20, bounds=False)
print(table[["policy", "information", "reward", "difference_from_beam_align_low"]])
