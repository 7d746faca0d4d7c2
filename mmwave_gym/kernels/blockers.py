"""Rectangular blockers and the links that cross them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.draws import BLOCKER, split, uniform
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.elementary import cos_sin
from mmwave_gym.kernels.intrinsics import flat
from mmwave_gym.kernels.jit import (
    allocating_stage,
    hot_kernel,
    inline,
    kernel,
    polished_inline,
    stage,
)
from mmwave_gym.kernels.placement import link_vectors, shortest_m
from mmwave_gym.kernels.radio import Area, Radio
from mmwave_gym.typing import Flags, Floats, Ints

MIN_SIDE_M, MAX_SIDE_M = 5.0, 50.0
_REACH_M = MAX_SIDE_M / math.sqrt(2)
_SLACK_M = 0.01  # so that rounding cannot hide a blocker from a link that grazes it
_BLOCK_USERS = 32


class BlockerGrid(NamedTuple):
    shapes: Floats  # (blockers, 6): centre x and y, half length and width, cosine and sine
    first: Ints  # (cells + 1,): cell n has the blockers members[first[n]:first[n + 1]]
    members: Ints
    columns: int
    rows: int


@hot_kernel
def mark_blockers(
    radio: Radio, drops: DropArrays, rows: NDArray[np.int64], keys: NDArray[np.uint64]
) -> None:
    """Fill `drops.los` for the `rows`, whose users are in place."""
    area, (_, users, sites) = radio.area, drops.los.shape
    dx_m, dy_m = np.empty(_BLOCK_USERS * sites), np.empty(_BLOCK_USERS * sites)
    for row in rows:
        grid = index_blockers(area, draw_blockers(area, keys[row]))
        for first in range(0, users, _BLOCK_USERS):
            own = slice(first, first + _BLOCK_USERS)
            positions_m, los = drops.positions_m[row, own], flat(drops.los[row, own])
            link_vectors(area, radio.sites_m, positions_m, dx_m[: len(los)], dy_m[: len(los)])
            mark_unblocked(area, grid, positions_m, dx_m, dy_m, los)


@inline
def _side_m(stream: np.uint64, index: int) -> float:
    return MIN_SIDE_M + (MAX_SIDE_M - MIN_SIDE_M) * uniform(stream, index)


@kernel
def draw_blockers(area: Area, key: np.uint64) -> Floats:
    """(blockers, 5): centre x and y, length and width in metres, and the angle in degrees."""
    stream = split(key, BLOCKER)
    count, covered_m2 = 0, 0.0
    while covered_m2 < area.blocked_m2:
        covered_m2 += _side_m(stream, 5 * count + 2) * _side_m(stream, 5 * count + 3)
        count += 1
    blockers = np.empty((count, 5))
    for index in range(count):
        blockers[index, 0] = uniform(stream, 5 * index) * area.width_m
        blockers[index, 1] = uniform(stream, 5 * index + 1) * area.height_m
        blockers[index, 2] = _side_m(stream, 5 * index + 2)
        blockers[index, 3] = _side_m(stream, 5 * index + 3)
        blockers[index, 4] = uniform(stream, 5 * index + 4) * 180
    return blockers


@inline
def _further_images(period_m: float) -> int:
    """Copies of a blocker, to each side of the nearest, that can touch a link.

    A link reaches a quarter period from its middle, so only a tiny torus has any.
    """
    return int(_REACH_M / period_m + 0.75)


@allocating_stage
def index_blockers(area: Area, blockers: Floats) -> BlockerGrid:
    """Sort blockers into cells, so that a link meets only those along its way."""
    count = len(blockers)
    cell_m = max(MAX_SIDE_M, math.sqrt(area.width_m * area.height_m / max(count, 1)) / 2)
    columns = int(min(max(area.width_m / cell_m, 1), 4 * count + 1))
    rows = int(min(max(area.height_m / cell_m, 1), 4 * count + 1))
    shapes, spans = np.empty((count, 6)), np.empty((count, 4), np.int64)
    for index in range(count):
        x_m, y_m = blockers[index, 0], blockers[index, 1]
        along_m, across_m = blockers[index, 2] / 2, blockers[index, 3] / 2
        cosine, sine = cos_sin(blockers[index, 4] / 360)
        for column, value in enumerate((x_m, y_m, along_m, across_m, cosine, sine)):
            shapes[index, column] = value
        wide_m = along_m * abs(cosine) + across_m * abs(sine) + _SLACK_M
        high_m = along_m * abs(sine) + across_m * abs(cosine) + _SLACK_M
        spans[index, 0], spans[index, 1] = _span(x_m, wide_m, area.width_m, columns)
        spans[index, 2], spans[index, 3] = _span(y_m, high_m, area.height_m, rows)
    # A counting sort: size each cell, then fill it from its end.
    first, members = np.zeros(columns * rows + 1, np.int32), np.empty(0, np.int32)
    for filling in (False, True):
        for index in range(count):
            for row in range(spans[index, 2], spans[index, 3]):
                for column in range(spans[index, 0], spans[index, 1]):
                    cell = _wrapped(row, rows) * columns + _wrapped(column, columns)
                    first[cell] += -1 if filling else 1
                    if filling:
                        members[first[cell]] = index
        if not filling:
            for cell in range(columns * rows):
                first[cell + 1] += first[cell]
            members = np.empty(first[-1], np.int32)
    return BlockerGrid(shapes, first, members, columns, rows)


@inline
def _span(centre_m: float, reach_m: float, size_m: float, cells: int) -> tuple[int, int]:
    """The range of cells that an interval covers, before wrapping; each at most once."""
    start = int(np.floor((centre_m - reach_m) * cells / size_m))
    stop = int(np.floor((centre_m + reach_m) * cells / size_m)) + 1
    return (0, cells) if stop - start >= cells else (start, stop)


@inline
def _wrapped(cell: int, cells: int) -> int:
    """The grid wraps even off the torus, where that only adds a few needless tests."""
    return cell + cells if cell < 0 else cell - cells if cell >= cells else cell


@stage
def mark_unblocked(
    area: Area, grid: BlockerGrid, positions_m: Floats, dx_m: Floats, dy_m: Floats, los: Flags
) -> None:
    """Set `los` to whether each link's ground path misses every blocker.

    A walk from the user ends at the first blocker, so a long link costs no more than a short one.
    """
    sites, columns, rows = len(los) // len(positions_m), grid.columns, grid.rows
    per_x_m, per_y_m = columns / area.width_m, rows / area.height_m
    for user in range(len(positions_m)):
        x_m, y_m = positions_m[user, 0], positions_m[user, 1]
        x, y = x_m * per_x_m, y_m * per_y_m
        home_column, home_row = int(np.floor(x)) % columns, int(np.floor(y)) % rows
        for link in range(user * sites, (user + 1) * sites):
            path = x_m - dx_m[link] / 2, y_m - dy_m[link] / 2, dx_m[link], dy_m[link]
            step_x, next_x, every_x = _crossings(x, -dx_m[link] * per_x_m)
            step_y, next_y, every_y = _crossings(y, -dy_m[link] * per_y_m)
            column, row, blocked = home_column, home_row, False
            while True:
                cell = np.uint32(row * columns + column)
                for place in range(grid.first[cell], grid.first[cell + 1]):
                    blocked |= _blocks(area, grid.shapes, grid.members[np.uint32(place)], path)
                if blocked or min(next_x, next_y) > 1:
                    break
                sideways = next_x < next_y
                column = _wrapped(column + step_x * sideways, columns)
                row = _wrapped(row + step_y * (not sideways), rows)
                next_x += every_x if sideways else 0.0
                next_y += 0.0 if sideways else every_y
            los[link] = not blocked


@inline
def _crossings(start: float, length: float) -> tuple[int, float, float]:
    """On one axis, in cells: the direction, and at which parts of the way the borders come."""
    every, inside = 1 / max(abs(length), 1e-300), start - np.floor(start)
    return (1, (1 - inside) * every, every) if length >= 0 else (-1, inside * every, every)


@polished_inline
def _blocks(
    area: Area, shapes: Floats, index: int, path: tuple[float, float, float, float]
) -> bool:
    """Whether a blocker crosses the path with this middle and vector (separating axes)."""
    middle_x_m, middle_y_m, dx_m, dy_m = path
    own = np.uint32(index)
    near_x_m, near_y_m = middle_x_m - shapes[own, 0], middle_y_m - shapes[own, 1]
    half_length_m, half_width_m = shapes[own, 2], shapes[own, 3]
    cosine, sine = shapes[own, 4], shapes[own, 5]
    along_m, across_m = abs(dx_m * cosine + dy_m * sine), abs(dy_m * cosine - dx_m * sine)
    columns = rows = 0
    if area.torus:
        near_x_m, near_y_m = shortest_m(near_x_m, area.width_m), shortest_m(near_y_m, area.height_m)
        columns, rows = _further_images(area.width_m), _further_images(area.height_m)
    clear = True
    for row in range(-rows, rows + 1):
        for column in range(-columns, columns + 1):
            x_m, y_m = near_x_m + column * area.width_m, near_y_m + row * area.height_m
            clear &= (
                (abs(x_m * cosine + y_m * sine) > half_length_m + along_m / 2)
                | (abs(y_m * cosine - x_m * sine) > half_width_m + across_m / 2)
                | (abs(x_m * dy_m - y_m * dx_m) > half_length_m * across_m + half_width_m * along_m)
            )
    return not clear
