"""The repository's own leaderboards: the pages follow the stored results, and those the code."""

import re

import numpy as np
import pytest

from helpers import ROOT
from mmwave_baselines.registry import SHIPPED_AGENTS
from mmwave_bench import benchmark
from mmwave_bench.bootstrap import Bootstrap
from mmwave_bench.contenders.naming import contenders_of
from mmwave_bench.leaderboard.pages import PAGES
from mmwave_bench.leaderboard.store import Board
from mmwave_bench.suites import SUITES

# Solvers may stop anywhere within their gap, and torch's sums vary with the processor.
CLOSE = {"rel": 2e-4, "abs": 1e-5}
# Another processor may round a choice the other way, and the episode then goes differently.
ONE_CHOICE = {"rel": 0.02}


def test_the_pages_are_those_of_the_stored_results(cli):
    result = cli("leaderboard", "--check", "--root", ROOT)
    assert result.code == 0, f"{result.out}{result.err}Run: mmwave-gym leaderboard"
    for suite in ("challenge-v1", "challenge-v2"):
        page = (ROOT / PAGES[suite]).read_text("utf-8")
        for name in SUITES[suite].scenarios:
            assert f"## {name}\n" in page
            assert f"<!-- table scenario {name} -->" in page


@pytest.mark.parametrize("suite", ["standard-v1", "challenge-v1"])
def test_every_scenario_is_stored_and_has_the_same_drops_today(suite):
    references = Board.load(ROOT, suite).references
    rows = benchmark("beam-align", suite=suite, drops=1, bounds=False, per_drop=True)
    stored = {name: found.baseline.rewards[0] for name, found in references.items()}
    assert dict(zip(rows["scenario"], rows["reward"], strict=True)) == pytest.approx(
        stored, abs=1e-5
    )


@pytest.mark.parametrize(
    ("suite", "scenario", "labels"),
    [
        (
            "standard-v1",
            "users-104",
            ["optimal", "greedy", "sinr-1", "pretrained", "pretrained-v2"],
        ),
        (
            "challenge-v1",
            "one-round-312",
            ["one-round", "pretrained-one-round", "pretrained-local"],
        ),
    ],
)
def test_stored_rows_repeat(suite, scenario, labels):
    board = Board.load(ROOT, suite)
    rows = benchmark(labels, suite=suite, scenarios=scenario, drops=3, per_drop=True)
    for label, own in rows.groupby("policy"):
        score = board.entries[label].scores[scenario]
        assert list(own["reward"]) == pytest.approx(score.rewards[:3], **CLOSE), label
        assert set(own["information"]) == {score.information}
        for bound in ("upper_bound", "best_bound"):
            stored = getattr(board.references[scenario], bound)[:3]
            assert list(own[bound]) == pytest.approx(stored, **CLOSE)


def test_the_second_challenges_own_rules_repeat_and_bring_no_warning(recwarn):
    entries = Board.load(ROOT, "challenge-v2").entries
    rows = benchmark(suite="challenge-v2", drops=1, bounds=False, per_drop=True)
    assert list(rows["scenario"]) == list(np.repeat([*SUITES["challenge-v2"].scenarios], 2))
    for row in rows.itertuples():
        score = entries[row.policy].scores[row.scenario]
        close = ONE_CHOICE if row.policy == "local-linear-memory" else CLOSE
        assert row.reward == pytest.approx(score.rewards[0], **close), row[1:4]
    assert [warning for warning in recwarn if "left out" in str(warning.message)] == []


def test_the_second_challenges_agents_are_those_on_its_page():
    board = Board.load(ROOT, "challenge-v2")
    paths = sorted(board.folder.glob("agents/*.npz"))
    entries = [board.entries[path.stem] for path in paths]
    assert {name for entry in entries for name in entry.scores} == set(board.suite.scenarios)
    for path, entry in zip(paths, entries, strict=True):
        assert contenders_of(str(path), False)[0].describe() == entry.policy.model_dump()
        name, score = next(iter(entry.scores.items()))
        table = benchmark(str(path), suite="challenge-v2", scenarios=name, drops=1, bounds=False)
        assert table["reward"][0] == pytest.approx(score.rewards[0], **ONE_CHOICE), path.stem


@pytest.mark.slow
def test_the_second_challenges_bounds_repeat():
    references = Board.load(ROOT, "challenge-v2").references
    for row in benchmark(suite="challenge-v2", drops=1, per_drop=True).itertuples():
        assert row.best_bound == pytest.approx(references[row.scenario].best_bound[0], rel=1e-3)


@pytest.mark.parametrize("page", ["README.md", "docs/start/first-steps.md"])
def test_the_default_table_that_a_page_shows_is_that_of_the_stored_drops(page):
    board, checked = Board.load(ROOT, "standard-v1"), 0
    bound = np.mean(board.references["users-104"].upper_bound[:200])
    row = r"^([\w-]+) +(?:local|central) +([\d.]+) ± \S+ +([\d.]+)%"
    for label, *shown in re.findall(row, (ROOT / page).read_text("utf-8"), re.MULTILINE):
        if len(rewards := board.entries[label].scores["users-104"].rewards[:200]) == 200:
            assert shown == [f"{np.mean(rewards):.3f}", f"{100 * np.mean(rewards) / bound:.1f}"]
            checked += 1
    assert checked >= 4


def test_intervals_cover_95_percent_at_20_real_drops():
    board, rng, covered = Board.load(ROOT, "challenge-v1"), np.random.default_rng(0), []
    rewards = np.array(board.entries["pretrained-local"].scores["local-312"].rewards)
    bounds = np.array(board.references["local-312"].best_bound)
    for drops in rng.integers(500, size=(1500, 20)):
        _, low, high = Bootstrap(rewards[drops], bounds[drops]).estimate(np.divide)
        covered.append(low <= rewards.mean() / bounds.mean() <= high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.013)


@pytest.mark.parametrize("suite", SUITES)
def test_the_stored_agents_are_those_that_we_ship(suite):
    entries = Board.load(ROOT, suite).entries
    for contender in contenders_of([name for name in SHIPPED_AGENTS if name in entries], False):
        assert entries[contender.label].policy.model_dump() == contender.describe()
