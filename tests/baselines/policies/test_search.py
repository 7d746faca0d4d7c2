import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import SEEDS, make, networks
from mmwave_baselines import make_policy
from mmwave_baselines.planning.search.annealing import anneal
from mmwave_baselines.planning.search.ledger import new_ledger
from mmwave_gym.registry import STATIC

MODES = ["continuous", "binary", "single"]
CROWDED = {"preset": "table1", "grid": (2, 2), "frequency_reuse": 1, "user_beamwidth_deg": 45}


@settings(max_examples=150)
@given(networks(impairments_observed=True), SEEDS, st.booleans(), st.sampled_from([0, 30, 3000]))
def test_incremental_scores_equal_plain_rescoring(fields, seed, equal_shares, moves):
    env = make(**fields)
    obs, _ = env.reset(seed=seed)
    ledger = new_ledger(env.drop, equal_shares)
    anneal(ledger, make_policy("greedy", env)(obs), moves, np.uint64(seed))
    links, shares = ledger.links[ledger.links["on"]], np.zeros(env.config.shape)
    shares[links["user"], links["bs"]] = links["share"]
    outcome = env.drop.score(shares > 0 if equal_shares else shares)
    assert outcome.metrics["rejected_requests"] == 0
    assert outcome.metrics["active_beams"] == ledger.level.sum() == ledger.sites["active"].sum()
    np.testing.assert_allclose(outcome.shares, shares, atol=1e-6)
    worth_mbps = outcome.user_rate_mbps + env.config.penalty_mbps * outcome.user_satisfaction
    np.testing.assert_allclose(ledger.users["worth_mbps"], worth_mbps, rtol=1e-6)


@settings(max_examples=100)
@given(networks(impairments_observed=True), SEEDS, st.sampled_from(MODES), st.integers(0, 500))
def test_it_keeps_to_the_limits_and_never_loses_to_greedy(fields, seed, mode, moves):
    env = make(action_mode=mode, **fields)
    obs, _ = env.reset(seed=seed)
    action = make_policy("search", env, moves=moves)(obs)
    assert action in env.action_space
    _, reward, _, _, info = env.step(action)
    assert info["rejected_requests"] == 0
    assert reward >= env.step(make_policy("greedy", env)(obs))[1] - 1e-5


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("mode", ["binary", "single"])
def test_it_finds_the_best_discrete_action(mode, seed):
    users = {"binary": 3, "single": 5}[mode]
    env = make(action_mode=mode, num_users=users, bs_beamwidth_deg=60, **CROWDED)
    obs, _ = env.reset(seed=seed)
    choices, length = (2, 4 * users) if mode == "binary" else (5, users)
    rewards, _ = env.score_actions(list(itertools.product(range(choices), repeat=length)))
    assert env.step(make_policy("search", env)(obs))[1] == pytest.approx(rewards.max())


@pytest.mark.parametrize("mode", MODES)
def test_the_action_depends_on_the_seed_and_the_observation_alone(mode):
    fields = CROWDED | {"action_mode": mode, "num_users": 60, "user_count": "poisson"}
    envs, env = gym.make_vec(STATIC, 3, **fields), make(**fields)
    observations, _ = envs.reset(seed=0)
    actions = make_policy("search", envs, moves=500, seed=1)(observations)
    policy = make_policy("search", env, moves=500, seed=1)
    for seed in (2, 0, 1, 0):
        np.testing.assert_array_equal(policy(env.reset(seed=seed)[0]), actions[seed])
    assert (make_policy("search", envs, moves=500, seed=2)(observations) != actions).any()


def test_it_does_not_see_hidden_rain():
    dry, wet = (make(num_users=30, rain_mm_h=rain, **CROWDED) for rain in (0, 150))
    actions = [make_policy("search", env, moves=2000)(env.reset(seed=0)[0]) for env in (dry, wet)]
    np.testing.assert_array_equal(*actions)
    assert wet.step(actions[0])[1] < dry.step(actions[0])[1]


def test_a_drop_without_links_gets_no_requests():
    env = make(min_snr_db=150)
    assert not make_policy("search", env, moves=100)(env.reset(seed=0)[0]).any()


@pytest.mark.parametrize("moves", [-1, 0.5, 10**30, "many"])
def test_a_bad_budget_is_named(moves):
    with pytest.raises(ValueError, match="invalid moves="):
        make_policy("search", make(), moves=moves)
