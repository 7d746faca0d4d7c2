"""The files that a finished comparison leaves: summary, plots and a self-contained HTML page."""

import base64
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
import jinja2
import pandas as pd

from mmwave_bench.output.escaping import csv_text
from mmwave_bench.output.formats import bound_note, column_groups, compact
from mmwave_bench.output.plots import reward_bars, save_figure, share_lines
from mmwave_bench.summary import failures, summarize
from mmwave_bench.terms import terms_of, units_of
from mmwave_gym.config import Config
from mmwave_gym.layout import site_channels, site_positions_m
from mmwave_gym.rendering import Panel, draw_panels
from mmwave_gym.support.atomic import write_text
from mmwave_gym.support.run_folder import read_manifest

_MAX_VALUE_LENGTH = 80
_MAX_DRAWN = 120


def write_report(folder: Path, results: pd.DataFrame, run: Mapping[str, Any]) -> None:
    manifest, summary = read_manifest(folder, "benchmark"), summarize(results)
    configs = {name: Config(**fields) for name, fields in run["scenarios"].items()}
    write_text(folder / "summary.csv", csv_text(summary))

    terms, name = terms_of(run), summary["scenario"].iloc[0]
    config = configs[name]
    env: Any = gym.make(terms[name].env_id, config=config, disable_env_checker=True).unwrapped
    env.reset(seed=run["first_seed"])
    drawn = summary[summary["scenario"].isin(list(configs)[:_MAX_DRAWN])]
    cut = f" The first {_MAX_DRAWN} scenarios." * (len(configs) > _MAX_DRAWN)
    figures = {
        "reward": (
            f"Mean reward with 95% intervals.{cut}",
            reward_bars(drawn, units_of(run)),
        )
    }
    if len(configs) > 1 and summary["best_bound"].notna().any():
        figures["share"] = f"Share of the best bound with 95% intervals.{cut}", share_lines(drawn)
    figures["network"] = "The first drop.", draw_panels([Panel(name, env.drop, None)])
    pictures = []
    for stem, (caption, figure) in figures.items():
        save_figure(figure, folder / stem)
        data = base64.b64encode((folder / f"{stem}.png").read_bytes()).decode()
        pictures.append(
            {"caption": caption, "data": data, "width": round(90 * figure.get_figwidth())}
        )

    tables = {label: _tables(rows) for label, rows in summary.groupby("scenario", sort=False)}
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mmwave_bench.output", "."), autoescape=True
    )
    page = templates.get_template("report.html.jinja").render(
        run=run,
        packages=manifest["packages"],
        failures=failures(results),
        note=bound_note(summary, run),
        scenarios=[
            {"name": n, "terms": terms[n], "tables": tables.get(n, []), "changes": _changes(c)}
            for n, c in configs.items()
        ],
        pictures=pictures,
        sites=_sites(config),
    )
    write_text(folder / "report.html", page)


def _tables(summary: pd.DataFrame) -> list[pd.DataFrame]:
    table = compact(summary).drop(columns="scenario", errors="ignore")
    return [table[columns] for columns in column_groups(table, lambda _: True)]


def _changes(config: Config) -> dict[str, str]:
    """The preset, and the fields that differ from it."""
    preset = Config(preset=config.preset).model_dump(mode="json")
    changes = {"preset": config.preset, "num_users": str(config.num_users)}
    for name, value in config.model_dump(mode="json").items():
        if value != preset[name] and value is not None:
            text = json.dumps(value, ensure_ascii=False)
            short = len(text) <= _MAX_VALUE_LENGTH or isinstance(value, str)
            changes[name] = text if short else f"({len(value)} entries)"
    return changes


def _sites(config: Config) -> list[tuple[Any, ...]]:
    if config.bs_positions is None:
        return []
    names: list[str] = []
    for tier in config.tier_configs:
        own = tier.bs_names or [str(len(names) + index) for index in range(tier.num_bs)]
        names += [f"{name} ({tier.tier_name})" if config.tiers else name for name in own]
    return list(
        zip(names, *site_positions_m(config).round(1).T, site_channels(config), strict=True)
    )
