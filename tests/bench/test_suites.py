"""Suites whose scenarios differ in environment, reward, class, length and bound."""

import json
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from helpers import make
from mmwave_baselines import episode_bound, make_policy
from mmwave_baselines.bounds.milp import Milp
from mmwave_bench import benchmark, load_results, summarize
from mmwave_bench.output.plots import reward_bars, share_lines
from mmwave_gym.registry import MOBILITY

pytestmark = [
    pytest.mark.usefixtures("tiny_suite"),
    pytest.mark.filterwarnings("ignore:.*left out"),
]
SUITE = ("benchmark", "--suite", "challenge-v1")


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("mmwave_bench.output.report.write_report", lambda *_: None)


def test_a_scenario_fixes_its_environment_reward_seeds_and_bound():
    table = benchmark(suite="challenge-v1", drops=100).set_index("scenario")
    assert table["drops"].to_dict() == {"alone": 4, "asking": 3, "moving": 2, "links": 2}
    assert not table["partial"].any()
    env, rewards, bounds = (
        make(MOBILITY, preset="small", episode_slots=2, reward="sum_rate"),
        [],
        [],
    )
    for seed in (70, 71):
        obs, _ = env.reset(seed=seed)
        bounds.append(episode_bound(env))
        for _ in range(2):
            obs, reward, *_ = env.step(make_policy("beam-align", env)(obs))
            rewards.append(reward)
    found = table.loc["moving", ["reward", "best_bound"]]
    assert list(found) == pytest.approx([np.mean(rewards), np.mean(bounds)])
    assert table.loc["alone", "best_bound"] == table.loc["alone", "upper_bound"]


def test_bounds_have_no_clock_to_meet_and_can_be_skipped(monkeypatch, cli):
    limits, solve = [], Milp.solve
    monkeypatch.setattr(Milp, "solve", lambda *a: limits.append(a[-1].time_limit_s) or solve(*a))
    result = cli(*SUITE, "--scenario=alone", "--no-bounds")
    assert (result.code, limits, "No bounds were asked for" in result.err) == (0, [], True)
    benchmark(suite="challenge-v1", scenarios="alone")
    assert min(limits) > 86_400


def test_policies_play_where_they_may_and_the_reasons_are_kept(cli):
    names = ["a=own.py:Alone", "b=own.py:Asking", "c=own.py:everything", "<d>=greedy"]
    flags = [f"--scenario={name}" for name in ("moving", "alone", "asking")]
    result = cli(*SUITE, *flags, "--out=out", "--format=json", *(f"--policy={n}" for n in names))
    scenarios = json.loads(result.out)["scenarios"]
    assert {name: list(found["policies"]) for name, found in scenarios.items()} == {
        "alone": ["a"],
        "asking": ["a", "b"],
        "moving": ["a", "b", "c", "<d>"],
    }
    reason = "it is central, which is more than one-round"
    assert f"'c' is left out of asking: {reason} (to use less, subclass LocalPolicy" in result.err
    assert scenarios["asking"]["left_out"]["<d>"] == reason
    assert load_results("out").attrs["run"]["terms"]["asking"]["left_out"]["<d>"] == reason
    assert f"&lt;d&gt; is left out: {reason}" in Path("out/report.html").read_text("utf-8")
    assert "partial" not in result.err

    panel = reward_bars(summarize(load_results("out")).iloc[[2, 3, 4]], "").axes
    assert [bar.get_center()[1] for bar in panel[1].patches] == pytest.approx([1, 0])
    assert [(text.get_text(), text.get_position()[1]) for text in panel[0].texts] == [
        ("left out", 1)
    ]


@pytest.mark.usefixtures("tiny_second_suite")
def test_each_kind_of_scenario_has_its_own_rules_and_columns(cli):
    command = "benchmark", "--suite=challenge-v2", "--no-bounds"
    whole, cells = cli(*command), cli(*command, "--scenario=cells-by-bs")
    assert ("n/a" in whole.out, "left out" in whole.err, cells.code) == (False, False, 0)
    assert max(map(len, whole.out.splitlines())) <= 100
    assert whole.out.count("vs beam-align") == 2 * whole.out.count("vs always-on") == 2
    assert ("sleep-threshold" in cells.out, "beam-align" in cells.out) == (True, False)
    assert "runs on MmWaveUACells-v0 only" in cli(*command, "--policy=always-on").err


