"""Spatially consistent fading: Gaussian random fields over the ground, three for each BS.

A field is a sum of plane waves with normal amplitudes, so its value at any point is exactly
standard normal. The wave numbers follow the spectrum of exp(-distance / decorrelation), which makes
that the autocorrelation. The BSs share the waves and have independent amplitudes.
"""

import math
from typing import NamedTuple

import numpy as np

from mmwave_gym.kernels.draws import FIELD, normals_and_uniform, split, uniform
from mmwave_gym.kernels.elementary import cos_sin
from mmwave_gym.kernels.intrinsics import fma, use_wide_vectors
from mmwave_gym.kernels.jit import hot_kernel
from mmwave_gym.kernels.records import Area
from mmwave_gym.typing import Floats

# 3GPP TR 38.901, UMi: LOS shadowing, NLOS shadowing, LOS state.
DECORRELATION_M = (10.0, 13.0, 50.0)
_WAVES = 32


class Fields(NamedTuple):
    turns_per_m: Floats  # (3, waves, 2)
    amplitudes: Floats  # (3, waves, BSs, 2): of the cosine and the sine


@hot_kernel
def draw_fields(area: Area, sites: int, key: np.uint64) -> Fields:
    fields = Fields(np.empty((3, _WAVES, 2)), np.empty((3, _WAVES, sites, 2)))
    for kind in range(3):
        for wave in range(_WAVES):
            stream = split(split(key, FIELD), kind * _WAVES + wave)
            # One wave from each quantile band of the spectrum, whose tail is 1 / sqrt(1 + (k d)²).
            tail = (wave + 1 - uniform(stream, 0)) / _WAVES
            turns_per_m = math.sqrt(1 / (tail * tail) - 1) / (2 * math.pi * DECORRELATION_M[kind])
            cosine, sine = cos_sin(uniform(stream, 1))
            along_x, along_y = turns_per_m * cosine, turns_per_m * sine
            if area.torus:  # whole periods, so that there is no jump at the seam
                along_x = np.floor(along_x * area.width_m + 0.5) / area.width_m
                along_y = np.floor(along_y * area.height_m + 0.5) / area.height_m
            fields.turns_per_m[kind, wave, 0], fields.turns_per_m[kind, wave, 1] = along_x, along_y
            for site in range(sites):
                first, second, _ = normals_and_uniform(stream, site + 1)
                fields.amplitudes[kind, wave, site, 0] = first / math.sqrt(_WAVES)
                fields.amplitudes[kind, wave, site, 1] = second / math.sqrt(_WAVES)
    return fields


@hot_kernel
def fading_at(fields: Fields, positions_m: Floats) -> Floats:
    """(3, users, BSs): the LOS and NLOS shadowing normals, and the LOS-state uniform."""
    use_wide_vectors()
    users, sites = len(positions_m), fields.amplitudes.shape[2]
    fading = np.empty((3, users, sites))
    # Users run along the inner axis, padded to whole vector registers.
    lanes = (users + 15) // 16 * 16
    x_m, y_m, cosine, sine = np.zeros(lanes), np.zeros(lanes), np.empty(lanes), np.empty(lanes)
    total = np.empty((sites, lanes))
    for user in range(users):
        x_m[user], y_m[user] = positions_m[user, 0], positions_m[user, 1]
    for kind in range(3):
        total.fill(0.0)
        for wave in range(_WAVES):
            along_x, along_y = fields.turns_per_m[kind, wave, 0], fields.turns_per_m[kind, wave, 1]
            for lane in range(lanes):
                cosine[lane], sine[lane] = cos_sin(along_x * x_m[lane] + along_y * y_m[lane])
            for site in range(sites):
                first = fields.amplitudes[kind, wave, site, 0]
                second = fields.amplitudes[kind, wave, site, 1]
                for lane in range(lanes):
                    total[site, lane] = fma(
                        first, cosine[lane], fma(second, sine[lane], total[site, lane])
                    )
        for user in range(users):
            for site in range(sites):
                normal = total[site, user]
                fading[kind, user, site] = math.erfc(-normal / 2**0.5) / 2 if kind == 2 else normal
    return fading
