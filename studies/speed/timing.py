"""Timing things side by side."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from statistics import median
from typing import NamedTuple


class Result(NamedTuple):
    measure: str
    value: str
    detail: str = ""


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def side_by_side(
    calls: Mapping[str, Callable[[], object]],
    rounds: int = 9,
    round_s: float = 0.3,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Median seconds per call. The calls take turns, so that a slow moment hits all of them."""
    for call in calls.values():
        call()
    samples: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            count, started = 0, clock()
            while (elapsed_s := clock() - started) < round_s:
                call()
                count += 1
            samples[name].append(elapsed_s / count)
    return {name: median(values) for name, values in samples.items()}


def python(*arguments: str, env: Mapping[str, str] | None = None) -> str:
    """Run a fresh interpreter, and return its output."""
    command = [sys.executable, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True, env=env).stdout