def test_a_bug_in_a_policy_is_not_taken_for_a_reason_to_leave_it_out():
    class Typo:
        def __init__(self, env):
            raise NameError("oops")

    with pytest.raises(ValueError, match=r"^cannot load policy .* NameError"):
        benchmark(Typo, suite="challenge-v1", drops=1, bounds=False)


def test_a_policy_that_cannot_run_on_an_environment_is_left_out():
    with pytest.warns(UserWarning, match="left out of links: .*does not run on this environment"):
        table = benchmark("request-all", suite="challenge-v1", drops=1, bounds=False)
    assert list(table["scenario"]) == ["alone", "asking", "moving"]


@pytest.mark.parametrize("format_name", ["table", "markdown", "latex", "csv", "json"])
def test_a_shortened_run_is_marked_in_every_format(cli, format_name):
    result = cli(*SUITE, "--scenario=alone", "--drops=3", "--no-bounds", "--format", format_name)
    marks = {"csv": ",4,True,", "json": '\n "partial": true'}
    assert marks.get(format_name, "alone (partial: 3 of 4)") in result.out
    assert "Partial result: do not cite it as challenge-v1" in result.err


def test_a_shortened_run_is_marked_in_its_files_and_plots():
    table = benchmark(
        "greedy", suite="challenge-v1", scenarios=["alone", "moving"], drops=1, out="o"
    )
    assert "moving (partial: 1 of 2)" in Path("o/report.html").read_text("utf-8")
    assert ",2,True," in Path("o/summary.csv").read_text()
    assert summarize(load_results("o"))["partial"].all()
    assert reward_bars(table, "").axes[0].get_title() == "moving (partial: 1 of 2)"
    assert share_lines(table).axes[0].get_xticklabels()[0].get_text() == "moving (partial: 1 of 2)"


@pytest.mark.usefixtures("no_report")
def test_a_stopped_run_is_partial_and_resumes():
    def run():
        rows = benchmark(["request-all", "sinr-1"], suite="challenge-v1", out="out", per_drop=True)
        return rows.drop(columns="decision_ms")

    whole, path = run(), Path("out/drops.csv")
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:10]))
    assert list(summarize(load_results("out"))["partial"]) == [False, False, True, True]
    assert_frame_equal(run(), whole)


@pytest.mark.usefixtures("no_report")
def test_a_run_of_the_standard_suite_from_release_0_1_resumes():
    def run():
        return benchmark("sinr-1", suite="standard-v1", scenarios="users-21", drops=2, out="out")

    first, path = run(), Path("out/run.json")
    manifest = json.loads(path.read_text())
    for newer in ("terms", "bounds", "reward", "decision_limit_s"):
        del manifest["run"][newer]
    path.write_text(json.dumps(manifest))
    assert_frame_equal(summarize(load_results("out")), first)
    assert_frame_equal(run(), first)
    assert first["partial"].all()


def test_a_cluster_gives_the_same_rows():
    distributed = pytest.importorskip("distributed")
    arguments = {"policies": ["own.py:Alone", "greedy"], "suite": "challenge-v1", "per_drop": True}
    arguments["scenarios"] = ["alone", "moving"]
    with distributed.LocalCluster(
        n_workers=1, processes=False, host="127.0.0.1", protocol="tcp", dashboard_address=None
    ) as cluster:
        remote = benchmark(**arguments, scheduler=cluster.scheduler_address)
    assert_frame_equal(*(t.drop(columns="decision_ms") for t in (remote, benchmark(**arguments))))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--scenario=alon"], "Did you mean 'alone'"),
        (["--scenario=alone", "--policy=greedy"], "suits none of the scenarios: it is central"),
        (["--policy=own.py:Alon"], "Did you mean 'Alone'"),
        (["--relax"], "fixes its bounds"),
        (["--time-limit-s=1"], "fixes its bounds"),
        (["--seed=0"], "fixes the environment"),
        (["--reward=sum_rate"], "fixes the reward"),
    ],
)
def test_bad_input_gets_one_line(cli, flags, message):
    result = cli(*SUITE, *flags)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_scenarios_need_a_suite_and_a_name():
    with pytest.raises(ValueError, match="name the suite too"):
        benchmark(scenarios="alone")
    with pytest.raises(ValueError, match="no scenario to run"):
        benchmark(suite="challenge-v1", scenarios=[])
