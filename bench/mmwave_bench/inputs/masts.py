"""Finding the rows of a site list that stand on one mast: sectors, cells or operators."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from mmwave_gym.typing import Floats

# Antennas on one mast or roof, or one mast as two surveys give it.
_SAME_MAST_M = 5.0
# Where sites are closer than this as a rule, as indoors, a near row may be a site of its own.
_CLEARLY_APART_M = 25.0
_NEIGHBOURS = 16


@dataclass
class Masts:
    """Each mast's rows, in the file's order, and its position, (masts, 2)."""

    rows: list[list[int]]
    positions_m: Floats


def nearest_m(points_m: Floats, others_m: Floats | None = None) -> Floats:
    """(n,) distances from each point to the nearest of `others_m`, or else to its neighbour."""
    from scipy.spatial import KDTree

    if others_m is None:
        return KDTree(points_m).query(points_m, k=[2])[0][:, 0]
    return KDTree(others_m).query(points_m)[0]


def find_masts(points_m: Floats) -> Masts:
    """Group (n, 2) points: equal ones always, and near ones where the rest are clearly apart."""
    spots_m, spot_of_row = np.unique(points_m, axis=0, return_inverse=True)
    mast_of_spot = _near_groups(spots_m)
    rows: dict[int, list[int]] = {}
    for row, mast in enumerate(mast_of_spot[spot_of_row.ravel()].tolist()):
        rows.setdefault(mast, []).append(row)
    return Masts(list(rows.values()), _centres_m(spots_m, mast_of_spot)[list(rows)])


def _centres_m(spots_m: Floats, groups: np.ndarray) -> Floats:
    sums_m = np.column_stack([np.bincount(groups, axis_m) for axis_m in spots_m.T])
    return sums_m / np.bincount(groups)[:, None]


def _near_groups(spots_m: Floats) -> np.ndarray:
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    count = len(spots_m)
    alone = np.arange(count)
    # All pairs within reach would be too many where a wrong unit puts every point in reach.
    near = KDTree(spots_m).query(spots_m, _NEIGHBOURS, distance_upper_bound=_SAME_MAST_M)[1]
    spot, rank = np.nonzero(near < count)
    links = coo_matrix((np.ones(len(spot)), (spot, near[spot, rank])), (count, count))
    groups = connected_components(links, directed=False)[1]
    centres_m = _centres_m(spots_m, groups)
    if len(centres_m) == 1 or np.median(nearest_m(centres_m)) < _CLEARLY_APART_M:
        return alone
    # A chain of near points, such as a corridor, is not a mast.
    chains = groups[np.hypot(*(spots_m - centres_m[groups]).T) > _SAME_MAST_M]
    groups = np.where(np.isin(groups, chains), count + alone, groups)
    return np.unique(groups, return_inverse=True)[1]


def mast_names(names: list[str], masts: Masts) -> list[str]:
    """What a mast's rows have in common, as Mill for Mill-1 and Mill-2; or else the first name."""
    groups = [[names[row] for row in rows if names[row]] or [""] for rows in masts.rows]
    stems = [_stem(group) for group in groups]
    uses = Counter(stems)
    return [s if s and uses[s] == 1 else group[0] for s, group in zip(stems, groups, strict=True)]


def _stem(names: list[str]) -> str:
    if len(set(names)) == 1:
        return names[0]
    pieces = zip(*(re.findall(r"\d+|[^\W\d_]+|.", name) for name in names), strict=False)
    stem = "".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, pieces))
    return re.sub(r"(?i)([ _/-](s|sec|sector|cell))?[ _/(#.:,-]*$", "", stem).rstrip(" _/,-")
