import itertools
import os

import numpy as np

calls = itertools.count()


def near_best(obs):
    if next(calls) == int(os.environ.get("STOP_AT", -1)):
        raise KeyboardInterrupt
    return obs["sinr_db"] >= obs["sinr_db"].max(axis=1, keepdims=True) - 6


def coin(obs):
    return near_best(obs) * np.random.random(obs["sinr_db"].shape)
