import itertools
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_masked
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor

from helpers import SEEDS, make, networks
from mmwave_agents import GraphPolicy, MmWaveVecEnv, load_agent
from mmwave_agents.graph.choices import Choices, choices_of, weights_of
from mmwave_agents.graph.distribution import AssociationDistribution
from mmwave_agents.graph.features import observed_graph
from mmwave_agents.graph.subsets import count_statistics
from mmwave_baselines import make_policy, upper_bound
from mmwave_gym.registry import SEQUENTIAL, STATIC


@pytest.mark.parametrize("mode", ["continuous", "binary", "single"])
def test_stock_ppo_learns_and_evaluates_in_each_mode(mode):
    envs = make_vec_env(STATIC, 2, seed=0, env_kwargs={"preset": "small", "action_mode": mode})
    model = PPO("MultiInputPolicy", envs, n_steps=16, batch_size=16, n_epochs=1)
    before = model.policy.parameters_to_vector()
    assert (model.learn(64).policy.parameters_to_vector() != before).any()
    for name in ("beam-align", "greedy", "optimal"):
        assert evaluate_policy(make_policy(name, envs), envs, 10)[0] > 0.5


@pytest.mark.parametrize("mode", ["binary", "single"])
def test_masked_actions_request_only_eligible_links(mode):
    envs = MmWaveVecEnv(4, preset="small", action_mode=mode)
    model = MaskablePPO("MultiInputPolicy", envs, n_steps=4, batch_size=16, n_epochs=1).learn(16)
    obs = envs.reset()
    actions, _ = model.predict(obs, action_masks=np.array(envs.env_method("action_masks")))
    requested = envs.get_attr("actions")[0].to_weights(actions, (4,)) > 0
    assert requested.any()
    assert not requested[obs["action_mask"] == 0].any()


@pytest.mark.slow
def test_masks_work_in_spawned_workers():
    envs = make_vec_env(
        f"mmwave_gym:{SEQUENTIAL}",
        2,
        env_kwargs={"preset": "small"},
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": "spawn"},
    )
    model, illegal = MaskablePPO("MlpPolicy", envs, n_steps=32, batch_size=32).learn(64), []
    evaluate_masked(
        model, envs, 2, callback=lambda local, _: illegal.append(local["info"]["illegal_action"])
    )
    assert illegal
    assert not any(illegal)
    assert evaluate_masked(make_policy("sinr-1", envs), envs, 4)[0] > 0
    envs.close()


def test_count_statistics_equal_enumeration():
    heads = np.random.default_rng(0).random(6)
    subsets = [np.isin(range(6), s) for s in itertools.combinations(range(6), 2)]
    chances = np.array([np.where(subset, heads, 1 - heads).prod() for subset in subsets])
    log_counts, marginals = count_statistics(heads, np.array([0, 6]), subsets[0])
    assert np.exp(log_counts) == pytest.approx([chances.sum()])
    assert marginals == pytest.approx(chances @ subsets / chances.sum())


def test_samples_follow_log_prob_and_its_gradient_is_right():
    fields = {"grid": (2, 1), "num_users": 4, "max_active_beams": 1, "bs_beamwidth_deg": 120}
    envs = gym.make_vec(STATIC, 1, beam_power_dbm=90, **fields)
    graph = observed_graph(envs.config, envs.reset(seed=1)[0])
    torch.manual_seed(0)
    logits = [torch.randn(n, requires_grad=True) for n in (len(graph.beam_bs), 8, 8)]
    distribution = AssociationDistribution(graph, *logits)
    counts = Counter(tuple(map(tuple, distribution.sample())) for _ in range(8000))
    assert len(counts) > 20
    total = 0
    for key, count in counts.items():
        chance = distribution.log_prob(Choices(*map(np.array, key))).exp()
        assert count / 8000 == pytest.approx(chance.item(), abs=0.015)
        total = total + chance
    # Probabilities sum to 1 whatever the logits, so the sum has no gradient.
    assert total.item() == pytest.approx(1, abs=0.005)
    assert max(gradient.abs().max() for gradient in torch.autograd.grad(total, logits)) < 0.005


@settings(max_examples=60)
@given(networks(), SEEDS)
def test_an_action_gives_its_choices_back(fields, seed):
    envs = gym.make_vec(STATIC, 3, **fields)
    obs, _ = envs.reset(seed=seed)
    graph, agent = observed_graph(envs.config, obs), load_agent("pretrained", envs)
    torch.manual_seed(seed)
    choices = agent.network(graph)[0].sample()
    weights = weights_of(graph, choices)
    assert weights in envs.action_space
    np.testing.assert_array_equal(choices_of(graph, weights[graph.links.entries]), choices)
    assert not envs.step(agent(obs))[4]["rejected_requests"].any()


def test_renumbering_the_users_renumbers_the_action():
    env = make()
    obs, _ = env.reset(seed=0)
    agent, order = load_agent("pretrained", env), np.random.default_rng(0).permutation(104)
    shuffled = agent({key: values[order] for key, values in obs.items()})
    np.testing.assert_allclose(shuffled, agent(obs)[order], atol=1e-6)
    assert ((shuffled > 0) & (shuffled < 1)).any()


def test_stock_ppo_teaches_the_graph_policy_to_beat_beam_align():
    envs = VecMonitor(MmWaveVecEnv(32, baseline="beam-align"))
    model = PPO(
        GraphPolicy, envs, n_steps=4, n_epochs=1, clip_range=0.4, learning_rate=2e-3, seed=0
    )
    assert evaluate_policy(model, envs, 64)[0] < 0
    assert evaluate_policy(model.learn(3000), envs, 64)[0] > 0.06
    model.save("model.zip")
    obs = envs.reset()
    np.testing.assert_array_equal(
        *(m.predict(obs, deterministic=True)[0] for m in (model, PPO.load("model.zip")))
    )


def mean_rewards(fields, names, drops):
    envs = gym.make_vec(STATIC, drops, **fields)
    obs, _ = envs.reset(seed=0)
    policies = [load_agent("pretrained", envs), *(make_policy(name, envs) for name in names)]
    return envs, [envs.score_actions(policy(obs))[0].mean() for policy in policies]


@pytest.mark.parametrize(("users", "share"), [(104, 0.985), (208, 0.96), (312, 0.92)])
def test_the_shipped_agent_is_near_the_bound(users, share):
    envs, (agent, greedy) = mean_rewards({"num_users": users}, ["greedy"], 30)
    assert agent > greedy
    assert agent > share * np.mean([upper_bound(envs.single_env(index)) for index in range(30)])


@pytest.mark.parametrize(
    "fields",
    [
        {"bs_beamwidth_deg": 5},
        {"bs_beamwidth_deg": 15},
        {"max_connections": 1},
        {"max_connections": 2},
        {"clusters": 10},
        {"preset": "table1"},
    ],
    ids=str,
)
def test_the_shipped_agent_beats_beam_align_elsewhere(fields):
    _, (agent, beam_align) = mean_rewards(fields, ["beam-align"], 20)
    assert agent > 1.03 * beam_align
