"""Drawing each figure from its data."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mmwave_bench.output.plots import error_bars, styles, tidy
from mmwave_bench.paper.analysis import MOHHO_METRICS, SERVICE
from mmwave_gym.support.palette import BLUE, VERMILION

# A two-column page.
_WIDTH_INCHES = 7.2
FONT_SIZES: dict[Any, int] = {"font.size": 8, "axes.titlesize": 8}
_LABELS = {
    "user_density": "users per km²",
    "num_users": "users",
    "capacity_mbps": "capacity per user (Mbps)",
    "satisfaction": "satisfaction",
    "active_beams": "active beams",
    "disconnected": "share of users disconnected",
    "energy_efficiency_mbit_per_j": "energy efficiency (Mbit/J)",
    "rate_std_mbps": "s.d. of user rates (Mbps)",
    "load_std_mbps": "s.d. of BS loads (Mbps)",
    "feasible": "share of drops feasible",
}
_HATCHES = ("", "///", "", "\\\\\\", "...")


def _panels(count: int, row_inches: float = 2.5) -> tuple[Figure, list[Axes]]:
    columns = min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(_WIDTH_INCHES, row_inches * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for axes in panels:
        tidy(axes)
    return figure, panels


def _legend(figure: Figure, *more: Line2D) -> None:
    handles = [*figure.axes[0].get_legend_handles_labels()[0], *more]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False)


def _curves(data: pd.DataFrame, series: str, x: str, metrics: tuple[str, ...]) -> Figure:
    figure, panels = _panels(len(metrics), 2.5 if len(metrics) <= 3 else 2.1)
    hollow: dict[str, Any] = {
        "linestyle": "",
        "marker": "o",
        "markersize": 8,
        "fillstyle": "none",
        "mew": 0.7,
    }
    for axes, name in zip(panels, metrics, strict=True):
        for (label, rows), style in zip(data.groupby(series, sort=False), styles(), strict=False):
            axes.errorbar(rows[x], rows[name], error_bars(rows, name), label=str(label), **style)
            if f"{name}_paper" in rows:
                axes.plot(rows[x], rows[f"{name}_paper"], color=style["color"], **hollow)
        axes.set(xlabel=_LABELS[x], ylabel=_LABELS[name])
        if data[x].nunique() <= 3:
            axes.set_xticks(data[x].unique())
        if name == "energy_efficiency_mbit_per_j":
            axes.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)
    published = Line2D([], [], color="black", label="the paper's value", **hollow)
    _legend(figure, *[published] * (f"{metrics[0]}_paper" in data))
    return figure


beamwidths = partial(_curves, series="series", x="user_density", metrics=(*SERVICE, "disconnected"))
connection_limits = partial(beamwidths, metrics=(*SERVICE, "active_beams"))
against_mohho = partial(
    _curves, series="policy", x="num_users", metrics=(*MOHHO_METRICS, "feasible")
)
heuristics = partial(_curves, series="policy", x="user_density", metrics=SERVICE)


def misalignments(data: pd.DataFrame) -> Figure:
    groups = data.groupby("bs_beamwidth_deg")
    figure, panels = _panels(len(groups))
    for axes, (key, rows) in zip(panels, groups, strict=True):
        width_deg, threshold_deg = float(str(key)), rows["threshold_deg"].iloc[0]
        bar_deg = width_deg / len(rows)
        axes.bar(
            rows["misalignment_deg"], rows["density"], bar_deg, color=BLUE, label="optimum's links"
        )
        axes.axhline(1 / width_deg, color="black", linestyle=":", linewidth=1, label="uniform")
        axes.axvline(threshold_deg, color=VERMILION, linestyle="--", label="threshold (2 s.d.)")
        axes.axvline(-threshold_deg, color=VERMILION, linestyle="--")
        axes.set(title=f"{key}° beams", xlabel="misalignment at the BS (°)")
    panels[0].set_ylabel("probability density (1/°)")
    _legend(figure)
    return figure


def positions(data: pd.DataFrame) -> Figure:
    groups = data.groupby("bs_beamwidth_deg")
    figure, panels = _panels(len(groups), 2.6)
    reach_m = float(np.quantile(np.hypot(data["x_m"], data["y_m"]), 0.7))
    for axes, (key, rows) in zip(panels, groups, strict=True):
        for angle in np.radians(np.arange(0, 91, float(str(key)))):
            axes.axline((0, 0), (np.cos(angle), np.sin(angle)), color="lightgrey", linewidth=0.6)
        # The beams are mirror images in both axes, so all four quadrants can share one.
        folded_m = rows["x_m"].abs(), rows["y_m"].abs()
        axes.plot(*folded_m, ".", color=BLUE, markersize=1.6, mew=0, rasterized=True)
        axes.set(xlim=(0, reach_m), ylim=(0, reach_m), aspect="equal")
        axes.set(title=f"{key}° beams", xlabel="|x| from the BS (m)")
        axes.grid(visible=False)
    panels[0].set_ylabel("|y| from the BS (m)")
    user = Line2D([], [], linestyle="", marker=".", color=BLUE, label="user that the optimum links")
    _legend(figure, user, Line2D([], [], color="lightgrey", label="boresight"))
    return figure


def impairments(data: pd.DataFrame) -> Figure:
    figure, panels = _panels(len(SERVICE), 2.7)
    policies = data.groupby("policy", sort=False)
    for axes, name in zip(panels, SERVICE, strict=True):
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
                label=str(policy),
            )
        labels = [label.replace(" ", "\n") for label in data["impairment"].unique()]
        axes.set_xticks(range(len(labels)), labels, fontsize=7)
        axes.set_ylabel(_LABELS[name])
    _legend(figure)
    return figure
