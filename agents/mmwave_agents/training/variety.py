"""The random networks that a varied run trains on."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mmwave_gym.config import Config

# studies/generalisation.py lists the settings that are held out: keep them outside these ranges.
_GRIDS = ((2, 2), (3, 2), (3, 4), (3, 4), (4, 4))
_USERS_PER_BS, _CROWD_PER_BS = (1.5, 30.0), (15.0, 30.0)
_CHANGED = 0.3
_CHANGES: dict[str, Sequence[Any]] = {
    "site_distance_m": (150, 175, 225, 250),
    "clusters": (3, 5, 10, 20),
    "bs_beamwidth_deg": (5, 5, 15, 15, 20, 30),
    "max_active_beams": (3, 4, 6, 8, 12),
    "max_connections": (1, 1, 2, 2, 4),
    "min_rate_mbps": (25, 50, 150, 200, 300, 400),
    "penalty_mbps": (0, 100, 300, 500, 1000, 1500, 2000),
}
_CROWDED_SPECTRUM = 0.3


def varied_config(seed: int) -> Config:
    """A preset on a random grid, at a random density, with other fields changed by chance."""
    rng = np.random.default_rng(seed)

    def one_of(values: Sequence[Any]) -> Any:
        return values[int(rng.integers(len(values)))]

    fields = {name: one_of(values) for name, values in _CHANGES.items() if rng.random() < _CHANGED}
    if rng.random() < _CROWDED_SPECTRUM:
        fields["preset"] = one_of(("published", "table1", "table1"))
        fields["frequency_reuse"] = one_of((1, 1, 3))
        fields["user_beamwidth_deg"] = one_of((5, 10, 20, 30, 45, 60))
        density = _USERS_PER_BS
    else:
        fields["preset"] = one_of(("published",) * 5 + ("table1",))
        # Which beams to open is hardest to learn under a heavy load.
        density = one_of((_USERS_PER_BS, _USERS_PER_BS, _CROWD_PER_BS))
    grid = one_of(_GRIDS)
    users = math.prod(grid) * math.exp(rng.uniform(*np.log(density)))
    return Config(grid=grid, num_users=round(users), **fields)
