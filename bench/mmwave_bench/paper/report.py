"""The comparison with the paper, as CSV and Markdown."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mmwave_bench.output.escaping import csv_text
from mmwave_bench.output.formats import markdown_table, number
from mmwave_bench.paper.earlier import EARLIER
from mmwave_gym.support.atomic import write_text
from mmwave_gym.support.run_folder import MANIFEST

COLUMNS = ["figure", "quantity", "paper", "ours", "ours_low", "ours_high"]
COLUMNS += ["claim", "verdict", "cause"]
_TEXTS = ("quantity", "paper", "claim", "verdict", "cause")

_RULES = """\
Intervals are 95% bootstrap intervals over drops. A least or largest value has its own point's.

- **reproduced**: within 10% of the paper's number, or within the limits shown. A claim of "above"
  needs the whole interval above.
- **in direction**: not that, but the whole interval lies on the paper's side of no effect. For a
  claim of "above", the value does.
- **not reproduced**: neither.

A cause is tested alone, and its result is in brackets. It explains a claim that it makes
reproduced, and partly explains one that it brings a quarter of the way there.
"""
_EXPLAINED = "`explained` is the part of the way from the first row to the paper's figure."
_TABLES = {
    "fig6-causes": "## Fig. 6: BEAM-ALIGN against MOHHO, one cause at a time\n\nThe first row has "
    f"eq. 8's satisfaction, a mean of efficiencies, our start and one channel. {_EXPLAINED}",
    "fig7-causes": "## Fig. 7: BEAM-ALIGN against the optimum, one cause at a time\n\n"
    "The first row has eq. 8's satisfaction and one channel.",
    "fig7-minimum": "## Fig. 7: the optimum's users and the minimum rate",
    "fig8-causes": "## Fig. 8: BEAM-ALIGN against the optimum, by what that knows\n\n"
    "In the first row, the optimum assumes clear paths.",
}


def write_comparison(folder: Path, rows: pd.DataFrame, chosen: Sequence[int]) -> None:
    """Write the `rows` of the `chosen` figures, and keep what earlier calls found for the rest."""
    path = folder / "comparison.csv"
    if path.exists():
        saved = _read(path)
        rows = pd.concat([saved[~saved["figure"].isin(chosen)], rows])
    rows = rows.sort_values("figure", kind="stable")
    write_text(path, csv_text(rows))

    parts = ["# Comparison with the paper"]
    if (folder / EARLIER / MANIFEST).exists():
        parts.append(f"An earlier release's figures are in [{EARLIER}/]({EARLIER}/README.md).")
    parts += ["## Claims", _RULES.strip(), _markdown(claims_table(rows))]
    for name, heading in _TABLES.items():
        if (table := folder / f"{name}.csv").exists():
            parts += [heading, _markdown(_with_intervals(pd.read_csv(table)))]
    if len(points := rows[rows["claim"] == ""]):
        parts += ["## The published values", _markdown(_points_table(points))]
    write_text(folder / "comparison.md", "\n\n".join(parts) + "\n")


def claims_table(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that are claims, as text."""
    claims = rows[rows["claim"] != ""]
    order = ["figure", "claim", "quantity", "paper", "ours", "ours_low", "ours_high"]
    return _with_intervals(claims[[*order, "verdict", "cause"]])


def _read(path: Path) -> pd.DataFrame:
    try:
        rows = pd.read_csv(path, dtype=dict.fromkeys(_TEXTS, str))
        return rows[COLUMNS].fillna(dict.fromkeys(_TEXTS, ""))
    except (ValueError, KeyError) as error:
        raise ValueError(f"{path} is damaged ({error}): delete it, and run again") from None


def _figure(value: float) -> str:
    """About three digits, and never an exponent."""
    decimals = 0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 2 if abs(value) >= 1 else 3
    return number(round(value, decimals) + 0.0, f"{{:.{decimals}f}}")


def _with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    columns = []
    for name in table:
        if f"{name}_low" in table:
            ends = zip(table[name], table[f"{name}_low"], table[f"{name}_high"], strict=True)
            cells = ["{} ({} to {})".format(*map(_figure, three)) for three in ends]
            columns.append(pd.Series(cells, name=name, dtype=str))
        elif str(name).startswith("explained"):
            cells = [number(round(share, 2) + 0.0, "{:.0%}") for share in table[name]]
            columns.append(pd.Series(cells, name="explained"))
        elif not str(name).endswith(("_low", "_high")):
            columns.append(table[name].astype(str).reset_index(drop=True))
    return pd.concat(columns, axis=1)


def _points_table(points: pd.DataFrame) -> pd.DataFrame:
    differences = [
        number(ours / paper - 1, "{:+.1%}") if paper > 1 else number(ours - paper, "{:+.3f}")
        for ours, paper in zip(points["ours"], points["paper"].astype(float), strict=True)
    ]
    return _with_intervals(points[COLUMNS[:6]].assign(difference=differences))


def _markdown(table: pd.DataFrame) -> str:
    return markdown_table(table).replace("---:", "---").strip()  # most columns are prose
