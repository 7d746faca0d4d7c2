import gc
import os
import sys

# Before anything imports torch or pyplot: tests run side by side, with no display.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "agg"

from types import SimpleNamespace

import gymnasium as gym
import pytest
from hypothesis import HealthCheck, settings

from mmwave_baselines.bounds.registry import BOUNDS
from mmwave_bench.cli import main
from mmwave_gym.channels.registry import CHANNELS
from mmwave_gym.model.rewards import REWARDS
from mmwave_gym.registry import MOVEMENTS, TASKS
from mmwave_gym.support import catalog

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("MMWAVE_GYM_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))  # a policy file adds its folder


@pytest.fixture
def forget_additions(monkeypatch):
    from mmwave_agents.graph.registry import NETWORKS

    for table in (TASKS, CHANNELS, MOVEMENTS, REWARDS, BOUNDS, NETWORKS):
        monkeypatch.setattr(table, "entries", dict(table.entries))
    monkeypatch.setattr(catalog, "_ADDITIONS", {})
    known = set(gym.registry)
    yield
    for env_id in gym.registry.keys() - known:
        del gym.registry[env_id]


@pytest.fixture
def cli(capsys):
    """Run the command in this process. An exception that would print a traceback fails the test."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stopped.value.code, out=out, err=err)

    return run


def pytest_collection_finish():
    """The collector would go through all of torch and numba again and again."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
