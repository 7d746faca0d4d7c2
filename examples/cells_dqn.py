"""Stock DQN learns when a BS should sleep: a row's action is Discrete."""

from stable_baselines3 import DQN

from mmwave_agents import CellVecEnv
from mmwave_bench import benchmark

cells = CellVecEnv(4, controls="sleep")
settings = {"gamma": 0.7, "learning_rate": 1e-3, "batch_size": 256, "target_update_interval": 2000}
model = DQN("MlpPolicy", cells, train_freq=1, gradient_steps=2, seed=0, **settings)
policies = {"untrained": cells.as_policy(model)}
policies["dqn"] = cells.as_policy(model.learn(120_000))
table = benchmark(policies, env_id="MmWaveUACells-v0", controls="sleep", drops=20, bounds=False)
print(table[["policy", "reward", "difference_from_always_on_low", "timely", "power_w"]])
