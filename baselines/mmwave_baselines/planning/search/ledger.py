"""The state of a local search: an association, and what is needed to take an edit back."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.radio import Radio, row_type
from mmwave_gym.model.drop import Drop
from mmwave_gym.physics import Physics, radio_of
from mmwave_gym.support.moved import old_names
from mmwave_gym.typing import Floats, Ints

NONE = -1
Records = NDArray[Any]


def _record(integers: str, floats: str = "", flags: str = "") -> np.dtype:
    kinds = ((floats, "f8"), (integers, "i4"), (flags, "?"))
    return row_type(*((name, kind) for names, kind in kinds for name in names.split()))


# A link's rates are at a full share, before overhead: `clean_mbps` without interference, and
# `rate_mbps` with it. The links that are on form a chain for each user, and one for each beam.
# `need`, `bid_mbps` and `grant` are scratch for sharing out a beam.
_LINK = _record(
    "user bs beam lobe next_of_user next_in_beam",
    "clean_mbps rate_mbps share old_rate_mbps old_share need bid_mbps grant",
    "on was_on saved",
)
# `start` and `stop` delimit rows of `by_user`. `worth_mbps` is as of the last edit that was kept.
_USER = _record("start stop first connections", "min_rate_mbps worth_mbps", "touched")
# `start` and `stop` delimit rows of `links`, and the `lit_` pair rows of `lit`.
_BEAM = _record("bs index start stop lit_start lit_stop first members", flags="waiting")
# `start` and `stop` delimit rows of `beams`.
_SITE = _record("start stop active")
_COUNTS = _record("saved touched waiting ripples")


class Books(NamedTuple):
    """Record arrays, since a compiled call pays for each array that it is handed."""

    radio: Radio
    equal_shares: bool
    signal: Floats  # (users, BSs), like the next three
    leak: Floats
    bs_beam: Ints
    user_beam: Ints
    level: Floats  # (BSs, beams): 1 where the beam is active
    links: Records  # the eligible links, by beam and then by falling SNR
    users: Records
    beams: Records  # those with an eligible link, by BS
    sites: Records
    by_user: Ints  # the links, by user and then by falling SNR
    lit: Ints  # the users at whom each beam points, eligible or not
    saved: Ints  # the links that the current edit has changed
    touched: Ints  # the users likewise
    waiting: Ints  # the beams whose time must be shared out again
    counts: Records  # (1,): how much of those three is in use, and the edit's ripples


def _runs(keys: NDArray[Any], wanted: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each wanted value starts and stops in the sorted `keys`."""
    return np.searchsorted(keys, wanted), np.searchsorted(keys, wanted, "right")


def new_ledger(drop: Drop, equal_shares: bool) -> Books:
    """The empty association on a drop in which every eligible link is usable."""
    config, arrays = drop.config, drop.batch.arrays
    radio, signal, bs_beam = radio_of(config), arrays.signal[0], arrays.bs_beam[0]
    beam_id = np.arange(config.num_bs) * config.num_bs_beams + bs_beam
    user, bs = np.nonzero(arrays.action_mask[0])
    order = np.lexsort((-signal[user, bs], beam_id[user, bs]))
    pairs = user, bs = user[order], bs[order]
    ids, beam = np.unique(beam_id[pairs], return_inverse=True)
    by_user = np.lexsort((-signal[pairs], user)).astype(np.int32)
    by_beam = np.argsort(beam_id, axis=None, kind="stable")

    links = np.zeros(len(user), _LINK)
    links["user"], links["bs"], links["beam"] = user, bs, beam
    links["lobe"] = arrays.user_beam[0][pairs]
    physics = Physics.of(config)
    links["clean_mbps"] = physics.bandwidth_mhz[bs] * physics.efficiency(signal[pairs], bs)
    users = np.zeros(config.max_users, _USER)
    users["start"], users["stop"] = _runs(user[by_user], np.arange(len(users)))
    users["min_rate_mbps"] = radio.min_rate_mbps
    beams = np.zeros(len(ids), _BEAM)
    beams["bs"], beams["index"] = np.divmod(ids, config.num_bs_beams)
    beams["start"], beams["stop"] = _runs(beam_id[pairs], ids)
    beams["lit_start"], beams["lit_stop"] = _runs(beam_id.ravel()[by_beam], ids)
    users["first"] = beams["first"] = NONE
    sites = np.zeros(config.num_bs, _SITE)
    sites["start"], sites["stop"] = _runs(beams["bs"], np.arange(len(sites)))
    return Books(
        radio,
        equal_shares,
        signal,
        arrays.leak[0],
        bs_beam,
        arrays.user_beam[0],
        np.zeros((config.num_bs, config.num_bs_beams)),
        links,
        users,
        beams,
        sites,
        by_user,
        (by_beam // config.num_bs).astype(np.int32),
        np.empty(len(links), np.int32),
        np.empty(len(users), np.int32),
        np.empty(len(beams), np.int32),
        np.zeros(1, _COUNTS),
    )


__getattr__ = old_names(__name__)
