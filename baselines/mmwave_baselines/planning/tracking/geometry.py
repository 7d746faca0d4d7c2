"""What the current bearings tell of each link, whatever the age of its report."""

from mmwave_gym.kernels.antenna import gain_back_db, main_lobe_db
from mmwave_gym.kernels.elementary import cos_sin, sqrt
from mmwave_gym.kernels.intrinsics import use_wide_vectors
from mmwave_gym.kernels.jit import inline, stage
from mmwave_gym.kernels.placement import shortest_m
from mmwave_gym.kernels.radio import Radio
from mmwave_gym.typing import Floats, Floats32, Ints

_AGREEMENT_RAD = 1e-3
_LEAST_CROSSING = 0.02  # the sine of the angle between two bearings that fix a position
_PARTNERS = 4  # how many crossings to try before giving up


@stage
def aim(
    radio: Radio, bs_beam: Ints, user_beam: Ints, off_deg: Floats32, rays: Floats, budget_db: Floats
) -> None:
    """Fill each link's direction from its BS, (2, links), and its SNR with no path loss."""
    use_wide_vectors()
    bs, user, x, y = radio.bs_antenna, radio.user_antenna, rays[0], rays[1]
    for link in range(len(budget_db)):
        x[link], y[link] = cos_sin((bs_beam[link] * bs.width_deg + off_deg[link]) * (1 / 360))
    for link in range(len(budget_db)):
        outward_deg = bs_beam[link] * bs.width_deg + off_deg[link]
        gain_db = main_lobe_db(bs, off_deg[link]) + gain_back_db(user, outward_deg, user_beam[link])
        budget_db[link] = radio.propagation.power_over_noise_db + gain_db


@stage
def locate(radio: Radio, x: Floats, y: Floats, anchor: int, distance_m: Floats) -> bool:
    """Fill one user's ground distances, if its bearings meet in a point on the `anchor` BS's ray.

    Otherwise `distance_m` stays as it is.
    """
    area, sites_m, tried = radio.area, radio.sites_m, 0
    reach = int(area.torus)
    for other in range(len(x)):
        sine = x[anchor] * y[other] - y[anchor] * x[other]
        if abs(sine) < _LEAST_CROSSING:
            continue
        dx_m, dy_m = _from_site(radio, anchor, sites_m[other, 0], sites_m[other, 1])
        for across in range(-reach, reach + 1):
            for up in range(-reach, reach + 1):
                image_x_m, image_y_m = dx_m + across * area.width_m, dy_m + up * area.height_m
                range_m = (image_x_m * y[other] - image_y_m * x[other]) / sine
                x_m = sites_m[anchor, 0] + range_m * x[anchor]
                y_m = sites_m[anchor, 1] + range_m * y[anchor]
                if range_m >= 0 and _agrees(radio, x, y, x_m, y_m):
                    for bs in range(len(x)):
                        east_m, north_m = _from_site(radio, bs, x_m, y_m)
                        distance_m[bs] = sqrt(east_m * east_m + north_m * north_m)
                    return True
        tried += 1
        if tried == _PARTNERS:
            break
    return False


@inline
def _from_site(radio: Radio, bs: int, x_m: float, y_m: float) -> tuple[float, float]:
    dx_m, dy_m = x_m - radio.sites_m[bs, 0], y_m - radio.sites_m[bs, 1]
    if radio.area.torus:
        return shortest_m(dx_m, radio.area.width_m), shortest_m(dy_m, radio.area.height_m)
    return dx_m, dy_m


@inline
def _agrees(radio: Radio, x: Floats, y: Floats, x_m: float, y_m: float) -> bool:
    for bs in range(len(x)):
        dx_m, dy_m = _from_site(radio, bs, x_m, y_m)
        if abs(dx_m * y[bs] - dy_m * x[bs]) > _AGREEMENT_RAD * (dx_m * x[bs] + dy_m * y[bs]):
            return False
    return True
