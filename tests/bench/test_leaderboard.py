"""Adding runs to stored results, and the pages that are made from those."""

import html
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mmwave_bench import benchmark
from mmwave_bench.leaderboard.pages import PAGES

pytestmark = [
    pytest.mark.usefixtures("tiny_suite", "clone"),
    pytest.mark.filterwarnings("ignore:policy"),
]
BLOCKS = ("gaps", "scenario alone", "scenario asking", "shares local one-round", "policies")
PAGE = Path(PAGES["challenge-v1"])


@pytest.fixture
def clone(monkeypatch):
    monkeypatch.setattr("mmwave_bench.output.report.write_report", lambda *_: None)
    PAGE.parent.mkdir(parents=True)
    for page in PAGES.values():
        Path(page).write_text("Prose.\n")
    PAGE.write_text("".join(f"Prose.\n<!-- table {call} -->\n<!-- end -->\n" for call in BLOCKS))


def run(policies, out, scenarios=("alone", "asking"), **arguments):
    table = benchmark(policies, suite="challenge-v1", scenarios=scenarios, out=out, **arguments)
    return table.set_index(["scenario", "policy"])


def stored():
    return {path: path.read_bytes() for path in [PAGE, *Path("leaderboard").rglob("*.json")]}


def percent(row, name="share_of_best_bound"):
    return f"{100 * row[name]:.1f} ± {50 * (row[name + '_high'] - row[name + '_low']):.1f}"


def test_a_policy_is_added_without_running_the_others_or_the_bounds(cli):
    rules = run(["beam-align", "random", "one-round"], "rules")
    assert cli("leaderboard", "--add=rules").code == 0
    before = stored()
    run({"mine": "own.py:Alone"}, "mine", bounds=False)
    assert "--kind agent" in cli("leaderboard", "--add=mine").err
    assert (cli("leaderboard", "--add=mine", "--kind=agent", "--check").code, stored()) == (
        1,
        before,
    )
    assert cli("leaderboard", "--add=mine", "--kind=agent", "--credit=Our lab").code == 0
    assert {path.name for path in stored() if stored()[path] != before.get(path)} == {
        "mine.json",
        PAGE.name,
    }

    mine = run({"mine": "own.py:Alone"}, None).loc["asking", "mine"]
    base, best = rules.loc["asking", "beam-align"], rules.loc["asking", "one-round"]
    assert best["reward"] > max(base["reward"], mine["reward"])
    page = PAGE.read_text("utf-8")
    row = next(line for line in page.splitlines() if line.startswith("| [asking]"))
    assert f"| {percent(base)} | {percent(best)} one-round | {percent(mine)} mine |" in row
    assert f"| {best['best_bound']:.3f} ± " in row
    assert f"**{100 - 100 * best['share_of_best_bound']:.1f} ± " in row
    folded = page.partition("<details>")[2].partition("</details>")[0]
    assert "Left out: one-round (it is one-round, which is more than local)" in folded
    assert (page.count("Prose."), "| Our lab |" in page) == (len(BLOCKS), True)

    assert cli("leaderboard", "--check").code == 0
    PAGE.write_text(page.replace(percent(mine), "99.9 ± 0.0"), "utf-8")
    assert cli("leaderboard", "--check").code == 1
    assert (cli("leaderboard").code, PAGE.read_text("utf-8")) == (0, page)


@pytest.mark.usefixtures("tiny_second_suite")
def test_cells_are_measured_against_always_on_and_the_suites_own_bounds(cli):
    page = Path(PAGES["challenge-v2"])
    page.write_text("<!-- table gaps -->\n<!-- end -->\n")
    table = benchmark(suite="challenge-v2", out="rules").set_index(["scenario", "policy"])
    assert cli("leaderboard", "--add=rules").code == 0
    for name, baseline in (("delay-local", "beam-align"), ("cells-by-bs", "always-on")):
        assert f"(#{name}) | {percent(table.loc[name, baseline])} |" in page.read_text("utf-8")

    benchmark("load-balance", suite="challenge-v2", bounds=False, out="later")
    rows = pd.read_csv("later/drops.csv")
    assert cli("leaderboard", "--add=later").code == 0
    rows.assign(always_on_reward=0.5).to_csv("later/drops.csv", index=False)
    assert "always-on earned 0.500000 in its cells-by-bs" in cli("leaderboard", "--add=later").err


