"""Compare policies on the same drops."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import product
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from mmwave_baselines.bounds import registry
from mmwave_baselines.bounds.solvers import Options
from mmwave_bench.contenders.naming import Contender, contenders_of
from mmwave_bench.execution.bound_cache import BoundCache, bound_key
from mmwave_bench.execution.collection import chunks, collect
from mmwave_bench.execution.playing import users_code
from mmwave_bench.execution.references import SOLVED, References
from mmwave_bench.execution.time_limit import TimeLimit, end_child
from mmwave_bench.execution.trials import Trial
from mmwave_bench.execution.workers import Row, Workers
from mmwave_bench.output.escaping import read_csv
from mmwave_bench.scenarios import find_suite, swept
from mmwave_bench.summary import failures, summarize
from mmwave_gym.config import Config, upgraded_fields
from mmwave_gym.registry import STATIC, TASKS
from mmwave_gym.seeds import TEST_SEED
from mmwave_gym.support.limits import MAX_ROWS, check_limit
from mmwave_gym.support.run_folder import package_versions, read_manifest, run_folder

DROPS_FILE = "drops.csv"
_DROPS_PER_JOB = 10


@dataclass(frozen=True)
class Plan:
    """All that decides a comparison's results."""

    env_id: str
    suite: str | None
    first_seed: int
    drops: int
    solver_options: Options
    contenders: list[Contender]
    scenarios: dict[str, Config]
    decision_limit_s: float | None

    def describe(self) -> dict[str, Any]:
        return {
            "env_id": self.env_id,
            "suite": self.suite,
            "first_seed": self.first_seed,
            "drops": self.drops,
            "solver_options": self.solver_options._asdict(),
            "decision_limit_s": self.decision_limit_s,
            "policies": {contender.label: contender.describe() for contender in self.contenders},
            "scenarios": {name: c.model_dump(mode="json") for name, c in self.scenarios.items()},
        }

    def upgraded(self, folder: Path, stored: dict[str, Any]) -> dict[str, Any]:
        """The description of the run in `folder`, as this release would have written it."""
        policies = stored["policies"]
        release = read_manifest(folder, "benchmark").get("packages", {}).get("mmwave-gym")
        if release != package_versions().get("mmwave-gym"):
            # An object's checksum covers our classes inside it, so only a replay can judge it.
            policies = policies | {
                c.label: policies[c.label] | {"sha256": c.describe()["sha256"]}
                for c in self.contenders
                if c.kind == "object" and c.label in policies
            }
        return (
            {"decision_limit_s": None}
            | stored
            | {
                "policies": policies,
                "solver_options": Options(**stored["solver_options"])._asdict(),
                "scenarios": {name: upgraded_fields(c) for name, c in stored["scenarios"].items()},
            }
        )


def make_plan(
    policies: Any,
    env_id: str,
    config: Config | None,
    fields: Mapping[str, Any],
    sweep: Mapping[str, Iterable[Any]],
    suite: str | None,
    drops: int | None,
    seed: int | None,
    allow_pickle: bool,
    solver_options: Mapping[str, Any],
    decision_limit_s: float | None = None,
) -> Plan:
    """Check everything that can be checked before the first drop."""
    task = TASKS.find(env_id)
    for name, value, least in (("drops", drops, 1), ("seed", seed, 0)):
        if value is not None and not (isinstance(value, Integral) and least <= value < 2**62):
            raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    if suite is None:
        scenarios = swept(config, fields, sweep)
        first_seed, usual_drops = TEST_SEED if seed is None else seed, task.episodes
    else:
        first_seed, usual_drops, settings = find_suite(suite)
        if config or fields or sweep or seed is not None or env_id != STATIC:
            raise ValueError(f"the suite {suite} fixes the environment, configuration and seeds")
        scenarios = {name: Config(**changes) for name, changes in settings.items()}
    drops = int(drops or usual_drops)
    if decision_limit_s is not None and not (
        isinstance(decision_limit_s, Real) and 0 < float(decision_limit_s) <= 1e6
    ):
        raise ValueError(
            f"decision_limit_s must be above 0 and at most 1e6, got {decision_limit_s!r}"
        )
    options = registry.solver_options(solver_options)
    for network in scenarios.values():
        registry.bound_for(network, "objective", options)
    with users_code():
        named = task.policies if policies is None else policies
        contenders = contenders_of(named, allow_pickle)
        rows = drops * len(scenarios) * len(contenders)
        check_limit(rows, MAX_ROWS, "drops × scenarios × policies is {}", "lower drops")
        for contender, network in product(contenders, scenarios.values()):
            contender.build(env_id, network)
    return Plan(
        env_id,
        suite,
        int(first_seed),
        drops,
        options,
        contenders,
        scenarios,
        decision_limit_s and float(decision_limit_s),
    )


