"""Compare policies on the same drops."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mmwave_bench.execution.bound_cache import BoundCache
from mmwave_bench.execution.collection import chunks, collect
from mmwave_bench.execution.references import SOLVED
from mmwave_bench.execution.time_limit import TimeLimit, end_child
from mmwave_bench.execution.trials import Trial
from mmwave_bench.execution.workers import Row, Workers
from mmwave_bench.output.escaping import read_csv
from mmwave_bench.plan import DROPS_FILE, Plan, make_plan
from mmwave_bench.summary import failures, summarize
from mmwave_bench.terms import with_suite_drops
from mmwave_gym.config import Config
from mmwave_gym.registry import STATIC, TASKS
from mmwave_gym.support.run_folder import read_manifest, run_folder

_COLUMNS = (
    "policy",
    "error",
    "reward",
    "beam_align_reward",
    "upper_bound",
    "bound_gap",
    "bound_status",
)
_DROPS_PER_JOB = 10


def run_plan(plan: Plan, workers: Workers, out: Path | None, progress: bool) -> pd.DataFrame:
    """One row for each scenario, drop and policy."""
    cache, run, trials = BoundCache(), plan.describe() if out else plan.outline(), []
    limit = TimeLimit(plan.decision_limit_s, workers.run_id) if plan.decision_limit_s else None
    units = set()
    for name, (config, terms, references, information, _) in plan.parts.items():
        if not information:
            continue
        slotted = TASKS.find(terms.env_id).slotted
        units.add("episodes" if slotted else "drops")
        cached = references.with_cached(
            cache, range(plan.first_seed, plan.first_seed + terms.drops)
        )
        trials += [
            Trial(
                name,
                seeds,
                terms.env_id,
                config,
                [contender for contender in plan.contenders if contender.label in information],
                cached.part(seeds),
                limit,
                terms.reward,
                information,
            )
            for seeds in chunks(plan.first_seed, terms.drops, 1 if slotted else _DROPS_PER_JOB)
        ]

    def remember(rows: list[Row]) -> None:
        cache.store(list({solved for row in rows for solved in row.pop(SOLVED)}))

    title = " and ".join(sorted(units))
    with run_folder(out, "benchmark", run, partial(plan.upgraded, out)) if out else nullcontext():
        path = out / DROPS_FILE if out else None
        try:
            results = collect(
                trials, workers, path, title if progress else None, remember, Trial.completing
            )
        finally:
            if limit:
                end_child()
        results = with_suite_drops(results, run)
        if out:
            from mmwave_bench.output.report import write_report

            write_report(out, results, run)
    return results


def benchmark(
    policies: Any = None,
    *,
    env_id: str = STATIC,
    reward: str | None = None,
    config: Config | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    suite: str | None = None,
    scenarios: str | Iterable[str] | None = None,
    drops: int | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    allow_pickle: bool = False,
    bounds: bool = True,
    solver_options: Mapping[str, Any] | None = None,
    decision_limit_s: float | None = None,
    per_drop: bool = False,
    progress: bool = True,
    **fields: Any,
) -> pd.DataFrame:
    """Run policies on the same drops; return a row for each scenario and policy.

    A policy that fails on a drop gets a warning with the seed, a count in the `failed` column,
    and no means in that scenario. One that a suite's scenario leaves out gets a warning with the
    reason, and no row there. A suite checks each of your policies' classes by its behaviour.
    docs/reference/command.md explains the columns.

    Args:
        policies: a list, or a mapping from labels. Each is text as for `--policy`, a function of
            the observation, an object with `predict`, or a class that takes the environment.
        env_id: the environment.
        reward: the name of a reward, by default its own. `optimal` and `lp-round` aim at that one.
        config: the network; `fields` override it, or the preset.
        sweep: fields with lists of values. Every combination is a scenario.
        suite: "standard-v1", "challenge-v1" or "challenge-v2": fixed scenarios and seeds.
        scenarios: the names of those of the suite's scenarios to run; by default, all.
        drops: how many drops, or episodes, in each scenario. With fewer than a suite's, the
            column `partial` is true.
        seed: the first drop's seed; by default the first test seed. On a channel map, lower
            seeds put users on the training streets.
        out: a folder for per-drop results, plots and a report. An unfinished run there resumes.
        jobs: local worker processes.
        scheduler: the address of a Dask scheduler, to use in their place.
        allow_pickle: load Stable-Baselines3 zips, which can run any code.
        bounds: solve the bounds. Without them, a run is quicker and has no shares.
        solver_options: keywords for `upper_bound`.
        decision_limit_s: a policy that takes longer over one decision fails on that drop.
        per_drop: return a row for each drop too, rather than the summary.
        progress: show a progress bar on stderr.

    Returns:
        The table of `summarize`, or with `per_drop` that of `load_results`.

    Raises:
        ValueError: for bad input, or if `out` holds other files, another run, or results that
            today's code does not repeat.
        SolverError: if a solver is missing, unlicensed or fails.

    Example:
        >>> table = benchmark(["sinr-1", "greedy"], preset="small", drops=5, progress=False)
        >>> table.set_index("policy")["share_of_optimum"].idxmax()
        'greedy'
    """
    workers, folder = Workers(jobs, scheduler), None if out is None else Path(out)
    plan = make_plan(
        policies,
        env_id=env_id,
        reward=reward,
        config=config,
        fields=fields,
        sweep=sweep or {},
        suite=suite,
        scenarios=scenarios,
        drops=drops,
        seed=seed,
        allow_pickle=allow_pickle,
        bounds=bounds,
        solver_options=solver_options or {},
        decision_limit_s=decision_limit_s,
        out=folder,
    )
    for message in plan.notes():
        warnings.warn(message, stacklevel=2)
    results = run_plan(plan, workers, folder, progress)
    for message in failures(results):
        warnings.warn(message, stacklevel=2)
    return results if per_drop else summarize(results)


def load_results(folder: str | Path) -> pd.DataFrame:
    """The per-drop results in an `out` folder. Its metadata is in `attrs`.

    Returns:
        A row for each scenario, seed and policy that has run, in the units of its column names.

    Raises:
        ValueError: if the folder is damaged, of another kind, or needs a newer release.
    """
    manifest = read_manifest(Path(folder), "benchmark")
    results = read_csv(Path(folder) / DROPS_FILE)
    missing = [name for name in _COLUMNS if name not in results]
    if missing:
        raise ValueError(f"{Path(folder) / DROPS_FILE} is damaged: it has no column {missing[0]}")
    for column, known in (("scenario", "scenarios"), ("policy", "policies")):
        for name in set(results[column]) - manifest["run"][known].keys():
            raise ValueError(f"{Path(folder) / DROPS_FILE} has a {column} {name!r} that never ran")
    results = with_suite_drops(results, manifest["run"])
    results.attrs.update(manifest)
    return results
