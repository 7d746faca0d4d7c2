"""Tables as text: for the terminal, Markdown, LaTeX, CSV and JSON."""

import json
import math
import shutil
import sys
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.table import Table
from rich.text import Text

from mmwave_bench.output import escaping
from mmwave_bench.terms import terms_of, units_of

_LEFT_ALIGNED = ("scenario", "policy", "information", "quantity")
_ALWAYS_SHOWN = (*_LEFT_ALIGNED, "reward")
_MISSING = "n/a"
# Heading, column and format. Those that a run does not have are left out.
_COLUMNS = (
    ("reward", "reward", "{:.3f}"),
    ("share of optimum", "share_of_optimum", "{:.1%}"),
    ("best bound", "best_bound", "{:.3f}"),
    ("share of best bound", "share_of_best_bound", "{:.1%}"),
    ("vs beam-align", "gain_over_beam_align", "{:+.1%}"),
    ("vs always-on", "gain_over_always_on", "{:+.1%}"),
    ("timely", "timely", "{:.3f}"),
    ("power (W)", "power_w", "{:.0f}"),
    ("awake", "awake", "{:.1f}"),
    ("capacity (Mbps)", "capacity_mbps", "{:.0f}"),
    ("satisfaction", "satisfaction", "{:.3f}"),
    ("disconnected", "disconnected", "{:.1%}"),
    ("connections", "connections", "{:.2f}"),
    ("delay (s)", "delay_s", "{:.3f}"),
    ("95% delay (s)", "delay_95_s", "{:.2f}"),
    ("loss", "loss", "{:.2%}"),
    ("handovers", "handovers", "{:.1f}"),
    ("handovers /user/min", "handovers_per_user_min", "{:.1f}"),
    ("ping-pongs /user/min", "ping_pongs_per_user_min", "{:.2f}"),
    ("failures /user/min", "link_failures_per_user_min", "{:.2f}"),
    ("ms per decision", "decision_ms", "{:.2f}"),
)
_OF_FULL_BUFFERS = ("capacity_mbps", "satisfaction", "disconnected")
_FIRST_DETAILS = ("timely", "capacity (Mbps)", "connections")
_WIDTH = 100  # where there is no terminal to ask
_TERMINAL_HEADINGS = {
    "share of optimum": "share of\noptimum",
    "best bound": "best\nbound",
    "share of best bound": "share of\nbest bound",
    "capacity (Mbps)": "capacity\n(Mbps)",
    "satisfaction": "satis-\nfaction",
    "disconnected": "discon-\nnected",
    "connections": "connec-\ntions",
    "power (W)": "power\n(W)",
    "delay (s)": "delay\n(s)",
    "95% delay (s)": "95% delay\n(s)",
    "handovers": "hand-\novers",
    **{f"{e} /user/min": f"{e}\n/user/min" for e in ("handovers", "ping-pongs", "failures")},
    "ms per decision": "ms per\ndecision",
}


def number(value: float, pattern: str) -> str:
    return _MISSING if math.isnan(value) else pattern.format(value)


def _cell(row: Mapping[Any, Any], column: str, pattern: str) -> str:
    """The value, with half the width of its interval where it has one."""
    text = number(row[column], pattern)
    margin = (row.get(f"{column}_high", math.nan) - row.get(f"{column}_low", math.nan)) / 2
    if math.isnan(margin):
        return text
    return f"{text} ± {pattern.replace('+', '').format(margin).rstrip('%')}"


def scenario_title(row: Mapping[Any, Any] | pd.Series) -> str:
    """The name of a summary row's scenario. A part of a suite's never goes by the name alone."""
    if not row.get("partial"):
        return str(row["scenario"])
    return f"{row['scenario']} (partial: {row['drops'] + row['failed']} of {row['suite_drops']})"


def displayed(summary: pd.DataFrame) -> pd.DataFrame:
    """A summary's main columns, as text for people."""
    rows = summary.to_dict("records")
    table = {"policy": list(summary["policy"]), "information": list(summary["information"])}
    if "partial" in summary or summary["scenario"].nunique() > 1:
        table = {"scenario": [scenario_title(row) for row in rows]} | table
    pointless = _pointless(summary)
    for heading, column, pattern in _COLUMNS:
        if column in summary and column not in pointless:
            table[heading] = [_cell(row, column, pattern) for row in rows]
    if summary["failed"].any():
        table["failed drops"] = [str(count) for count in summary["failed"]]
    return pd.DataFrame(table)


def compact(summary: pd.DataFrame) -> pd.DataFrame:
    """The same, less the columns that no row has a value for."""
    table = displayed(summary)
    return table.loc[:, (table != _MISSING).any() | table.columns.isin(_ALWAYS_SHOWN)]


def _pointless(summary: pd.DataFrame) -> set[str]:
    """Columns that say little about the tasks of this summary."""

    def in_all(column: str) -> bool:
        return column in summary and bool(summary.groupby("scenario")[column].count().all())

    columns = set() if "power_w" in summary and summary["power_w"].count() else {"timely"}
    if in_all("handovers_per_user_min"):  # release 0.2 stored them only for each slot
        columns.add("handovers")
    if in_all("loss"):  # with queues, what the links could have carried
        columns |= {"share_of_optimum"} if _one_bound(summary) else set()
        columns |= set(_OF_FULL_BUFFERS)
    return columns | ({"gain_over_beam_align", "connections"} if in_all("power_w") else set())


def _one_bound(summary: pd.DataFrame) -> bool:
    return summary["upper_bound"].equals(summary["best_bound"])


