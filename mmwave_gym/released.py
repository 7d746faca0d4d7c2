"""The insides of environments as releases 0.1 and 0.2 pickled them, and how they become today's."""

from typing import Any, NamedTuple

import numpy as np

from mmwave_gym import episodes
from mmwave_gym.kernels.drops import copy_drops
from mmwave_gym.model.batch import DropBatch
from mmwave_gym.model.drop import Drop
from mmwave_gym.parts.blockage import REPORTED


class Record(tuple[Any, ...]):
    """Constants that are now made again from the configuration."""

    def __new__(cls, *values: Any) -> "Record":
        return super().__new__(cls, values)


Antenna = Propagation = Radio = Rules = Record


class Blockage(NamedTuple):
    people: Any
    error_db: float
    sweep_period_slots: int
    lowest_db: float
    top_rate_mbps: float
    reports: Any
    blocked: np.ndarray
    last_rate_mbps: np.ndarray


class Episodes:
    """Of release 0.2. Only its attributes are left."""


BlockageEpisodes = Episodes


class ReportedDrop(Drop):
    def __setstate__(self, stored: dict[str, Any]) -> None:
        self.__dict__.update(stored)
        self._batch.reported = True


def upgraded(like: episodes.Episodes, batch: DropBatch, old: Any) -> episodes.Episodes:
    """Episodes with the parts of `like`, on the drops of `batch`, and with the state of `old`."""
    config, size = like.config, len(batch.keys)
    new = episodes.Episodes(config, like.kinds, like.slotted, size, batch.threads, like.channel)
    new.batch.keys[:] = batch.keys
    copy_drops(batch.arrays, ..., new.batch.arrays, ...)
    if old is not None:
        state = {"slot": old.slots} | old.crowds._asdict() | old.fields._asdict()
        state |= old.held._asdict()
        if blockage := getattr(old, "blockage", None):
            state |= dict(zip(REPORTED, blockage.reports, strict=True))
            state |= {"blocked": blockage.blocked, "last_rate_mbps": blockage.last_rate_mbps}
        for name in state.keys() & new.state.keys():
            new.state[name][...] = state[name]
    return new


def upgrade_single(env: Any, old: dict[str, Any]) -> None:
    """`env` has the attributes `old`."""
    for name in ("_storage", "_spare", "_played", "_slot", "_crowd", "_fields"):
        env.__dict__.pop(name, None)
    batch = old["_storage"]
    new = upgraded(env._new_episodes(), batch, old.get("_episodes"))
    if "_crowd" in old and old["_drawn"]:  # release 0.1 kept the episode in the environment
        state = {"slot": old["_slot"]} | old["_crowd"]._asdict()
        state |= {name: old[f"_{name}"] for name in ("links", "airtime", "turned")}
        state["beams"] = batch.arrays.bs_beam[0] << 16 | batch.arrays.user_beam[0]
        for name, values in state.items():
            new.state[name][0] = values
        new.channel._begin_episodes(new.state, batch.rows, batch.keys)
    played = old.get("_played") if old["outcome"] else None
    env._adopt(new, Drop(played) if isinstance(played, DropBatch) else played)


def upgrade_batch(envs: Any, old: dict[str, Any]) -> None:
    like, played = envs._single._episodes, old.get("_played")
    envs._episodes = upgraded(like, envs.__dict__.pop("_batch"), old.get("_episodes"))
    envs._played = played and upgraded(like, played.batch, played)
