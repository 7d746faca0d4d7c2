import itertools
import os

calls = itertools.count()


def near_best(obs):
    if next(calls) == int(os.environ.get("STOP_AT", -1)):
        raise KeyboardInterrupt
    return obs["sinr_db"] >= obs["sinr_db"].max(axis=1, keepdims=True) - 6
