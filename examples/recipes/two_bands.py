"""Video frames with a deadline go over 3.5 GHz, 28 GHz or both, while people block the latter."""

from stable_baselines3 import PPO

from mmwave_agents import UserVecEnv
from mmwave_baselines import LocalPolicy
from mmwave_bench import benchmark
from mmwave_gym import Physics

problem = {"env_id": "MmWaveUATraffic-v0", "preset": "two-tier", "num_users": 104}
problem |= {"traffic": "video", "offered_mbps": 100, "deadline_s": 0.2, "max_connections": 2}
problem |= {"pedestrian_density_m2": 0.5, "sweep_period_slots": 10, "measurement_error_db": 2}


class MmWaveOnly(LocalPolicy):
    tiers = (0,)

    def request(self, row):
        """The strongest link on each of these tiers."""
        tier, sinr_db = Physics.of(self.config).tier, row["sinr_db"]
        return sum((tier == t) & (sinr_db == sinr_db[tier == t].max()) for t in self.tiers)


class BothAlways(MmWaveOnly):
    tiers = (0, 1)


users = UserVecEnv(2, num_links=6, **problem)
settings = {"n_steps": 20, "batch_size": 1040, "n_epochs": 4, "gamma": 0.5, "learning_rate": 2e-3}
model = PPO("MlpPolicy", users, seed=0, **settings).learn(1_000_000)

problem |= {"episode_slots": 100, "bounds": False}
rules = [f"beam-align:threshold_deg={angle}" for angle in (4, 6, 8)]
tried = benchmark(rules, drops=3, seed=1_000_000_000, **problem)
policies = {"ppo": users.as_policy(model), "mmwave only": MmWaveOnly, "both always": BothAlways}
table = benchmark(policies | {"beam-align": rules[tried["reward"].argmax()]}, drops=10, **problem)
print(table[["policy", "reward", "loss", "connections"]])
