"""Site and user lists as configuration fields."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mmwave_bench.inputs.lists import read_list
from mmwave_bench.inputs.masts import Masts, find_masts, mast_names
from mmwave_bench.inputs.plausibility import (
    check_one_town,
    doubts_about_routes,
    doubts_about_sites,
    doubts_about_users,
)
from mmwave_bench.inputs.site_tiers import rows_by_tier, tiers_of
from mmwave_gym.config import Config
from mmwave_gym.inputs.points import Points, points_of
from mmwave_gym.inputs.projection import box_centre_deg, flat_map_m
from mmwave_gym.routes.placement import ListedSites, placed
from mmwave_gym.routes.samples import X, Y
from mmwave_gym.routes.trajectories import as_trajectories
from mmwave_gym.typing import Floats

# The area reaches this far beyond the outermost point: half the paper's site distance.
_MARGIN_M = 100.0
_OPTIONAL = {"sites": ("name", "channel"), "users": ("rate",)}

# Users save these fields as a configuration file.
yaml.add_representer(ListedSites, yaml.Dumper.represent_list)
yaml.SafeDumper.add_representer(ListedSites, yaml.SafeDumper.represent_list)


def read_network(
    sites: str | Path | None = None,
    users: str | Path | None = None,
    *,
    keep_sectors: bool = False,
    network: Mapping[str, Any] | Config | None = None,
    trajectories: Any = None,
) -> dict[str, Any]:
    """Configuration fields for lists of sites and users. See docs/reference/site-lists.md.

    With `sites`, the area is the points' bounding box plus 100 m on every side, and positions are
    measured in metres from its south-west corner. Without, `users` stand on the preset's lattice
    as given. Sites on one mast become one BS, unless `keep_sectors`; users are never merged.

    `network` has the other fields, such as `{"preset": "two-tier"}`. If those have tiers, a column
    named tier says which each site belongs to, and one mast may carry several.

    Trajectories that are used with these fields have the coordinates of the list of sites. If they
    are given here, the area also grows to hold them.

    A `UserWarning` tells of merged rows, of guesses, and of an area that is implausible for mmWave.
    A `ValueError` names the file, the row and the cause of what cannot be read.
    """
    routes = as_trajectories(trajectories)
    if routes and users is not None:
        raise ValueError("a list of users contradicts trajectories, which say who is where")
    lists = _read_lists(sites, users, routes.geographic if routes else None)
    notices = [notice for points in lists.values() for notice in points.notices]
    positions_m = _positions_m(lists)
    fields: dict[str, Any] = {"torus": False}
    if "sites" in lists:
        masts = find_masts(positions_m["sites"])
        notices += doubts_about_sites(lists["sites"], positions_m["sites"], masts.positions_m)
        if "users" in lists:
            notices += doubts_about_users(lists["users"], positions_m["users"], masts.positions_m)
        tiers = tiers_of(network)
        groups, told = rows_by_tier(lists["sites"].table, [str(tier["name"]) for tier in tiers])
        by_tier = [_masts_among(positions_m["sites"], rows, keep_sectors) for rows in groups]
        every_row = [rows for own in by_tier for rows in own.rows]
        masts = Masts(every_row, np.vstack([own.positions_m for own in by_tier]))
        notices += told + merge_notices(lists["sites"], positions_m["sites"], masts)
        positions_m["sites"] = masts.positions_m
        frame = {}
        if lists["sites"].geographic:
            every_deg = np.vstack([points.positions for points in lists.values()])
            frame["origin_deg"] = box_centre_deg(every_deg).tolist()
        if routes:
            origin_deg = tuple(frame["origin_deg"]) if frame else None
            at_m = placed(routes, None, origin_deg)[:, X : Y + 1]
            positions_m["routes"] = np.stack([at_m.min(axis=0), at_m.max(axis=0)])
            notices += doubts_about_routes(routes.source, positions_m["routes"], masts.positions_m)
        corner_m = np.vstack([*positions_m.values()]).min(axis=0)
        frame["origin_m"] = (_MARGIN_M - corner_m).tolist()
        positions_m = {k: (at_m - corner_m + _MARGIN_M).round(6) for k, at_m in positions_m.items()}
        fields["area_m"] = (np.vstack([*positions_m.values()]).max(axis=0) + _MARGIN_M).tolist()
        ends = np.cumsum([len(own.rows) for own in by_tier])
        first, *further = (
            _site_fields(lists["sites"], Masts(own.rows, at_m))
            for own, at_m in zip(by_tier, np.split(positions_m["sites"], ends), strict=False)
        )
        listed = ListedSites(first["bs_positions"])
        listed.frame = frame
        fields |= first | {"bs_positions": listed}
        if routes:  # a path stays one, which an EnvSpec's JSON can hold
            fields |= frame | {
                "trajectories": str(trajectories)
                if isinstance(trajectories, str | Path)
                else routes
            }
        if further:
            blank = {"bs_names": None, "bs_channels": None}  # they were of the tier's old sites
            fields["tiers"] = [t | blank | own for t, own in zip(tiers[1:], further, strict=True)]
    if "users" in lists:
        fields["user_positions"] = positions_m["users"].tolist()
        if rates_mbps := lists["users"].numbers.get("rate"):
            fields["min_rate_mbps"] = rates_mbps
    for notice in notices:
        warnings.warn(notice, stacklevel=2)
    return fields


def _masts_among(positions_m: Floats, rows: list[int], keep_sectors: bool) -> Masts:
    if keep_sectors:
        return Masts([[row] for row in rows], positions_m[rows])
    masts = find_masts(positions_m[rows])
    return Masts([[rows[place] for place in own] for own in masts.rows], masts.positions_m)


def _site_fields(sites: Points, masts: Masts) -> dict[str, Any]:
    fields: dict[str, Any] = {"bs_positions": masts.positions_m.tolist()}
    if sites.names:
        fields["bs_names"] = mast_names(sites.names, masts)
    if channels := sites.numbers.get("channel"):
        fields["bs_channels"] = [int(channels[rows[0]]) for rows in masts.rows]
    return fields


def _read_lists(
    sites: str | Path | None, users: str | Path | None, wanted: bool | None
) -> dict[str, Points]:
    """The lists that are given, all in degrees or all in metres."""
    paths = {"sites": sites, "users": users}
    tables = {kind: read_list(Path(path), kind) for kind, path in paths.items() if path is not None}
    if not tables:
        raise ValueError("read_network needs a file of sites, of users, or both")
    # A list with both pairs of columns follows the other list, the routes or the lattice.
    for geographic in (wanted, True, False) if sites is not None else (False,):
        lists = {kind: points_of(t, _OPTIONAL[kind], geographic) for kind, t in tables.items()}
        frames = {points.geographic for points in lists.values()}
        if frames == {False} or (frames == {True} and sites is not None):
            return lists
    if sites is None:
        raise ValueError(f"{users}: users in latitude/longitude need a file of sites too")
    raise ValueError(f"{sites} and {users} must both use x/y, or both latitude/longitude")


def _positions_m(lists: dict[str, Points]) -> dict[str, Floats]:
    parts = [points.positions for points in lists.values()]
    if any(points.geographic for points in lists.values()):
        rows_m = flat_map_m(np.vstack(parts))
        check_one_town(list(lists.values()), rows_m)
        parts = np.split(rows_m, [len(parts[0])])
    return dict(zip(lists, parts, strict=False))


def merge_notices(sites: Points, rows_m: Floats, masts: Masts) -> list[str]:
    shared = [
        (rows, at_m) for rows, at_m in zip(masts.rows, masts.positions_m, strict=True) if rows[1:]
    ]
    if not shared:
        return []
    table, count = sites.table, len(masts.rows)
    first, second = (table.rows[row][0] for row in shared[0][0][:2])
    notice = (
        f"{table.path}: merged {len(rows_m):,} {table.row_word}s into {count:,} "
        f"BS{'s' * (count > 1)}, since some share a mast, such as {table.row_word}s {first} "
        f"and {second}."
    )
    moved_m = max(np.hypot(*(rows_m[rows] - at_m).T).max() for rows, at_m in shared)
    if moved_m >= 0.05:
        notice += f" None moved more than {moved_m:.1f} m."
    channels = sites.numbers.get("channel")
    if channels and any(len({channels[row] for row in rows}) > 1 for rows, _ in shared):
        notice += " A mast with several channels keeps its first."
    return [f"{notice} To keep them apart, pass --keep-sectors (keep_sectors=True in Python)."]
