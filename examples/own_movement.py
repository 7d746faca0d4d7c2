"""Add a movement model: users drive east or west on roads that are 100 m apart."""

import numpy as np

from mmwave_bench import benchmark
from mmwave_gym import Movement, register_movement


class Roads(Movement):
    def state(self):
        return {"heading": np.zeros(self.config.max_users)}

    def start(self, slot):  # each user takes the road to its south
        slot["positions_m"][..., 1] = slot["positions_m"][..., 1] // 100 * 100
        slot["heading"] = np.sign(slot.random("heading", self.config.max_users) - 0.5)

    def move(self, slot):
        slot["positions_m"][..., 0] += slot["heading"] * self.config.speed_m_s * self.config.slot_s


register_movement("roads", Roads)

if __name__ == "__main__":
    driving = {"mobility_model": "roads", "speed_m_s": 14, "preset": "small"}
    table = benchmark(["beam-align", "greedy"], env_id="MmWaveUAMobility-v0", drops=3, **driving)
    print(table[["policy", "reward", "share_of_best_bound", "handovers"]])
