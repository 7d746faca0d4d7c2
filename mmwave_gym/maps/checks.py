"""What a channel map must look like. Each check returns its value in the form that a map keeps."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.support.limits import MAX_BS, MAX_LINKS, check_limit
from mmwave_gym.support.settings import x_and_y
from mmwave_gym.typing import Floats

Bounds = tuple[float, float, float, float]

_MAX_CELLS = 25_000_000
_MAX_TEXT, _MAX_NAME = 100_000, 200
_FARTHEST_M = 1e8
_MARGIN_M = 10.0
_HOPELESS_DB, _TURN_RAD = 300, 6.3
_TELLING_PATHS = 10  # fewer could have small angles or losses by chance


def positions(name: str, values: Any) -> Floats:
    at_m = _numbers(name, x_and_y(name, values))
    if at_m.ndim != 2 or at_m.shape[1] != 2 or not len(at_m):
        raise ValueError(f"{name} has shape {at_m.shape}, expected (n, 2): x and y in metres")
    _refuse_any(name, at_m, ~(abs(at_m) < _FARTHEST_M), "not a position in metres")
    return at_m


def paths(shape: tuple[int, int], loss: Any, departure: Any, arrival: Any) -> list[Floats]:
    """Losses and both angles, for `shape`: points × BSs. Without a path, the angles become 0."""
    check_limit(shape[1], MAX_BS, "the map has {} BSs", "use fewer sites")
    check_limit(math.prod(shape), MAX_LINKS, "points × BSs is {}", "use fewer points or sites")
    given = {"path_loss_db": loss, "departure_deg": departure, "arrival_deg": arrival}
    tables = {name: _numbers(name, values) for name, values in given.items()}
    for name, table in tables.items():
        if table.shape != shape:
            raise ValueError(f"{name} has shape {table.shape}, expected {shape} (points × BSs)")
    loss_db = tables.pop("path_loss_db")
    remedy = "give losses, not gains, and inf where there is no path"
    _refuse_any("path_loss_db", loss_db, ~(loss_db > 0), remedy)
    reached = np.isfinite(loss_db)
    if not reached.any():
        raise ValueError("path_loss_db is inf everywhere: no point has a path to any BS")
    for name, angle_deg in tables.items():
        angle_deg[~reached] = 0
        _refuse_any(name, angle_deg, ~(abs(angle_deg) <= 360), "a path needs an angle within ±360°")
    if reached.sum() >= _TELLING_PATHS:
        if loss_db[reached].max() < 1:
            raise ValueError("every path_loss_db is under 1: give dB, not linear gains")
        if loss_db.min() > _HOPELESS_DB:
            raise ValueError(f"every path_loss_db is over {_HOPELESS_DB}: give dB, not ratios")
        for (name, angle_deg), other_deg in zip(
            tables.items(), reversed(tables.values()), strict=True
        ):
            # Along a street that runs east, one end has small angles and the other faces it.
            facing = np.median(abs(other_deg[reached] % 360 - 180)) < _TURN_RAD
            if abs(angle_deg).max() < _TURN_RAD and not facing:
                raise ValueError(f"every {name} is within ±2π: give degrees, not radians")
    return [loss_db, *tables.values()]


def held_out(values: Any, points: int) -> NDArray[np.bool_]:
    if values is None:
        return np.zeros(points, bool)
    flags = _flags("test_points", values)
    if flags.shape != (points,):
        raise ValueError(f"test_points has shape {flags.shape}, expected ({points},): a flag each")
    if flags.all():
        raise ValueError("test_points holds out every point, which leaves none for training")
    return flags


def bounds(values: Any, bs_positions: Floats, points: Floats) -> Bounds:
    everything_m = np.vstack([bs_positions, points])
    low_m, high_m = everything_m.min(axis=0), everything_m.max(axis=0)
    if values is None:
        values = [*(low_m - _MARGIN_M), *(high_m + _MARGIN_M)]
    edges_m = _numbers("bounds_m", values)
    usable = edges_m.shape == (4,) and (abs(edges_m) < 2 * _FARTHEST_M).all()
    if not (usable and (edges_m[:2] < edges_m[2:]).all()):
        raise ValueError("bounds_m must be four numbers: least x, least y, greatest x, greatest y")
    west_m, south_m, east_m, north_m = edges_m.tolist()
    if (low_m < edges_m[:2]).any() or (high_m > edges_m[2:]).any():
        raise ValueError(
            f"bounds_m={edges_m.tolist()} leaves out points or sites: they reach from "
            f"{low_m.tolist()} to {high_m.tolist()}"
        )
    return west_m, south_m, east_m, north_m


def raster(values: Any) -> NDArray[np.bool_] | None:
    if values is None:
        return None
    cells = _flags("buildings", values)
    if cells.ndim != 2 or not cells.size:
        raise ValueError(f"buildings has shape {cells.shape}, expected (rows, columns)")
    check_limit(cells.size, _MAX_CELLS, "buildings has {} cells", "use larger cells")
    return cells


def positive(name: str, value: Any, zero_too: bool = False) -> float | None:
    if value is None:
        return None
    number = isinstance(value, Real) and not isinstance(value, bool)
    if number and name == "carrier_ghz" and value >= 1e4:
        raise ValueError(f"carrier_ghz is {value:g}: give GHz, not Hz or MHz")
    if not (number and (0 < value <= 1e9 or (zero_too and value == 0))):
        raise ValueError(f"{name} must be one positive number, not {value!r:.60}")
    return float(value)


def text(name: str, value: Any, most: int = _MAX_TEXT) -> str:
    if not isinstance(value, str) or len(value) > most:
        raise ValueError(f"{name} must be text of at most {most:,} characters, not {value!r:.60}")
    return value


def names(values: Any, sites: int) -> tuple[str, ...] | None:
    if values is None:
        return None
    if isinstance(values, str) or not isinstance(values, Collection) or len(values) != sites:
        raise ValueError(f"bs_names must be a list of {sites} names, one for each BS")
    return tuple(str(text("each of bs_names", name, _MAX_NAME)) for name in values)


def _numbers(name: str, values: Any) -> Floats:
    refusal = ValueError(f"{name} must be a rectangular array of real numbers")
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        raise refusal from None
    if array.dtype.kind not in "biuf" or np.ma.is_masked(values):
        raise refusal
    check_limit(array.size, 2 * MAX_LINKS, f"{name} has {{}} values", "use a smaller map")
    return np.array(array, np.float64, order="C")


def _flags(name: str, values: Any) -> NDArray[np.bool_]:
    if isinstance(values, np.ndarray) and values.dtype == bool:
        return np.array(values, order="C")
    numbers = _numbers(name, values)
    _refuse_any(name, numbers, (numbers != 0) & (numbers != 1), "give True or False")
    return numbers > 0


def _refuse_any(name: str, values: Floats, wrong: NDArray[np.bool_], remedy: str) -> None:
    if wrong.any():
        where = [int(index) for index in np.unravel_index(wrong.argmax(), wrong.shape)]
        found = values[tuple(where)]
        raise ValueError(f"{name}{where} is {'NaN' if np.isnan(found) else found}: {remedy}")
