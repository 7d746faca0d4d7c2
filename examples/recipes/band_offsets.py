"""Each cell sets its offset, to balance crowds of users across two bands."""

from stable_baselines3 import PPO

from mmwave_agents import CellVecEnv
from mmwave_bench import benchmark

problem = {"env_id": "MmWaveUACells-v0", "preset": "two-tier", "controls": ("offset",)}
problem |= {"clusters": 6, "offered_mbps": 250, "load_swing": 0}

# A cell earns the difference that its offset makes to the data that is delivered in time.
cells = CellVecEnv(8, network_reward="timely", **problem)
settings = {"n_steps": 10, "batch_size": 280, "gamma": 0.7, "learning_rate": 2e-3}
model = PPO("MlpPolicy", cells, seed=0, **settings).learn(60_000)

# The rule gets its best parameters on validation seeds, which the test below does not use.
problem |= {"reward": "timely", "bounds": False}
rules = [f"load-balance:gain_db={gain},anchor_db={db}" for gain in (3, 7, 14) for db in (-9, 0)]
tried = benchmark(rules, drops=4, seed=1_000_000_000, **problem)

policies = {
    "ppo": cells.as_policy(model),
    "no offsets": "always-on",
    "least load": rules[tried["reward"].argmax()],
}
table = benchmark(policies, drops=20, **problem)
print(table[["policy", "reward", "loss", "handovers_per_user_min"]])
