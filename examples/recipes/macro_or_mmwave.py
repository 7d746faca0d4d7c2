"""Each walking user picks one cell, a macro or a mmWave one, by DQN."""

from stable_baselines3 import DQN

from mmwave_agents import UserVecEnv
from mmwave_bench import benchmark

problem = {"env_id": "MmWaveUAMobility-v0", "preset": "two-tier", "max_connections": 1}

# Both macros are often among a user's strongest BSs, so it sees six links and not the usual four.
users = UserVecEnv(2, action_mode="single", num_links=6, **problem)
settings = {"gamma": 0.5, "learning_rate": 5e-4, "batch_size": 512, "train_freq": 1}
model = DQN("MlpPolicy", users, target_update_interval=20_000, seed=0, **settings).learn(1_000_000)


def tuned(rules):
    """The best of these on validation seeds, which the test does not use."""
    tried = benchmark(rules, drops=5, seed=1_000_000_000, bounds=False, **problem)
    return rules[tried["reward"].argmax()]


policies = {
    "dqn": users.as_policy(model),
    "a3": tuned([f"a3:filter_k={k},hysteresis_db={db}" for k in (0, 11) for db in (1, 6)]),
    "range expansion": tuned([f"range-expansion:bias_db={db}" for db in (-60, -50, -45, -40)]),
    "beam-align": tuned([f"beam-align:threshold_deg={angle}" for angle in (1, 2, 4, 8)]),
}
table = benchmark(policies, drops=20, bounds=False, **problem)
print(table[["policy", "reward", "satisfaction", "handovers_per_user_min"]])
