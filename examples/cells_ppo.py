"""Stock PPO learns when a BS should sleep. Each BS decides alone, from its own report."""

from stable_baselines3 import PPO

from mmwave_agents import CellVecEnv
from mmwave_bench import benchmark

cells = CellVecEnv(8)
model = PPO("MlpPolicy", cells, n_steps=10, batch_size=280, gamma=0.7, learning_rate=2e-3, seed=0)
policies = {"ppo": cells.as_policy(model.learn(120_000)), "rule": "sleep-threshold"}
table = benchmark(policies, env_id="MmWaveUACells-v0", drops=20, bounds=False)
print(table[["policy", "reward", "difference_from_always_on_low", "timely", "power_w"]])
