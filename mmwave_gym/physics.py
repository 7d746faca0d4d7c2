"""The physics of a network, BS by BS. Whoever needs a rate, a gain or a loss asks here."""

import math
from collections.abc import Callable
from functools import lru_cache
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.config import Config
from mmwave_gym.kernels.lookups import aim_links, fill_gains, fill_losses
from mmwave_gym.kernels.radio import STATION, Antenna, Area, Propagation, Radio, Rules
from mmwave_gym.kernels.reception import BLOCK_LINKS
from mmwave_gym.layout import site_channels, site_positions_m
from mmwave_gym.tiers import beams_of
from mmwave_gym.typing import Floats, Ints

Sites = int | NDArray[np.integer] | EllipsisType

# 3GPP TR 38.901, Table 7.5-6: of LOS shadowing, NLOS shadowing and, by 7.6.3.1-2, the LOS state.
DECORRELATION_M = {"umi": (10.0, 13.0, 50.0), "uma": (37.0, 50.0, 50.0)}
_USER_HEIGHT_M, _PERSON_HEIGHT_M, _WALKING_M_S = 1.5, 1.8, 1.0
_LIGHT_M_PER_NS, _PASSES_PEOPLE_GHZ = 0.299792458, 6.0


class Physics:
    """What a configuration means for each BS. Get one from `Physics.of(config)`.

    Arrays are read-only, with an entry for each BS, so they broadcast over users × BSs.

    Attributes:
        config: the network.
        tier: each BS's place in `tier_names`.
        tier_names: the first tier's `tier_name`, and then those of `tiers`.
        sites_m: (BSs, 2) positions.
        bandwidth_mhz: of each BS.
        useful_mhz: that, less the overhead of a user's only link.
        max_efficiency: the cap in bit/s/Hz, or inf.
        beam_power_w: of one active beam.
        max_active_beams: how many beams a BS may use at once.
        bs_beamwidth_deg: the spacing of its beams.
        min_snr_db: in float32, as observations are.
        blockage_odds_per_m: of a person being in the way, for each metre of a link.
        radio: the same for compiled code.

    Example:
        >>> physics = Physics.of(Config(preset="two-tier"))
        >>> physics.rate_mbps([10, 10, 40], bs=np.array([0, 12, 12])).round().tolist()
        [519.0, 104.0, 222.0]
    """

    def __init__(self, config: Config) -> None:
        self.config, tiers = config, config.tier_configs
        self.tier_names = tuple(tier.tier_name for tier in tiers)
        self.tier = np.repeat(np.arange(len(tiers)), [tier.num_bs for tier in tiers])
        self.sites_m = site_positions_m(config)
        self.bandwidth_mhz = self.by_bs(lambda tier: tier.bandwidth_mhz)
        overhead = self.by_bs(lambda tier: tier.single_link_overhead)
        self.useful_mhz = (1 - overhead) * self.bandwidth_mhz
        self.max_efficiency = self.by_bs(lambda tier: tier.max_efficiency or math.inf)
        self.beam_power_w = self.by_bs(lambda tier: 10 ** (tier.beam_power_dbm / 10 - 3))
        self.max_active_beams = self.by_bs(lambda tier: tier.max_active_beams)
        self.bs_beamwidth_deg = self.by_bs(lambda tier: tier.bs_beamwidth_deg)
        self.min_snr_db = self.by_bs(lambda tier: np.float32(tier.min_snr_db))
        self.blockage_odds_per_m = self.by_bs(self._blockage_odds_per_m)
        self.radio = self._radio(overhead)
        self.sites_m = self.sites_m.copy()  # kernels take only arrays that are writable
        for values in vars(self).values():
            if isinstance(values, np.ndarray):
                values.flags.writeable = False

        # For each tier: its own radio, its columns, and the number of its first user beam.
        self.columns: list[tuple[Radio, slice, int]] = []
        first_bs, lobes, first_lobes = 0, 0, dict[float, int]()
        for tier in tiers:
            if tier.carrier_ghz not in first_lobes:
                first_lobes[tier.carrier_ghz], lobes = lobes, lobes + tier.num_user_beams
            radio = radio_of(tier) if config.tiers else self.radio
            own = slice(first_bs, first_bs := first_bs + tier.num_bs)
            self.columns.append((radio, own, first_lobes[tier.carrier_ghz]))

    @staticmethod
    def of(config: Config) -> "Physics":
        """The physics of `config`. Equal configurations share one."""
        return _physics_of(config)

    def by_bs(self, value: Callable[[Config], Any]) -> NDArray[Any]:
        """(BSs,) what `value` gives for the configuration of each BS's tier."""
        return np.array([value(tier) for tier in self.config.tier_configs])[self.tier]

    def rate_mbps(self, sinr_db: ArrayLike, bs: Sites = ...) -> Floats:
        """The rate of a user's only link, with all of its beam's time.

        Args:
            sinr_db: or an SNR. Its last axis runs over the BSs, unless `bs` is given.
            bs: the BS of each value.
        """
        sinr = np.exp(np.multiply(sinr_db, np.log(10) / 10, dtype=float))
        return self.useful_mhz[bs] * self.efficiency(sinr, bs)

    def efficiency(self, sinr: ArrayLike, bs: Sites = ...) -> Floats:
        """In bit/s/Hz, for a power ratio that is not in dB. `bs` is as in `rate_mbps`."""
        return np.minimum(np.log2(np.add(1, sinr)), self.max_efficiency[bs])

    def bearing_deg(self, bs_beam: ArrayLike, misalignment_deg: ArrayLike) -> Floats:
        """(..., BSs) the directions in which paths leave the BSs, from the observation's keys."""
        return np.multiply(bs_beam, self.bs_beamwidth_deg) + misalignment_deg

    def aim(self, vectors: ArrayLike) -> tuple[Ints, Ints, Floats]:
        """For (..., BSs, 2) directions from each BS: its beam, the user's, and the budget in dB.

        The budget is the SNR that a straight path would have with no loss.
        """
        vectors = np.asarray(vectors, float)
        found = [np.empty(vectors.shape[:-1], kind) for kind in (np.int32, np.int32, float)]
        for radio, own, first_lobe in self.columns:
            x, y = vectors[..., own, :].reshape(-1, 2).T.copy()
            parts: tuple[Any, ...] = aim_links(radio, x, y)
            for whole, part in zip(found, parts, strict=True):
                whole[..., own] = np.reshape(part, whole[..., own].shape)
            found[1][..., own] += first_lobe
        return found[0], found[1], found[2]

    def gain_db(
        self, bs_offset_deg: ArrayLike, user_offset_deg: ArrayLike
    ) -> tuple[Floats, Floats]:
        """(..., BSs) the gains in dBi at the BS and at the user, this far from their boresights."""
        return self._each_tier(fill_gains, bs_offset_deg, user_offset_deg)

    def path_loss_db(self, ground_m: ArrayLike) -> tuple[Floats, Floats]:
        """(..., BSs) the LOS and the NLOS loss at these distances, before shadowing and rain."""
        return self._each_tier(fill_losses, ground_m, 0.0)

    def los_ground_m(self, loss_db: Floats) -> Floats:
        """About the distance at which an unshadowed LOS link of the first tier has this loss."""
        model = self.radio.propagation
        squared_m2 = 10 ** ((loss_db - model.los_at_1m_db) / (model.los_slope_db / 2))
        return np.sqrt(np.maximum(squared_m2 - model.height_difference_m**2, 1))

    def for_block(self, by_bs: NDArray[Any]) -> NDArray[Any]:
        """(BSs,) values for each link of a block of users, so that kernels' loops stay flat."""
        users, sites = self.config.shape
        return np.tile(by_bs, max(1, min(BLOCK_LINKS // sites, users)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Physics.of, (self.config,)

    def _each_tier(self, fill: Callable[..., None], *given: ArrayLike) -> tuple[Floats, Floats]:
        both = np.array(np.broadcast_arrays(*given, self.tier)[:2], float)
        for radio, own, _ in self.columns:
            part = np.ascontiguousarray(both[..., own])
            fill(radio, *part.reshape(2, -1))
            both[..., own] = part
        return both[0], both[1]

    def _blockage_odds_per_m(self, tier: Config) -> float:
        """Blockages begin at the rate of Jain, Kumar and Panwar, IEEE JSAC 37(4), 2019."""
        if self.config.tiers and tier.carrier_ghz <= _PASSES_PEOPLE_GHZ:
            return 0.0
        above_m = _PERSON_HEIGHT_M - _USER_HEIGHT_M
        low_part = above_m / max(tier.height_difference_m, above_m)  # of the path, under heads
        onsets_per_m_s = 2 / math.pi * tier.pedestrian_density_m2 * _WALKING_M_S * low_part
        return onsets_per_m_s * tier.blockage_duration_s

    def _radio(self, overhead: Floats) -> Radio:
        config, (width_m, height_m) = self.config, self.config.size_m
        distinct, channel = np.unique(site_channels(config), return_inverse=True)
        stations = np.zeros(config.num_bs, STATION)
        stations["max_active_beams"], stations["overhead"] = self.max_active_beams, overhead
        stations["min_snr_db"] = self.by_bs(lambda tier: tier.min_snr_db)
        stations["bandwidth_mhz"] = self.bandwidth_mhz
        stations["max_nats"] = self.max_efficiency * math.log(2)
        stations["relative_power"] = self.beam_power_w / self.beam_power_w[0]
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
            _antenna(config, config.bs_beamwidth_deg, config.bs_gain_dbi, config.bs_half_power_deg),
            _antenna(
                config, config.user_beamwidth_deg, config.user_gain_dbi, config.user_half_power_deg
            ),
            _propagation(config),
            Rules(
                config.num_bs_beams,
                config.num_user_beams,
                channels=len(distinct),
                most_on_channel=int(np.bincount(channel).max()),
                interference=config.interference and len(distinct) < config.num_bs,
                max_connections=config.max_connections or config.num_bs,
                overhead_per_connection=config.overhead_per_connection,
                penalty_mbps=config.penalty_mbps,
                beam_power_w=float(self.beam_power_w[0]),
                stations=stations,
            ),
            self.sites_m,
            channel.astype(np.int32),
            _rings(channel),
            np.full(config.max_users, config.min_rate_mbps, np.float64),
        )


_physics_of = lru_cache(maxsize=64)(Physics)


def radio_of(config: Config) -> Radio:
    return _physics_of(config).radio


def _antenna(
    config: Config, width_deg: float, gain_dbi: float | None, half_power_deg: float | None
) -> Antenna:
    beams = beams_of(width_deg)
    width_deg = 360 / beams
    if gain_dbi is None:  # IEEE 802.15.3c, as in the paper
        half_power_deg = width_deg / 2.58
        return Antenna(
            beams,
            width_deg,
            peak_db=20 * math.log10(1.6162 / math.sin(math.radians(half_power_deg / 2))),
            rolloff_db_per_deg2=3.01 * (2 / half_power_deg) ** 2,
            floor_db=-math.inf,
            side_lobe_db=-0.4111 * math.log(half_power_deg) - 10.579,
        )
    if beams == 1 and half_power_deg is None:
        return Antenna(beams, width_deg, gain_dbi, 0.0, gain_dbi, gain_dbi)
    side_db = gain_dbi - config.side_lobe_db  # TR 38.901, Table 7.3-1
    rolloff = 12 / (half_power_deg or width_deg) ** 2
    return Antenna(beams, width_deg, gain_dbi, rolloff, side_db, side_db)


def _propagation(config: Config) -> Propagation:
    """TR 38.901, Tables 7.4.1-1 and 7.4.2-1. Like the paper, UMi has no breakpoint."""
    decades, height_m = math.log10(config.carrier_ghz), config.height_difference_m
    if config.path_loss_model == "uma":
        above_m = (height_m + _USER_HEIGHT_M - 1) * (_USER_HEIGHT_M - 1)
        breakpoint_m = math.hypot(4 * above_m * config.carrier_ghz / _LIGHT_M_PER_NS, height_m)
        los = 28.0 + 20 * decades, 22.0, math.log10(breakpoint_m)
        nlos = 13.54 + 20 * decades, 39.08, 1 / 63
    else:
        los, nlos = (32.4 + 20 * decades, 21.0, math.inf), (22.4 + 21.3 * decades, 35.3, 1 / 36)
    impaired = config.rain_mm_h > 0 or config.blocker_fraction > 0
    return Propagation(
        config.beam_power_dbm - config.noise_dbm,
        height_m,
        *los,
        *nlos,
        shadowing_los_db=config.shadowing_los_db,
        shadowing_nlos_db=config.shadowing_nlos_db,
        max_after_shadowing=config.path_loss_model == "umi",
        always_los=config.los_model == "always",
        never_los=config.los_model == "never",
        rain_db_per_m=config.rain_coefficient * config.rain_mm_h**config.rain_exponent / 1000,
        impairments_hidden=impaired and not config.impairments_observed,
    )


def _rings(channel: NDArray[np.intp]) -> Ints:
    following = np.empty(len(channel), np.int32)
    for members in np.split(np.argsort(channel, kind="stable"), np.cumsum(np.bincount(channel))):
        following[members] = np.roll(members, -1)
    return following
