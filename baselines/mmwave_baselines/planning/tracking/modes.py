"""A switching Kalman filter for each link, which merges its histories into four modes a slot.

A link is LOS or not, and clear or blocked. Each mode has a chance, and a normal law for both the
LOS and the NLOS shadowing. They are kept as moments times the chance, so time acts linearly.
"""

import math
from typing import NamedTuple

from mmwave_gym.config import Config
from mmwave_gym.kernels.elementary import LN_2, divide, exp, from_db, log, sqrt
from mmwave_gym.kernels.intrinsics import use_wide_vectors
from mmwave_gym.kernels.jit import inline, stage
from mmwave_gym.kernels.path_loss import los_chance, median_losses_db, squared_range_m2
from mmwave_gym.kernels.pedestrians import blockage_law
from mmwave_gym.kernels.radio import Propagation
from mmwave_gym.physics import DECORRELATION_M, Physics
from mmwave_gym.typing import Floats, Floats32

MODES = 4  # 2 × NLOS + blocked
MOMENTS = 5  # the chance; then the shadowing and its square, for LOS and for NLOS
# Rows of what the geometry says about a link.
DISTANCE, LOS_DB, NLOS_DB, LOS_CHANCE, BLOCKED_CHANCE, BLOCKED_MEMORY, PRIORS = range(7)

_TINY = 1e-30
# Floors, so that a channel that does not follow the model can still be learned.
_LEAST_CHANCE, _LEAST_SHADOWING_DB, _LEAST_STEP_M, _LEAST_ERROR_DB = 1e-9, 1.0, 0.005, 0.1
# How often the LOS state is drawn anew, over the deviation of its field's step. Fitted.
_LOS_RENEWAL = 0.3


class Dynamics(NamedTuple):
    shadowing_db2: tuple[float, float]  # variances, LOS and NLOS
    shadowing_memory: tuple[float, float]  # correlations over a slot
    los_memory: float
    odds_per_m: float
    endings_per_slot: float
    loss_db: float
    error_db2: float
    min_snr_db: float
    useful_mhz: float
    max_nats: float = math.inf


def dynamics_of(config: Config) -> Dynamics:
    """For a network of one tier."""
    speed_m_s = config.trajectories.visits.speed_m_s if config.trajectories else config.speed_m_s
    physics, step_m = Physics.of(config), max(speed_m_s * config.slot_s, _LEAST_STEP_M)
    lengths_m = DECORRELATION_M[config.path_loss_model]
    los, nlos, state = (math.exp(-step_m / length_m) for length_m in lengths_m)
    return Dynamics(
        shadowing_db2=(
            max(config.shadowing_los_db, _LEAST_SHADOWING_DB) ** 2,
            max(config.shadowing_nlos_db, _LEAST_SHADOWING_DB) ** 2,
        ),
        shadowing_memory=(los, nlos),
        los_memory=min(state, 1 - _LOS_RENEWAL * math.sqrt(2 * (1 - state))),
        odds_per_m=float(physics.blockage_odds_per_m[0]),
        endings_per_slot=config.slot_s / config.blockage_duration_s,
        loss_db=config.blockage_loss_db,
        error_db2=max(config.measurement_error_db, _LEAST_ERROR_DB) ** 2,
        min_snr_db=config.min_snr_db,
        useful_mhz=float(physics.useful_mhz[0]),
        max_nats=float(physics.max_efficiency[0]) * LN_2,
    )


@stage
def fill_priors(model: Propagation, law: Dynamics, budget_db: Floats, priors: Floats) -> None:
    """Fill the rows of `priors` from its distances."""
    use_wide_vectors()
    ground_m, los_db, nlos_db = priors[DISTANCE], priors[LOS_DB], priors[NLOS_DB]
    for link in range(len(ground_m)):
        range_m2 = squared_range_m2(model, ground_m[link], 0.0)
        left_db = budget_db[link] - model.rain_db_per_m * sqrt(range_m2)
        direct_db, around_db = median_losses_db(model, range_m2)
        los_db[link], nlos_db[link] = left_db - direct_db, left_db - max(around_db, direct_db)
    los, blocked, memory = priors[LOS_CHANCE], priors[BLOCKED_CHANCE], priors[BLOCKED_MEMORY]
    for link in range(len(ground_m)):
        chance = los_chance(model, ground_m[link])
        los[link] = 1.0 if model.always_los else (0.0 if model.never_los else min(chance, 0.999))
    for link in range(len(ground_m)):
        odds = law.odds_per_m * ground_m[link]
        blocked[link], memory[link] = blockage_law(odds, law.endings_per_slot)


@stage
def forget(law: Dynamics, priors: Floats, moments: Floats, link: int, doubt_db2: float) -> None:
    """Give a link the stationary law. `moments` is (MODES, MOMENTS, links)."""
    los, blocked = priors[LOS_CHANCE, link], priors[BLOCKED_CHANCE, link]
    for mode in range(MODES):
        chance = (1 - los if mode >> 1 else los) * (blocked if mode & 1 else 1 - blocked)
        moments[mode, 0, link] = chance = max(chance, _LEAST_CHANCE)
        for kind in range(2):
            moments[mode, 1 + 2 * kind, link] = 0.0
            moments[mode, 2 + 2 * kind, link] = chance * (law.shadowing_db2[kind] + doubt_db2)


