"""A configuration as plain numbers, in the tuples that kernels take. `Physics` fills them in."""

from typing import Any, NamedTuple

import numpy as np

from mmwave_gym.typing import Floats, Ints

Table = Any  # a structured array: see `row_type`
Row = Any


def row_type(*fields: tuple[str, str]) -> np.dtype[Any]:
    """The type of a table. With `np.record`, fields are attributes in uncompiled code too."""
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


class Area(NamedTuple):
    """The ground, and how users and blockers are spread over it."""

    width_m: float
    height_m: float
    torus: bool
    mean_users: int
    poisson: bool
    clusters: int
    cluster_radius_m: float
    blocked_m2: float


class Antenna(NamedTuple):
    """The constants of `antenna.main_lobe_db`. Gains are in dBi."""

    beams: int
    width_deg: float
    peak_db: float
    rolloff_db_per_deg2: float
    floor_db: float  # within the beam
    side_lobe_db: float  # outside it


class Propagation(NamedTuple):
    """The constants of the link budget. Slopes are in dB for a decade of range."""

    power_over_noise_db: float
    height_difference_m: float
    los_at_1m_db: float
    los_slope_db: float
    breakpoint_decades: float  # inf if there is none
    nlos_at_1m_db: float
    nlos_slope_db: float
    los_decay_per_m: float  # of the chance of a line of sight
    shadowing_los_db: float
    shadowing_nlos_db: float
    max_after_shadowing: bool  # otherwise NLOS is kept above LOS before it
    always_los: bool
    never_los: bool
    rain_db_per_m: float
    impairments_hidden: bool


STATION = row_type(
    ("max_active_beams", "i8"),
    ("min_snr_db", "f8"),
    ("bandwidth_mhz", "f8"),
    ("overhead", "f8"),  # of a user's only link
    ("max_nats", "f8"),  # the cap on ln(1 + SINR); inf if there is none
    ("relative_power", "f8"),  # of a beam, over `beam_power_w`
)


class Rules(NamedTuple):
    """The constants of admission and scoring."""

    bs_beams: int  # the most that any BS has
    user_beams: int  # over all carriers
    channels: int
    most_on_channel: int
    interference: bool
    max_connections: int
    overhead_per_connection: float
    penalty_mbps: float
    beam_power_w: float
    stations: Table  # (BSs,) of STATION


class Radio(NamedTuple):
    """All that kernels know of a configuration.

    The antennas and the propagation are those of the first tier: each tier's links are drawn with
    a `Radio` of its own.
    """

    area: Area
    bs_antenna: Antenna
    user_antenna: Antenna
    propagation: Propagation
    rules: Rules
    sites_m: Floats  # (BSs, 2)
    channel: Ints  # (BSs,), numbered from 0 without gaps
    next_on_channel: Ints  # (BSs,): the BSs of each channel form a ring
    min_rate_mbps: Floats  # (users,)
