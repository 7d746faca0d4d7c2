"""The random networks that a varied run trains on."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mmwave_gym.config import Config
from mmwave_gym.registry import BLOCKAGE, MOBILITY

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


def varied_cells(config: Config, seed: int) -> Config:
    """`config` with other sites, users, loads and prices of energy."""
    rng = np.random.default_rng(seed)
    changes: dict[str, Any] = {"energy_weight": config.energy_weight * _factor(rng, 5)}
    if config.demand_mbps is None and np.ndim(config.offered_mbps) == 0:
        changes["offered_mbps"] = np.multiply(config.offered_mbps, _factor(rng, 1.5))
        changes["num_users"] = max(1, round(config.num_users * _factor(rng, 1.4)))
        changes["clusters"] = rng.choice([0, 10, 30])
    changes = {name: value for name, value in changes.items() if rng.random() < 0.3}
    if config.bs_positions is None and rng.random() < 0.3:  # BSs anywhere, in an area with edges
        sites_m = rng.random((config.grid[0] * config.grid[1] + rng.integers(5), 2)) * config.size_m
        changes |= {"bs_positions": sites_m, "area_m": config.size_m, "torus": False}
    return config.replace(**changes)


def varied_slots(reports: int, seed: int) -> tuple[str, Config]:
    """A task and a network: mostly crowded and fast without `reports`, and on foot with them."""
    rng = np.random.default_rng(seed)
    fields: dict[str, Any] = {"slot_s": 0.1}
    if not reports:
        fields |= {"num_users": 312, "speed_m_s": 14, "new_link_cost": 0.8}
    changes = {
        "num_users": rng.integers(40, 400),
        "speed_m_s": rng.choice([0.5, 1.5, 5, 14, 25]),
        "new_link_cost": rng.uniform(0.1, 1),
        "preset": "handset",
    }
    fields |= {name: value for name, value in changes.items() if rng.random() < 0.12}
    return (BLOCKAGE if reports else MOBILITY), Config(**fields)


def _factor(rng: np.random.Generator, most: float) -> float:
    return most ** rng.uniform(-1, 1)
