"""What each slot's observation adds to the knowledge of a link. Nothing in here is learned.

A link's *level* is its SNR less that of an unshadowed LOS link with the same beams and length. Beam
gains swing by 40 dB as a user walks, but they follow from the bearings, so levels change slowly.
"""

import math
from typing import NamedTuple

import numpy as np

from mmwave_baselines.planning.tracking.geometry import aim, locate
from mmwave_baselines.planning.tracking.seen import Seen, can_follow, seen_of, strongest
from mmwave_gym.config import Config
from mmwave_gym.kernels.elementary import DB_PER_NEPER, exp, from_db, log
from mmwave_gym.kernels.jit import hot_kernel, inline, stage
from mmwave_gym.kernels.path_loss import los_chance, median_losses_db, squared_range_m2
from mmwave_gym.kernels.placement import shortest_m
from mmwave_gym.kernels.radio import Radio
from mmwave_gym.kernels.rates import useful_share
from mmwave_gym.physics import radio_of
from mmwave_gym.spaces import Observation, typed
from mmwave_gym.typing import Flags, Floats, Floats32, Ints

# The columns of a link's reading. The first seven describe its latest report.
(
    FRESH,  # 1 if that came since the last observation
    FIRST,  # 1 if nothing earlier is known
    LEVEL_DB,
    GAP_SLOTS,  # since the report before
    TRUST,  # from 0 to 1: how much of the report's error the delivered rate has removed
    DEAD,  # likewise, how surely that rate shows that the link carried nothing
    MARGIN_DB,  # the report over `min_snr_db`
    AGE_SLOTS,
    DISTANCE_M,
    REFERENCE_DB,  # the SNR at a level of 0, now
    NLOS_DB,  # the mean level of an NLOS link
    LOS_LATELY,  # from 0 to 1: a slow mean of how much its reports looked like LOS
    LOS_NEARBY,  # how much more of that than usual the users nearby have to this BS
    COLUMNS,
) = range(14)

_GUESSED_M = 100.0  # for a user whose bearings do not cross, as with a single BS
_LEAST_ERROR_DB, _PLAUSIBLE_ERRORS = 0.1, 4.5
_LATELY_SLOTS = 40.0
_NEARBY_M, _REACH_M = 30.0, 80.0  # the LOS state decorrelates over 50 m


class _Last(NamedTuple):
    """(envs, links) arrays of the slot before."""

    snr_db: Floats32
    age_slots: Ints  # -1 if there was none
    time: Floats32  # the part of the slot that the policy planned for data


class Reader:
    """Turns the observations of `envs` environments into readings, slot after slot."""

    def __init__(self, config: Config, envs: int) -> None:
        shape = envs, math.prod(config.shape)
        self.config, self._readings = config, np.zeros((*shape, COLUMNS), np.float32)
        self._last = _Last(
            np.zeros(shape, np.float32), np.full(shape, -1, np.int32), np.zeros(shape, np.float32)
        )

    def read(self, observations: Observation) -> Floats32:
        """(envs × users × BSs, COLUMNS), which the next call overwrites.

        A user starts anew when its ages cannot follow from the last ones, as after any reset.
        """
        admitted = typed(observations, "links", np.int8).reshape(self._last.time.shape)
        played = admitted, typed(observations, "last_rate_mbps", np.float32)
        error_db = max(self.config.measurement_error_db, _LEAST_ERROR_DB)
        _read(
            radio_of(self.config),
            error_db,
            seen_of(observations),
            *played,
            self._last,
            self._readings,
        )
        return self._readings.reshape(-1, COLUMNS)

    def note_plan(self, time: Floats32) -> None:
        """Take in each link's share times its airtime, which turn a delivered rate into an SNR."""
        self._last.time[:] = time.reshape(self._last.time.shape)


