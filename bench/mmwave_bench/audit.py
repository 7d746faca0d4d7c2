"""What a run of a suite finds out about users' code by playing it, before the first drop."""

import math
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import gymnasium as gym

from mmwave_baselines.policy import information_of
from mmwave_bench.contenders.naming import Contender
from mmwave_bench.execution.classes import class_fault
from mmwave_bench.execution.playing import Timer, failed, long_waits_told, played
from mmwave_bench.execution.time_limit import TimeLimit, end_child, players
from mmwave_bench.execution.workers import Row
from mmwave_bench.suites import Scenario, Suite
from mmwave_bench.terms import allows
from mmwave_gym.registry import TASKS

_CHECKED_DROPS, _SLOTS = 3, 3

_Work = Callable[[Contender, Scenario, int, Timer], Row]


@dataclass(frozen=True)
class Audit:
    """Plays as the run will: within its time limit, and saying what it waits for."""

    suite: Suite
    limit: TimeLimit | None
    begin: Callable[[str], None]

    def class_fault(self, contender: Contender, name: str, drops: int) -> str:
        """How it used more than its class allows on the scenario's first drops, or ""."""
        for seed in range(self.suite.first_seed, self.suite.first_seed + drops)[:_CHECKED_DROPS]:
            row = self._run(_check, contender, name, seed)
            if row["error"]:
                break  # the run meets this drop too, and reports the failure
            if row["fault"]:
                return str(row["fault"])
        return ""

    def sample_rewards(self, contender: Contender) -> dict[str, float]:
        """Its reward at the start of every scenario that it can play, chosen for the run or not.

        They tell two policies apart where no checksum does: code can get its weights anywhere.
        """
        seed = self.suite.first_seed
        found = {n: self._run(_sample, contender, n, seed)["reward"] for n in self.suite.scenarios}
        return {name: round(reward, 6) for name, reward in found.items() if math.isfinite(reward)}

    def _run(self, work: _Work, contender: Contender, name: str, seed: int) -> Row:
        self.begin(f"the check of policy {contender.label!r} on seed {seed} of {name}")
        task = partial(_caught, work, contender, self.suite.scenarios[name])
        return players([lambda: task], self.limit)(0, seed)


@contextmanager
def auditing(suite: Suite, decision_limit_s: float | None) -> Iterator[Audit]:
    limit = TimeLimit(decision_limit_s, uuid.uuid4().hex) if decision_limit_s else None
    with long_waits_told() as begin:
        try:
            yield Audit(suite, limit, begin)
        finally:
            if limit:
                end_child()


def _caught(work: _Work, contender: Contender, scenario: Scenario, seed: int, timed: Timer) -> Row:
    try:
        return work(contender, scenario, seed, timed)
    except (Exception, SystemExit) as error:  # users' code may raise anything
        return failed(error)


def _check(contender: Contender, scenario: Scenario, seed: int, timed: Timer) -> Row:
    policy = contender.build(scenario.env_id, scenario.config(), scenario.reward)[1]
    env = gym.make(scenario.env_id, config=scenario.config(), disable_env_checker=True)
    return {"fault": class_fault(_shortened(env, scenario), policy, seed, timed), "error": ""}


def _sample(contender: Contender, scenario: Scenario, seed: int, timed: Timer) -> Row:
    env, policy = contender.build(scenario.env_id, scenario.config(), scenario.reward)
    if not allows(scenario.information, information_of(policy)):
        return {"reward": math.nan}
    return played(contender, _shortened(env, scenario), policy, seed, timed)


def _shortened(env: gym.Env, scenario: Scenario) -> gym.Env:
    return gym.wrappers.TimeLimit(env, _SLOTS) if TASKS.find(scenario.env_id).slotted else env
