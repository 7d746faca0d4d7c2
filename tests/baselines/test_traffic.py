"""Rules and the episode bound on MmWaveUATraffic-v0."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

import mmwave_gym
from helpers import SEEDS, make, steady_links, traffic_settings
from mmwave_agents import Recipe, load_agent
from mmwave_baselines import RelativeReward, episode_bound, make_policy, policy_names, upper_bound
from mmwave_baselines.episodes import play_episode
from mmwave_bench import benchmark
from mmwave_gym.registry import TRAFFIC

SMALL = {"num_users": 40, "grid": (2, 2), "episode_slots": 12, "offered_mbps": 600}


@pytest.mark.parametrize("late", [1, 5])
def test_no_rule_holds_a_beam_for_a_user_with_nothing_to_send(late):
    env = make(TRAFFIC, sweep_period_slots=late, **SMALL | {"num_users": 12})
    names = set(policy_names(env)) - {"max-weight", "mohho", "search"}
    for policy in [*(make_policy(name, env) for name in names), load_agent("pretrained", env)]:
        observation, _ = env.reset(seed=0)
        for _ in range(3):
            action, idle = policy(observation), observation["backlog_mbit"] == 0
            assert (idle.any(), action[idle].any(), action.any()) == (True, False, True)
            observation = env.step(action)[0]
    agents = mmwave_gym.parallel_env(TRAFFIC, **SMALL)
    policy = make_policy("request-all", agents)
    for row in agents.reset(seed=0)[0].values():
        assert policy(row).any() == (row["backlog_mbit"][0] > 0 and row["eligible"].any())


def test_max_weight_serves_the_longer_queue_and_counts_the_cost_of_switching():
    env = steady_links(demand_mbps=[[300, 200], [0, 40]], new_link_cost=0.5)
    rule = make_policy("max-weight", env, exponent=1, switching=1, standby=False)
    observation, _ = env.reset(seed=0)
    np.testing.assert_allclose(rule(observation), [[1], [0]])
    observation = env.step([[0], [1]])[0]  # the queues are now 30 and 19, and the second is warm
    np.testing.assert_allclose(rule(observation), [[0], [1]])
    blind = make_policy("max-weight", env, exponent=1, switching=0, standby=False)
    np.testing.assert_allclose(blind(observation), [[1], [0]])


def test_max_weight_leads_the_heuristics_and_is_the_same_in_a_batch():
    env, envs = make(TRAFFIC, **SMALL), gym.make_vec(TRAFFIC, 2, **SMALL)
    batch = make_policy("max-weight", envs)(envs.reset(seed=0)[0])
    np.testing.assert_array_equal(batch[1], make_policy("max-weight", env)(env.reset(seed=1)[0]))
    assert env.step(batch[1])[4]["rejected_requests"] == 0
    table = benchmark(env_id=TRAFFIC, drops=2, **SMALL).set_index("policy")
    assert table["reward"].idxmax() == table["delay_s"].idxmin() == "max-weight"
    assert 0.8 < table["share_of_optimum"].max() < 1


def test_tables_weigh_the_delay_by_the_data(cli):
    env = steady_links(demand_mbps=[[350], [50], [0], [0], [0]], deadline_s=0.3)
    found = play_episode(env, make_policy("request-all", env), 0)
    expected = (10 * 0.1 + 15 * 0.2) / 35, 0.2, 5 / 40
    assert (found["delay_s"], found["delay_95_s"], found["loss"]) == pytest.approx(expected, 1e-5)
    flags = f"--env {TRAFFIC} --set num_users=9 --set episode_slots=3 --policy greedy"
    assert "| delay (s) | 95% delay (s) | loss |" in " ".join(
        cli("benchmark", *flags.split(), "--format", "markdown").out.split()
    )


def test_the_bound_is_exact_on_a_worked_queue():
    env = steady_links(demand_mbps=[[350], [50], [0], [0], [0]], deadline_s=0.3)
    env.reset(seed=0)
    # It may send in any order: 10 at once, then the fresh 5 and 5 at 2/3, then 10 at 1/3.
    assert episode_bound(env) == pytest.approx((10 + 5 + 10 / 3 + 10 / 3) / 40, rel=1e-3)
    env.step([[0]])
    assert episode_bound(env) == pytest.approx((5 + 10 / 3 + 10 / 3) / 8 / 4, rel=1e-3)


@settings(max_examples=12)
@given(traffic_settings(), SEEDS)
def test_no_climb_in_hindsight_beats_the_bound(fields, seed):
    slots, size, rng = 4, 24, np.random.default_rng(seed)
    env = make(TRAFFIC, **fields | {"episode_slots": slots, "num_users": 4})
    envs = gym.make_vec(TRAFFIC, size, config=env.config, num_threads=1)
    observation, rule, best = env.reset(seed=seed)[0], make_policy("max-weight", env), []
    bound = episode_bound(env)
    for _ in range(slots):
        best.append(rule(observation))
        observation = env.step(best[-1])[0]
    best = np.array(best)
    for _ in range(30):
        changed = rng.random((size, *best.shape)) < 3 / best.size
        tried = np.where(changed, rng.choice([0, 1e-9, 0.3, 1], changed.shape), best)
        tried[0] = best
        envs.reset(seed=[seed] * size)
        rewards = np.mean([envs.step(tried[:, slot])[1] for slot in range(slots)], axis=0)
        assert rewards.max() <= bound
        best = tried[rewards.argmax()]


def test_a_long_episode_is_bounded_in_stretches(monkeypatch):
    env = make(TRAFFIC, **SMALL)
    env.reset(seed=0)
    whole = episode_bound(env, gap=1e-3)
    monkeypatch.setattr("mmwave_baselines.bounds.episode._MAX_COLUMNS", 2000)
    assert episode_bound(env, gap=1e-3) >= 0.998 * whole


def test_a_baseline_has_its_own_queues():
    env, alone = RelativeReward(gym.make(TRAFFIC, **SMALL), "greedy"), make(TRAFFIC, **SMALL)
    env.reset(seed=0)
    total = sum(env.step(np.zeros((40, 4)))[4]["baseline_reward"] for _ in range(12))
    assert total / 12 == pytest.approx(
        play_episode(alone, make_policy("greedy", alone), 0)["reward"]
    )
    assert copy.deepcopy(env).unwrapped.drop.backlog_mbit.sum() > alone.drop.backlog_mbit.sum()


def test_what_cannot_serve_traffic_says_so():
    env = make(TRAFFIC, **SMALL)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="use episode_bound"):
        upper_bound(env)
    with pytest.raises(ValueError, match="do not model traffic"):
        Recipe(env_id=TRAFFIC)
