"""Drawing each figure from its data. Panels have the paper's letters, and ours come after."""

from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mmwave_bench.output.plots import error_bars, styles, tidy
from mmwave_bench.paper.analysis import DEVIATIONS
from mmwave_bench.paper.claims import CAPACITY, LINKS
from mmwave_bench.paper.experiments import INFORMED
from mmwave_bench.paper.readings import EFFICIENCY
from mmwave_gym.support.palette import BLUE, VERMILION
from mmwave_gym.typing import Floats

_PAGE_INCHES, _COLUMN_INCHES = 7.2, 3.5  # of a two-column journal
FONT_SIZES: dict[Any, int] = {"font.size": 8, "axes.titlesize": 8}
_LABELS = {
    "user_density": "users per km²",
    "num_users": "users",
    CAPACITY: "capacity per user (Mbps)",
    "satisfaction": "satisfaction by eq. 8",
    "satisfied": "share with the minimum rate",
    "active_beams": "active beams",
    LINKS: "connections per user",
    EFFICIENCY: "energy efficiency (Gbit/J)",
    "rate_std_mbps": "s.d. of user rates (Mbps)",
    "load_std_mbps": "s.d. of BS loads (Mbps)",
}
_HATCHES = ("", "///", "\\\\\\", "...", "xxx")
_HOLLOW: dict[str, Any] = {"ls": "", "marker": "o", "ms": 8, "fillstyle": "none", "mew": 0.7}


def _panels(names: Sequence[str], columns: int, row_inches: float) -> tuple[Figure, list[Axes]]:
    rows = len(names) // columns
    figure = Figure(figsize=(_PAGE_INCHES, 0.3 + row_inches * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, gridspec_kw={"wspace": 0.06}).flat)
    for axes, name, letter in zip(panels, names, ascii_lowercase, strict=False):
        tidy(axes)
        axes.set_title(f"({letter})", loc="left", fontweight="bold")
        axes.set_ylabel(_LABELS[name])
    return figure, panels


def _legend(figure: Figure, *more: Line2D) -> Figure:
    handles = [*figure.axes[0].get_legend_handles_labels()[0], *more]
    figure.legend(
        handles=handles,
        loc="outside upper center",
        ncols=len(handles),
        frameon=False,
        columnspacing=1.2,
    )
    return figure


def _curves(data: pd.DataFrame, names: Sequence[str], columns: int = 3, apart: float = 0) -> Figure:
    """The first two columns of `data` name the series and give x. `apart` shifts the series."""
    figure, panels = _panels(names, columns, 2.2)
    series, x = data.columns[:2]
    groups = data.groupby(series, sort=False)
    for axes, name in zip(panels, names, strict=True):
        axes.set_xlabel(_LABELS[x])
        if name == LINKS:
            _boxes(axes, data)
            continue
        unit = 1000 if name == EFFICIENCY else 1
        for place, ((label, rows), style) in enumerate(zip(groups, styles(), strict=False)):
            places = rows[x] + apart * (place - (len(groups) - 1) / 2)
            errors = error_bars(rows, name) / unit
            axes.errorbar(places, rows[name] / unit, errors, label=str(label), **style)
            if f"{name}_paper" in rows:
                axes.plot(rows[x], rows[f"{name}_paper"], color=style["color"], **_HOLLOW)
        if apart:
            axes.set_xticks(data[x].unique())
    return figure


def _boxes(axes: Axes, data: pd.DataFrame) -> None:
    """Connections per user: quartiles, whiskers at 5% and 95%, and a marker at the mean."""
    series, x = data.columns[:2]
    groups = data.groupby(series, sort=False)
    width = 0.8 / len(groups)
    for place, ((_, rows), style) in enumerate(zip(groups, styles(), strict=False)):
        places = np.arange(len(rows)) + (place - (len(groups) - 1) / 2) * width
        below = rows.filter(regex="^links_").cumsum(axis=1).to_numpy()
        low, first, median, third, high = (
            (below < share * below[:, -1:]).sum(axis=1) for share in (0.05, 0.25, 0.5, 0.75, 0.95)
        )
        colour = style["color"]
        axes.vlines(places, low, high, colour, linewidth=0.8)
        axes.bar(places, third - first, 0.85 * width, first, color=colour, alpha=0.45)
        axes.hlines(median, places - 0.43 * width, places + 0.43 * width, colour, linewidth=1.6)
        axes.plot(places, rows[LINKS], linestyle="", mec="black", mew=0.4, **style)
    axes.set_xticks(range(data[x].nunique()), data[x].unique())
    axes.set_ylim(bottom=-0.2)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(visible=False, axis="x")


