"""What a user can tell about each of its links over time. A rule and an agent both read this."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.config import Config
from mmwave_gym.features import shows
from mmwave_gym.kernels.elementary import from_db, log
from mmwave_gym.kernels.intrinsics import borrowed
from mmwave_gym.kernels.jit import hot_kernel, inline
from mmwave_gym.kernels.radio import Rules
from mmwave_gym.kernels.rates import carried_mbps
from mmwave_gym.parts.blockage import admissible
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats32, State

OF_THE_SLOT = (
    *("constant", "rate", "surplus", "best", "rank", "other", "only", "margin", "eligible"),
    *("held", "held × rate", "airtime", "others held", "age", "interference", "misalignment"),
    *("need", "last rate"),
)
REMEMBERED = (
    *("mean rate", "mean margin", "mean held", "mean refused"),
    *("last weight", "last share", "mean share"),
)
INPUTS = OF_THE_SLOT + REMEMBERED
_RATE, _MARGIN, _HELD, _REFUSED, _ASKED, _SHARE, _REPORTS = range(7)
_REFERENCE_DB, _FORGOTTEN = 20.0, 0.15
# With reports, a link that is far under the threshold and was never seen above it is passed over.
_HOPELESS_DB = 8.0


class OwnLinks(NamedTuple):
    """The links that their users might request.

    Attributes:
        flat: (links,) indices into (episodes, users, BSs), and rising.
        inputs: (links, INPUTS).
    """

    flat: NDArray[np.int64]
    inputs: Floats32


def initial_means(config: Config) -> dict[str, ArrayLike]:
    """One user's running means, as it begins."""
    return {"means": np.zeros((config.num_bs, _REPORTS + 1), np.float32)}


def needs_mbps(config: Config, observations: Observation) -> NDArray[np.floating]:
    """(episodes, users) the rate that satisfies each user in this slot."""
    if shows(observations, "traffic"):
        return observations["backlog_mbit"] / np.float32(config.slot_s)
    return observations["min_rate_mbps"]


def own_links(config: Config, observations: Observation, memory: State) -> OwnLinks:
    """The inputs of this slot, which also brings the `initial_means` in `memory` up to date."""
    physics, seen, shape = Physics.of(config), observations, observations["sinr_db"].shape
    by_link = np.empty((7, math.prod(shape[:-1]), shape[-1]), np.float32)
    keys = "sinr_db", "snr_db", "misalignment_deg", "links", "airtime", "age_slots"
    for values, key in zip(by_link, keys, strict=False):
        values.reshape(shape)[:] = seen.get(key, key != "links")
    by_link[2] /= physics.bs_beamwidth_deg / 2
    by_link[6].reshape(shape)[:] = admissible(config, seen)
    need_mbps = np.array(needs_mbps(config, seen), np.float32).ravel()
    last_mbps = np.zeros_like(need_mbps) + np.ravel(seen.get("last_rate_mbps", 0))
    most = np.count_nonzero(by_link[6])
    found = OwnLinks(np.empty(most, np.int64), np.empty((most, len(INPUTS)), np.float32))
    means = memory["means"].reshape(*by_link.shape[1:], -1)
    users = need_mbps, last_mbps.astype(np.float32)
    count = _fill(physics.radio.rules, by_link, *users, means, *found)
    return OwnLinks(found.flat[:count], found.inputs[:count])


def note_requests(memory: State, weights: NDArray[np.floating]) -> None:
    memory["means"][..., _ASKED] = weights


@inline
def _rate_mbps(rules: Rules, bs: int, sinr_db: float) -> float:
    return carried_mbps(rules, bs, 1, 1.0, 1.0, log(1 + from_db(np.float64(sinr_db))))


