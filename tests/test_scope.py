"""Each policy, agent and bound against each feature, as docs/reference/scope.md lists them."""

import re
import runpy

import pytest

from helpers import ROOT, example, make
from made_up_maps import made_up_map
from mmwave_agents import load_agent
from mmwave_baselines import Bound, Policy, make_policy, policy_names, register_bound, upper_bound
from mmwave_baselines.bounds.registry import BOUNDS
from mmwave_baselines.bounds.solvers import Options
from mmwave_baselines.episodes import play_episode
from mmwave_bench import benchmark
from mmwave_gym import MmWaveUABlockageEnv, Scope, register_task
from mmwave_gym.envs.access import features_of, task_of
from mmwave_gym.features import FEATURES
from mmwave_gym.registry import BLOCKAGE, CELLS, MOBILITY, STATIC, TRAFFIC

pytestmark = pytest.mark.usefixtures("forget_additions")

SITE = runpy.run_path(str(ROOT / "docs/site/scope.py"))
POSED = {
    "hidden impairments": (STATIC, {"blocker_fraction": 0.1, "rain_mm_h": 25}),
    "channel map": (STATIC, {"channel_map": made_up_map()}),
    "UMa": (BLOCKAGE, {"path_loss_model": "uma", "carrier_ghz": 3.5}),
    "rate cap": (BLOCKAGE, {"preset": "handset", "max_efficiency": 3, "frequency_reuse": 1}),
    "tiers": (BLOCKAGE, {"preset": "two-tier"}),
    "handover": (MOBILITY, {}),
    "movement on a map": (MOBILITY, {"channel_map": "etoile", "mobility_model": "streets"}),
    "recovery": (BLOCKAGE, {"recovery_s": 0.2, "pedestrian_density_m2": 3}),
    "blockage": (BLOCKAGE, {}),
    "fading": (BLOCKAGE, {"rice_factor_db": 3}),
    "traffic": (TRAFFIC, {"pedestrian_density_m2": 0.2, "offered_mbps": 900}),
    "cells": (CELLS, {"decision_slots": 1, "preset": "handset", "max_efficiency": None}),
    "own channel": (BLOCKAGE, {"channel_model": "free-space"}),
    "own movement": (BLOCKAGE, {"mobility_model": "roads"}),
    "own parts": ("Parts-v0", {}),
    "own action": ("Action-v0", {}),
}
QUICK = {"mohho": {"hawks": 6, "iterations": 4}, "search": {"moves": 200}}
# How users ask for each bound.
ASKED = {"interference": {"interference": True}, "prices": {"solver": "prices"}}


def test_the_page_shows_todays_statements():
    assert SITE["PAGE"].read_text("utf-8") == SITE["text"](), "run python docs/site/scope.py"
    for _, name, scope in SITE["statements"]():
        assert {*scope.models, *scope.refuses, *(scope.ignores or ())} <= FEATURES.keys(), name


@pytest.mark.parametrize("feature", FEATURES)
def test_each_stays_right_or_refuses_by_name(feature):
    statements = SITE["statements"]()
    example("own_channel"), example("own_movement")
    register_task("Parts-v0", MmWaveUABlockageEnv, parts=[example("own_part")["Battery"]])
    register_task("Action-v0", MmWaveUABlockageEnv, actions=example("own_action")["WeightAndPower"])
    env_id, fields = POSED[feature]
    fields = fields | {"num_users": 8, "episode_slots": 3}
    env, fair = (make(env_id, reward=r, **fields) for r in ("objective", "proportional_fairness"))
    assert feature in features_of(env)

    def attempt(kind, name):
        if kind == "policy":
            return play_episode(env, make_policy(name, env, **QUICK.get(name, {})), 0)["reward"]
        if kind == "agent":
            return play_episode(env, load_agent(name, env), 0)["reward"]
        own = fair if name == "fairness" else env
        own.reset(seed=0)
        if name != "episode":
            upper_bound(own, **ASKED.get(name, {}))
        return BOUNDS.find(name).solve_episode(own, own.reward, Options()).bound

    rewards, bounds, for_cells = {}, {}, {*policy_names(make(CELLS)), "pretrained-cells"}
    for kind, name, scope in statements:
        if kind != "bound" and (name in for_cells) != (feature == "cells"):
            continue  # tests/baselines/test_cells.py has their refusals
        if (name == "pretrained-blockage" and task_of(env).family != BLOCKAGE) or name == "timely":
            continue  # each is for one task, and has its own tests
        if scope.verdict(feature) == "refuses":
            first = "traffic" if feature == "cells" else feature  # cells always have queues
            with pytest.raises(ValueError, match=f"does not model {re.escape(first)}"):
                attempt(kind, name)
        elif "refuses" not in map(scope.verdict, features_of(env)):
            (bounds if kind == "bound" else rewards)[name] = attempt(kind, name)
    rule = make_policy("always-on" if feature == "cells" else "greedy", fair)
    assert bounds.pop("fairness") >= play_episode(fair, rule, 0)["reward"]
    assert len(rewards) > (3 if feature == "cells" else 12)
    assert max(rewards.values()) <= min(bounds.values()) + 1e-6


def test_users_classes_state_their_own():
    class Mine(Policy):
        scope = Scope(refuses=("tiers",))
        weights = None

    with pytest.raises(ValueError, match="Mine does not model tiers"):
        Mine(make(preset="two-tier"))
    register_bound("silent", type("Silent", (Bound,), {"solve": None})())
    env = make(preset="handset")
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"does not model rate cap \(max_efficiency\)"):
        upper_bound(env, solver="silent")


def test_a_benchmark_leaves_out_the_defaults_that_refuse():
    table = benchmark(env_id=BLOCKAGE, preset="two-tier", num_users=5, episode_slots=2, drops=1)
    assert {"a3", "belief"} & set(table["policy"]) == {"a3"}
