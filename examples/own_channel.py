"""Add a channel model: free space, with an error on what the policy sees."""

import gymnasium as gym
import numpy as np

from mmwave_bench import benchmark
from mmwave_gym import Channel, Paths, register_channel


class FreeSpace(Channel):
    def paths(self, links):
        ground_m = np.linalg.norm(links.vectors_m, axis=-1)  # drops × users × BSs
        range_m = np.hypot(ground_m, self.config.height_difference_m)
        loss_db = 32.45 + 20 * np.log10(range_m * self.config.carrier_ghz)  # Friis
        streams = [np.random.default_rng([key, links.slot or 0]) for key in links.keys]
        error_db = [stream.normal(0, 2, self.config.shape) for stream in streams]
        return Paths(loss_db, observed_loss_db=loss_db + error_db)


register_channel("free-space", FreeSpace)

if __name__ == "__main__":
    envs = gym.make_vec("MmWaveUA-v0", num_envs=8, channel_model="free-space")
    print("eligible links:", envs.reset(seed=0)[0]["action_mask"].mean())
    table = benchmark(["beam-align", "greedy"], channel_model="free-space", num_users=20, drops=10)
    print(table[["policy", "reward", "share_of_optimum"]])
