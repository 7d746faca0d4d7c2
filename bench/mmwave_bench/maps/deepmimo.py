"""Reading a DeepMIMO 4 scenario from its files. The DeepMIMO package itself is not needed."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mmwave_bench.maps import deepmimo_files as files
from mmwave_bench.maps.deepmimo_files import Transmitter
from mmwave_bench.maps.split import hold_out
from mmwave_gym import ChannelMap
from mmwave_gym.support.limits import MAX_LINKS, check_limit
from mmwave_gym.typing import Floats

_SAME_PLACE_M = 0.01
_SAME_WAY_DEG = 0.5
_TELLING_LINKS = 3

Rows = NDArray[np.intp]


def read_deepmimo(
    folder: str | Path,
    *,
    rx_set: int | str | Sequence[int | str] | None = None,
    bs: Sequence[int | str] | None = None,
    max_points: int | None = None,
    keep_unreached: bool = False,
    test_share: float = 0.5,
    credit: str = "",
) -> ChannelMap:
    """The strongest path of each link of a DeepMIMO 4 scenario. See docs/how-to/tracing.md.

    Args:
        folder: holds files such as `power_t000_tx000_r001.npz`.
        rx_set: a set of users, or a list of them: its name in `params.json`, or the number after
            `_r`. Needed if there are several.
        bs: the transmitters to keep: their names in `params.json`, or numbers from 0 in the order
            of their files. By default, all.
        max_points: keep a random sample of at most so many receivers, the same every time.
        keep_unreached: keep receivers with no path to any BS. In a grid, most are indoors.
        test_share: of the points, held out on one side of a line; 0 for none.
        credit: the scenario's source and licence, to keep in the map.

    Returns:
        A map in the scenario's own frame, with the transmitters' names as `bs_names`. A
        `UserWarning` counts the receivers with no path.

    Raises:
        ValueError: for a file that is missing, damaged, pickled or at odds with the others.

    Example:
        >>> read_deepmimo("scenarios/city", max_points=5000).save("city.npz")  # doctest: +SKIP
    """
    folder = Path(folder).expanduser()
    if max_points is not None and max_points < 1:
        raise ValueError(f"max_points is {max_points}: keep at least one")
    found, parameters = files.find_power_files(folder), files.read_parameters(folder)
    rx_sets = None if rx_set is None else np.array(rx_set, object, ndmin=1).tolist()
    everyone = files.find_transmitters(found, parameters.set_names, rx_sets)
    chosen = everyone if bs is None else files.choose(everyone, [bs] if isinstance(bs, str) else bs)
    points_m, own_rows = (_gathered if parameters.from_aodt else _shared)(chosen)
    rows = np.arange(len(points_m))
    if not keep_unreached:
        reached = np.zeros(len(rows), bool)
        for file, own in own_rows.items():
            reached[own[_has_path(file, len(own))]] = True
        if not reached.any():
            raise ValueError(f"{folder}: no receiver has a path to any of these transmitters")
        if not reached.all():
            warnings.warn(
                f"{folder}: left out {(~reached).sum():,} of {len(rows):,} receivers, which have "
                "no path. To keep them, pass --keep-unreached (keep_unreached=True in Python).",
                stacklevel=2,
            )
        rows = rows[reached]
    if max_points is not None:
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:max_points])
    remedy = "keep fewer, with --max-points or --bs (max_points or bs in Python)"
    check_limit(len(rows) * len(chosen), MAX_LINKS, "receivers × transmitters is {}", remedy)

    tables = np.stack([_links(one, own_rows, len(points_m))[:, rows] for one in chosen], axis=2)
    sites_m, points_m = _sites_m(chosen, parameters.from_aodt), points_m[rows]
    if _arrivals_point_onward(tables, points_m[:, None] - sites_m, parameters.from_aodt):
        tables[2] = tables[2] % 360 - 180
    if stacked := len(rows) - len(np.unique(points_m[:, :2], axis=0)):
        warnings.warn(
            f"{folder}: {stacked:,} receivers stand on or above others. A map has no heights, so "
            "drops mix the floors, and user_positions cannot choose between them.",
            stacklevel=2,
        )
    try:
        city = ChannelMap(
            sites_m[:, :2],
            points_m[:, :2],
            *tables,
            carrier_ghz=parameters.carrier_ghz,
            bs_height_m=_common_height_m(sites_m),
            user_height_m=_common_height_m(points_m),
            name=folder.resolve().name[:60],
            credit=credit,
            made_by="imported from a DeepMIMO scenario",
            bs_names=[one.name for one in chosen] if _telling_names(everyone) else None,
        )
    except ValueError as error:
        raise ValueError(f"{folder} makes no valid channel map: {error}") from None
    return city.replace(test_points=hold_out(city.points, city.path_loss_db, test_share))


def _shared(chosen: list[Transmitter]) -> tuple[Floats, dict[Path, Rows]]:
    """(points, 3) receivers, and each file's rows among them. A set's files list the same ones."""
    parts_m: list[Floats] = []
    own_rows: dict[Path, Rows] = {}
    for of_set in zip(*(one.files for one in chosen), strict=True):
        points_m = files.positions_m(of_set[0], "rx_pos")
        for file in of_set[1:]:
            again_m = files.positions_m(file, "rx_pos")
            if again_m.shape != points_m.shape or (abs(again_m - points_m) > _SAME_PLACE_M).any():
                other = files.beside(file, "rx_pos")
                raise ValueError(f"{other} has other receivers than the first BS's")
            # Some converters know a receiver's place only from a path that reaches it.
            points_m = np.where(np.isnan(points_m), again_m, points_m)
        own_rows |= dict.fromkeys(of_set, sum(map(len, parts_m)) + np.arange(len(points_m)))
        parts_m.append(points_m)
    return np.vstack(parts_m), own_rows


def _gathered(chosen: list[Transmitter]) -> tuple[Floats, dict[Path, Rows]]:
    """As `_shared`, where each file lists only the receivers that its transmitter reaches."""
    from scipy.spatial import KDTree

    points_m = np.empty((0, 3))
    own_rows: dict[Path, Rows] = {}
    for file in (file for one in chosen for file in one.files):
        own_m = files.positions_m(file, "rx_pos")
        # A link with rays but no response keeps a row, which is left at the origin.
        placed = np.flatnonzero(_has_path(file, len(own_m)))
        if not np.isfinite(own_m[placed]).all():
            raise ValueError(f"{files.beside(file, 'rx_pos')} lacks a reached receiver's position")
        new_m = own_m[placed][KDTree(points_m).query(own_m[placed])[0] > _SAME_PLACE_M]
        points_m = np.vstack([points_m, *dict.fromkeys(map(tuple, new_m))])
        own_rows[file] = np.zeros(len(own_m), np.intp)
        own_rows[file][placed] = KDTree(points_m).query(own_m[placed])[1]
    return points_m, own_rows


def _has_path(file: Path, receivers: int) -> NDArray[np.bool_]:
    return np.isfinite(files.paths(file, "power", receivers)).any(axis=1)


def _links(transmitter: Transmitter, own_rows: dict[Path, Rows], points: int) -> Floats:
    """(3, points): the strongest paths' loss, departure and arrival."""
    table = np.zeros((3, points))
    table[0] = np.inf
    for file in transmitter.files:
        rows = own_rows[file]
        power, departure, arrival = (
            files.paths(file, key, len(rows)) for key in ("power", "aod_az", "aoa_az")
        )
        if not power.shape == departure.shape == arrival.shape:
            raise ValueError(f"{file} has another number of paths than its aod_az or aoa_az")
        loss_db = np.where(np.isnan(power), np.inf, -power)  # from dBW, for 0 dBW sent
        reached = np.flatnonzero(loss_db.min(axis=1) < np.inf)
        best = reached, loss_db.argmin(axis=1)[reached]
        table[:, rows[reached]] = loss_db[best], departure[best], arrival[best]
    return table


