"""The channel of a `ChannelMap`: users stand on its points, and get those points' paths."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.channels.base import Source
from mmwave_gym.channels.given import Given
from mmwave_gym.config import Config
from mmwave_gym.kernels.draws import MAP_POINT, USER_COUNT, poisson, split, uniform
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.generation import Supplied, generate_drops
from mmwave_gym.kernels.jit import hot_kernel
from mmwave_gym.kernels.nearest import Cells, cells_of, find_nearest
from mmwave_gym.kernels.radio import Area
from mmwave_gym.maps.channel_map import REACH_M, ChannelMap
from mmwave_gym.maps.fields import allowed_points, points_in_use
from mmwave_gym.typing import Flags, Floats

Indices = NDArray[np.int64]

# Paths are gathered for about this many links at a time, so that they are still in cache for use.
_PART_LINKS = 16_000


class Mapped(Source):
    """Each user takes one of the points that `map_points` allows, evenly and independently.

    A user that moves has the paths of the nearest of those.
    """

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        assert config.channel_map is not None
        self._map = config.channel_map
        self._allowed = np.flatnonzero(allowed_points(self._map, points_in_use(config)))

    def place(self, drops: DropArrays, rows: Indices, keys: NDArray[np.uint64]) -> None:
        points = np.zeros((len(rows), self.config.max_users), np.int64)
        _draw_points(self._radio.area, self._allowed, rows, keys, points, drops.present)
        drops.positions_m[rows] = self._map.points[points]

    def fill(
        self, drops: DropArrays, rows: Indices, keys: NDArray[np.uint64], given: Given
    ) -> None:
        points = np.zeros((len(rows), self.config.max_users), np.int64)
        if given.slots is not None:
            self._find_nearest(drops, rows, points)
        elif given.positions_m is None or given.present is None:
            _draw_points(self._radio.area, self._allowed, rows, keys, points, drops.present)
        else:
            present = given.present > 0
            points[:, present] = self._map.point_numbers(given.positions_m[present])
        self.fill_at(drops, rows, keys, points, given)

    def fill_at(
        self,
        drops: DropArrays,
        rows: Indices,
        keys: NDArray[np.uint64],
        points: Indices,
        given: Given,
    ) -> None:
        """Complete the `rows` of `drops`, whose users have the paths of (rows, users) `points`."""
        where_m, tables = _tables(self._map)
        if given.slots is not None:  # users that move stay between the points
            where_m = where_m[:0]
        links = points.shape[1] * tables.shape[2]
        step = max(1, min(_PART_LINKS // links, len(rows)))
        paths = np.empty((3, step, links))
        supplied = Supplied(paths[0], departure_deg=paths[1], arrival_deg=paths[2])
        for first in range(0, len(rows), step):
            part = slice(first, first + step)
            _gather(where_m, tables, rows[part], points[part], drops.positions_m, paths)
            generate_drops(
                self._radio, drops, rows[part], keys, False, given.observe, supplied, None
            )

    def _find_nearest(self, drops: DropArrays, rows: Indices, points: Indices) -> None:
        if find_nearest(self._cells, REACH_M, drops.positions_m, rows, points):
            for at_m in drops.positions_m[rows][(points < 0) & (drops.present[rows] > 0)][:1]:
                raise ValueError(
                    f"a user has moved to {at_m.round(1).tolist()}, and the channel map has no "
                    f"point within {REACH_M:g} m among map_points={points_in_use(self.config)!r}: "
                    "keep it in those streets, or mark it as not present"
                )
            points[points < 0] = self._allowed[0]

    @cached_property
    def _cells(self) -> Cells:
        spacing_m = min(self._map._spacing_m(), REACH_M)
        return cells_of(self._map.points[self._allowed], self._allowed, spacing_m)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_cells"}


@lru_cache(maxsize=8)
def _tables(channel_map: ChannelMap) -> tuple[Floats, Floats]:
    """The points, and (points, 3, BSs) their losses, departures and arrivals, for the kernels."""
    angles_deg = np.stack([channel_map.departure_deg, channel_map.arrival_deg], axis=1)
    tables = np.concatenate([channel_map.path_loss_db[:, None], angles_deg % 360], axis=1)
    return channel_map.points.copy(), tables


@hot_kernel
def _draw_points(
    area: Area,
    allowed: Indices,
    rows: Indices,
    keys: NDArray[np.uint64],
    points: Indices,
    present: Flags,
) -> None:
    for number, row in enumerate(rows):
        count = users = points.shape[1]
        if area.poisson:
            count = poisson(split(keys[row], USER_COUNT), float(area.mean_users), users)
        stream = split(keys[row], MAP_POINT)
        for user in range(users):
            present[row, user] = user < count
            points[number, user] = allowed[int(uniform(stream, user) * len(allowed))]


@hot_kernel
def _gather(
    where_m: Floats,
    tables: Floats,
    rows: Indices,
    points: Indices,
    positions_m: Floats,
    paths: Floats,
) -> None:
    sites = tables.shape[2]
    for number, row in enumerate(rows):
        for user in range(points.shape[1]):
            point = np.uint64(points[number, user])
            if len(where_m):
                positions_m[row, user, 0] = where_m[point, 0]
                positions_m[row, user, 1] = where_m[point, 1]
            for site in range(sites):
                link = np.uint64(user * sites + site)
                paths[0, number, link] = tables[point, 0, site]
                paths[1, number, link] = tables[point, 1, site]
                paths[2, number, link] = tables[point, 2, site]
