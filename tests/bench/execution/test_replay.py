"""A folder's results are reused only if today's code gives them too."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from mmwave_bench import benchmark, load_results

RUN = {"preset": "small", "drops": 12, "out": "out", "progress": False}


@pytest.fixture(autouse=True)
def _own_modules(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in ("margins", "ours"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(("policy", "jobs"), [("ours.py:f", 1), ("ours:f", 1), ("ours.py:f", 2)])
def test_an_edit_to_an_imported_module_is_noticed(policy, jobs, tmp_path):
    code = f"from margins import DB\ndef f(obs): return obs['sinr_db'] > DB  # {tmp_path}"
    Path("ours.py").write_text(code)
    Path("margins.py").write_text("DB = 10")
    first = benchmark(policy, jobs=jobs, **RUN)
    saved = Path("out/drops.csv").read_bytes()
    Path("margins.py").write_text("DB = 20")
    with pytest.raises(
        ValueError, match=f"cannot go on: policy '{policy}' gave reward .* now gives"
    ):
        benchmark(policy, jobs=jobs, **RUN)
    assert Path("out/drops.csv").read_bytes() == saved
    Path("margins.py").write_text("DB = 10  # as it was")
    assert benchmark(policy, jobs=jobs, **RUN).equals(first)


@pytest.mark.parametrize("action", ["obs['sinr_db'] > 20", "1 / 0"])
def test_a_class_that_is_redefined_without_source_is_noticed(action):
    def cell(action):
        exec(f"class Mine:\n def __call__(self, obs): return {action}", names := {})
        return names["Mine"]()

    first = benchmark(cell("obs['action_mask']"), **RUN)
    assert benchmark(cell("obs['action_mask']"), **RUN).equals(first)
    with pytest.raises(ValueError, match="cannot go on: policy 'Mine' gave"):
        benchmark(cell(action), **RUN)


def unseeded(obs):
    return np.random.default_rng().random(obs["sinr_db"].shape)


def test_a_policy_that_never_repeats_resumes_with_a_warning():
    first = benchmark(unseeded, **RUN)
    with pytest.warns(UserWarning, match="'unseeded' gave different results on the same seed"):
        assert benchmark(unseeded, **RUN).equals(first)


def test_another_releases_results_that_differ_open_but_do_not_go_on():
    benchmark("greedy", **RUN)
    manifest, rows = json.loads(Path("out/run.json").read_text()), load_results("out")
    manifest["packages"]["mmwave-gym"] = "0.0.1"
    Path("out/run.json").write_text(json.dumps(manifest))
    assert benchmark("greedy", **RUN)["reward"].item() == pytest.approx(rows["reward"].mean())
    rows.assign(upper_bound=rows["upper_bound"] * 0.99).to_csv("out/drops.csv", index=False)
    with pytest.raises(ValueError, match="cannot go on: the bound gave upper_bound"):
        benchmark("greedy", **RUN)
    assert len(load_results("out")) == 12
