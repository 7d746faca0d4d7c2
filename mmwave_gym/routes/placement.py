"""Recorded routes in a network's own frame, and whether they stay inside it."""

import warnings
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from mmwave_gym.inputs.projection import flat_map_m
from mmwave_gym.maps.channel_map import REACH_M, ChannelMap
from mmwave_gym.maps.fields import allowed_points
from mmwave_gym.routes.samples import TIME, US_PER_S, VISIT, X, Y
from mmwave_gym.routes.trajectories import Trajectories
from mmwave_gym.typing import Floats

if TYPE_CHECKING:
    from mmwave_gym.config import Config

Pair = tuple[float, float]

_SLACK_M = 15.0  # SUMO's lanes lie beside a road's line, which may be the area's edge
_STEP_M = 1.0
_PART_SAMPLES = 20_000


class ListedSites(list[list[float]]):
    """`bs_positions` from a list of sites, whose own coordinates trajectories then share.

    Attributes:
        frame: the fields `origin_m` and, for degrees, `origin_deg`.
    """

    frame: dict[str, list[float]]


def implied(routes: Trajectories, city: ChannelMap | None) -> dict[str, Any]:
    """The defaults that they give to other fields. Windows of time keep the tests apart."""
    return {"num_users": routes.most_users} | ({"map_points": "all"} if city else {})


def refuse_other_movement(config: "Config") -> None:
    if config.trajectories is None:
        return
    for name in (
        *("mobility_model", "speed_m_s", "velocity_memory_s", "mean_stay_s"),
        *("user_positions", "user_count", "clusters"),
    ):
        if getattr(config, name) != type(config).model_fields[name].default:
            raise ValueError(
                f"{name} contradicts trajectories, which say who is where: leave it out"
            )


def check_fit(config: "Config") -> None:
    """Raise a `ValueError` if its trajectories need more rows or more room than it has."""
    routes = config.trajectories
    if routes is None:
        return
    if routes.most_users > config.num_users:
        raise ValueError(
            f"{routes.source} has {routes.most_users:,} users at once, and there are only rows "
            f"for num_users={config.num_users:,}: raise that, or leave it out"
        )
    origin = config.origin_m, config.origin_deg
    if config.channel_map is None:
        _check_area(routes, *origin, config.size_m)
    else:
        _check_streets(routes, *origin, config.channel_map, config.map_points or "all")


@lru_cache(maxsize=2)
def placed(routes: Trajectories, origin_m: Pair | None, origin_deg: Pair | None) -> Floats:
    """`Visits.samples`, with positions in the network's metres."""
    if routes.geographic and origin_deg is None:
        raise ValueError(
            f"{routes.source} is in latitude and longitude, so it needs sites in degrees too: use "
            "--sites or mmwave_bench.read_network, or place it with origin_deg=(lon, lat)"
        )
    if origin_deg is not None and not routes.geographic:
        raise ValueError(
            f"{routes.source} is in metres, but the sites are in latitude and longitude "
            "(origin_deg): give both in degrees, as SUMO does with --fcd-output.geo"
        )
    if origin_m is None and origin_deg is None:
        return routes.visits.samples
    samples = routes.visits.samples.copy()
    for first in range(0, len(samples), _PART_SAMPLES):
        positions = samples[first : first + _PART_SAMPLES, X : Y + 1]
        if origin_deg is not None:
            positions[:] = flat_map_m(positions, np.array(origin_deg))
        positions[:] = (positions + (origin_m or 0)).round(6)
    return samples


@lru_cache(maxsize=2)
def _check_area(
    routes: Trajectories, origin_m: Pair | None, origin_deg: Pair | None, size_m: Pair
) -> None:
    samples = placed(routes, origin_m, origin_deg)
    at_m = samples[:, X : Y + 1]
    inside = ((at_m >= -_SLACK_M) & (at_m <= np.add(size_m, _SLACK_M))).all(axis=1)
    if not inside.all():
        low_m, high_m = at_m.min(axis=0), at_m.max(axis=0)
        raise ValueError(
            f"{_where(routes, samples[inside.argmin()])}, outside the area of {size_m[0]:g} × "
            f"{size_m[1]:g} m. The routes reach from {_rounded(low_m)} to {_rounded(high_m)}. "
            "Shift them with origin_m, enlarge the network, or give them together with a list of "
            "sites (--sites, or read_network(sites, trajectories=...)), whose area then holds them."
        )


@lru_cache(maxsize=2)
def _check_streets(
    routes: Trajectories,
    origin_m: Pair | None,
    origin_deg: Pair | None,
    city: ChannelMap,
    points: str,
) -> None:
    from scipy.spatial import KDTree

    from mmwave_gym.maps.streets import along, crosses_building

    samples, tree = (
        placed(routes, origin_m, origin_deg),
        KDTree(city.points[allowed_points(city, points)]),
    )

    def check(places: Floats, reach_m: float) -> None:
        off_m = tree.query(places[:, X : Y + 1], distance_upper_bound=reach_m)[0]
        for place in places[np.isinf(off_m)][:1]:
            among = "" if points == "all" else f" among map_points={points!r}"
            raise ValueError(
                f"{_where(routes, place)}, outside the streets of the channel map: its nearest "
                f"point{among} is {tree.query(place[X : Y + 1])[0]:,.0f} m away, and the limit is "
                f"{REACH_M:g} m. Check that both have one frame, which origin_m can shift."
            )

    crossings = []
    for first in range(0, len(samples), _PART_SAMPLES):
        some = samples[first : first + _PART_SAMPLES + 1]
        check(some, REACH_M)
        steps = np.flatnonzero(some[1:, VISIT] == some[:-1, VISIT])
        ends_m = some[steps, X : Y + 1], some[steps + 1, X : Y + 1]
        stretch, at_m = along(*ends_m, _STEP_M)
        between = some[steps[stretch]]
        between[:, X : Y + 1] = at_m
        check(between, REACH_M - _STEP_M / 2)
        crossings.append(some[steps[crosses_building(city, *ends_m)]])
    if len(crossed := np.concatenate(crossings)):
        warnings.warn(
            f"{_where(routes, crossed[0])}, and its next step touches a building. On such steps "
            f"({len(crossed):,} in all), a user has the channel of the nearest point in a street.",
            stacklevel=2,
        )


def _where(routes: Trajectories, sample: Floats) -> str:
    name = routes.visits.names[int(sample[VISIT])]
    return (
        f"{routes.source}: {sample[TIME] / US_PER_S:g} s after the first time, "
        f"{f'{name!r:.40}' if name else 'the user'} is at {_rounded(sample[X : Y + 1])}"
    )


def _rounded(at_m: Floats) -> str:
    return "({:.0f}, {:.0f})".format(*at_m)
