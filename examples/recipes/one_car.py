"""One car on SUMO's routes picks its cell. Ping-pongs and link failures cost."""

import gzip
from pathlib import Path
from xml.etree import ElementTree

from stable_baselines3 import PPO

from mmwave_agents import UserVecEnv
from mmwave_bench import benchmark
from mmwave_gym import register_reward

# The file's cars drive at the same time. Here they take turns, so that each has the road alone.
fcd = gzip.decompress((Path(__file__).parent / "../routes/fcd.xml.gz").read_bytes())
cars = sorted(ElementTree.fromstring(fcd).iter("vehicle"), key=lambda car: car.get("id"))
routes = [
    (c.get("id"), time_s, float(c.get("x")), float(c.get("y"))) for time_s, c in enumerate(cars)
]


def steady_rate(outcome):
    info = outcome.metrics
    return info["capacity_mbps"] / 1000 - info["ping_pongs"] - 2 * info["link_failures"]


register_reward("steady_rate", steady_rate)
problem = {"env_id": "MmWaveUABlockage-v0", "preset": "handset", "trajectories": routes}
problem |= {"torus": False, "pedestrian_density_m2": 0, "sweep_period_slots": 1, "recovery_s": 0.3}

car = UserVecEnv(64, action_mode="single", network_reward="steady_rate", **problem)
settings = {"n_steps": 50, "batch_size": 400, "n_epochs": 5, "gamma": 0.9, "learning_rate": 2e-3}
model = PPO("MlpPolicy", car, seed=0, **settings).learn(400_000)

problem |= {"reward": "steady_rate", "bounds": False}
rules = [f"a3:filter_k={k},hysteresis_db={db}" for k in (0, 4, 8) for db in (3, 6, 9)]
tried = benchmark(rules, drops=20, seed=1_000_000_000, **problem)
policies = {"ppo": car.as_policy(model), "a3": rules[tried["reward"].argmax()]}
table = benchmark(policies, drops=100, **problem)
print(table[["policy", "reward", "ping_pongs_per_user_min", "link_failures_per_user_min"]])
