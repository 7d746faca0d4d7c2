"""Spatially consistent fading: Gaussian random fields over the ground, three for each BS.

A field is a sum of plane waves with normal amplitudes, so its value at any point is exactly
standard normal. The wave numbers follow the spectrum of exp(-distance / decorrelation), which makes
that the autocorrelation. The BSs share the waves and have independent amplitudes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.arrays import fetch_ahead
from mmwave_gym.kernels.draws import FIELD, normals_and_uniform, split, uniform
from mmwave_gym.kernels.elementary import cos_sin
from mmwave_gym.kernels.intrinsics import LANES, ROWS, use_wide_vectors, weigh_rows
from mmwave_gym.kernels.jit import hot_kernel, stage
from mmwave_gym.kernels.radio import Area
from mmwave_gym.typing import Floats

_WAVES = ROWS // 2
_AHEAD_BYTES = 4096  # amplitudes are read in order, but too fast for the processor to foresee
WORK = (ROWS + 4) * LANES  # the size of `fading_at`'s scratch


class Fields(NamedTuple):
    turns_per_m: Floats  # (episodes, 3, waves, 2)
    amplitudes: Floats  # (episodes, 3, BSs, 2 × waves): of each wave's sine, then its cosine


def blank_fields(sites: int) -> Fields:
    """For one episode."""
    return Fields(np.zeros((3, _WAVES, 2)), np.zeros((3, sites, ROWS)))


@hot_kernel
def draw_fields(
    area: Area,
    decorrelation_m: tuple[float, float, float],
    fields: Fields,
    rows: NDArray[np.int64],
    keys: NDArray[np.uint64],
) -> None:
    """The three fields are the LOS shadowing, the NLOS shadowing and the LOS state."""
    for row in rows:
        for kind in range(3):
            turns_per_m, amplitudes = fields.turns_per_m[row, kind], fields.amplitudes[row, kind]
            key = split(keys[row], FIELD)
            for wave in range(_WAVES):
                stream = split(key, kind * _WAVES + wave)
                along = _wave(area, stream, decorrelation_m[kind], wave)
                turns_per_m[wave, 0], turns_per_m[wave, 1] = along
                for site in range(len(amplitudes)):
                    first, second, _ = normals_and_uniform(stream, site + 1)
                    amplitudes[site, 2 * wave] = second / math.sqrt(_WAVES)
                    amplitudes[site, 2 * wave + 1] = first / math.sqrt(_WAVES)


@stage
def _wave(area: Area, stream: np.uint64, length_m: float, wave: int) -> tuple[float, float]:
    # One wave from each quantile band of the spectrum, whose tail is 1 / sqrt(1 + (k d)²).
    tail = (wave + 1 - uniform(stream, 0)) / _WAVES
    turns_per_m = math.sqrt(1 / (tail * tail) - 1) / (2 * math.pi * length_m)
    cosine, sine = cos_sin(uniform(stream, 1))
    along_x, along_y = turns_per_m * cosine, turns_per_m * sine
    if area.torus:  # whole periods, so that there is no jump at the seam
        along_x = np.floor(along_x * area.width_m + 0.5) / area.width_m
        along_y = np.floor(along_y * area.height_m + 0.5) / area.height_m
    return along_x, along_y


@stage
def fading_at(fields: Fields, row: int, positions_m: Floats, work: Floats, normals: Floats) -> None:
    """Fill `normals`, (3, links), with the fields' values for these users."""
    use_wide_vectors()
    sites = fields.amplitudes.shape[2]
    x_m, y_m, sums = work[:LANES], work[LANES : 2 * LANES], work[2 * LANES : 4 * LANES]
    table = work[4 * LANES :]
    for first in range(0, len(positions_m), LANES):
        users = min(LANES, len(positions_m) - first)
        for lane in range(users):
            x_m[lane], y_m[lane] = positions_m[first + lane, 0], positions_m[first + lane, 1]
        for kind in range(3):
            amplitudes = fields.amplitudes[row, kind]
            _fill_waves(fields.turns_per_m[row, kind], x_m, y_m, table)
            values = normals[kind, first * sites :]
            for site in range(0, sites, 2):
                other = min(site + 1, sites - 1)
                fetch_ahead(amplitudes[site : site + 2], _AHEAD_BYTES)
                weigh_rows(amplitudes[site], amplitudes[other], table, sums)
                for lane in range(users):
                    values[np.uint64(lane * sites + site)] = sums[lane]
                    values[np.uint64(lane * sites + other)] = sums[LANES + lane]


@stage
def _fill_waves(turns_per_m: Floats, x_m: Floats, y_m: Floats, table: Floats) -> None:
    """The sines of all waves at all the points, and then their cosines."""
    use_wide_vectors()
    sine, cosine = table[: _WAVES * LANES], table[_WAVES * LANES :]
    for wave in range(_WAVES):
        along_x, along_y = turns_per_m[wave, 0], turns_per_m[wave, 1]
        turns = sine[wave * LANES :]
        for lane in range(len(x_m)):  # with a constant length, it would be unrolled instead
            turns[lane] = along_x * x_m[lane] + along_y * y_m[lane]
    for index in range(len(sine)):
        cosine[index], sine[index] = cos_sin(sine[index])
