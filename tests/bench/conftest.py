from pathlib import Path

import pytest

from mmwave_bench.suites import SUITES, Scenario, Suite
from mmwave_gym.registry import MOBILITY, SEQUENTIAL

OWN = """
from mmwave_baselines import LocalPolicy, OneRoundPolicy

class Alone(LocalPolicy):
    def request(self, row):
        return row["sinr_db"] == row["sinr_db"].max()

class Asking(OneRoundPolicy):
    def request(self, row):
        return row["action_mask"]

    def grant(self, requests):
        return requests.message

def everything(obs):
    return obs["action_mask"]

def broken(obs):
    raise KeyError("not today")
"""


@pytest.fixture
def tiny_suite(monkeypatch):
    """A quick stand-in for challenge-v1, and own.py with a policy of each class."""
    small = {"preset": "small"}
    scenarios = {
        "alone": Scenario(small, 4, "local", ()),
        "asking": Scenario(small | {"num_users": 9}, 3, "one-round", ()),
        "moving": Scenario(
            small | {"episode_slots": 2}, 2, "central", ("episode",), MOBILITY, "sum_rate"
        ),
        "links": Scenario(small, 2, "central", (), SEQUENTIAL),
    }
    monkeypatch.setitem(SUITES, "challenge-v1", Suite(70, scenarios, ("beam-align",), strict=True))
    Path("own.py").write_text(OWN)


@pytest.fixture
def tiny_second_suite(monkeypatch):
    """A quick stand-in for challenge-v2, with its rules and options."""
    suite, fields = SUITES["challenge-v2"], {"num_users": 12, "episode_slots": 5}
    chosen = suite.chosen(["two-tier-local", "delay-local", "cells-by-bs"])
    short = {n: own._replace(fields=own.fields | fields, drops=2) for n, own in chosen.items()}
    monkeypatch.setitem(SUITES, "challenge-v2", suite._replace(scenarios=short))