def bound_note(summary: pd.DataFrame, run: Mapping[str, Any]) -> str:
    """What the shares are shares of, and how the solves ended."""
    scenarios = summary.groupby("scenario").last()
    start = f"Reward: {units_of(run)}; ± is half of a paired 95% interval."
    if "partial" in summary and summary["partial"].any():
        start = f"Partial result: do not cite it as {run['suite']}. {start}"
    if not run["bounds"]:
        return f"{start} No bounds were asked for."
    if scenarios["upper_bound"].isna().all():
        return f"{start} There is no bound for this reward."
    stopped = scenarios["bounds_at_time_limit"].sum()
    level = f" {number(scenarios['upper_bound'].iloc[0], '{:.3f}')}" if len(scenarios) == 1 else "s"
    status = f"{stopped} stopped at the time limit" if stopped else "all solves finished"
    return f"{start} Upper bound{level}: {status}, largest gap {summary['bound_gap'].max():.1e}."


def column_groups(table: pd.DataFrame, fits: Callable[[list[Any]], bool]) -> list[list[Any]]:
    """A results table's rewards apart from its details, each in as many parts as it takes."""
    first = next((name for name in _FIRST_DETAILS if name in table), None)
    parts: list[list[Any]] = [[]]
    labels = [name for name in ("scenario", "policy") if name in table]
    for name in table:
        crowded = first and len(parts[-1]) > len(labels) + 1 and not fits([*parts[-1], name])
        if name == first or crowded:
            parts.append(list(labels))
        parts[-1].append(name)
    return parts


def print_table(table: pd.DataFrame) -> None:
    """Never cut a number short. A results table that is too wide comes in parts."""
    console = Console(file=sys.stdout, width=10_000)

    def width(columns: list[Any]) -> int:
        return Measurement.get(console, console.options, _view(table[columns])).maximum

    most = shutil.get_terminal_size().columns if sys.stdout.isatty() else _WIDTH
    parts = [list(table)]
    if width(parts[0]) > most:
        parts = column_groups(table, lambda columns: width(columns) <= most)
    for number, columns in enumerate(parts):
        console.print(*[""] * bool(number), _view(table[columns]))


def _view(table: pd.DataFrame) -> Table:
    view = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    for heading in table:
        view.add_column(
            Text(_TERMINAL_HEADINGS.get(str(heading), str(heading))),
            justify="left" if heading in _LEFT_ALIGNED else "right",
        )
    for row in table.itertuples(index=False):
        view.add_row(*map(Text, row))
    return view


def _lines(table: pd.DataFrame, escape: Callable[[str], str], separator: str) -> list[str]:
    rows = [tuple(table.columns), *table.itertuples(index=False)]
    return [separator.join(escape(cell) for cell in row) for row in rows]


def markdown_table(table: pd.DataFrame) -> str:
    heading, *rows = _lines(table, escaping.markdown, " | ")
    rule = " | ".join("---" if column in _LEFT_ALIGNED else "---:" for column in table)
    return "".join(f"| {line} |\n" for line in (heading, rule, *rows))


def latex_table(table: pd.DataFrame) -> str:
    """A tabular for the booktabs package."""
    lines = _lines(table, lambda cell: escaping.latex(cell).replace("±", r"$\pm$"), " & ")
    heading, *rows = (rf"{line} \\" for line in lines)
    alignment = "".join("l" if column in _LEFT_ALIGNED else "r" for column in table)
    start, end = rf"\begin{{tabular}}{{{alignment}}}", r"\end{tabular}"
    return "\n".join([start, r"\toprule", heading, r"\midrule", *rows, r"\bottomrule", end, ""])


def _json_text(summary: pd.DataFrame, run: Mapping[str, Any]) -> str:
    scenarios = {
        name: {"config": config, "policies": {}} for name, config in run["scenarios"].items()
    }
    if run["suite"]:
        for name, terms in terms_of(run).items():
            scenarios[name] |= terms._asdict() | {"partial": terms.partial}
    for row in summary.astype(object).where(summary.notna(), None).to_dict("records"):
        scenario, policy = row.pop("scenario"), row.pop("policy")
        scenarios[scenario]["policies"][policy] = row
    document: dict[str, Any] = {"format": "mmwave-gym-summary", "version": 1}
    document |= {
        key: run[key]
        for key in ("env_id", "reward", "suite", "first_seed", "drops", "solver_options")
    }
    if run["suite"]:
        document["partial"] = any(scenario["partial"] for scenario in scenarios.values())
    alone = len(scenarios) == 1 and not run["suite"]
    document |= next(iter(scenarios.values())) if alone else {"scenarios": scenarios}
    return json.dumps(document, indent=1) + "\n"


def print_text_table(table: pd.DataFrame, format_name: str) -> None:
    """Print a table of text as "table", "markdown" or "latex"."""
    if format_name == "table":
        print_table(table)
    else:
        sys.stdout.write({"markdown": markdown_table, "latex": latex_table}[format_name](table))


def _print_by_kind(summary: pd.DataFrame) -> None:
    """Scenarios with queues, with cells and with neither have few metrics in common."""
    marks = summary.reindex(columns=["loss", "power_w"]).notna()
    kinds = marks.groupby(summary["scenario"]).transform("any").sum(axis=1)
    for number, (_, rows) in enumerate(summary.groupby(kinds)):
        sys.stdout.write("\n" * bool(number))
        print_table(compact(rows))


def print_summary(summary: pd.DataFrame, run: Mapping[str, Any], format_name: str) -> None:
    if format_name == "json":
        sys.stdout.write(_json_text(summary, run))
    elif format_name == "csv":
        sys.stdout.write(escaping.csv_text(summary))
    elif format_name == "table":
        _print_by_kind(summary)
    else:
        print_text_table(displayed(summary), format_name)
