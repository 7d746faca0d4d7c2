"""Named sets of configuration fields. docs/start/choosing.md says which suits what."""

from collections.abc import Mapping
from typing import Any

_HANDSET = {
    "beam_power_dbm": 24.0,
    "noise_figure_db": 10.0,
    "bs_beamwidth_deg": 15.0,
    "bs_gain_dbi": 24.0,
    "bs_half_power_deg": 15.0,
    "max_active_beams": 8,
    "user_beamwidth_deg": 90.0,
    "user_gain_dbi": 11.0,
    "user_half_power_deg": 90.0,
    "min_snr_db": 0.0,
    "max_efficiency": 7.4,
}
_MACRO = {
    "name": "macro",
    "bs_positions": ((100.0, 57.7), (400.0, 404.1)),
    "carrier_ghz": 3.5,
    "bandwidth_mhz": 40.0,
    "path_loss_model": "uma",
    "height_difference_m": 23.5,
    "beam_power_dbm": 46.0,
    "noise_figure_db": 7.0,
    "bs_beamwidth_deg": 120.0,
    "bs_gain_dbi": 17.0,
    "bs_half_power_deg": 65.0,
    "max_active_beams": 3,
    "user_beamwidth_deg": 360.0,
    "user_gain_dbi": 0.0,
    "bias_db": -50.0,
    "can_sleep": False,
}

PRESETS: Mapping[str, Mapping[str, Any]] = {
    "published": {},
    "table1": {
        "grid": (4, 6),
        "height_difference_m": 22.5,
        "beam_power_dbm": 20.0,
        "noise_dbm": -76.2,
    },
    "small": {"grid": (2, 2), "num_users": 15},
    "handset": _HANDSET,
    "two-tier": _HANDSET | {"tier_name": "mmwave", "tiers": (_MACRO,)},
}