def _arrivals_point_onward(tables: Floats, ways_m: Floats, from_aodt: bool) -> bool:
    """Whether `aoa_az` is the direction of travel, as the converter for AODT stores it.

    Straight paths show it, so a converter that is mended, or not named, is read right too.
    """
    loss_db, departure_deg, arrival_deg = tables
    bearing_deg = np.degrees(np.arctan2(ways_m[..., 1], ways_m[..., 0]))

    def along(angle_deg: Floats) -> NDArray[np.bool_]:
        return abs((angle_deg - bearing_deg + 180) % 360 - 180) < _SAME_WAY_DEG

    straight = np.isfinite(loss_db) & along(departure_deg)
    onward, back = ((straight & along(arrival_deg + turn)).sum() for turn in (0, 180))
    return from_aodt if abs(onward - back) < _TELLING_LINKS else bool(onward > back)


def _sites_m(chosen: list[Transmitter], from_aodt: bool) -> Floats:
    sites_m = np.array([files.positions_m(one.files[0], "tx_pos")[0] for one in chosen])
    for one, at_m in zip(chosen, sites_m, strict=True):
        if from_aodt and not at_m.any():
            raise ValueError(
                f"{files.beside(one.files[0], 'tx_pos')} is 0, 0, 0: the converter lost the place "
                f"of {one.name or 'this transmitter'}. Choose the others with --bs (bs in Python)."
            )
    if (np.linalg.norm(np.diff(sites_m, axis=0), axis=1) < 0.5).any():
        warnings.warn(
            f"{chosen[0].files[0].parent}: some transmitters are under 0.5 m apart, and each "
            "became a BS. If they are the elements of one array, choose with --bs (bs in Python).",
            stacklevel=3,
        )
    return sites_m


def _telling_names(everyone: list[Transmitter]) -> bool:
    """Within one set, names only repeat the numbers."""
    return len({one.set_name for one in everyone}) > 1


def _common_height_m(at_m: Floats) -> float | None:
    level = np.ptp(at_m[:, 2]) < 0.01 and at_m[0, 2] >= 0
    return round(float(at_m[0, 2]), 2) if level else None
