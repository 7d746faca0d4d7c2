"""Cells on one channel each set an offset and a transmit power, as real numbers."""

from stable_baselines3 import PPO

from mmwave_agents import CellVecEnv
from mmwave_bench import benchmark

problem = {"env_id": "MmWaveUACells-v0", "preset": "handset", "controls": ("offset", "power")}
problem |= {"frequency_reuse": 1, "clusters": 6, "offered_mbps": 250, "load_swing": 0}
# PPO may take any value between the ends of these. The rules take the nearest level.
problem |= {"offset_levels_db": range(-12, 13), "power_levels_db": (-6, 0)}

cells = CellVecEnv(8, action_mode="continuous", network_reward="timely", **problem)
settings = {"n_steps": 10, "batch_size": 240, "gamma": 0.7, "learning_rate": 2e-3}
model = PPO("MlpPolicy", cells, seed=0, **settings).learn(50_000)

# The rule sets offsets alone. It gets its best gain on validation seeds.
problem |= {"reward": "timely", "bounds": False}
rules = [f"load-balance:gain_db={gain}" for gain in (0.5, 1, 2, 4)]
tried = benchmark(rules, drops=4, seed=1_000_000_000, **problem)

policies = {
    "ppo": cells.as_policy(model),
    "no control": "always-on",
    "least load": rules[tried["reward"].argmax()],
}
table = benchmark(policies, drops=20, **problem)
print(table[["policy", "reward", "loss", "handovers_per_user_min"]])
