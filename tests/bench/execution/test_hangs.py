"""Policies that never answer, runs that are ended from outside, and disks that fill up."""

import json
import signal
import sys
from pathlib import Path

import psutil
import pytest
from pandas.testing import assert_frame_equal

from helpers import make, start_command, wait_until
from mmwave_bench import benchmark, load_results
from mmwave_bench.execution import playing

RUN = {"preset": "small", "seed": 0, "drops": 5, "per_drop": True, "progress": False}
STUCK = """
import os, pathlib, re

def forever(obs):
    pathlib.Path(f"waiting-{os.getpid()}").touch()
    re.match("(a*)*b", "a" * 99)  # holds the interpreter lock

def on(first_db, second_db):
    def policy(obs):
        print("chatter")
        if obs["snr_db"][0, 0] == first_db:
            forever(obs)
        if obs["snr_db"][0, 0] == second_db:
            os._exit(1)
        return obs["action_mask"]
    return policy
"""


def test_a_decision_over_the_limit_fails_that_drop_alone(cli):
    marks = [float(make(preset="small").reset(seed=seed)[0]["snr_db"][0, 0]) for seed in (1, 3)]
    Path("stuck.py").write_text(f"{STUCK}\nmine = on(*{marks})")
    flags = ["--preset=small", "--seed=0", "--drops=5", "--out=out", "--format=json"]
    result = cli(
        "benchmark",
        *flags,
        "--policy=stuck.py:mine",
        "--policy=request-all",
        "--decision-limit-s=1",
    )
    assert (result.code, json.loads(result.out)["policies"]["request-all"]["failed"]) == (1, 0)
    mine, theirs = (rows for _, rows in load_results("out").groupby("policy", sort=False))
    assert [error.partition(":")[0] for error in mine["error"]] == [
        "",
        "TimeoutError",
        "",
        "ChildProcessError",
        "",
    ]
    assert list(mine["reward"][::2]) == list(theirs["reward"][::2])
    assert list(theirs["reward"]) == list(benchmark("request-all", **RUN)["reward"])
    with pytest.raises(ValueError, match="decision_limit_s must be above 0"):
        benchmark(decision_limit_s=0)


def test_a_long_wait_is_named(monkeypatch, capsys):
    monkeypatch.setattr(playing, "_LONG_WAIT_S", 0.05)
    said = []

    def slow(obs):
        wait_until(lambda: said.append(capsys.readouterr().err) or "waiting" in "".join(said), 30)
        return obs["action_mask"]

    assert list(benchmark(slow, **RUN | {"drops": 1})["error"]) == [""]
    assert "waiting for policy 'slow' on seed 0 of small" in "".join(said)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a held lock keeps a worker alive")
@pytest.mark.parametrize("flags", [["--jobs", 2], ["--decision-limit-s", 999]])
def test_sigterm_leaves_no_process_behind(flags, tmp_path):
    Path("stuck.py").write_text(STUCK)
    process = start_command(
        "benchmark", "--preset=small", "--drops=5", "--policy=stuck.py:forever", *flags
    )
    try:
        wait_until(lambda: list(tmp_path.glob("waiting-*")))
        family = psutil.Process(process.pid).children(recursive=True)
    finally:
        process.send_signal(signal.SIGTERM)
    assert (process.wait(30), len(family) > 0) == (-signal.SIGTERM, True)

    def ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(ended, family)), 60)


def test_a_failed_write_names_its_file_and_loses_nothing(cli):
    resource = pytest.importorskip("resource")
    whole = benchmark("greedy", **RUN | {"drops": 40})
    command = [
        "benchmark",
        "--preset=small",
        "--seed=0",
        "--drops=40",
        "--policy=greedy",
        "--out=out",
    ]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (8000, limits[1]))
    try:
        result = cli(*command)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (result.code, f"{Path('out/drops.csv')}: File too large" in result.err) == (2, True)
    saved = load_results("out")
    assert 0 < len(saved) < 40
    assert cli(*command).code == 0
    assert_frame_equal(load_results("out")[: len(saved)], saved, check_exact=True)
    assert list(load_results("out")["reward"]) == list(whole["reward"])
