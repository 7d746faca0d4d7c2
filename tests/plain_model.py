"""The model in plain NumPy, written from its definition, to check the compiled kernels against."""

import copy

import numpy as np

from mmwave_gym.layout import site_channels, site_positions_m


def vectors_m(config, positions_m):
    vectors = positions_m[:, None] - site_positions_m(config)
    if config.torus:
        size = np.array(config.size_m)
        vectors = (vectors + size / 2) % size - size / 2
    return vectors


def signed_deg(angle_deg):
    return (angle_deg + 180) % 360 - 180


def gain_db(width_deg, offset_deg):
    half_power = width_deg / 2.58
    peak = 20 * np.log10(1.6162 / np.sin(np.radians(half_power / 2)))
    main = peak - 3.01 * (2 * offset_deg / half_power) ** 2
    return np.where(abs(offset_deg) <= width_deg / 2, main, -0.4111 * np.log(half_power) - 10.579)


def los_loss_db(config, ground_m):
    range_m = np.hypot(ground_m, config.height_difference_m)
    return 32.4 + 21 * np.log10(range_m) + 20 * np.log10(config.carrier_ghz)


def uma_db(carrier_ghz, bs_height_m, ground_m):
    """The LOS and the NLOS loss of a user at 1.5 m, before shadowing."""
    range_m, f_db = np.hypot(ground_m, bs_height_m - 1.5), 20 * np.log10(carrier_ghz)
    break_m = 4 * (bs_height_m - 1) * 0.5 * carrier_ghz * 1e9 / 299_792_458
    far = 28 + 40 * np.log10(range_m) + f_db - 9 * np.log10(break_m**2 + (bs_height_m - 1.5) ** 2)
    los = np.where(ground_m <= break_m, 28 + 22 * np.log10(range_m) + f_db, far)
    return los, np.maximum(los, 13.54 + 39.08 * np.log10(range_m) + f_db)


def tiers_by_bs(config):
    first = config.num_bs - sum(len(tier.bs_positions) for tier in config.tiers)
    return [config] * first + [tier for tier in config.tiers for _ in tier.bs_positions]


def by_bs(config, field):
    return np.array([getattr(tier, field) for tier in tiers_by_bs(config)])


def pattern_db(tier, end, offset_deg):
    names = ("beamwidth_deg", "gain_dbi", "half_power_deg")
    width, peak, half_power = (getattr(tier, f"{end}_{name}") for name in names)
    if peak is None:
        return gain_db(width, offset_deg)
    if width == 360 and half_power is None:
        return peak + 0 * offset_deg
    inside = np.minimum(12 * (offset_deg / (half_power or width)) ** 2, tier.side_lobe_db)
    return peak - np.where(abs(offset_deg) <= width / 2, inside, tier.side_lobe_db)


def gains_db(config, end, offsets_deg):
    """The last axis runs over the BSs."""
    each = enumerate(tiers_by_bs(config))
    return np.stack([pattern_db(tier, end, offsets_deg[..., j]) for j, tier in each], axis=-1)


def noise_dbm(tier):
    if tier.noise_figure_db is None:
        return tier.noise_dbm
    return -174 + 10 * np.log10(tier.bandwidth_mhz * 1e6) + tier.noise_figure_db


def rivals_of(config):
    """(BSs, BSs) whether two are on one channel of one carrier."""
    channels = np.concatenate([site_channels(tier) for tier in config.tier_configs])
    carriers = by_bs(config, "carrier_ghz")
    same = (channels[:, None] == channels) & (carriers[:, None] == carriers)
    return same & ~np.eye(config.num_bs, dtype=bool)


