"""Examples and docs."""

import doctest
import inspect
import re

import gymnasium as gym
import numpy as np
import pytest

import mmwave_agents
import mmwave_baselines
import mmwave_bench
import mmwave_gym
from helpers import ROOT, python
from mmwave_gym.envs.vector import MmWaveUAVectorEnv

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_examples_run(example):
    assert re.search(r"\d", python(example))


def test_the_readmes_code_runs():
    blocks = re.findall(r"```python\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.DOTALL)
    assert blocks.pop(1) in (ROOT / "examples/ten_lines.py").read_text("utf-8")  # which runs above
    assert re.search(r"\d", python("-c", "\n".join(blocks)))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


PUBLIC = {"parallel_env": mmwave_gym.parallel_env, "MmWaveUAVectorEnv": MmWaveUAVectorEnv} | {
    name: getattr(package, name)
    for package in (mmwave_gym, mmwave_baselines, mmwave_agents, mmwave_bench)
    for name in package.__all__
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_have_docstrings_whose_examples_run(name):
    value = PUBLIC[name]
    methods = [m for key, m in vars(value).items() if key[0] != "_" and inspect.isfunction(m)]
    assert [part for part in (value, *methods) if not inspect.getdoc(part)] == []
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(value, name, globs=PUBLIC | {"gym": gym, "np": np}):
        assert runner.run(example).failed == 0
