"""The network as one BS meets it: its report as scaled numbers."""

from collections.abc import Mapping

import numpy as np
from gymnasium.spaces import Box

from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats32

LIMIT = 5.0
# Users' saved models depend on these numbers and on their order. A key of the first table is
# divided by its number. One of the second becomes ln(1 + key / number).
_LINEAR = dict.fromkeys(("can_sleep", "asleep", "outranked"), 1)
_LINEAR |= dict.fromkeys(("offset_db", "power_db", "hysteresis_db"), 10)
_LOGARITHMIC = {
    "waking_s": 0.3,
    "since_switch_s": 1,
    "load": 0.1,
    "beam_pressure": 0.3,
    "dropped_mbps": 100,
    "users": 10,
    "backlog_mbit": 100,
    "waited_s": 0.2,
    "demand_users": 10,
    "demand_mbps": 500,
    "demand_backlog_mbit": 100,
    "demand_load": 0.1,
    "shifted_load": 0.1,
    "sole_mbps": 100,
    "neighbour_load": 0.1,
    "neighbour_pressure": 0.3,
}
CELL_FEATURES = (*_LINEAR, *_LOGARITHMIC)
_SCALES = (*_LINEAR.values(), *_LOGARITHMIC.values())
_SINCE, _LONG_AGO = CELL_FEATURES.index("since_switch_s"), 2.0


def cell_box(more: Mapping[str, float]) -> Box:
    return Box(-LIMIT, LIMIT, (len(CELL_FEATURES) + len(more),), np.float32)


def cell_features(observations: Observation, more: Mapping[str, float]) -> Floats32:
    """(..., BSs, features). `more` has the keys of users' parts, each with its divisor."""
    rows = np.stack([observations[key] for key in (*CELL_FEATURES, *more)], -1, dtype=np.float32)
    rows /= np.array([*_SCALES, *more.values()], np.float32)
    rows[..., _SINCE].clip(max=_LONG_AGO, out=rows[..., _SINCE])  # or it would tell the time
    logarithmic = rows[..., len(_LINEAR) : len(CELL_FEATURES)]
    np.log1p(logarithmic, out=logarithmic)
    return rows.clip(-LIMIT, LIMIT)
