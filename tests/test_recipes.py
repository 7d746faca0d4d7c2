"""The recipes, shortened. test_benchmarl.py has the one that needs BenchMARL."""

import ast
from importlib import import_module

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO

from helpers import ROOT
from mmwave_gym import Physics, ScaledObservation
from mmwave_gym.seeds import TEST_SEED
from shortened import run_shortened

RECIPES = sorted(ROOT.glob("examples/recipes/*.py"))


@pytest.fixture
def recipe(monkeypatch, forget_additions):
    for learner in (PPO, DQN):  # one rollout, and its update
        monkeypatch.setattr(learner, "learn", lambda model, _, f=learner.learn: f(model, 1))
    return lambda name: run_shortened(f"recipes/{name}", monkeypatch)


@pytest.mark.parametrize(
    ("name", "information"),
    [
        ("several_links", "local"),
        ("macro_or_mmwave", "local"),
        ("band_offsets", "cell"),
        ("offsets_and_power", "cell"),
        ("central_sleep", "central"),
    ],
)
def test_a_recipes_learner_is_of_the_class_that_its_page_says(recipe, name, information):
    assert recipe(name)["table"]["information"][0] == information


def test_one_car_is_alone_and_pays_for_a_ping_pong(recipe):
    problem = recipe("one_car")["problem"]
    del problem["bounds"]
    env = gym.make(problem.pop("env_id"), **problem)
    obs, _ = env.reset(seed=TEST_SEED)
    assert obs["present"].tolist() == [1]
    first, second = np.argsort(-obs["sinr_db"][0])[:2]
    for bs in (first, second, first):
        _, reward, _, _, info = env.step(np.eye(12)[[bs]])
    assert reward == pytest.approx(info["capacity_mbps"] / 1000 - 1)


def test_the_rules_of_two_bands_request_one_link_on_each_of_their_tiers(recipe):
    names = recipe("two_bands")
    env = gym.make("MmWaveUATraffic-v0", preset="two-tier", num_users=104)
    obs, tier = env.reset(seed=0)[0], Physics.of(env.unwrapped.config).tier
    for rule, expected in (("MmWaveOnly", [1, 0]), ("BothAlways", [1, 1])):
        assert ((names[rule](env)(obs) > 0) @ np.eye(2)[tier] == expected).all()


@pytest.mark.parametrize("path", RECIPES, ids=lambda path: path.stem)
def test_a_recipe_has_a_page_and_uses_public_names_only(path):
    pages = [page.read_text("utf-8") for page in ROOT.glob("docs/recipes/*.md")]
    assert any(f"recipes/{path.name})" in page for page in pages)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
        if isinstance(node, ast.ImportFrom) and node.module.startswith("mmwave_"):
            assert "." not in node.module
            public = {*import_module(node.module).__all__, "parallel_env"}
            assert {alias.name for alias in node.names} <= public


def test_a_central_controller_sees_each_report_at_a_usable_scale():
    env = ScaledObservation(gym.make("MmWaveUACells-v0"))
    env.reset(seed=0)
    env.action_space.seed(0)
    seen = np.array([env.step(env.action_space.sample())[0] for _ in range(20)])
    assert all(map(env.observation_space.contains, seen))
    keys = sorted(env.unwrapped.observation_space)
    reports = dict(zip(keys, np.split(seen, len(keys), axis=1), strict=True))
    for key in ("backlog_mbit", "demand_mbps", "load", "offset_db", "users"):
        assert reports[key].std() > 0.1, key
        assert (abs(reports[key]) == 1).mean() < 0.1, key
    assert np.unique(reports["asleep"]).tolist() == [0, 1]
    assert np.unique(reports["offset_db"]) * 13 == pytest.approx([-12, -6, 0, 6, 12])
