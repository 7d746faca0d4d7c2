import itertools
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from stable_baselines3 import PPO

from helpers import SEEDS, make, networks
from mmwave_agents import GraphPolicy, MmWaveVecEnv, load_agent, save_agent
from mmwave_agents.graph.choices import Choices
from mmwave_agents.graph.free_beams import FreeBeams
from mmwave_agents.graph.interferers import rates_and_harm
from mmwave_agents.graph.registry import build_network
from mmwave_baselines import make_policy, upper_bound
from mmwave_baselines.episodes import play_episode
from mmwave_gym.registry import MOBILITY, STATIC

AGENT = "pretrained-v2"
CROWDED = {"preset": "table1", "grid": (3, 4), "frequency_reuse": 1, "user_beamwidth_deg": 45}


def drawn(drops, seed=0, **fields):
    envs = gym.make_vec(STATIC, drops, **fields)
    obs, _ = envs.reset(seed=seed)
    return envs, obs, build_network("recurrent", 4, 1).observe(envs.config, obs)


@pytest.mark.parametrize("grid", [(3, 4), (4, 6)])
def test_rates_under_known_beams_are_the_scored_ones(grid):
    envs, obs, graph = drawn(2, num_users=60, **CROWDED | {"grid": grid})
    actions = make_policy("greedy", envs)(obs)
    outcomes = [envs.single_env(row).drop.score(actions[row]) for row in range(2)]
    shares = np.stack([outcome.shares for outcome in outcomes])[graph.links.entries]
    scored = np.stack([outcome.link_rate_mbps for outcome in outcomes])[graph.links.entries]
    is_open = (np.bincount(graph.link_beam, shares) > 0).astype(float)
    planned = shares * rates_and_harm(graph, is_open, shares.astype(float))[0]
    # Interferers without an edge count as on, so a plan may only fall short.
    assert (planned <= scored + 0.01).all()
    assert planned.sum() == pytest.approx(scored.sum(), rel=0.003)
    assert (shares * graph.links.rate_mbps).sum() < 0.95 * scored.sum()


def test_with_one_interferer_mean_rates_and_harm_equal_enumeration():
    _, _, graph = drawn(
        1, num_users=6, bs_beamwidth_deg=180, beam_power_dbm=60, **CROWDED | {"grid": (2, 1)}
    )
    rng, beams = np.random.default_rng(0), len(graph.beam_bs)
    chances, use = rng.random(beams), rng.random(len(graph.need))
    cases = np.array(list(itertools.product([0.0, 1.0], repeat=beams)))
    odds = np.where(cases, chances, 1 - chances).prod(axis=1)
    each = np.array([rates_and_harm(graph, case, use)[0] for case in cases])
    rates, harm = rates_and_harm(graph, chances, use)
    assert rates == pytest.approx(odds @ each)
    for beam, on in enumerate(cases.T > 0):
        off_total, on_total = (np.average(each @ use, weights=odds * side) for side in (~on, on))
        assert harm[beam] == pytest.approx(off_total - on_total, abs=1e-6)
    assert harm.max() > 1


def test_samples_with_free_beams_follow_log_prob():
    _, _, graph = drawn(1, 1, grid=(2, 1), num_users=2, bs_beamwidth_deg=360, beam_power_dbm=90)
    torch.manual_seed(0)
    distribution = FreeBeams(graph, torch.randn(2), torch.randn(4), torch.randn(4))
    counts = Counter(tuple(map(tuple, distribution.sample())) for _ in range(3000))
    chances = [distribution.log_prob(Choices(*map(np.array, key))).exp().item() for key in counts]
    assert np.divide(list(counts.values()), 3000) == pytest.approx(chances, abs=0.025)
    assert sum(chances) == pytest.approx(1, abs=0.005)


@settings(max_examples=60)
@given(networks(), SEEDS)
def test_every_request_is_admitted_on_any_network(fields, seed):
    envs = gym.make_vec(STATIC, 2, **fields)
    obs, _ = envs.reset(seed=seed)
    actions = load_agent(AGENT, envs)(obs)
    assert actions in envs.action_space
    assert not envs.step(actions)[4]["rejected_requests"].any()


@pytest.mark.parametrize(
    "fields",
    [
        {"penalty_mbps": 1e9},
        {"min_rate_mbps": 1e-3},
        {"min_rate_mbps": 1e9},
        {"bandwidth_mhz": 1e9},
        {"beam_power_dbm": 200, "frequency_reuse": 1},
        {"beam_power_dbm": -200},
    ],
    ids=str,
)
def test_extreme_settings_get_an_action_as_good_as_beam_align(fields):
    env = make(num_users=40, **fields)
    obs, _ = env.reset(seed=0)
    agent, beam_align = (
        env.step(policy(obs))[1]
        for policy in (load_agent(AGENT, env), make_policy("beam-align", env))
    )
    assert agent >= beam_align


def test_an_action_depends_on_neither_the_batch_nor_the_order_of_users():
    envs, obs, _ = drawn(3, num_users=50, **CROWDED)
    agent, order = load_agent(AGENT, envs), np.random.default_rng(0).permutation(50)
    alone = agent({key: values[2][order] for key, values in obs.items()})
    np.testing.assert_allclose(alone, agent(obs)[2][order], atol=1e-5)


@pytest.mark.parametrize(
    ("fields", "share"),
    [
        ({"num_users": 41}, 0.999),
        ({"num_users": 312}, 0.99),
        ({"max_connections": 1}, 0.985),
        ({"num_users": 104, **CROWDED}, 0.85),
    ],
    ids=str,
)
def test_the_shipped_agent_beats_greedy_and_nears_the_bound(fields, share):
    envs, obs, _ = drawn(20, **fields)
    policies = load_agent(AGENT, envs), make_policy("greedy", envs)
    agent, greedy = (envs.score_actions(policy(obs))[0].mean() for policy in policies)
    assert agent > max(greedy, share * upper_bound(envs, solver="prices").mean())


def test_the_shipped_agent_counts_switching_costs():
    env = make(MOBILITY, episode_slots=10, speed_m_s=10, new_link_cost=0.6)
    policies = load_agent(AGENT, env), make_policy("greedy", env)
    agent, greedy = (play_episode(env, policy, 0)["reward"] for policy in policies)
    assert agent > greedy


def test_stock_ppo_trains_and_saves_the_network():
    envs = MmWaveVecEnv(2, num_users=20, **CROWDED)
    model = PPO(GraphPolicy, envs, n_steps=32, n_epochs=1, policy_kwargs={"network": "recurrent"})
    before = model.policy.parameters_to_vector()
    assert 0 < abs(model.learn(64).policy.parameters_to_vector() - before).max() < 1
    save_agent(model, "agent.npz")
    obs = envs.reset()
    actions = model.predict(obs, deterministic=True)[0]
    np.testing.assert_array_equal(load_agent("agent.npz", envs)(obs), actions)
