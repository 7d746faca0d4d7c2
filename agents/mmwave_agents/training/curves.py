"""Learning curves, as a picture."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from mmwave_gym.support.atomic import replacing
from mmwave_gym.support.palette import COLOURS


def save_curves(runs: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Draw the validation reward of one or more runs, with a panel for each user count."""
    first = next(iter(runs.values()))
    panels = first.groupby("users")
    figure = Figure(figsize=(max(5.5, 3.6 * len(panels)), 3.4), layout="constrained")
    for axes, (users, rows) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        name = "always_on" if "always_on" in rows else "beam_align"
        bound, baseline = rows["bound"].iloc[0], rows[name].iloc[0]
        for colour, (label, run) in zip(COLOURS, runs.items(), strict=False):
            curve = run[run["users"] == users]
            axes.plot(curve["samples"] / 1000, curve["reward"], ".-", color=colour, label=label)
        axes.axhline(bound, color="black", linestyle="--", linewidth=1, label="upper bound")
        axes.axhline(baseline, color="grey", linestyle=":", label=name.replace("_", "-"))
        if rows["stage"].nunique() > 2:
            switch = rows.loc[rows["stage"] == "imitation", "samples"].max() / 1000
            axes.axvline(switch, color="lightgrey", zorder=0, label="PPO takes over")
        axes.set(title=f"{users} users", xlabel="training samples (thousands)")
    figure.axes[0].set_ylabel("validation reward")
    figure.axes[0].legend(loc="center right", fontsize="small")
    with replacing(path) as file:
        figure.savefig(file, format="png", dpi=130)
