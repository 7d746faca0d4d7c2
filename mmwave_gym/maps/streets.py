"""Where users can move on a channel map: straight stretches between its points."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from mmwave_gym.maps.channel_map import REACH_M, ChannelMap
from mmwave_gym.support.limits import MAX_CORNERS, check_limit
from mmwave_gym.typing import Floats, Ints

Mask = NDArray[np.bool_]

LONGEST_M = 2 * REACH_M  # so a user on a stretch is always within reach of one of its ends
_CORNER_CELL_M = 3.0
_GOALS = 200
_LEAST_SHARE = 0.1  # of the largest connected part, for another one to have users
_STEP_M = 0.5
_PART_STRETCHES = 20_000


def shortest_routes(city: ChannelMap, allowed: Mask) -> tuple[Floats, Ints, Ints, Ints]:
    """The fields of `kernels.routes.Streets`, through the `allowed` points.

    Raises:
        ValueError: if no two of them are joined, or there are too many.
    """
    points_m = city.points[allowed]
    _, one_each = np.unique(points_m // _CORNER_CELL_M, axis=0, return_index=True)
    corners_m = points_m[np.sort(one_each)]
    check_limit(len(corners_m), MAX_CORNERS, "the streets have {} corners", "use a smaller map")
    pairs = KDTree(corners_m).query_pairs(LONGEST_M, output_type="ndarray")
    here, there = pairs[passable(city, allowed, *corners_m[pairs.T])].T
    if not len(here):
        raise ValueError(
            f"mobility_model='streets' finds no street: no two points of this channel_map are "
            f"within {LONGEST_M:g} m of each other with neither a building nor a point that "
            "map_points leaves out between them"
        )
    # On a grid many routes are equally long. A nudge picks the same one in every SciPy.
    nudge_m = (here * 7919 + there * 104_729) ** 2 % 1_000_003 * 1e-12
    length_m = np.sqrt(((corners_m[here] - corners_m[there]) ** 2).sum(axis=1)) + nudge_m
    graph = coo_matrix((length_m, (here, there)), (len(corners_m),) * 2).tocsr()
    part = connected_components(graph, directed=False)[1]
    sizes = np.bincount(part)[part]
    kept = np.flatnonzero(sizes >= max(2, _LEAST_SHARE * sizes.max()))
    graph, part = graph[kept][:, kept], part[kept]
    goals: list[int] = []
    choices = np.zeros((len(kept), 2), np.int32)
    for label in dict.fromkeys(part.tolist()):
        own = np.flatnonzero(part == label)
        count = min(len(own), max(2, _GOALS * len(own) // len(kept)))
        choices[own] = len(goals), count
        goals += own[np.arange(count) * (len(own) - 1) // (count - 1)].tolist()
    onward = dijkstra(graph, directed=False, indices=goals, return_predecessors=True)[1]
    onward[np.arange(len(goals)), goals] = goals
    onward = np.ascontiguousarray(onward, np.int32)
    return corners_m[kept], np.array(goals, np.int32), choices, onward


def passable(city: ChannelMap, allowed: Mask, from_m: Floats, to_m: Floats) -> Mask:
    """Which (n, 2) stretches cross no building, and are always nearest to an `allowed` point.

    A map without buildings has streets only where it has points.
    """
    clear = ~crosses_building(city, from_m, to_m)
    doubtful = clear.copy()
    own, others = KDTree(city.points[allowed]), KDTree(city.points[~allowed])
    most_m = REACH_M
    if city.buildings is None:
        most_m = min(REACH_M, city._spacing_m(0.95) + _STEP_M)
    else:  # only a stretch near the other streets can stray into them
        half_m = np.hypot(*(to_m - from_m).T) / 2
        nearest_m = _distances_m(others, (from_m + to_m)[clear] / 2, LONGEST_M + _STEP_M)
        doubtful[clear] = nearest_m <= 2 * half_m[clear] + _STEP_M
    stretches = np.flatnonzero(doubtful)
    for first in range(0, len(stretches), _PART_STRETCHES):
        some = stretches[first : first + _PART_STRETCHES]
        stretch, at_m = along(from_m[some], to_m[some], _STEP_M)
        own_m = _distances_m(own, at_m, most_m)
        # The margin covers the way between two steps.
        strays = ~(own_m + _STEP_M < _distances_m(others, at_m, 2 * most_m))
        clear[some[stretch[strays]]] = False
    return clear


def along(from_m: Floats, to_m: Floats, step_m: float) -> tuple[NDArray[np.intp], Floats]:
    """Places at most `step_m` apart on (n, 2) stretches, ends included, each with its stretch."""
    steps = (np.hypot(*(to_m - from_m).T) // step_m).astype(int) + 1
    stretch = np.arange(len(steps)).repeat(steps + 1)
    done = np.arange(len(stretch)) - (np.cumsum(steps + 1) - steps - 1)[stretch]
    return stretch, from_m[stretch] + (to_m - from_m)[stretch] * (done / steps[stretch])[:, None]


def crosses_building(city: ChannelMap, from_m: Floats, to_m: Floats) -> Mask:
    """Which (n, 2) stretches touch a cell of `buildings`, however little of it they cut."""
    if city.buildings is None:
        return np.zeros(len(from_m), bool)
    low_m, high_m = np.reshape(city.bounds_m, (2, 2))
    counts = np.array(city.buildings.shape[::-1])
    start, end = ((at_m - low_m) * (counts / (high_m - low_m)) for at_m in (from_m, to_m))

    def roofed(cells: Any, x: Floats, y: Floats) -> Mask:
        column, row = (
            np.clip(v, 0, n - 1).astype(int) for v, n in zip((x, y), cells.shape[::-1], strict=True)
        )
        return cells[row, column]

    crosses = roofed(city.buildings, *start.T) | roofed(city.buildings, *end.T)
    # Any other cell is entered across a line of the grid.
    for cells, (x0, y0), (x1, y1) in (
        (city.buildings, start.T, end.T),
        (city.buildings.T, start.T[::-1], end.T[::-1]),
    ):
        line, last = np.floor(np.minimum(x0, x1)) + 1, np.maximum(x0, x1)
        left = np.flatnonzero((line <= last) & ~crosses)
        while len(left):
            x = line[left]
            y = y0[left] + (x - x0[left]) * (y1[left] - y0[left]) / (x1[left] - x0[left])
            crosses[left] = hit = roofed(cells, x - 1, y) | roofed(cells, x, y)
            line[left] += 1
            left = left[(x + 1 <= last[left]) & ~hit]
    return crosses


def _distances_m(tree: Any, at_m: Floats, most_m: float) -> Floats:
    """To the nearest point of the `tree`; inf beyond `most_m`."""
    return tree.query(at_m, distance_upper_bound=most_m)[0]
