"""A map's streets, and paths of which only the two ends are known."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from mmwave_gym.maps.channel_map import ChannelMap
from mmwave_gym.support.palette import GREEN, VERMILION
from mmwave_gym.typing import Floats

Mask = NDArray[np.bool_]

_STRAIGHT_DEG = 1.0
_BUILDING = "#dcdcdc"
_POINT: dict[str, Any] = {"marker": ".", "color": "silver", "linestyle": "", "markersize": 1.5}
_TEST_POINT = _POINT | {"color": "#f8efb4", "markersize": 12}
_ENDS: dict[str, Any] = {"color": GREEN, "linewidth": 1.2}
_BETWEEN: dict[str, Any] = {"color": GREEN, "linewidth": 0.5, "linestyle": (0, (2, 3))}
_MOST_POINTS = 20_000  # more would only make a vector picture large
_MAX_CREDIT = 90


def draw_streets(axes: Axes, city: ChannelMap) -> None:
    """The buildings, or else the points; the points that are held out; and the credit."""
    west_m, south_m, east_m, north_m = city.bounds_m
    shown = [(city.test_points, _TEST_POINT)]
    if city.buildings is None:
        shown.append((np.ones_like(city.test_points), _POINT))
    else:
        axes.imshow(
            city.buildings,
            cmap=ListedColormap(["none", _BUILDING]),
            vmin=0,
            vmax=1,
            origin="lower",
            extent=(west_m, east_m, south_m, north_m),
            interpolation_stage="rgba",
        )
    every = 1 + len(city.points) // _MOST_POINTS
    for members, style in shown:
        axes.plot(*city.points[members][::every].T, zorder=-1, **style)
    axes.yaxis.labelpad = -2  # minus signs widen the ticks' labels
    if city.credit.strip():
        axes.text(
            0.99,
            0.01,
            city.credit.strip().splitlines()[0][:_MAX_CREDIT],
            transform=axes.transAxes,
            fontsize=6,
            ha="right",
            va="bottom",
            parse_math=False,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
        )


def street_legend(city: ChannelMap) -> list[Any]:
    handles: list[Any] = [
        Line2D([], [], label="possible user", **_POINT)
        if city.buildings is None
        else Patch(label="building", facecolor=_BUILDING)
    ]
    if city.test_points.any():
        handles.append(Line2D([], [], label="test street", **_TEST_POINT))
    return handles


def draw_bent(
    axes: Axes,
    city: ChannelMap,
    ends_m: Floats,
    bs: NDArray[np.intp],
    carrying: Mask,
    most_m: float,
) -> Mask:
    """Draw those links whose path is not the straight line, and return which they are.

    `ends_m` is (links, 2, 2): each link's BS, then its user. A stroke leaves each end in the path's
    direction. Its length means nothing, and the dashes only say which two strokes belong together.
    """
    links = city._tree.query(ends_m[:, 1])[1], bs
    rays = np.exp(1j * np.radians([city.departure_deg[links], city.arrival_deg[links]])).T
    traced_m = np.stack([ends_m[:, 0], city.points[links[0]]], axis=1)  # a user may be beside it
    straight_m = (traced_m[:, ::-1] - traced_m) @ [1, 1j]
    bent = (abs(np.angle(rays * straight_m.conj(), deg=True)) > _STRAIGHT_DEG).any(axis=1)
    strokes_m = rays * np.minimum(most_m, abs(straight_m) / 2)
    tips_m = ends_m + np.stack([strokes_m.real, strokes_m.imag], axis=-1)
    colours = np.where(carrying, GREEN, VERMILION)[bent]
    lines_m = np.stack([ends_m, tips_m], axis=2)[bent].reshape(-1, 2, 2)
    axes.add_collection(LineCollection(list(lines_m), **_ENDS | {"color": colours.repeat(2)}))
    axes.add_collection(LineCollection(list(tips_m[bent]), **_BETWEEN | {"color": colours}))
    return np.asarray(bent)


def bent_legend() -> list[Any]:
    return [
        Line2D([], [], label="reflected link: its two ends", **_ENDS),
        Line2D([], [], label="route unknown", **_BETWEEN),
    ]
