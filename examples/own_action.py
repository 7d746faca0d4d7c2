"""Add an action: a weight for each link, and a power of up to 20 dB less than the beam's."""

import numpy as np
from gymnasium.spaces import Box

from mmwave_bench import benchmark
from mmwave_gym import Actions, Controls, MmWaveUAEnv, register_task


class WeightAndPower(Actions):
    def space(self):
        return Box(-1, 1, (*self.config.shape, 2), np.float32)

    def decode(self, action):
        return Controls(action[..., 0], power=10.0 ** (action[..., 1].clip(-1, 1) - 1))

    def from_weights(self, weights):  # our policies then play at full power
        return np.stack([weights, np.ones_like(weights)], axis=-1, dtype=np.float32)


def just_enough(obs):
    """Ask for the best link, with the power that brings its SNR to 15 dB."""
    best = obs["sinr_db"] == obs["sinr_db"].max(axis=-1, keepdims=True)
    return np.stack([best, np.clip(1 + (15 - obs["snr_db"]) / 10, -1, 1)], axis=-1)


register_task("Power-v0", MmWaveUAEnv, actions=WeightAndPower)

if __name__ == "__main__":
    table = benchmark([just_enough, "sinr-1"], env_id="Power-v0", reward="energy_efficiency")
    print(table[["policy", "reward", "satisfaction"]])