@stage
def advance(law: Dynamics, priors: Floats, moments: Floats) -> None:
    """Let a slot pass."""
    use_wide_vectors()
    los, blocked, memory = priors[LOS_CHANCE], priors[BLOCKED_CHANCE], priors[BLOCKED_MEMORY]
    for moment in range(MOMENTS):
        for side in range(2):
            off, on = moments[2 * side, moment], moments[2 * side + 1, moment]
            for link in range(len(on)):
                flow = (1 - memory[link]) * (blocked[link] * (on[link] + off[link]) - on[link])
                on[link], off[link] = on[link] + flow, off[link] - flow
        for side in range(2):
            on, off = moments[side, moment], moments[2 + side, moment]
            for link in range(len(on)):
                flow = (1 - law.los_memory) * (los[link] * (on[link] + off[link]) - on[link])
                on[link], off[link] = on[link] + flow, off[link] - flow
    for mode in range(MODES):
        for kind in range(2):
            kept, own = law.shadowing_memory[kind], moments[mode]
            chance, first, second = own[0], own[1 + 2 * kind], own[2 + 2 * kind]
            fresh_db2 = (1 - kept * kept) * law.shadowing_db2[kind]
            for link in range(len(chance)):
                first[link] *= kept
                second[link] = kept * kept * second[link] + fresh_db2 * chance[link]


@inline
def level(
    law: Dynamics, priors: Floats, moments: Floats, mode: int, link: int
) -> tuple[float, float]:
    """The mean and the variance of a link's SNR in dB, in one mode."""
    kind = mode >> 1
    scale = 1 / (moments[mode, 0, link] + _TINY)
    mean_db = moments[mode, 1 + 2 * kind, link] * scale
    variance_db2 = max(moments[mode, 2 + 2 * kind, link] * scale - mean_db * mean_db, 1e-4)
    return priors[LOS_DB + kind, link] + mean_db - law.loss_db * (mode & 1), variance_db2


@stage
def observe(
    law: Dynamics, priors: Floats, moments: Floats, link: int, seen_db: float, noise_db2: float
) -> None:
    """Bayes' rule, for a reading of a link's SNR with a normal error."""
    total = 0.0
    for mode in range(MODES):
        mean_db, variance_db2 = level(law, priors, moments, mode, link)
        miss_db, precision = seen_db - mean_db, 1 / (variance_db2 + noise_db2)
        likelihood = exp(-0.5 * miss_db * miss_db * precision) * sqrt(precision)
        own, first = moments[mode], 1 + 2 * (mode >> 1)
        chance, gain = own[0, link], variance_db2 * precision
        shadow_db = own[first, link] / (chance + _TINY) + gain * miss_db
        own[first, link] = chance * shadow_db
        own[first + 1, link] = chance * (shadow_db * shadow_db + (1 - gain) * variance_db2)
        for moment in range(MOMENTS):
            own[moment, link] *= likelihood
        total += own[0, link]
    for mode in range(MODES):
        scale = max(1 / total, _LEAST_CHANCE / (moments[mode, 0, link] + 1e-290))
        for moment in range(MOMENTS):
            moments[mode, moment, link] *= scale


@inline
def above(law: Dynamics, mean_db: float, spread_db: float) -> tuple[float, float]:
    """For a normal SNR: the chance that it reaches `min_snr_db`, and about its mean rate if so."""
    z = min(max(divide(mean_db - law.min_snr_db, spread_db), -4.0), 8.0)
    chance = divide(1.0, 1 + exp(-z * (1.5976 + 0.070566 * z * z)))
    lift_db = spread_db * divide(0.3989423 * exp(-0.5 * z * z), chance)
    typical_db = max(mean_db + lift_db, law.min_snr_db)
    nats = min(log(1 + from_db(typical_db)), law.max_nats)
    return chance * (z > -4), law.useful_mhz / LN_2 * nats


@stage
def describe(
    law: Dynamics, priors: Floats, moments: Floats, modes: Floats32, summary: Floats32
) -> None:
    """Fill `modes` (3, MODES, links) and `summary` (7, links), in the order of `Beliefs`."""
    use_wide_vectors()
    summary.fill(0)
    blocked, los, clear_db, doubt_db = summary[0], summary[1], summary[2], summary[3]
    usable, rate_mbps, distance_m = summary[4], summary[5], summary[6]
    links = len(blocked)
    for mode in range(MODES):
        chance, snr_db, spread_db = modes[0, mode], modes[1, mode], modes[2, mode]
        for link in range(links):
            chance[link] = min(moments[mode, 0, link], 1.0)
        for link in range(links):
            snr_db[link], variance_db2 = level(law, priors, moments, mode, link)
            spread_db[link] = sqrt(variance_db2)
        for link in range(links):
            works, mbps = above(law, snr_db[link], spread_db[link])
            usable[link] += chance[link] * works
            rate_mbps[link] += chance[link] * works * mbps
        for link in range(links):
            blocked[link] += chance[link] * (mode & 1)
            los[link] += chance[link] * (mode < 2)
        for link in range(links):
            clear_db[link] += chance[link] * (snr_db[link] + law.loss_db * (mode & 1))
    for mode in range(MODES):
        chance, snr_db, spread_db = modes[0, mode], modes[1, mode], modes[2, mode]
        for link in range(links):
            off_db = snr_db[link] + law.loss_db * (mode & 1) - clear_db[link]
            doubt_db[link] += chance[link] * (off_db * off_db + spread_db[link] * spread_db[link])
    for link in range(links):
        doubt_db[link], distance_m[link] = sqrt(doubt_db[link]), priors[DISTANCE, link]
