"""What each link offers, now and later, given the law of its SNR."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.features import shows
from mmwave_gym.physics import Physics, radio_of
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats, Ints

Indices = NDArray[np.intp]


class Offers(NamedTuple):
    """The links of one drop that are worth a thought. Arrays are (links,) unless they say."""

    user: Indices
    bs: Indices
    bs_beam: Ints
    user_beam: Ints
    mean_mbps: Floats  # with a whole beam
    future_mbps: Floats  # a beam earns the most of this among its links that have a share
    airtime: Floats
    interference_db: Floats  # SNR less SINR
    modes: Floats  # (links, 3, modes): the SNR's chance, and its logistic law's mean and scale


def offers_of(
    config: Config,
    seen: Observation,
    at: tuple[Indices, ...],
    modes: Floats,
    alone_mbps: NDArray[np.floating],
    level_db: NDArray[np.floating],
) -> Offers:
    """For the links `at` (user, bs) of one drop, with nothing yet for their future.

    `alone_mbps` is their mean rate with a whole beam and no interference. `level_db` is the likely
    SNR of all (users, BSs) links, which gives that interference.
    """
    user, bs = at
    lost_db, chance = _interference_db(config, seen, level_db, user, bs), modes[:, 0]
    left, whole = ((chance * mode_rates_mbps(config, modes, db)).sum(1) for db in (lost_db, 0))
    airtime = seen["airtime"][at].astype(float) if shows(seen, "handover") else np.ones(len(modes))
    beams = seen["bs_beam"][at].astype(np.int32), seen["user_beam"][at].astype(np.int32)
    mean_mbps = airtime * (alone_mbps * left / whole)
    return Offers(user, bs, *beams, mean_mbps, np.zeros(len(modes)), airtime, lost_db, modes)


def mode_rates_mbps(config: Config, modes: Floats, lost_db: Floats | float) -> Floats:
    """(links, modes) about the mean rate with a whole beam, in each mode."""
    _, snr_db, scale_db = modes.swapaxes(0, 1)
    works = 0.5 + 0.5 * np.tanh((snr_db - np.float32(config.min_snr_db)) / (2 * scale_db + 1e-9))
    typical_db = np.maximum(snr_db, config.min_snr_db) - np.reshape(lost_db, (-1, 1))
    return works * Physics.of(config).rate_mbps(typical_db, bs=0)


def _interference_db(
    config: Config, seen: Observation, level_db: NDArray[np.floating], user: Indices, bs: Indices
) -> Floats:
    """If the last slot's beams stay open."""
    radio = radio_of(config)
    if not radio.rules.interference or not shows(seen, "handover"):
        return np.zeros(len(user))
    power = in_open_beams(config, seen, seen["links"]) * 10 ** (level_db.astype(float) / 10)
    rivals = (radio.channel[bs, None] == radio.channel) & (bs[:, None] != np.arange(config.num_bs))
    antenna, lobes = radio.user_antenna, seen["user_beam"]
    _, typical_db = Physics.of(config).gain_db(0.0, antenna.width_deg / 12**0.5)
    side = 10 ** ((antenna.side_lobe_db - typical_db[0]) / 10)
    gain = np.where(lobes[user] == lobes[user, bs, None], 1, side)
    return 10 * np.log10(1 + (power[user] * gain * rivals).sum(axis=1))


def in_open_beams(
    config: Config, seen: Observation, links: NDArray[np.number]
) -> NDArray[np.bool_]:
    """(users, BSs) whether a link lies in the same beam as one of `links`."""
    beam, used = seen["bs_beam"].astype(np.intp), np.nonzero(links)
    opened = np.zeros((config.num_bs_beams, config.num_bs), bool)
    opened[beam[used], used[1]] = True
    return np.take_along_axis(opened, beam, axis=0)
