"""mmwave-gym benchmark"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option, echo

from mmwave_bench.cli import options
from mmwave_gym.registry import STATIC

_BOUND = "Upper bound (policies have their own parameters, as in optimal:gap=0.01)"


def benchmark(
    policy: options.Policies = None,
    env: options.EnvId = STATIC,
    reward: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="objective, sum_rate, satisfaction, proportional_fairness, energy_efficiency or "
            "your own. Default: objective, or timely with traffic.",
        ),
    ] = None,
    drops: Annotated[
        int | None,
        Option(
            min=1,
            help="Drops per scenario: 200, or 10 episodes with mobility, or the suite's. "
            "Fewer than a suite's make its result partial.",
        ),
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, help="The first drop's seed. Default: the first test seed.")
    ] = None,
    suite: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Fixed scenarios to cite: challenge-v2, challenge-v1 or standard-v1.",
        ),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Run only this scenario of the suite. Repeatable."),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        Option(
            metavar="FIELD=A,B,...",
            help="A scenario for each value. Repeat for all combinations.",
            rich_help_panel=options.NETWORK,
        ),
    ] = None,
    format: Annotated[
        options.Format, Option(help="How to print the summary.")
    ] = options.Format.table,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep per-drop results, plots and a report. Rerun to resume."),
    ] = None,
    allow_pickle: options.AllowPickle = False,
    decision_limit_s: Annotated[
        float | None,
        Option(
            help="A policy that takes longer over one decision fails on that drop. Default: none."
        ),
    ] = None,
    preset: options.Preset = None,
    settings: options.Settings = None,
    config: options.ConfigFile = None,
    sites: options.Sites = None,
    users: options.Users = None,
    keep_sectors: options.KeepSectors = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    solver: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="highs (default), gurobi, or the far faster prices.",
            rich_help_panel=_BOUND,
        ),
    ] = None,
    time_limit_s: Annotated[
        float | None, Option(help="For each solve. Default: 60.", rich_help_panel=_BOUND)
    ] = None,
    gap: Annotated[
        float | None, Option(help="Relative MILP gap. Default: 1e-4.", rich_help_panel=_BOUND)
    ] = None,
    relax: Annotated[
        bool, Option("--relax", help="Use the faster LP bound.", rich_help_panel=_BOUND)
    ] = False,
    no_bounds: Annotated[
        bool,
        Option("--no-bounds", help="Solve none: quicker, with no shares.", rich_help_panel=_BOUND),
    ] = False,
    channel_map: options.ChannelMap = None,
    load: options.Load = None,
    trajectories: options.Trajectories = None,
) -> None:
    """Compare policies on the same drops."""
    from mmwave_bench.comparison import run_plan
    from mmwave_bench.execution.workers import Workers
    from mmwave_bench.inputs.config_files import parse_assignment
    from mmwave_bench.output.formats import bound_note, print_summary
    from mmwave_bench.plan import make_plan
    from mmwave_bench.summary import failures, summarize

    workers = Workers(jobs, scheduler)
    fields = options.fields_of(
        preset, settings, config, sites, users, keep_sectors, channel_map, trajectories
    )
    sweeps = dict(map(parse_assignment, sweep or []))
    if len(sweeps) < len(sweep or []):
        raise ValueError("a field is swept twice: list all of its values in one --sweep")
    solving = {"solver": solver, "time_limit_s": time_limit_s, "gap": gap, "relax": relax}
    solving = {name: value for name, value in solving.items() if value is not None}
    plan = make_plan(
        policy,
        env_id=env,
        reward=reward,
        config=None,
        fields=fields,
        sweep=sweeps,
        suite=suite,
        scenarios=scenario,
        drops=drops,
        seed=seed,
        allow_pickle=allow_pickle,
        bounds=not no_bounds,
        solver_options=solving,
        decision_limit_s=decision_limit_s,
        out=out,
    )
    run = plan.describe()
    for message in plan.notes():
        echo(f"note: {message}", err=True)
    results = run_plan(plan, workers, out, progress=True)
    summary = summarize(results)
    print_summary(summary, run, format)
    echo(bound_note(summary, run), err=True)
    if out:
        echo(f"Report: {out / 'report.html'}", err=True)
    messages = failures(results)
    for message in messages:
        echo(f"error: {message}", err=True)
    raise Exit(1 if messages else 0)
