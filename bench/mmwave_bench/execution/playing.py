"""Playing users' policies: repeatably, and with no harm to the caller or to the rest of a run."""

import random
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from mmwave_baselines import SolverError
from mmwave_baselines.episodes import play_episode
from mmwave_bench.contenders.naming import Contender, describe_error
from mmwave_bench.execution.workers import Row
from mmwave_gym.config import Config

# Calls a function with arguments, within any time limit for one decision.
Timer = Callable[..., Any]
# The results on a seed.
Player = Callable[[int, Timer], Row]

_LONG_WAIT_S = 20.0
# Users' policies may share objects and global generators, so threads of one worker take turns.
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def users_code() -> Iterator[None]:
    """Keep a policy's prints out of our data, and give the caller its global generators back."""
    with _ONE_AT_A_TIME, redirect_stdout(sys.stderr):
        states = random.getstate(), np.random.get_state()  # noqa: NPY002
        torch = sys.modules.get("torch")
        try:
            with torch.random.fork_rng(devices=[]) if torch else nullcontext():
                yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002


def seed_global_generators(seed: int) -> None:
    """Policies that use them then give the same result on any worker."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)


def untimed(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def player(contender: Contender, env_id: str, config: Config, reward: str) -> Player:
    return partial(played, contender, *contender.build(env_id, config, reward))


def played(contender: Contender, env: gym.Env, policy: Any, seed: int, timed: Timer) -> Row:
    seed_global_generators(contender.told(seed))
    try:
        return {**play_episode(env, _Directed(contender, policy, timed), seed), "error": ""}
    except SolverError:
        raise
    except (Exception, SystemExit) as error:
        return failed(error)


class _Directed:
    def __init__(self, contender: Contender, policy: Any, timed: Timer) -> None:
        self._contender, self._policy, self._timed = contender, policy, timed

    def seed(self, seed: int) -> None:
        self._timed(self._contender.start, self._policy, seed)

    def __call__(self, observation: Any) -> Any:
        return self._timed(self._policy, observation)


def failed(error: BaseException) -> Row:
    return {"reward": np.nan, "error": describe_error(error)}


@contextmanager
def long_waits_told() -> Iterator[Callable[[str], None]]:
    """Gives a function that names the work now begun. Work that lasts is named on stderr."""
    current, over = [("", time.monotonic())], threading.Event()
    say: Callable[[str], object] = lambda text: print(text, file=sys.stderr, flush=True)  # noqa: E731
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # on a Dask worker, whose own stderr nobody watches
            worker = distributed.get_worker()
            say = lambda text: worker.log_event("print", {"args": (text,), "file": 2})  # noqa: E731

    def watch() -> None:
        told, due_s = None, _LONG_WAIT_S
        while not over.wait(_LONG_WAIT_S / 10):
            what, since = work = current[0]
            due_s = due_s if work is told else _LONG_WAIT_S
            if what and (waited_s := time.monotonic() - since) >= due_s:
                say(f"waiting for {what} for {waited_s:.0f} s; --decision-limit-s sets a limit")
                told, due_s = work, 3 * due_s

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield lambda what: current.__setitem__(0, (what, time.monotonic()))
    finally:
        over.set()
