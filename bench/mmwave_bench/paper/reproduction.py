"""Writing the figures, their data and the comparison with the paper."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mmwave_bench.execution.workers import Workers
from mmwave_bench.output.escaping import csv_text
from mmwave_bench.output.formats import markdown_table, number
from mmwave_bench.output.plots import save_figure
from mmwave_bench.paper import analysis, figures
from mmwave_bench.paper.experiments import Effort, Experiments
from mmwave_gym.config import Config, upgraded_fields
from mmwave_gym.support.atomic import write_text
from mmwave_gym.support.run_folder import run_folder

_COMPARISON = "comparison.csv"
FIGURES: dict[int, tuple[Callable[[Experiments], analysis.Findings], Callable[..., Figure]]] = {
    2: (analysis.beamwidths, figures.beamwidths),
    3: (analysis.connection_limits, figures.connection_limits),
    4: (analysis.misalignments, figures.misalignments),
    5: (analysis.positions, figures.positions),
    6: (analysis.against_mohho, figures.against_mohho),
    7: (analysis.heuristics, figures.heuristics),
    8: (analysis.impairments, figures.impairments),
}


def reproduce(
    chosen: Sequence[int],
    config: Config,
    first_seed: int,
    effort: Effort,
    workers: Workers,
    out: Path,
) -> pd.DataFrame:
    """Write the `chosen` figures to `out`, and return the comparison as text."""
    if config.bs_positions or config.user_positions:
        raise ValueError(
            "the paper's figures vary the users on a lattice, so positions cannot be set"
        )
    run = {"first_seed": first_seed, **effort._asdict(), "config": config.model_dump(mode="json")}
    experiments, rows = Experiments(config, first_seed, effort, workers, out, progress=True), []
    with run_folder(
        out, "reproduction", run, lambda old: old | {"config": upgraded_fields(old["config"])}
    ):
        for figure in chosen:
            analyse, draw = FIGURES[figure]
            data, claims = analyse(experiments)
            write_text(out / f"fig{figure}.csv", csv_text(data))
            with mpl.rc_context(figures.FONT_SIZES):
                save_figure(draw(data), out / f"fig{figure}")
            rows += [(figure, quantity, paper, *ours) for quantity, paper, ours in claims]
        columns = ["figure", "quantity", "paper", "ours", "ours_low", "ours_high"]
        comparison = pd.DataFrame(rows, columns=columns)
        everything = pd.concat([_other_figures(out / _COMPARISON, chosen), comparison])
        everything = everything.sort_values("figure", kind="stable")
        write_text(out / _COMPARISON, csv_text(everything))
        write_text(out / "comparison.md", markdown_table(_as_text(everything)))
    return _as_text(comparison)


def _other_figures(path: Path, chosen: Sequence[int]) -> pd.DataFrame | None:
    """What earlier calls on this folder found for the figures that are not redone."""
    if not path.exists():
        return None
    rows = pd.read_csv(path, dtype={"paper": str})
    rows["paper"] = [
        float(text) if re.fullmatch(r"[\d.]+", text) else text for text in rows["paper"]
    ]
    return rows[~rows["figure"].isin(chosen)]


def _as_text(comparison: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for figure, quantity, paper, ours, low, high in comparison.itertuples(index=False):
        exact = not isinstance(paper, str)
        pattern = "{:.1f}" if not exact or paper > 10 else "{:.3f}"
        difference = ""
        if exact and not np.isnan(ours):
            difference = f"{ours / paper - 1:+.1%}" if paper > 1 else f"{ours - paper:+.3f}"
        rows.append(
            {
                "figure": str(figure),
                "quantity": quantity,
                "paper": f"{paper:g}" if exact else paper,
                "ours": number(ours, pattern),
                "95% interval": f"{number(low, pattern)} to {number(high, pattern)}",
                "difference": difference,
            }
        )
    return pd.DataFrame(rows)
