"""The nearest of many points, looked up in square cells."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.intrinsics import borrowed
from mmwave_gym.kernels.jit import hot_kernel, inline
from mmwave_gym.typing import Floats

Indices = NDArray[np.int64]

_MAX_CELLS = 4_000_000


class Cells(NamedTuple):
    """Points in the order of their cells, row by row."""

    points_m: Floats
    numbers: Indices  # what to call each
    starts: Indices  # (cells + 1,)
    west_m: float
    south_m: float
    side_m: float
    columns: int
    rows: int


def cells_of(points_m: Floats, numbers: Indices, spacing_m: float) -> Cells:
    """For points that are typically `spacing_m` from the next."""
    low_m, size_m = points_m.min(axis=0), np.ptp(points_m, axis=0)
    side_m = max(2 * spacing_m, size_m.max() / math.sqrt(_MAX_CELLS), 0.01)
    column, row = ((points_m - low_m) / side_m).astype(np.int64).T
    columns, rows = int(column.max()) + 1, int(row.max()) + 1
    cell = row * columns + column
    order = np.argsort(cell, kind="stable")
    starts = np.searchsorted(cell[order], np.arange(rows * columns + 1))
    corner_m = float(low_m[0]), float(low_m[1])
    return Cells(points_m[order], numbers[order], starts, *corner_m, float(side_m), columns, rows)


@hot_kernel
def find_nearest(
    cells: Cells, reach_m: float, positions_m: Floats, rows: Indices, found: Indices
) -> bool:
    """Fill (rows, users) `found`, with -1 where no point is in reach. True if there is a -1."""
    cells, positions_m = borrowed((cells, positions_m))
    lost = False
    for number, row in enumerate(rows):
        for user in range(found.shape[1]):
            point = _nearest(cells, reach_m, positions_m[row, user, 0], positions_m[row, user, 1])
            found[number, user] = point
            lost |= point < 0
    return lost


@inline
def _nearest(cells: Cells, reach_m: float, x_m: float, y_m: float) -> int:
    radius_m, per_m = min(cells.side_m, reach_m), 1 / cells.side_m
    east_m, north_m = x_m - cells.west_m, y_m - cells.south_m
    while True:
        best, least_m2 = -1, radius_m * radius_m * (1 + 1e-12)
        left = max(int((east_m - radius_m) * per_m), 0)
        right = min(int((east_m + radius_m) * per_m) + 1, cells.columns)
        bottom = max(int((north_m - radius_m) * per_m), 0)
        top = min(int((north_m + radius_m) * per_m) + 1, cells.rows)
        for line in range(bottom, top if left < right else 0):
            first = line * cells.columns
            for point in range(cells.starts[first + left], cells.starts[first + right]):
                dx_m, dy_m = cells.points_m[point, 0] - x_m, cells.points_m[point, 1] - y_m
                distance_m2 = dx_m * dx_m + dy_m * dy_m
                best = point if distance_m2 < least_m2 else best
                least_m2 = min(distance_m2, least_m2)
        if best >= 0:
            return cells.numbers[best]
        if radius_m >= reach_m:
            return -1
        radius_m = min(2 * radius_m, reach_m)
