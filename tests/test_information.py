"""Information classes, tested by changing what a decision must not see."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from scipy.optimize import linprog

from helpers import SEEDS, make, networks
from mmwave_agents import Recipe, load_agent, train
from mmwave_agents.saved import SHIPPED
from mmwave_agents.training.gradient import Gradient
from mmwave_baselines import (
    LocalPolicy,
    OneRoundPolicy,
    Policy,
    Requests,
    make_policy,
    policy_names,
)
from mmwave_baselines.registry import SHIPPED_AGENTS
from mmwave_bench import Preprocessed, benchmark
from mmwave_gym import Config
from mmwave_gym.registry import MOBILITY, STATIC


class Best(LocalPolicy):
    def request(self, row):
        return (row["sinr_db"] == row["sinr_db"].max()) * row["action_mask"]


class Loudest(OneRoundPolicy):
    def request(self, row):
        return np.full(self.config.num_bs, 1 / max(row["action_mask"].sum(), 1))

    def grant(self, requests):
        return requests.message == requests.message.max()


def players(env):
    agents = {
        name: load_agent(name, env)
        for name in SHIPPED
        if name not in ("pretrained-blockage", "pretrained-cells")
    }
    rules = {name: make_policy(name, env) for name in policy_names(env)}
    return rules | agents | {"best": Best(env), "loudest": Loudest(env)}


def act(policy, obs):
    policy.seed(0)
    return policy(obs)


def mixed(own, other, kept):
    """The rows in `kept` from one drop, and all the others from another."""
    return {k: np.where(kept.reshape(-1, *[1] * (own[k].ndim - 1)), own[k], other[k]) for k in own}


def test_the_classes():
    classes = {name: policy.information for name, policy in players(make()).items()}
    assert {name: found for name, found in classes.items() if found != "central"} == {
        **dict.fromkeys(
            ["beam-align", "request-all", "random", "a3", "pretrained-local", "best"], "local"
        ),
        **dict.fromkeys(["local-linear", "range-expansion", "pretrained-local-memory"], "local"),
        **dict.fromkeys(["one-round", "pretrained-one-round", "loudest"], "one-round"),
    }
    assert set(SHIPPED) == set(SHIPPED_AGENTS)


@pytest.mark.parametrize("env_id", [STATIC, MOBILITY])
@settings(max_examples=12)
@given(networks(grid=(3, 4), num_users=30), SEEDS)
def test_no_decision_uses_more_than_its_class_allows(env_id, fields, seed):
    env = make(env_id, **fields)
    own, other = (env.reset(seed=seed + n)[0] for n in range(2))
    user, bs = seed % 30, seed % 12
    for policy in players(env).values():
        if policy.information == "local":
            changed = mixed(own, other, np.arange(len(own["present"])) == user)
            np.testing.assert_allclose(
                act(policy, changed)[user], act(policy, own)[user], rtol=1e-4
            )
        elif policy.information == "one-round":
            # Everyone who is out of this BS's reach becomes someone else who is.
            changed = mixed(own, other, (own["action_mask"] | other["action_mask"])[:, bs] > 0)
            np.testing.assert_allclose(
                act(policy, changed)[:, bs], act(policy, own)[:, bs], atol=1e-6
            )


@pytest.mark.parametrize("name", ["greedy", "pretrained"])
def test_that_check_would_catch_a_central_policy(name):
    env = make(num_users=208)
    own, other = (env.reset(seed=n)[0] for n in range(2))
    policy, reach = players(env)[name], (own["action_mask"] | other["action_mask"]) > 0
    assert any(
        (policy(mixed(own, other, reach[:, n]))[:, n] != policy(own)[:, n]).any() for n in range(12)
    )


def test_a_bs_hears_one_number_of_the_rest_of_a_users_row():
    env = make(num_users=208)
    agent, obs = load_agent("pretrained-one-round", env), env.reset(seed=0)[0]
    agent.network.message.register_forward_hook(lambda *call: torch.ones_like(call[-1]))
    alone = obs | {"action_mask": obs["action_mask"] * (np.arange(12) == 3)}
    # A user also withholds a link that shares its beam with a better one.
    obs["user_beam"][:] = np.arange(12)
    np.testing.assert_allclose(agent(alone)[:, 3], agent(obs)[:, 3], atol=1e-6)


def test_the_interfaces_hand_over_nothing_more():
    rows, inboxes = [], []

    class Spy(OneRoundPolicy):
        def request(self, row):
            rows.append(row)
            return np.arange(4.0)

        def grant(self, requests):
            inboxes.append(requests)
            return requests.message / 4

    env = make(preset="small", user_count="poisson")
    obs, _ = env.reset(seed=0)
    np.testing.assert_array_equal(Spy(env)(obs), obs["action_mask"] * np.arange(4) / 4)
    assert len(rows) == obs["present"].sum()
    assert all(v.size in (1, 4) and v.base is None for row in rows for v in row.values())
    for bs, inbox in enumerate(inboxes, 1):
        np.testing.assert_array_equal(
            inbox.sinr_db, obs["sinr_db"][obs["action_mask"][:, bs] > 0, bs]
        )
    Spy.grant = lambda *_: [np.nan]
    with pytest.raises(ValueError, match=r"Spy.grant must return \d+ finite numbers"):
        Spy(env)(obs)


def test_a_users_policy_is_central_unless_an_interface_enforces_less(cli):
    class Claims(Policy):
        information = "local"

        def weights(self, observations):
            return observations["action_mask"]

    class Peeks(Best):
        weights = Claims.weights

    class Tuned(type(make_policy("beam-align", Config()))):
        pass

    def function(obs):
        return obs["action_mask"]

    function.information = "local"
    wrapped = Preprocessed(Best(Config(preset="small")), lambda env: env)
    policies = [Claims, Peeks, function, wrapped, Tuned, "beam-align", Loudest]
    table = benchmark(policies, preset="small", drops=1, out="out")
    assert list(table["information"]) == ["central"] * 4 + ["local"] * 2 + ["one-round"]
    assert "<td>one-round</td>" in Path("out/report.html").read_text("utf-8")
    flags = ["benchmark", "--preset=small", "--drops=1", "--policy=mine=one-round"]
    for name in ("table", "markdown", "latex", "csv"):
        assert "one-round" in cli(*flags, "--format", name).out
    found = json.loads(cli(*flags, "--format=json").out)
    assert found["policies"]["mine"]["information"] == "one-round"


@pytest.mark.parametrize("seed", range(10))
def test_one_round_solves_each_bss_knapsack(seed):
    rng, config = np.random.default_rng(seed), Config(max_active_beams=2)
    requests = Requests(
        rng.uniform(5, 30, 12),
        rng.integers(4, size=12, dtype=np.int32),
        rng.uniform(50, 600, 12),
        rng.random(12),
    )
    rates, best = 150 * np.log2(1 + 10 ** (requests.sinr_db / 10)), []
    for beam in set(requests.beam):
        own = requests.beam == beam
        count = own.sum()
        # The variables are the shares, then the satisfactions.
        carried = np.hstack([-np.diag(rates[own]), np.diag(requests.min_rate_mbps[own])])
        rows = np.vstack([carried, np.arange(2 * count) < count])
        gains = np.concatenate([rates[own], 750 * requests.message[own]])
        best.append(-linprog(-gains, rows, np.arange(count + 1) == count, bounds=(0, 1)).fun)
    carried = make_policy("one-round", config).grant(requests) * rates
    value = carried.sum() + 750 * requests.message @ np.minimum(1, carried / requests.min_rate_mbps)
    assert value == pytest.approx(sum(sorted(best)[-2:]))


def test_the_shipped_agents_lead_the_rules_of_their_class():
    names = ["request-all", "pretrained-local", "one-round", "pretrained-one-round"]
    table = benchmark(
        names, sweep={"num_users": [104, 312]}, drops=20, solver_options={"solver": "prices"}
    )
    shares = table.pivot_table("share_of_optimum", "scenario", "policy")[names].to_numpy()
    assert (np.diff(shares) > 0).all()
    assert all(path.stat().st_size < 1_000_000 for path in SHIPPED.values())


@pytest.mark.parametrize(("information", "least"), [("local", 0.93), ("one-round", 0.96)])
@pytest.mark.slow
def test_training_learns(cli, information, least):
    flags = ["--information", information, "--steps", 1200, "--validation-drops", 10]
    assert cli("train", *flags, "--out", "run").code == 0
    table = benchmark("run", drops=20, solver_options={"solver": "prices"})
    assert (table["information"].item(), table["share_of_optimum"].item() > least) == (
        information,
        True,
    )


@pytest.mark.parametrize("information", ["local", "one-round"])
def test_training_resumes_and_copes_with_empty_drops(information, monkeypatch):
    config = Config(preset="small", num_users=1, min_snr_db=35, user_count="poisson")
    recipe = Recipe(information=information, config=config, steps=80, validation_drops=2)
    train(recipe, "whole", progress=False)
    run_round = Gradient.run_round
    with monkeypatch.context() as patch:
        patch.setattr(Gradient, "run_round", lambda self, n: run_round(self, n) if n < 4 else 1 / 0)
        with pytest.raises(ZeroDivisionError):
            train(recipe, "broken", progress=False)
    train(recipe, "broken", progress=False)
    assert Path("broken/agent.npz").read_bytes() == Path("whole/agent.npz").read_bytes()
    env = make(config=config, min_snr_db=140)
    assert not load_agent("whole", env)(env.reset(seed=0)[0]).any()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"information": "local", "method": "ppo"}, "goes with information"),
        ({"method": "gradient"}, "goes with information"),
        ({"information": "one-round", "env_id": MOBILITY}, f"needs {STATIC}"),
        ({"information": "global"}, "information='global'"),
    ],
)
def test_bad_recipes(fields, message):
    with pytest.raises(ValueError, match=message):
        Recipe(**fields)
