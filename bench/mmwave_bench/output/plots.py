"""Plots of a comparison, and what all our figures share."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmwave_bench.output.formats import scenario_title
from mmwave_gym.support.atomic import replacing
from mmwave_gym.support.palette import BLUE, COLOURS

_MARKERS = "os^DvPX"
_PANELS_PER_ROW = 3


def styles() -> Iterator[dict[str, Any]]:
    """A colour and a marker for each series, so that grey print keeps them apart."""
    for colour, marker in zip(itertools.cycle(COLOURS), itertools.cycle(_MARKERS)):
        yield {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.2}


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, linewidth=0.5)
    axes.set_axisbelow(True)


def error_bars(rows: pd.DataFrame, column: str) -> np.ndarray:
    return np.abs([rows[column] - rows[f"{column}_low"], rows[f"{column}_high"] - rows[column]])


def save_figure(figure: Figure, stem: Path) -> None:
    """Write `stem`.png and `stem`.pdf. Publishers refuse matplotlib's default Type 3 fonts."""
    with mpl.rc_context({"pdf.fonttype": 42}):
        for suffix in ("png", "pdf"):
            with replacing(stem.with_name(f"{stem.name}.{suffix}")) as file:
                figure.savefig(file, format=suffix, dpi=200)


def reward_bars(summary: pd.DataFrame, units: str) -> Figure:
    """A panel for each scenario, with each policy's reward against the bound."""
    scenarios = summary.groupby("scenario", sort=False)
    columns = min(len(scenarios), _PANELS_PER_ROW)
    rows = -(-len(scenarios) // columns)
    labels = list(summary["policy"].unique())
    size = (
        2.6 + 0.07 * max(map(len, labels)) + 2.6 * columns,
        rows * (0.9 + 0.25 * len(labels)) + 0.5,
    )
    figure = Figure(figsize=size, layout="constrained")
    for index, (_, group) in enumerate(scenarios):
        axes = figure.add_subplot(rows, columns, index + 1)
        places = [labels.index(label) for label in group["policy"]]
        axes.barh(places, group["reward"], xerr=error_bars(group, "reward"), color=BLUE)
        failed = dict(zip(places, group["failed"], strict=True))
        for place in range(len(labels)):
            if failed.get(place) != 0:
                note = f"failed on {failed[place]} drops" if place in failed else "left out"
                axes.text(0.02, place, note, va="center", transform=axes.get_yaxis_transform())
        for column, line in (("upper_bound", ":"), ("best_bound", "--")):
            axes.axvline(group[column].iloc[0], color="black", linestyle=line, linewidth=1)
        shown = labels if index % columns == 0 else [""] * len(labels)
        axes.set_yticks(range(len(labels)), shown, parse_math=False)
        axes.set_ylim(len(labels) - 0.4, -0.6)
        axes.set_title(scenario_title(group.iloc[0]), fontsize=10, parse_math=False)
        tidy(axes)
    lines = "\ndashed: best bound" * bool(summary["best_bound"].notna().any())
    lines += "; dotted: optimum" * bool((summary["best_bound"] < summary["upper_bound"]).any())
    figure.supxlabel(f"reward ({units}){lines}", fontsize=10)
    return figure


def share_lines(summary: pd.DataFrame) -> Figure:
    """Each policy's share of the best bound, across the scenarios."""
    firsts = summary.drop_duplicates("scenario")
    place_of = {name: place for place, name in enumerate(firsts["scenario"])}
    names = [scenario_title(row) for row in firsts.to_dict("records")]
    figure = Figure(figsize=(max(7, 3.5 + 0.5 * len(names)), 4.2), layout="constrained")
    axes, labels = figure.add_subplot(), []
    handles: list[Any] = []
    swept = {name.partition("=")[0] if name.count("=") == 1 else None for name in names}
    field = swept.pop() if len(swept) == 1 else None
    for (policy, group), style in zip(
        summary.groupby("policy", sort=False), styles(), strict=False
    ):
        shares, errors = (
            100 * group["share_of_best_bound"],
            100 * error_bars(group, "share_of_best_bound"),
        )
        line = "-" if field else ""  # only a sweep of one field has an order to connect
        places = group["scenario"].map(place_of)
        handles.append(axes.errorbar(places, shares, errors, linestyle=line, **style))
        labels.append(f"{policy} (gaps: failed)" if group["failed"].any() else str(policy))
    if field:
        axes.set_xticks(range(len(names)), [n.partition("=")[2] for n in names], parse_math=False)
    else:
        axes.set_xticks(range(len(names)), names, rotation=35, ha="right", parse_math=False)
    axes.set(xlabel=field, ylabel="share of the best bound (%)")
    for text in figure.legend(
        handles, labels, loc="outside right upper", frameon=False
    ).get_texts():
        text.set_parse_math(False)
    tidy(axes)
    return figure
