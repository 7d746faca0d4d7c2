"""Run an example that trains, with a moment's training and one short episode."""

import runpy

import mmwave_bench
from helpers import ROOT
from mmwave_gym.seeds import TEST_SEED, VALIDATION_SEED


def run_shortened(name, monkeypatch):
    """The names that the script made. Its last benchmark alone may play test seeds."""
    benchmark, seeds = mmwave_bench.benchmark, []

    def short_benchmark(policies, **arguments):
        seeds.append(arguments.get("seed", TEST_SEED))
        shorter = {"drops": 1, "episode_slots": 10, "progress": False}
        table = benchmark(policies, **arguments | shorter)
        assert not table["failed"].any()
        assert table["reward"].notna().all()
        return table

    monkeypatch.setattr(mmwave_bench, "benchmark", short_benchmark)
    names = runpy.run_path(str(ROOT / f"examples/{name}.py"), run_name="__main__")
    assert seeds == [VALIDATION_SEED] * (len(seeds) - 1) + [TEST_SEED]
    return names
