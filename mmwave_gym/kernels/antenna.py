"""Beam selection and antenna gain."""

import numpy as np

from mmwave_gym.kernels.elementary import bearing_deg
from mmwave_gym.kernels.intrinsics import use_wide_vectors
from mmwave_gym.kernels.jit import inline, stage
from mmwave_gym.kernels.placement import shortest_m
from mmwave_gym.kernels.radio import Antenna
from mmwave_gym.typing import Floats, Floats32, Ints


@inline
def _nearest_beam(antenna: Antenna, direction_deg: float) -> tuple[np.int32, float]:
    """The beam for a direction in [0, 720), and the direction's offset from its boresight."""
    beam = np.floor(direction_deg * (1 / antenna.width_deg) + 0.5)
    wrapped = beam - antenna.beams if beam >= antenna.beams else beam
    return np.int32(wrapped), direction_deg - beam * antenna.width_deg


@inline
def main_lobe_db(antenna: Antenna, misalignment_deg: float) -> float:
    lost_db = antenna.rolloff_db_per_deg2 * misalignment_deg * misalignment_deg
    return max(antenna.peak_db - lost_db, antenna.floor_db)


@inline
def gain_back_db(user: Antenna, outward_deg: float, beam: int) -> float:
    """The gain of a user's `beam` on a path that left the BS in the direction `outward_deg`."""
    offset_deg = abs(shortest_m(outward_deg + 180 - beam * user.width_deg, 360.0))
    # A bent path's offset at the user is not observed: take the one with the mean gain.
    bent = offset_deg >= user.width_deg / 2 + 1e-3
    return main_lobe_db(user, user.width_deg / 12**0.5 if bent else offset_deg)


@stage
def point_beams(
    bs: Antenna,
    user: Antenna,
    dx_m: Floats,
    dy_m: Floats,
    bs_beam: Ints,
    user_beam: Ints,
    misalignment_deg: Floats32,
    bs_gain_db: Floats,
    user_gain_db: Floats,
) -> None:
    """Pick the nearest beam at both ends of each link, and give its gain."""
    use_wide_vectors()
    for link in range(len(dx_m)):
        outward_deg = bearing_deg(dx_m[link], dy_m[link])
        bs_beam[link], offset_deg = _nearest_beam(bs, outward_deg)
        misalignment_deg[link] = offset_deg
        bs_gain_db[link] = main_lobe_db(bs, offset_deg)
        back_deg = outward_deg + 180 if outward_deg < 180 else outward_deg - 180
        user_beam[link], offset_deg = _nearest_beam(user, back_deg)
        user_gain_db[link] = main_lobe_db(user, offset_deg)


@stage
def point_along(
    antenna: Antenna, direction_deg: Floats, beam: Ints, offset_deg: Floats32, gain_db: Floats
) -> None:
    """One end of `point_beams`, for paths whose directions in [0, 360] are known."""
    use_wide_vectors()
    for link in range(len(direction_deg)):
        beam[link], offset = _nearest_beam(antenna, direction_deg[link])
        offset_deg[link], gain_db[link] = offset, main_lobe_db(antenna, offset)