def _published() -> Line2D:
    return Line2D([], [], color="black", label="the paper's value", **_HOLLOW)


def beamwidths(data: pd.DataFrame) -> Figure:
    return _legend(_curves(data, (CAPACITY, "satisfaction", LINKS)), _published())


def connection_limits(data: pd.DataFrame) -> Figure:
    return _legend(_curves(data, (CAPACITY, "satisfaction", "active_beams")), _published())


def connection_map(data: pd.DataFrame, sites_m: Floats, bs: int) -> Figure:
    figure = Figure(figsize=(_COLUMN_INCHES, 3.2), layout="compressed")
    axes, cells = figure.add_subplot(), data.pivot(index="y_m", columns="x_m", values="probability")
    colours = mpl.colormaps["Blues"].with_extremes(bad="white")
    mesh = axes.pcolormesh(
        cells.columns, cells.index, cells, cmap=colours, vmin=0, vmax=1, rasterized=True
    )
    others_m = np.delete(sites_m, bs, axis=0)
    axes.plot(*others_m.T, "^", color="black", ms=3.5, clip_on=False, label="other BSs")
    star: dict[str, Any] = {"color": VERMILION, "mec": "white", "mew": 0.4, "ms": 10}
    axes.plot(*sites_m[bs], "*", clip_on=False, label="the BS", **star)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    figure.colorbar(mesh, label="probability of connecting to the BS")
    return _legend(figure)


def misalignments(data: pd.DataFrame) -> Figure:
    rows = data[data["bs_beamwidth_deg"] == 10]
    figure = Figure(figsize=(_COLUMN_INCHES, 2.5), layout="constrained")
    axes, threshold_deg = figure.add_subplot(), rows["threshold_deg"].max()
    tidy(axes)
    axes.bar(
        rows["misalignment_deg"], rows["density"], 10 / 40, color=BLUE, label="optimum's links"
    )
    axes.axvline(threshold_deg, color=VERMILION, linestyle="--", label="threshold (2 s.d.)")
    axes.axvline(-threshold_deg, color=VERMILION, linestyle="--")
    axes.set(xlabel="misalignment at the BS (°)", ylabel="probability density (1/°)")
    return _legend(figure)


def against_mohho(data: pd.DataFrame) -> Figure:
    names = (CAPACITY, "satisfied", EFFICIENCY, *DEVIATIONS, "satisfaction")
    return _legend(_curves(data, names, apart=0.3))


def heuristics(data: pd.DataFrame) -> Figure:
    figure = _curves(data, (CAPACITY, "satisfied", LINKS, "satisfaction"), columns=2)
    rows, style = data[data["policy"] == "optimal"], next(styles())
    strict = figure.axes[1].plot(
        rows["user_density"],
        rows["strictly_satisfied"],
        linestyle="--",
        fillstyle="none",
        label="optimal, no slack for rounding",
        **style,
    )
    return _legend(figure, *strict)


def impairments(data: pd.DataFrame) -> Figure:
    names, policies = (CAPACITY, "satisfaction"), data.groupby("policy", sort=False)
    labels = {"optimal": "optimal, blind", INFORMED: "optimal, sees all"}
    figure, panels = _panels(names, 2, 2.5)
    for axes, name in zip(panels, names, strict=True):
        for place, ((policy, rows), style) in enumerate(zip(policies, styles(), strict=False)):
            axes.bar(
                np.arange(len(rows)) + (place - (len(policies) - 1) / 2) / (len(policies) + 1),
                rows[name],
                1 / (len(policies) + 1),
                yerr=error_bars(rows, name),
                error_kw={"linewidth": 0.7},
                color=style["color"],
                edgecolor="white",
                linewidth=0,
                hatch=_HATCHES[place],
                label=labels.get(str(policy), str(policy)),
            )
        settings = [setting.replace(" ", "\n") for setting in data["impairment"].unique()]
        axes.set_xticks(range(len(settings)), settings, fontsize=7)
        axes.grid(visible=False, axis="x")
    return _legend(figure)
