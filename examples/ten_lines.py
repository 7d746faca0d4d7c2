"""Beat BEAM-ALIGN with stock PPO. Each user decides alone, from what it measures itself."""

from stable_baselines3 import PPO

from mmwave_agents import UserVecEnv
from mmwave_bench import benchmark

users = UserVecEnv(num_users=104)
model = PPO("MlpPolicy", users, n_steps=32, batch_size=832, n_epochs=4, learning_rate=2e-3, seed=0)
policy = users.as_policy(model.learn(500_000))
table = benchmark({"ppo": policy, "beam-align": "beam-align"}, config=users.config, drops=20)
print(table[["policy", "information", "reward", "share_of_optimum"]])
