"""The repository's own leaderboards: the pages follow the stored results, and those the code."""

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


def test_the_pages_are_those_of_the_stored_results(cli):
    result = cli("leaderboard", "--check", "--root", ROOT)
    assert result.code == 0, f"{result.out}{result.err}Run: mmwave-gym leaderboard"
    page = (ROOT / PAGES["challenge-v1"]).read_text("utf-8")
    for name in SUITES["challenge-v1"].scenarios:
        assert f"## {name}\n" in page
        assert f"<!-- table scenario {name} -->" in page


@pytest.mark.parametrize("suite", SUITES)
def test_every_scenario_is_stored_and_has_the_same_drops_today(suite):
    references = Board.load(ROOT, suite).references
    rows = benchmark("beam-align", suite=suite, drops=1, bounds=False, per_drop=True)
    stored = {name: found.beam_align.rewards[0] for name, found in references.items()}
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
