"""Result folders, resuming, workers, and text that must stay text."""

import csv
import io
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser
from pathlib import Path

import distributed
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from helpers import python, start_command, wait_until
from mmwave_bench import benchmark, load_results, summarize
from mmwave_gym import Config

# Passes 25 drops, then waits while the file "hold" exists: the moment for a test to strike.
GATED = """
import itertools, os, pathlib, time
import numpy as np

here, calls = pathlib.Path(__file__).parent, itertools.count()

def policy(obs):
    if next(calls) == 25:
        (here / f"waiting-{os.getpid()}").touch()
        for _ in range(3000):
            if (here / "hold").exists():
                time.sleep(0.02)
    return obs["action_mask"] * np.random.random(obs["action_mask"].shape)
"""
RUN = {"policies": ["gated.py:policy", "random"], "preset": "small", "drops": 90, "per_drop": True}


@pytest.fixture
def serial(tmp_path, monkeypatch):
    """The results of RUN in this process. The next run starts with the gate closed and no cache."""
    (tmp_path / "gated.py").write_text(GATED)
    results = benchmark(**RUN)
    for marker in tmp_path.glob("waiting-*"):
        marker.unlink()
    (tmp_path / "hold").touch()
    monkeypatch.setenv("MMWAVE_GYM_CACHE", str(tmp_path / "empty"))
    return results


def assert_same_results(first, second):
    assert_frame_equal(
        *(frame.drop(columns="decision_ms") for frame in (first, second)), check_exact=True
    )


def test_a_killed_run_resumes(serial, tmp_path):
    flags = [
        "--policy",
        "gated.py:policy",
        "--policy",
        "random",
        "--preset",
        "small",
        "--drops",
        90,
    ]
    process = start_command("benchmark", *flags, "--out", "out")
    wait_until(lambda: list(tmp_path.glob("waiting-*")))
    with pytest.raises(ValueError, match="in use"):
        benchmark(**RUN, out="out")
    process.kill()
    process.wait()
    (tmp_path / "hold").unlink()
    saved = load_results("out")
    assert 0 < len(saved) < len(serial)
    assert_same_results(benchmark(**RUN, out="out"), serial)
    finished = load_results("out")
    assert_same_results(finished, serial)
    assert_frame_equal(
        finished[: len(saved)], saved, check_exact=True
    )  # timings too: not run again


def test_local_jobs_equal_the_serial_run(serial, tmp_path):
    (tmp_path / "hold").unlink()
    assert_same_results(benchmark(**RUN, jobs=2), serial)
    assert (
        benchmark({"inline": lambda obs: obs["action_mask"]}, jobs=2, drops=2)["failed"].item() == 0
    )


def test_a_cluster_that_loses_a_worker_equals_the_serial_run(serial, tmp_path):
    cluster = distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
    command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
    command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
    workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
    try:
        cluster.wait_for_workers(2, timeout=120)
        with ThreadPoolExecutor() as background:
            running = background.submit(benchmark, **RUN, scheduler=cluster.scheduler_address)
            wait_until(lambda: list(tmp_path.glob("waiting-*")) or running.done())
            next(w for w in workers if (tmp_path / f"waiting-{w.pid}").exists()).kill()
            (tmp_path / "hold").unlink()
            assert_same_results(running.result(180), serial)
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
        cluster.close()


def test_a_folder_is_never_mixed_or_overwritten(tmp_path):
    (tmp_path / "p.py").write_text("def f(obs): return obs['action_mask']")
    run = {"policies": "p.py:f", "preset": "small", "drops": 3, "out": "out"}
    summary = benchmark(**run)
    results = load_results("out")
    assert_frame_equal(summarize(results), summary)
    assert Config(**results.attrs["run"]["scenarios"]["small"]) == Config(preset="small")
    assert results.attrs["packages"]["numpy"] == np.__version__

    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    for change, message in [
        ({"drops": 4}, "drops: 3 there, 4 here"),
        ({"rain_mm_h": 1}, "rain_mm_h"),
    ]:
        with pytest.raises(ValueError, match=message):
            benchmark(**run | change)
    (tmp_path / "p.py").write_text("def f(obs): return -obs['action_mask']")
    with pytest.raises(ValueError, match="sha256"):
        benchmark(**run)
    assert before == {path: path.read_bytes() for path in Path("out").iterdir()}
    with pytest.raises(ValueError, match="other files"):
        benchmark(**run | {"out": tmp_path})
    Path("out/run.json").write_text(json.dumps(results.attrs | {"version": 2}))
    with pytest.raises(ValueError, match="needs a newer"):
        load_results("out")


NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    r"$\bad{_}$ & 5% #|",
    "[bold]x",
    "'quoted",
    "NA",
    "007",
]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.links = set(), set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.add(data)


def test_names_stay_text_in_saved_files():
    sites = {"bs_positions": [(40 * n, 50) for n in range(7)], "area_m": (300, 100)}
    names = {"bs_names": [f"{name}!" for name in NAMES], "sweep": {"num_users": [3, 4]}}
    benchmark(dict.fromkeys(NAMES, "greedy"), drops=2, out="out", **sites, **names)
    page = Page(Path("out/report.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    assert {*NAMES, *names["bs_names"]} <= page.texts
    assert [link[:10] for link in page.links] == ["data:image"] * 3
    assert list(load_results("out")["policy"].unique()) == NAMES
    for name in ("drops.csv", "summary.csv"):
        assert "'=1+1" in Path("out", name).read_text(encoding="utf-8")


def test_names_stay_text_in_printed_tables(cli):
    def printed(format_name):
        policies = [f"--policy={name}=greedy" for name in ("@a", *NAMES[2:4], NAMES[0])]
        return cli(
            "benchmark", "--preset", "small", "--drops", 2, "--format", format_name, *policies
        ).out

    assert "[bold]x" in printed("table")
    assert [row["policy"] for row in csv.DictReader(io.StringIO(printed("csv")))][:2] == [
        "'@a",
        NAMES[2],
    ]
    assert r"\$\textbackslash{}bad\{\_\}\$ \& 5\% \#\textbar{} &" in printed("latex")
    assert "\n{[}bold]x &" in printed("latex")
    assert r"| \$\\bad{\_}\$ \& 5% #\| |" in printed("markdown")
    assert r"\<script\>" in printed("markdown")


def test_deleted_rows_are_made_again():
    run = {"policies": ["greedy", "random"], "preset": "small", "drops": 20, "per_drop": True}
    whole = benchmark(**run, out="out")
    lines = Path("out/drops.csv").read_text().splitlines(keepends=True)
    Path("out/drops.csv").write_text("".join(lines[:3] + lines[6:] + lines[-1:]))
    assert_same_results(benchmark(**run, out="out"), whole)


def test_a_scripts_own_class_resumes_in_a_new_process(tmp_path):
    (tmp_path / "script.py").write_text(
        """
from mmwave_bench import benchmark

class Mine:
    def __call__(self, obs):
        return obs["action_mask"]

print(benchmark(Mine(), preset="small", drops=2, out="out")["decision_ms"].item())
"""
    )
    assert python("script.py") == python("script.py")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",greedy,", ",Greedy,", "policy 'Greedy' that never ran"),
        (",central,", ",central,about ", "reward has 'about .*not a number"),
        ("upper_bound", "bound", "no column upper_bound"),
        ("scenario,seed", "scenario;seed", "with commas"),
    ],
)
def test_results_that_went_through_a_spreadsheet(old, new, message):
    results = benchmark("greedy", preset="small", drops=3, per_drop=True, out="out")
    text = Path("out/drops.csv").read_text()
    Path("out/drops.csv").write_text(text + ",,,,\n", encoding="utf-8-sig", newline="\r\n")
    assert_frame_equal(load_results("out"), results, check_exact=True)
    Path("out/drops.csv").write_text(text.replace(old, new, 1))
    with pytest.raises(ValueError, match=message):
        load_results("out")