def test_a_label_keeps_its_policy_and_gathers_its_scenarios(cli):
    run("random", "first", "alone")
    run("random", "second", "asking")
    run({"random": "random:seed=1", "other": "beam-align"}, "third", "asking")
    assert [cli("leaderboard", "--add", name).code for name in ("first", "second")] == [0, 0]
    path = Path("leaderboard/challenge-v1/policies/random.json")
    assert list(json.loads(path.read_text())["scores"]) == ["alone", "asking"]
    assert "another policy is stored as 'random'" in cli("leaderboard", "--add=third").err
    assert "choose it with --policy" in cli("leaderboard", "--add=third", "--label=x").err
    assert cli("leaderboard", "--add=third", "--policy=random", "--replace").code == 0
    assert list(path.parent.iterdir()) == [path]
    assert "Not run: random." in PAGE.read_text("utf-8")


def entry(label):
    return json.loads(Path(f"leaderboard/challenge-v1/policies/{label}.json").read_text())


def test_the_flags_speak_only_of_the_submitters_policy(cli):
    run(["beam-align", "a3"], "ours")
    assert "has only ours" in cli("leaderboard", "--add=ours", "--credit=X").err
    assert "is rule" in cli("leaderboard", "--add=ours", "--policy=a3", "--kind=agent").err
    assert cli("leaderboard", "--add=ours").code == 0
    before = entry("a3")
    run(["m=own.py:Alone", "beam-align", "a3", "pretrained-local"], "mine", "alone")
    assert cli("leaderboard", "--add=mine", "--kind=agent", "--credit=X", "--replace").code == 0
    found = [
        (entry(n)["kind"], entry(n)["credit"]) for n in ("m", "beam-align", "pretrained-local")
    ]
    assert (found, entry("a3")) == ([("agent", "X"), ("rule", ""), ("agent", "")], before)
    run(["own.py:Alone", "own.py:Asking"], "two", "asking")
    assert "--kind describes one policy" in cli("leaderboard", "--add=two", "--kind=agent").err


MODEL = """
import numpy as np
from mmwave_baselines import LocalPolicy

class Model(LocalPolicy):
    def request(self, row):
        return row["sinr_db"] > np.load("model.npy")
"""


def test_other_weights_behind_the_same_file_are_another_policy(cli):
    Path("model.py").write_text(MODEL)
    for out, scenario, level_db in (("a", "alone", 9), ("b", "asking", 20), ("c", "asking", 9)):
        np.save("model.npy", level_db)
        run({"m": "model.py:Model"}, out, scenario)
    assert cli("leaderboard", "--add=a", "--kind=agent").code == 0
    assert "Its weights differ" in cli("leaderboard", "--add=b").err
    assert cli("leaderboard", "--add=c").code == 0
    assert list(entry("m")["scores"]) == ["alone", "asking"]
    assert cli("leaderboard", "--add=b", "--label=n", "--kind=agent").code == 0
    m, n = (line.split(" | ")[3] for line in PAGE.read_text("utf-8").splitlines()[-4:-2])
    assert (m[:8], m[8:] != n[8:]) == (n[:8], True)


def test_each_entry_gets_a_paired_interval_against_the_leader(cli):
    rows = benchmark(
        ["request-all", "random"], suite="challenge-v1", scenarios="alone", out="o", per_drop=True
    )
    cli("leaderboard", "--add=o")
    leader, other = rows["reward"].to_numpy().reshape(4, 2).T
    assert entry("random")["scores"]["alone"]["rewards"] == pytest.approx(other, abs=1e-6)
    bound = rows["best_bound"].to_numpy()[::2]
    lead = (leader - other).sum() / bound.sum()
    margin = stats.t.ppf(0.975, 3) * stats.sem(leader - other - lead * bound) / bound.mean()
    row = next(
        line for line in PAGE.read_text("utf-8").splitlines() if "| random | rule | l" in line
    )
    shown, shown_margin = map(float, row.split("|")[-2].split("±"))
    assert shown == pytest.approx(100 * lead, abs=0.006)
    assert shown_margin == pytest.approx(100 * margin, rel=0.15)