@hot_kernel
def _read(
    radio: Radio,
    error_db: float,
    seen: Seen,
    admitted: Flags,
    last_rate_mbps: Floats32,
    last: _Last,
    readings: Floats32,
) -> None:
    sites, links = len(radio.sites_m), readings.shape[1]
    scratch, distance_m, carried = np.empty((3, links)), np.empty(sites), np.empty((3, sites))
    positions_m = np.empty((2, links // sites))
    for env in range(len(readings)):
        snr_db, ages, before = seen.snr_db[env], seen.age_slots[env], last.age_slots[env]
        beams = seen.bs_beam[env], seen.user_beam[env]
        aim(radio, *beams, seen.misalignment_deg[env], scratch, scratch[2])
        as_planned = True
        for link in range(links):
            as_planned &= (last.time[env, link] > 0) >= (admitted[env, link] != 0)
        for user in range(links // sites):
            first = user * sites
            own = slice(first, first + sites)
            follows, anchor = can_follow(ages[own], before[own]), strongest(snr_db[own])
            rows = readings[env, own]
            for bs in range(sites):
                link, row = first + bs, rows[bs]
                # The sweep of a reset is 1 slot old too, when it is seen for the second time.
                news = before[link] > 0 or snr_db[link] != last.snr_db[env, link]
                row[FRESH], row[FIRST] = not follows or (ages[link] == 1 and news), not follows
                if row[FRESH]:
                    # Until it is renewed below, the reference is that of the report's slot.
                    row[LEVEL_DB] = snr_db[link] - row[REFERENCE_DB]
                    row[GAP_SLOTS], row[TRUST], row[DEAD] = before[link] * follows, 0, 0
                    row[MARGIN_DB] = snr_db[link] - radio.rules.stations[0].min_snr_db
                distance_m[bs] = row[DISTANCE_M] if follows else _GUESSED_M
            if follows and as_planned:
                time, held = last.time[env, own], admitted[env, own]
                rate_mbps = last_rate_mbps[env, user]
                _sharpen(radio, error_db, snr_db[own], time, held, rate_mbps, carried, rows)
            locate(radio, scratch[0, own], scratch[1, own], anchor, distance_m)
            for axis in range(2):
                away_m = distance_m[anchor] * scratch[axis, first + anchor]
                positions_m[axis, user] = radio.sites_m[anchor, axis] + away_m
            for bs in range(sites):
                link, row = first + bs, rows[bs]
                _place(radio, distance_m[bs], scratch[2, link], row)
                if not follows:
                    row[LEVEL_DB] = snr_db[link] - row[REFERENCE_DB]
                row[AGE_SLOTS] = before[link] = ages[link]
                last.snr_db[env, link] = snr_db[link]
                if row[FRESH]:
                    _note_los(row)
        _ask_neighbours(radio, positions_m, seen.present[env], scratch[0], readings[env])


@inline
def _note_los(row: Floats32) -> None:
    looks = 1 / (1 + exp(0.5 * (0.5 * row[NLOS_DB] - row[LEVEL_DB]) - 1))
    # A person hides LOS for a moment only, so it is quick to rise and slow to fall.
    part = 1.0 if row[FIRST] else 0.5 if looks > row[LOS_LATELY] else row[GAP_SLOTS] / _LATELY_SLOTS
    row[LOS_LATELY] += min(part, 1.0) * (looks - row[LOS_LATELY])


@stage
def _ask_neighbours(
    radio: Radio, positions_m: Floats, present: Flags, excess: Floats, readings: Floats32
) -> None:
    area, sites = radio.area, len(radio.sites_m)
    for link in range(len(readings)):
        ground_m = np.float64(readings[link, DISTANCE_M])
        excess[link] = readings[link, LOS_LATELY] - los_chance(radio.propagation, ground_m)
        readings[link, LOS_NEARBY] = 0
    for user in range(len(present)):
        for other in range(user):
            dx_m = positions_m[0, user] - positions_m[0, other]
            dy_m = positions_m[1, user] - positions_m[1, other]
            if area.torus:
                dx_m, dy_m = shortest_m(dx_m, area.width_m), shortest_m(dy_m, area.height_m)
            if dx_m * dx_m + dy_m * dy_m < _REACH_M**2 and present[user] and present[other]:
                weight = exp(-math.sqrt(dx_m * dx_m + dy_m * dy_m) / _NEARBY_M)
                for bs in range(sites):
                    own, theirs = user * sites + bs, other * sites + bs
                    readings[own, LOS_NEARBY] += weight * excess[theirs]
                    readings[theirs, LOS_NEARBY] += weight * excess[own]


@inline
def _place(radio: Radio, distance_m: float, budget_db: float, row: Floats32) -> None:
    model = radio.propagation
    los_db, nlos_db = median_losses_db(model, squared_range_m2(model, distance_m, 0.0))
    row[DISTANCE_M], row[REFERENCE_DB], row[NLOS_DB] = (
        distance_m,
        budget_db - los_db,
        los_db - nlos_db,
    )


@inline
def _nats(radio: Radio, snr_db: float) -> float:
    station = radio.rules.stations[0]
    return min(log(1 + from_db(snr_db)), station.max_nats) if snr_db >= station.min_snr_db else 0.0


@stage
def _sharpen(
    radio: Radio,
    error_db: float,
    snr_db: Floats32,
    time: Floats32,
    admitted: Flags,
    rate_mbps: float,
    scratch: Floats,
    rows: Floats32,
) -> None:
    """One user's rate is exact: less what its other links carried, it gives each link's SNR."""
    rules, held = radio.rules, 0
    for bs in range(len(time)):
        held += admitted[bs] != 0
    station, useful = rules.stations[0], useful_share(rules, 0, held)
    per_nat, mbps, doubt_mbps = scratch[0], scratch[1], scratch[2]
    for bs in range(len(time)):
        per_nat[bs] = mbps[bs] = doubt_mbps[bs] = 0.0
        if admitted[bs] and useful > 0:
            per_nat[bs] = useful * station.bandwidth_mhz / math.log(2) * time[bs]
            low, high = snr_db[bs] - 2 * error_db, snr_db[bs] + 2 * error_db
            mbps[bs] = per_nat[bs] * _nats(radio, np.float64(snr_db[bs]))
            doubt_mbps[bs] = per_nat[bs] * (_nats(radio, high) - _nats(radio, low)) / 4
    for bs in range(len(time)):
        if per_nat[bs] > 0 and rows[bs, FRESH]:
            left_mbps, doubt2 = np.float64(rate_mbps), (1e-6 * rate_mbps) ** 2
            for other in range(len(time)):
                left_mbps -= mbps[other] * (other != bs)
                doubt2 += doubt_mbps[other] ** 2 * (other != bs)
            nats = min(left_mbps / per_nat[bs], 50.0)
            trust = 1 / (1 + doubt2 * (DB_PER_NEPER / per_nat[bs] / error_db) ** 2)
            if nats < _nats(radio, station.min_snr_db) / 2:
                rows[bs, DEAD] = trust
                continue
            if nats > 0.999 * station.max_nats:  # a capped rate does not tell the SNR
                continue
            off_db = DB_PER_NEPER * math.log(math.expm1(nats)) - snr_db[bs]
            if abs(off_db) * math.sqrt(trust) < _PLAUSIBLE_ERRORS * error_db:
                rows[bs, LEVEL_DB] += trust * off_db
                rows[bs, TRUST] = trust
