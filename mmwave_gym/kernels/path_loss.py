"""Path loss in the form of 3GPP TR 38.901, and rain."""

import math

import numpy as np

from mmwave_gym.kernels.arrays import set_all
from mmwave_gym.kernels.draws import FADING, normals_and_uniform, split
from mmwave_gym.kernels.elementary import divide, exp, log, sqrt
from mmwave_gym.kernels.intrinsics import use_wide_vectors
from mmwave_gym.kernels.jit import inline, stage
from mmwave_gym.kernels.radio import Propagation
from mmwave_gym.typing import Flags, Floats

_LOG10_SQRT_E = 0.5 / math.log(10)
_STEEPER_DB = 18.0  # for each decade beyond the breakpoint
_ROUGH = 0.003  # more than the errors of the two rough curves together


@stage
def draw_fading(
    key: np.uint64, first_link: int, los_normal: Floats, nlos_normal: Floats, los_uniform: Floats
) -> None:
    """The three random numbers of each link: two for shadowing and one for the LOS state."""
    use_wide_vectors()
    stream = split(key, FADING)
    for link in range(len(los_normal)):
        drawn = normals_and_uniform(stream, first_link + link)
        los_normal[link], nlos_normal[link], los_uniform[link] = drawn


@inline
def los_chance(model: Propagation, ground_m: float) -> float:
    near = divide(18.0, max(ground_m, 18.0))
    return near + (1 - near) * exp(ground_m * -model.los_decay_per_m)


@inline
def _los_chance(model: Propagation, dx_m: float, dy_m: float) -> float:
    return los_chance(model, sqrt(dx_m * dx_m + dy_m * dy_m))


@stage
def mark_line_of_sight(
    model: Propagation, dx_m: Floats, dy_m: Floats, los_uniform: Floats, los: Flags
) -> None:
    use_wide_vectors()
    for link in range(len(los)):
        drawn = los_uniform[link] <= _los_chance(model, dx_m[link], dy_m[link])
        los[link] = model.always_los | (drawn & (not model.never_los))


@inline
def _rough_decay(x: np.float32) -> np.float32:
    """exp(-x) for x ≥ 0, within 0.0011."""
    power = np.float32(1) - min(x, np.float32(60)) * np.float32(1 / 256)
    for _ in range(8):
        power *= power
    return power


@stage
def mark_line_of_sight_from_normals(
    model: Propagation, dx_m: Floats, dy_m: Floats, normal: Floats, los: Flags
) -> None:
    """The same, where the uniform number is the normal distribution function of `normal`."""
    use_wide_vectors()
    if model.always_los or model.never_los:
        set_all(los, model.always_los)
        return
    # The C library's erfc is slow. Rough float32 curves for both sides settle all but close calls.
    f32 = np.float32
    for link in range(len(los)):
        x, east_m, north_m = f32(normal[link]), f32(dx_m[link]), f32(dy_m[link])
        ground_m = np.sqrt(east_m * east_m + north_m * north_m)
        near = f32(18) / max(ground_m, f32(18))
        chance = near + (f32(1) - near) * _rough_decay(ground_m * f32(model.los_decay_per_m))
        odds = _rough_decay(abs(x) * (f32(1.5976) + f32(0.070566) * x * x))
        lead = chance - (odds if x < 0 else f32(1)) / (f32(1) + odds)
        los[link] = np.int8(lead > f32(-_ROUGH)) + np.int8(abs(lead) < f32(_ROUGH))
    for link in range(len(los)):
        if los[link] > 1:
            exact = math.erfc(-normal[link] / 2**0.5) / 2
            los[link] = exact <= _los_chance(model, dx_m[link], dy_m[link])


@inline
def squared_range_m2(model: Propagation, dx_m: float, dy_m: float) -> float:
    # At least 1 m, the formula's reference distance, so that the loss stays finite.
    height_m = model.height_difference_m
    return max(dx_m * dx_m + dy_m * dy_m + height_m * height_m, 1.0)


@inline
def median_losses_db(model: Propagation, range_m2: float) -> tuple[float, float]:
    """The LOS and the NLOS formula at a squared range, with no shadowing."""
    decades = log(range_m2) * _LOG10_SQRT_E
    beyond_db = _STEEPER_DB * max(decades - model.breakpoint_decades, 0.0)
    los_db = model.los_at_1m_db + model.los_slope_db * decades + beyond_db
    nlos_db = model.nlos_at_1m_db + model.nlos_slope_db * decades
    return los_db, nlos_db if model.max_after_shadowing else max(los_db, nlos_db)


@stage
def path_loss(
    model: Propagation,
    dx_m: Floats,
    dy_m: Floats,
    los_normal: Floats,
    nlos_normal: Floats,
    los: Flags,
    clear_db: Floats,
    loss_db: Floats,
) -> None:
    """Fill `loss_db` with each link's path loss, and `clear_db` with its loss if it were LOS."""
    use_wide_vectors()
    for link in range(len(los)):
        los_db, nlos_db = median_losses_db(model, squared_range_m2(model, dx_m[link], dy_m[link]))
        los_db += model.shadowing_los_db * los_normal[link]
        nlos_db += model.shadowing_nlos_db * nlos_normal[link]
        nlos_db = max(los_db, nlos_db) if model.max_after_shadowing else nlos_db
        clear_db[link] = los_db
        loss_db[link] = los_db if los[link] else nlos_db


@stage
def add_rain(model: Propagation, dx_m: Floats, dy_m: Floats, loss_db: Floats) -> None:
    for link in range(len(loss_db)):
        range_m = math.sqrt(squared_range_m2(model, dx_m[link], dy_m[link]))
        loss_db[link] += model.rain_db_per_m * range_m
