"""Which point of a channel map each user stands on, told from the observation alone.

Off a map, bearings give a user's position and its own misalignment. Reflected paths do not, but a
point always gives the same row of the observation, so the row can be looked up.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.channels.given import Given
from mmwave_gym.channels.mapped import Indices, Mapped
from mmwave_gym.config import Config
from mmwave_gym.kernels.drops import DropArrays, allocate_drops
from mmwave_gym.physics import Physics, radio_of

TELLING_KEYS = ("snr_db", "misalignment_deg", "user_beam")
_PART_LINKS = 250_000


def recognised_points(config: Config, *telling: ArrayLike) -> Indices:
    """The point that gives each row of the (..., BSs) arrays of `TELLING_KEYS`; -1 if none does."""
    known, points = _signatures_of_points(config)
    seen = _signatures(*telling)
    place = np.minimum(np.searchsorted(known, seen), len(known) - 1)
    return np.where(known[place] == seen, points[place], -1)


def restore_leak(config: Config, drops: DropArrays) -> None:
    """Make the side lobes' power exact, in a batch of one drop that came from an observation."""
    if config.channel_map is None:
        return
    points = recognised_points(config, *(getattr(drops, key)[0] for key in TELLING_KEYS))
    users, antenna = np.flatnonzero(points >= 0), radio_of(config).user_antenna
    boresight_deg = drops.user_beam[0, users] * antenna.width_deg
    offset_deg = (config.channel_map.arrival_deg[points[users]] - boresight_deg + 180) % 360 - 180
    _, gain_db = Physics.of(config).gain_db(0.0, offset_deg)
    drops.leak[0, users] = drops.signal[0, users] * 10 ** ((antenna.side_lobe_db - gain_db) / 10)


def _signatures(*arrays: ArrayLike) -> NDArray[np.uint64]:
    """A 64-bit hash of each row."""
    words = np.concatenate(arrays, axis=-1, dtype=np.float32).view(np.uint32)
    return words @ _multipliers(words.shape[-1])


@lru_cache(maxsize=8)
def _multipliers(count: int) -> NDArray[np.uint64]:
    return np.random.PCG64(0).random_raw(count) | np.uint64(1)


@lru_cache(maxsize=16)
def _signatures_of_points(config: Config) -> tuple[NDArray[np.uint64], Indices]:
    """Sorted, each with its point. They come from the kernel itself, so they match to the bit."""
    assert config.channel_map is not None
    count, users = len(config.channel_map.points), config.max_users
    size = max(1, min(_PART_LINKS // math.prod(config.shape), math.ceil(count / users)))
    drops, channel, parts = allocate_drops(size, *config.shape), Mapped(config), []
    drops.present.fill(1)
    for first in range(0, count, size * users):
        points = np.arange(first, first + size * users).reshape(size, users) % count
        channel.fill_at(drops, np.arange(size), np.zeros(size, np.uint64), points, Given())
        parts.append(_signatures(*(getattr(drops, key) for key in TELLING_KEYS)).ravel())
    return np.unique(np.concatenate(parts)[:count], return_index=True)