def test_entries_and_runs_of_release_0_2_are_not_passed_off_as_new_ones(cli):
    run(["m=own.py:Alone", "random"], "out", "alone")
    cli("leaderboard", "--add=out", "--kind=rule")
    old = entry("m") | {"version": 1}
    old["scores"]["alone"]["first_rewards"] = old["scores"]["alone"].pop("rewards")[:3]
    del old["sample_rewards"]
    Path("leaderboard/challenge-v1/policies/m.json").write_text(json.dumps(old))
    assert cli("leaderboard").code == 0
    page = PAGE.read_text("utf-8")
    assert all(words in page for words in ("| m (unchecked) |", "| unpaired |", "without each"))
    assert "nothing shows" in cli("leaderboard", "--add=out").err
    edit_text("out/run.json", '"guarded": true,', "")
    assert "did not check 'm'" in cli("leaderboard", "--add=out", "--replace").err
    assert (cli("leaderboard", "--add=out", "--policy=random").code, entry("m")) == (0, old)


def test_labels_and_credits_stay_text(cli):
    label = "../<b>|*[x](y)`_{: a} <!-- end -->&amp;\\"
    run("random", "out")
    assert cli("leaderboard", "--add=out", "--label", label, "--credit", label).code == 0
    assert cli("leaderboard", "--check").code == 0
    cells = PAGE.read_text("utf-8").splitlines()[-3].strip("| ").split(" | ")
    assert [html.unescape(cells[0]), html.unescape(cells[-1])] == [label, label]
    assert not set(cells[0]) & set("<>|*[]`_{}\\")
    assert len(list(Path("leaderboard/challenge-v1/policies").iterdir())) == 1
    assert "one line" in cli("leaderboard", "--add=out", "--credit", "a\nb").err


def edit_rows(change):
    change(pd.read_csv("out/drops.csv")).to_csv("out/drops.csv", index=False)


def edit_text(path, old, new):
    assert old in Path(path).read_text()
    Path(path).write_text(Path(path).read_text().replace(old, new))


SPOILT = {
    "with 3 of the 4 drops of alone": lambda: run("random", "out", drops=3),
    "failed on seed 70": lambda: run("own.py:broken", "out", "moving"),
    "not a run of a suite": lambda: benchmark("random", preset="small", drops=1, out="out"),
    "moving has no stored bounds yet": lambda: run("random", "out", "moving", bounds=False),
}
EDITED = {
    "has 2 rows for the 3 drops": lambda: edit_rows(lambda rows: rows[:-1]),
    "the drops or the model differ": lambda: edit_rows(lambda r: r.assign(beam_align_reward=1.0)),
    "the stored bound rules out": lambda: edit_rows(lambda rows: rows.assign(reward=9.0)),
    "alone allows local": lambda: edit_rows(lambda rows: rows.assign(information="central")),
    "did not finish": lambda: edit_rows(lambda rows: rows.assign(bound_status="time_limit")),
    "other settings": lambda: edit_text("out/run.json", '"num_users": 9', '"num_users": 8'),
}


@pytest.mark.parametrize("message", [*SPOILT, *EDITED])
def test_a_run_that_does_not_belong_is_refused_and_nothing_changes(cli, message):
    run("beam-align", "first", "alone")
    cli("leaderboard", "--add=first")
    before = stored()
    if message in EDITED:
        run("random", "out")
    (SPOILT | EDITED)[message]()
    result = cli("leaderboard", "--add=out", "--kind=rule")
    assert (result.code, stored()) == (2, before)
    assert message in result.err


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("scenarios", '"version": 2', '"version": 3', "needs a newer mmwave-gym"),
        ("scenarios", '"drops":4', '"drops":5', "not as in challenge-v1"),
        ("policies/random", '"kind": "rule"', '"kind": rule', "is damaged"),
        ("policies/random", '"reward":[', '"reward":[1,', "damaged: scores.alone.reward"),
        ("policies/random", '"share_of_best_bound":[', '"share_of_best_bound":[-', "disagree"),
        ("policies/random", '"rewards":[', '"rewards":[0.5,', "disagree"),
        ("policies/random", '"label": "random"', '"label": "mine"', "must be named mine.json"),
    ],
)
def test_damaged_stored_results_are_refused(cli, name, old, new, message):
    run("random", "out", "alone")
    cli("leaderboard", "--add=out")
    edit_text(f"leaderboard/challenge-v1/{name}.json", old, new)
    result = cli("leaderboard")
    assert (result.code, message in result.err) == (2, True)


def test_the_command_needs_a_clone(cli):
    assert "run this in a clone" in cli("leaderboard", "--root=elsewhere").err
    assert "go with --add" in cli("leaderboard", "--kind=rule").err
