import numpy as np

from mmwave_gym import MmWaveUABlockageEnv, MmWaveUAEnv, MmWaveUAMobilityEnv


class Halved(MmWaveUAEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward / 2, *rest


class Costly(MmWaveUAMobilityEnv):
    def observe_after(self, previous):
        observation = super().observe_after(previous)
        observation["airtime"] = observation["airtime"] ** 2
        observation["sinr_db"] = np.round(observation["sinr_db"])
        return observation


class Forgetful(MmWaveUABlockageEnv):
    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.seen = 0

    def observe_after(self, previous):
        observation = super().observe_after(previous)
        observation["last_rate_mbps"] /= 1 + self.seen
        return observation

    def step(self, action):
        self.seen += 1
        return super().step(action)