@hot_kernel
def _fill(
    rules: Rules,
    by_link: Floats32,
    need_mbps: Floats32,
    last_mbps: Floats32,
    means: Floats32,
    index: NDArray[np.int64],
    inputs: Floats32,
) -> int:
    rules, by_link, means, inputs = borrowed((rules, by_link, means, inputs))
    sinr_db, snr_db, off, held = by_link[0], by_link[1], by_link[2], by_link[3]
    airtime, age, heard, (users, sites), count = (
        by_link[4],
        by_link[5],
        by_link[6],
        sinr_db.shape,
        0,
    )
    reference_mbps = _rate_mbps(rules, 0, _REFERENCE_DB)
    rate, margin_db = np.empty(sites), np.empty(sites)
    for user in range(users):
        first = second = links = whole_mbps = 0.0
        for bs in range(sites):
            mean = means[user, bs]
            mean[_HELD] += _FORGOTTEN * (held[user, bs] - mean[_HELD])
            mean[_REFUSED] += _FORGOTTEN * (((mean[_ASKED] > 0) > held[user, bs]) - mean[_REFUSED])
            margin_db[bs], rate[bs] = snr_db[user, bs] - rules.stations[bs].min_snr_db, 0.0
            if heard[user, bs]:
                rate[bs] = _rate_mbps(rules, bs, sinr_db[user, bs]) / reference_mbps
            usable = rate[bs] * (margin_db[bs] >= 0)
            first, second = max(first, usable), max(second, min(first, usable))
            links += held[user, bs] * (usable > 0)
            whole_mbps += held[user, bs] * usable * reference_mbps
            if age[user, bs] <= 1:
                # The plain mean of the first reports, and then a running one.
                mean[_REPORTS] += 1
                part = max(1 / mean[_REPORTS], _FORGOTTEN)
                mean[_RATE] += part * (rate[bs] - mean[_RATE])
                mean[_MARGIN] += part * (max(margin_db[bs], -20.0) - mean[_MARGIN])
        # What the user got of its links' whole rates tells how crowded their beams are.
        share = min(last_mbps[user] / (whole_mbps + 1.0), 1.5)
        for bs in range(sites):
            mean, own, eligible = means[user, bs], rate[bs], margin_db[bs] >= 0
            mean[_SHARE] += 2 * _FORGOTTEN * held[user, bs] * (share - mean[_SHARE])
            hope_db = max(margin_db[bs], mean[_MARGIN]) + _HOPELESS_DB * (
                1 + 2 * (mean[_HELD] > 0.3)
            )
            if not heard[user, bs] or hope_db < 0:
                continue
            rank = 0
            for rival in range(sites):
                rank += (rate[rival] > own) | ((rate[rival] == own) & (rival < bs))
            other, row = second if eligible and own >= first else first, inputs[count]
            row[0], row[1], row[2], row[3] = 1.0, own - 1, max(own - 1, 0.0), rank == 0
            row[4], row[5], row[6] = log(1.0 + rank), (other - 1) * (other > 0), other == 0
            row[7], row[8] = margin_db[bs] / (4 + abs(margin_db[bs])), eligible
            row[9], row[10], row[11] = held[user, bs], held[user, bs] * (own - 1), airtime[user, bs]
            row[12] = log(1.0 + links - held[user, bs] * (eligible & (own > 0)))
            row[13] = log(1.0 + max(age[user, bs] - 1.0, 0.0)) / 2
            row[14], row[15] = (snr_db[user, bs] - sinr_db[user, bs]) / 10, abs(off[user, bs])
            row[16] = min(need_mbps[user] / (own * reference_mbps + 1e-9), 2.0)
            row[17] = log(1.0 + min(last_mbps[user] / (need_mbps[user] + 1e-9), 50.0)) / 2
            row[18], row[19] = mean[_RATE] - 1, mean[_MARGIN] / (4 + abs(mean[_MARGIN]))
            row[20], row[21] = mean[_HELD], mean[_REFUSED]
            row[22] = max(1 + log(mean[_ASKED] + 1e-9) / 4, 0.0)
            row[23], row[24] = share * held[user, bs], mean[_SHARE]
            index[count] = user * sites + bs
            count += 1
    return count
