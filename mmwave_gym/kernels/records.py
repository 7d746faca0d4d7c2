"""The tuples that kernels take: a configuration as plain numbers, and the arrays of drops."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.layout import site_channels, site_positions_m
from mmwave_gym.typing import Flags, Floats, Floats32, Ints

DB_RANGE = (-100.0, 150.0)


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
    """An IEEE 802.15.3c pattern: peak_db - rolloff_db_per_deg2 * misalignment² in the main lobe."""

    beams: int
    width_deg: float
    peak_db: float
    rolloff_db_per_deg2: float
    side_lobe_db: float


class Propagation(NamedTuple):
    """The constants of the link budget."""

    power_over_noise_db: float
    height_difference_m: float
    los_at_1m_db: float
    nlos_at_1m_db: float
    shadowing_los_db: float
    shadowing_nlos_db: float
    always_los: bool
    never_los: bool
    rain_db_per_m: float
    impairments_hidden: bool


class Rules(NamedTuple):
    """The constants of admission and scoring."""

    bs_beams: int
    user_beams: int
    channels: int
    most_on_channel: int
    interference: bool
    max_active_beams: int
    max_connections: int
    min_snr_db: float
    bandwidth_mhz: float
    overhead: float
    overhead_per_connection: float
    penalty_mbps: float
    beam_power_w: float


class Radio(NamedTuple):
    """All that kernels know of a configuration."""

    area: Area
    bs_antenna: Antenna
    user_antenna: Antenna
    propagation: Propagation
    rules: Rules
    sites_m: Floats  # (BSs, 2)
    channel: Ints  # (BSs,), numbered from 0 without gaps
    next_on_channel: Ints  # (BSs,): the BSs of each channel form a ring
    min_rate_mbps: Floats  # (users,)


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
    queue: Ints  # (drops, links): flat indices of the eligible links, in admission order
    queue_length: Ints  # (drops,)


def allocate_drops(drops: int, users: int, sites: int) -> DropArrays:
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
        queue=np.empty((drops, users * sites), np.int32),
        queue_length=np.empty(drops, np.int32),
    )


def _antenna(beams: int) -> Antenna:
    width_deg = 360 / beams
    half_power_deg = width_deg / 2.58
    return Antenna(
        beams,
        width_deg,
        peak_db=20 * math.log10(1.6162 / math.sin(math.radians(half_power_deg / 2))),
        rolloff_db_per_deg2=3.01 * (2 / half_power_deg) ** 2,
        side_lobe_db=-0.4111 * math.log(half_power_deg) - 10.579,
    )


def _rings(channel: NDArray[np.intp]) -> Ints:
    following = np.empty(len(channel), np.int32)
    for members in np.split(np.argsort(channel, kind="stable"), np.cumsum(np.bincount(channel))):
        following[members] = np.roll(members, -1)
    return following


@lru_cache(maxsize=64)
def radio_of(config: Config) -> Radio:
    distinct, channel = np.unique(site_channels(config), return_inverse=True)
    width_m, height_m = config.size_m
    rain_db_per_km = config.rain_coefficient * config.rain_mm_h**config.rain_exponent
    impaired = config.rain_mm_h > 0 or config.blocker_fraction > 0
    return Radio(
        Area(
            width_m,
            height_m,
            config.torus,
            config.num_users,
            poisson=config.user_count == "poisson",
            clusters=config.clusters,
            cluster_radius_m=config.cluster_radius_m,
            blocked_m2=config.blocker_fraction * width_m * height_m,
        ),
        _antenna(config.num_bs_beams),
        _antenna(config.num_user_beams),
        Propagation(
            power_over_noise_db=config.beam_power_dbm - config.noise_dbm,
            height_difference_m=config.height_difference_m,
            los_at_1m_db=32.4 + 20 * math.log10(config.carrier_ghz),
            nlos_at_1m_db=22.4 + 21.3 * math.log10(config.carrier_ghz),
            shadowing_los_db=config.shadowing_los_db,
            shadowing_nlos_db=config.shadowing_nlos_db,
            always_los=config.los_model == "always",
            never_los=config.los_model == "never",
            rain_db_per_m=rain_db_per_km / 1000,
            impairments_hidden=impaired and not config.impairments_observed,
        ),
        Rules(
            config.num_bs_beams,
            config.num_user_beams,
            channels=len(distinct),
            most_on_channel=int(np.bincount(channel).max()),
            interference=config.interference and len(distinct) < config.num_bs,
            max_active_beams=config.max_active_beams,
            max_connections=config.max_connections or config.num_bs,
            min_snr_db=config.min_snr_db,
            bandwidth_mhz=config.bandwidth_mhz,
            overhead=config.single_link_overhead,
            overhead_per_connection=config.overhead_per_connection,
            penalty_mbps=config.penalty_mbps,
            beam_power_w=10 ** (config.beam_power_dbm / 10 - 3),
        ),
        site_positions_m(config),
        channel.astype(np.int32),
        _rings(channel),
        np.full(config.max_users, config.min_rate_mbps, np.float64),
    )
