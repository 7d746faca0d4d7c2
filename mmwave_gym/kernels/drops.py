"""The arrays of a batch of drops."""

from typing import Any, NamedTuple

import numpy as np

from mmwave_gym.typing import Flags, Floats, Floats32, Ints

DB_RANGE = (-100.0, 150.0)


class DropArrays(NamedTuple):
    """A batch of drops. Per-link arrays are (drops, users, BSs)."""

    positions_m: Floats  # (drops, users, 2)
    present: Flags  # (drops, users)
    min_rate_mbps: Floats32  # (drops, users), 0 for absent users
    sinr_db: Floats32  # as observed, like the next five
    snr_db: Floats32
    misalignment_deg: Floats32
    bs_beam: Ints
    user_beam: Ints
    action_mask: Flags
    usable: Flags  # the true channel reaches min_snr_db
    signal: Floats  # true power over noise, through the user's main lobe
    leak: Floats  # the same through its side lobe
    order: Ints  # (drops, links): flat indices of the eligible links, in admission order
    ordered: Ints  # (drops,): how many those are
    los: Flags = np.empty((0, 0, 0), np.int8)  # it has no users, unless blockers or fading need it


def allocate_drops(drops: int, users: int, sites: int, with_los: bool = False) -> DropArrays:
    links = (drops, users, sites)
    return DropArrays(
        positions_m=np.empty((drops, users, 2)),
        present=np.empty((drops, users), np.int8),
        min_rate_mbps=np.empty((drops, users), np.float32),
        sinr_db=np.empty(links, np.float32),
        snr_db=np.empty(links, np.float32),
        misalignment_deg=np.empty(links, np.float32),
        bs_beam=np.empty(links, np.int32),
        user_beam=np.empty(links, np.int32),
        action_mask=np.empty(links, np.int8),
        usable=np.empty(links, np.int8),
        signal=np.empty(links),
        leak=np.empty(links),
        order=np.empty((drops, users * sites), np.int32),
        ordered=np.empty(drops, np.int32),
        los=np.empty((drops, users * with_los, sites), np.int8),
    )


def copy_drops(source: DropArrays, source_rows: Any, target: DropArrays, rows: Any) -> None:
    """Arrays that a feature leaves empty, or that an earlier release lacked, are passed over."""
    for name in DropArrays._fields:
        if (values := getattr(source, name)).size:
            getattr(target, name)[rows] = values[source_rows]
