"""One controller sees every cell's report, and switches cells off to save energy."""

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from mmwave_bench import benchmark
from mmwave_gym import ScaledObservation

# The reward is the share of data that is delivered in time, less this weight times the power.
problem = {"controls": ("sleep",), "energy_weight": 0.5}


def network():
    return ScaledObservation(gym.make("MmWaveUACells-v0", **problem))


settings = {"n_steps": 40, "batch_size": 160, "n_epochs": 4, "gamma": 0.7, "learning_rate": 1e-3}
model = PPO("MlpPolicy", make_vec_env(network, 8), seed=0, **settings).learn(20_000)

policies = {"ppo": model, "always on": "always-on", "threshold": "sleep-threshold"}
table = benchmark(policies, env_id="MmWaveUACells-v0", drops=20, bounds=False, **problem)
print(table[["policy", "information", "reward", "timely", "power_w", "awake"]])
