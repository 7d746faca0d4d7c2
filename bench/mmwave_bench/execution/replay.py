"""Before saved rows are reused, play some of them again: only that notices every kind of change."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mmwave_baselines.bounds.solvers import DEFAULT_GAP
from mmwave_bench.execution.time_limit import TOO_SLOW
from mmwave_bench.execution.workers import Job, Row, Workers

# For each scenario: at least one drop, and more while they are quick.
_MAX_DROPS, _BUDGET_MS = 30, 250.0
_TOLERANCE = 1e-6  # torch's sums differ a little between processors
_BOUNDS = ("upper_bound", "best_bound")
_NOT_RESULTS = ("decision_ms", "bound_gap")


def check_unchanged(saved: Iterable[tuple[Job, list[Row]]], workers: Workers, path: Path) -> None:
    """Raise a `ValueError` if today's code gives other rows than those saved at `path`."""
    jobs, rows = _sample(saved)
    replayed = _rows_of(jobs, workers)
    changes = _changes(rows, replayed)
    if not changes:
        return
    erratic = _changes(replayed, _rows_of(jobs, workers))
    for subject, change in changes.items():
        if subject not in erratic:
            raise ValueError(
                f"{path.parent} cannot go on: {subject} {change}. Its code, something that it "
                "imports or reads, or the model has changed. The saved results still open; "
                "choose another folder for new ones."
            )
    warnings.warn(
        f"{' and '.join(changes)} gave different results on the same seed twice, so a change "
        f"since {path} was saved would go unnoticed",
        stacklevel=2,
    )


def _sample(saved: Iterable[tuple[Any, list[Row]]]) -> tuple[list[Job], list[list[Row]]]:
    jobs, kept = [], []
    spent: dict[str, float] = defaultdict(float)  # the part of each scenario's allowance
    for job, rows in saved:
        count = 0
        while count < len(job.seeds) and spent[job.scenario] < 1:
            own = [row for row in rows if row["seed"] == job.seeds[count]]
            times_ms = [row.get("decision_ms", _BUDGET_MS) for row in own]
            cost = sum(0.1 if math.isnan(t) else t / _BUDGET_MS for t in times_ms)  # NaN: it failed
            # A job of one seed is a long one, such as an episode.
            spent[job.scenario] += max(cost, 1 / _MAX_DROPS if len(job.seeds) > 1 else 1)
            count += 1
        if count:
            jobs.append(replace(job, seeds=job.seeds[:count]))
            kept.append([row for row in rows if row["seed"] in job.seeds[:count]])
    return jobs, kept


def _rows_of(jobs: Sequence[Job], workers: Workers) -> list[list[Row]]:
    found = dict(workers.run(jobs))
    return [found[number] for number in range(len(jobs))]


def _changes(first: list[list[Row]], second: list[list[Row]]) -> dict[str, str]:
    """For each policy, or for what all share, its first difference in words."""
    changes: dict[str, str] = {}
    for pair in zip(first, second, strict=True):
        ordered = [sorted(rows, key=lambda r: (r["seed"], r.get("policy", ""))) for rows in pair]
        for then, now in zip(*ordered, strict=False):
            if any(TOO_SLOW in row.get("error", "") for row in (then, now)):
                continue  # that depends on the machine's load too
            where = f"on seed {then['seed']} of {then['scenario']}"
            subject = f"policy {then['policy']!r}" if "policy" in then else "the simulation"
            if bool(then.get("error")) != bool(now.get("error")):
                before, after = (row["error"] or "no error" for row in (then, now))
                changes.setdefault(subject, f"gave {before} {where}, and now gives {after}")
            for name, value in now.items():
                if _differs(name, then, now):
                    changes.setdefault(
                        "the bound" if name in _BOUNDS else subject,
                        f"gave {name} {then[name]:.9g} {where}, and now gives {value:.9g}",
                    )
    return changes


def _differs(name: str, then: Row, now: Row) -> bool:
    if name in _NOT_RESULTS or not all(isinstance(r.get(name), float) for r in (then, now)):
        return False
    slack = 0.0
    if name in _BOUNDS:
        if any(row["bound_status"] == "time_limit" for row in (then, now)):
            return False
        slack = (
            DEFAULT_GAP + then["bound_gap"] + now["bound_gap"]
        )  # it may lie anywhere within that
    size = max(abs(then[name]), abs(now[name]))
    return abs(then[name] - now[name]) > (_TOLERANCE + slack) * size + 1e-12
