"""Add an environment id: mobility in which users report their links in steps of 6 dB."""

import numpy as np

from mmwave_bench import benchmark
from mmwave_gym import MmWaveUAMobilityEnv, register_task


class CoarseReports(MmWaveUAMobilityEnv):
    def observe_after(self, previous):
        observation = super().observe_after(previous)
        for key in ("sinr_db", "snr_db"):
            observation[key] = np.maximum(6 * np.round(observation[key] / 6), -100)
        return observation


register_task("CoarseReports-v0", CoarseReports, policies=("beam-align", "greedy"), episodes=3)

if __name__ == "__main__":
    table = benchmark(env_id="CoarseReports-v0", preset="small", episode_slots=10)
    print(table[["policy", "reward", "share_of_optimum", "handovers"]])