class PlainDrop:
    def __init__(self, config, positions_m, path_loss_db):
        self.config = config
        x, y = np.moveaxis(vectors_m(config, positions_m), -1, 0)
        outward, back = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(-y, -x))
        bs_width, user_width = (by_bs(config, f"{end}_beamwidth_deg") for end in ("bs", "user"))
        self.bs_beam = (np.round(outward / bs_width) % np.round(360 / bs_width)).astype(int)
        pointing = (np.round(back / user_width) % np.round(360 / user_width)).astype(int)
        # Each carrier's user beams are numbered after those of the carriers before it.
        carriers = by_bs(config, "carrier_ghz")
        beams = dict(zip(carriers, np.round(360 / user_width).astype(int), strict=True))
        first = dict(zip(beams, np.cumsum([0, *beams.values()]), strict=False))
        self.user_beam = pointing + [first[carrier] for carrier in carriers]
        self.misalignment_deg = signed_deg(outward - self.bs_beam * bs_width)
        arriving_db = by_bs(config, "beam_power_dbm") + gains_db(
            config, "bs", self.misalignment_deg
        )
        arriving_db = arriving_db - path_loss_db - [noise_dbm(t) for t in tiers_by_bs(config)]
        # [i, j, k]: the power of BS k at user i, through the beam that i points at j.
        offsets = signed_deg(back[:, None, :] - (pointing * user_width)[:, :, None])
        self.power = 10 ** ((arriving_db[:, None, :] + gains_db(config, "user", offsets)) / 10)
        self.leak = 10 ** ((arriving_db + gains_db(config, "user", 360 + 0 * back)) / 10)
        self.snr = np.einsum("ijj->ij", self.power)
        self.snr_db = 10 * np.log10(self.snr)
        self.sinr_db = 10 * np.log10(self.sinr(np.ones_like(self.snr)))
        self.action_mask = self.snr_db >= by_bs(config, "min_snr_db")

    def sinr(self, beam_on):
        disturbance = np.einsum("ijk,jk,ik->ij", self.power, rivals_of(self.config), beam_on)
        return self.snr / (1 + disturbance * self.config.interference)

    def shares(self, weights):
        config, links, most = self.config, [], by_bs(self.config, "max_active_beams")
        requests = zip(*np.nonzero((weights > 0) & self.action_mask), strict=True)
        for i, j in sorted(requests, key=lambda link: (-np.float32(self.sinr_db[link]), link)):
            own = [self.user_beam[link] for link in links if link[0] == i]
            active = {self.bs_beam[link] for link in links if link[1] == j}
            if (
                len(own) != config.max_connections
                and self.user_beam[i, j] not in own
                and len(active | {self.bs_beam[i, j]}) <= most[j]
            ):
                links.append((i, j))
        granted = np.zeros(weights.shape)
        for link in links:
            granted[link] = min(weights[link], 1)
        same_beam = self.bs_beam[:, None, :] == self.bs_beam[None, :, :]
        return granted / np.maximum((same_beam * granted).sum(axis=1), 1e-300)

    def metrics(self, shares, weights, airtime=1):
        config, admitted = self.config, shares > 0
        same_beam = self.bs_beam[:, None, :] == self.bs_beam[None, :, :]
        sinr = self.sinr((same_beam & admitted).any(axis=1))
        pairs = 360 / by_bs(config, "bs_beamwidth_deg") * 360 / by_bs(config, "user_beamwidth_deg")
        overhead = by_bs(config, "overhead") + by_bs(config, "overhead_per_beam_pair") * pairs
        further = admitted.sum(axis=1, keepdims=True) - 1
        overhead = overhead + config.overhead_per_connection * further
        bits = np.minimum(
            np.log2(1 + sinr), [t.max_efficiency or np.inf for t in tiers_by_bs(config)]
        )
        link_rates = shares * by_bs(config, "bandwidth_mhz") * bits * self.action_mask
        link_rates *= np.maximum(0, 1 - overhead) * airtime
        self.user_rate_mbps = rates = link_rates.sum(axis=1)
        satisfaction = np.minimum(1, rates / config.min_rate_mbps)
        active = {(j, self.bs_beam[i, j]) for i, j in zip(*np.nonzero(admitted), strict=True)}
        beam_w = 10 ** (by_bs(config, "beam_power_dbm") / 10) / 1000
        beams, power_w = len(active), sum(beam_w[j] for j, _ in active)
        return {
            "objective_mbps": rates.sum() - config.penalty_mbps * (1 - satisfaction).sum(),
            "capacity_mbps": rates.mean(),
            "satisfaction": satisfaction.mean(),
            "disconnected": (rates == 0).mean(),
            "connections": admitted.sum() / len(rates),
            "active_beams": beams,
            "rejected_requests": (weights > 0).sum() - admitted.sum(),
            "fairness": rates.sum() ** 2 / len(rates) / (rates**2).sum() if rates.any() else 0,
            "rate_std_mbps": rates.std(),
            "load_std_mbps": link_rates.sum(axis=0).std(),
            "energy_efficiency_mbit_per_j": rates.sum() / power_w if beams else 0,
        }


class PlainBlockage:
    """One episode of reports. It is told each slot's true channel, and each report's error."""

    def __init__(self, config, drop, error_db):
        self.config, self.drop, self.slot = config, drop, 0
        self.main, self.side, self.lobe, self.age = (np.zeros(config.shape) for _ in range(4))
        self.links, self.turned = np.zeros((2, *config.shape), bool)
        self.last_rate_mbps = np.zeros(config.max_users)
        self.measure(np.ones(config.shape, bool), error_db)

    def measure(self, links, error_db):
        for report, truth in ((self.main, self.drop.snr), (self.side, self.drop.leak)):
            report[links] = (truth * 10 ** (error_db / 10))[links]
        self.lobe[links], self.age[links] = self.drop.user_beam[links], 0

    def observation(self):
        config, rivals = self.config, rivals_of(self.config)
        same_lobe = self.lobe[:, :, None] == self.lobe[:, None, :]
        arriving = np.where(same_lobe, self.main[:, None], self.side[:, None])
        noise = 1 + (arriving * rivals).sum(axis=2) * config.interference
        snr_db = np.maximum(10 * np.log10(self.main), -100)
        cost = np.where(self.links, config.beam_switch_cost * self.turned, config.new_link_cost)
        return {
            "snr_db": snr_db,
            "sinr_db": np.maximum(snr_db - 10 * np.log10(noise), -100),
            "action_mask": snr_db >= by_bs(config, "min_snr_db"),
            "misalignment_deg": self.drop.misalignment_deg,
            "bs_beam": self.drop.bs_beam,
            "user_beam": self.drop.user_beam,
            "links": self.links,
            "airtime": 1 - cost,
            "age_slots": self.age.copy(),
            "last_rate_mbps": self.last_rate_mbps,
        }

    def step(self, weights, error_db, following):
        config, seen, known = self.config, self.observation(), copy.copy(self.drop)
        doubt_db = config.blockage_loss_db * (config.pedestrian_density_m2 > 0)
        doubt_db *= (by_bs(config, "carrier_ghz") > 6) | (not config.tiers)
        doubt_db += 2 * config.measurement_error_db
        known.action_mask = seen["snr_db"] + doubt_db >= by_bs(config, "min_snr_db")
        known.sinr_db = seen["sinr_db"]
        shares = known.shares(weights)
        metrics = self.drop.metrics(shares, weights, seen["airtime"])
        self.links, self.last_rate_mbps = shares > 0, self.drop.user_rate_mbps
        turn = (np.arange(config.max_users) - self.slot) % config.sweep_period_slots == 0
        self.measure(self.links | turn[:, None], error_db)
        self.turned = following.bs_beam != self.drop.bs_beam
        self.turned |= following.user_beam != self.drop.user_beam
        self.drop, self.slot, self.age = following, self.slot + 1, self.age + 1
        return metrics
