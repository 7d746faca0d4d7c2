"""Writing the figures, their data and the comparison with the paper."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mmwave_bench.execution.workers import Workers
from mmwave_bench.output.escaping import csv_text
from mmwave_bench.output.plots import save_figure
from mmwave_bench.paper import analysis, earlier, figures, report
from mmwave_bench.paper.experiments import Effort, Experiments
from mmwave_gym.config import Config
from mmwave_gym.support.atomic import write_text
from mmwave_gym.support.run_folder import run_folder

FIGURES: dict[int, tuple[Callable[[Experiments], analysis.Findings], Callable[..., Figure]]] = {
    2: (analysis.beamwidths, figures.beamwidths),
    3: (analysis.connection_limits, figures.connection_limits),
    4: (analysis.connection_map, figures.connection_map),
    5: (analysis.misalignments, figures.misalignments),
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
    """Write the `chosen` figures to `out`, and return the verdicts on their claims as text."""
    if config.bs_positions or config.user_positions:
        raise ValueError(
            "the paper's figures vary the users on a lattice, so positions cannot be set"
        )
    run = {"first_seed": first_seed, **effort._asdict(), "config": config.model_dump(mode="json")}
    experiments, rows = Experiments(config, first_seed, effort, workers, out, progress=True), []
    with run_folder(out, earlier.KIND, earlier.EDITION | run, earlier.upgraded):
        if news := earlier.set_aside(out):
            print(news, file=sys.stderr)
        for figure in chosen:
            analyse, draw = FIGURES[figure]
            # A network in which a scheme serves no one has ratios of 0 to 0. They show as n/a.
            with np.errstate(divide="ignore", invalid="ignore"):
                found = analyse(experiments)
            write_text(out / f"fig{figure}.csv", csv_text(found.data))
            for name, table in found.tables.items():
                write_text(out / f"fig{figure}-{name}.csv", csv_text(table))
            with mpl.rc_context(figures.FONT_SIZES):
                save_figure(draw(found.data, **found.marks), out / f"fig{figure}")
            blank = {"figure": figure, "claim": "", "verdict": "", "cause": ""}
            rows += [blank | row for row in found.rows]
        comparison = pd.DataFrame(rows, columns=report.COLUMNS)
        report.write_comparison(out, comparison, chosen)
    return report.claims_table(comparison)