def run_plan(plan: Plan, workers: Workers, out: Path | None, progress: bool) -> pd.DataFrame:
    """One row for each scenario, drop and policy."""
    cache, options, task = BoundCache(), plan.solver_options, TASKS.find(plan.env_id)
    limit = TimeLimit(plan.decision_limit_s, workers.run_id) if plan.decision_limit_s else None
    seeds, trials = range(plan.first_seed, plan.first_seed + plan.drops), []
    for name, config in plan.scenarios.items():
        key = bound_key(
            registry.bound_for(config, "objective", options), config, "objective", options
        )
        known = cache.load(key, seeds) if key else {}
        for part in chunks(plan.first_seed, plan.drops, 1 if task.slotted else _DROPS_PER_JOB):
            references = References(options, key, {s: known[s] for s in part if s in known})
            trials.append(
                Trial(name, part, plan.env_id, config, plan.contenders, references, limit)
            )

    def remember(rows: list[Row]) -> None:
        cache.store(list({solved for row in rows for solved in row.pop(SOLVED)}))

    title = "episodes" if task.slotted else "drops"
    with (
        run_folder(out, "benchmark", plan.describe(), partial(plan.upgraded, out))
        if out
        else nullcontext()
    ):
        path = out / DROPS_FILE if out else None
        try:
            results = collect(trials, workers, path, title if progress else None, remember)
        finally:
            if limit:
                end_child()
        if out:
            from mmwave_bench.output.report import write_report

            write_report(out, results)
    return results


def benchmark(
    policies: Any = None,
    *,
    env_id: str = STATIC,
    config: Config | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    suite: str | None = None,
    drops: int | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    allow_pickle: bool = False,
    solver_options: Mapping[str, Any] | None = None,
    decision_limit_s: float | None = None,
    per_drop: bool = False,
    progress: bool = True,
    **fields: Any,
) -> pd.DataFrame:
    """Run policies on the same drops; return a row for each scenario and policy.

    A policy that fails on a drop gets a warning with the seed, a count in the `failed` column,
    and no means in that scenario. docs/benchmark.md explains the columns.

    Args:
        policies: a list, or a mapping from labels. Each is text as for `--policy`, a function of
            the observation, an object with `predict`, or a class that takes the environment.
        env_id: the environment.
        config: the network; `fields` override it, or the preset.
        sweep: fields with lists of values. Every combination is a scenario.
        suite: the name of a fixed set of scenarios and seeds.
        drops: how many drops, or episodes, in each scenario.
        seed: the first drop's seed; by default the first test seed.
        out: a folder for per-drop results, plots and a report. An unfinished run there resumes.
        jobs: local worker processes.
        scheduler: the address of a Dask scheduler, to use in their place.
        allow_pickle: load Stable-Baselines3 zips, which can run any code.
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
    workers = Workers(jobs, scheduler)
    plan = make_plan(
        policies,
        env_id,
        config,
        fields,
        sweep or {},
        suite,
        drops,
        seed,
        allow_pickle,
        solver_options or {},
        decision_limit_s,
    )
    results = run_plan(plan, workers, None if out is None else Path(out), progress)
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
    results.attrs.update(manifest)
    return results
