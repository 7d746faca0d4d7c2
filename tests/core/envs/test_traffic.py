"""MmWaveUATraffic-v0, against worked queues, a plain model and queueing theory."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test
from scipy import stats

import mmwave_gym
from helpers import SEEDS, assert_same, make, steady_links, traffic_settings
from mmwave_gym import Config, ScaledObservation
from mmwave_gym.registry import MOBILITY, TRAFFIC

FLOWS = ("arrived_mbit", "delivered_mbit", "dropped_mbit", "backlog_mbit")


def play(env, actions):
    env.reset(seed=0)
    return pd.DataFrame([dict(info, reward=r) for _, r, _, _, info in map(env.step, actions)])


def test_a_queue_worked_by_hand():
    # The link carries 10 Mbit a slot. Data is worth 1, 2/3 and 1/3 in its three slots.
    env = steady_links(demand_mbps=[[350], [50], [0], [0], [0]], deadline_s=0.3)
    observation, _ = env.reset(seed=0)
    assert (observation["backlog_mbit"], observation["waited_s"]) == (35, 0)
    observation = env.step([[1]])[0]
    assert (observation["backlog_mbit"][0], observation["waited_s"][0]) == pytest.approx((30, 0.1))
    steps = play(env, [[[1]]] * 5)
    expected = [[35, 10, 0, 25], [5, 10, 0, 20], [0, 10, 5, 5], [0, 5, 0, 0], [0, 0, 0, 0]]
    np.testing.assert_allclose(steps[list(FLOWS)], expected, atol=1e-4)
    np.testing.assert_allclose(steps["delay_s"], [0, 0.1, 0.2, 0.2, 0], atol=1e-6)
    np.testing.assert_allclose(steps["reward"] * 8, [10, 20 / 3, 10 / 3, 5 / 3, 0], atol=1e-4)
    assert list(steps.iloc[-1][["loss", "delay_95_s"]]) == pytest.approx([5 / 40, 0.2], rel=1e-5)


@pytest.mark.parametrize(
    ("demand_mbps", "weights", "delivered_mbit"),
    [
        ([900, 900, 900], [1, 0.5, 0.5], [5, 2.5, 2.5]),
        ([10, 900, 900], [1, 0.5, 0.25], [1, 6, 3]),  # what the first leaves goes by weight
        ([10, 40, 900], [1, 1, 1], [1, 4, 5]),  # and what the second then leaves
        ([0, 900, 900], [1, 1e-20, 0], [0, 10, 0]),  # a tiny weight inherits it all
    ],
)
def test_a_beams_time_goes_by_weight_and_is_passed_on(demand_mbps, weights, delivered_mbit):
    env = steady_links(demand_mbps=[demand_mbps])
    play(env, [np.reshape(weights, (3, 1))])
    np.testing.assert_allclose(env.outcome.state["user_delivered_mbit"], delivered_mbit, atol=1e-4)


def test_bss_take_their_turn_in_order():
    env = steady_links(sites=2, demand_mbps=[[80, 900]])
    play(env, [[[1, 1], [0, 1]]])  # the first BS empties the first queue, so the second need not
    np.testing.assert_allclose(env.outcome.state["user_delivered_mbit"], [8, 10], atol=1e-4)


def test_a_beam_with_no_data_stays_admitted_and_does_not_interfere():
    fields = {"sites": 2, "interference": True, "frequency_reuse": 1, "max_efficiency": None}
    rates_mbps = {}
    for name, demand_mbps, action in [
        ("alone", [1e5, 0, 0], [[1, 0], [0, 0], [0, 0]]),
        ("idle", [1e5, 0, 0], [[1, 0], [0, 1], [0, 1]]),
        ("one busy", [1e5, 0, 1], [[1, 0], [0, 1], [0, 1e-9]]),
        ("both busy", [1e5, 1, 1], [[1, 0], [0, 1], [0, 1]]),
    ]:
        env = steady_links(demand_mbps=[demand_mbps], **fields)
        env.reset(seed=0)
        observation = env.step(action)[0]
        np.testing.assert_array_equal(observation["links"], np.sign(action))
        rates_mbps[name] = env.outcome.state["user_delivered_mbit"][0]
    assert rates_mbps["alone"] == rates_mbps["idle"] > 1.1 * rates_mbps["one busy"]
    assert rates_mbps["one busy"] == pytest.approx(rates_mbps["both busy"])


def plain_service(queues, outcome, beams, slot_s):
    """Mbit by age. Each beam's level is found by bisection, unlike in the kernel."""
    sent = np.zeros_like(queues)
    for bs in range(outcome.shares.shape[1]):
        for beam in set(beams[:, bs]):
            users = np.flatnonzero((beams[:, bs] == beam) & (outcome.shares[:, bs] > 0))
            weight = outcome.shares[users, bs].astype(float)
            mbit = outcome.link_rate_mbps[users, bs] / weight * slot_s
            left = (queues - sent)[users].sum(axis=1)
            need = np.where(mbit > 0, left / np.maximum(mbit, 1e-300), 1e9 * (left > 1e-9))
            low, high = 0, 1e6
            for _ in range(70):
                level = (low + high) / 2
                too_high = np.minimum(need, level * weight).sum() > 1
                low, high = (low, level) if too_high else (level, high)
            for user, carried in zip(users, np.minimum(need, low * weight) * mbit, strict=True):
                for age in reversed(range(queues.shape[1])):
                    taken = min(carried, queues[user, age] - sent[user, age])
                    sent[user, age], carried = sent[user, age] + taken, carried - taken
    return sent


@settings(max_examples=30)
@given(traffic_settings(), SEEDS)
def test_queues_follow_the_plain_model_and_lose_nothing(fields, seed):
    env, rng = make(TRAFFIC, **fields), np.random.default_rng(seed)
    config, (observation, _), waiting_mbit = env.config, env.reset(seed=seed), 0
    state = env._episodes.state
    worth = 1 - np.arange(state["waiting_mbit"].shape[-1]) * config.slot_s / config.deadline_s
    assert worth[-1] > 0 >= worth[-1] - config.slot_s / config.deadline_s - 1e-9
    for _ in range(8):
        assert observation in env.observation_space
        queues, beams = state["waiting_mbit"][0].copy(), observation["bs_beam"]
        assert not queues[state["arrived"][0] > 0, 1:].any()
        assert not queues[observation["present"] == 0].any()
        np.testing.assert_allclose(observation["backlog_mbit"], queues.sum(axis=1), rtol=1e-6)
        observation, reward, _, _, info = env.step(rng.uniform(-1, 1, config.shape))
        sent = plain_service(queues, env.outcome, beams, config.slot_s)
        per_user = env.outcome.state["user_delivered_mbit"]
        np.testing.assert_allclose(per_user, sent.sum(axis=1), rtol=1e-4, atol=1e-4)
        load_mbit = config.num_users * config.offered_mbps * config.slot_s
        expected = (sent @ worth).sum() / (load_mbit * (1 - config.load_swing / 2))
        assert reward == pytest.approx(expected, rel=1e-4, abs=1e-6)
        waiting_mbit += info["arrived_mbit"] - info["delivered_mbit"] - info["dropped_mbit"]
        assert waiting_mbit == pytest.approx(info["backlog_mbit"], abs=1e-6)


@pytest.mark.parametrize("load", [0.4, 0.8])
def test_the_delay_on_one_steady_link_is_that_of_the_m_d_1_queue(load):
    env = steady_links(num_users=1, offered_mbps=100 * load, file_mbit=10, deadline_s=20)
    envs = gym.make_vec(TRAFFIC, 100, config=env.config.replace(episode_slots=2000))
    envs.reset(seed=0)
    infos = [envs.step(np.ones((100, 1, 1)))[4] for _ in range(2000)][200:]
    mbit, delay_s = (np.array([i[key] for i in infos]) for key in ("delivered_mbit", "delay_s"))
    waiting_slots = load / (2 * (1 - load))  # Pollaczek and Khinchine, for a service of one slot
    assert np.average(delay_s, weights=mbit) == pytest.approx(0.1 * waiting_slots, rel=0.04)


def arrivals_mbit(slots=1, **fields):
    """(slots, users), from queues that are never served."""
    fields = {"num_users": 4000, "grid": (1, 1), "deadline_s": 0.1, "episode_slots": slots} | fields
    env = make(TRAFFIC, **fields)
    first = env.reset(seed=0)[0]
    later = [env.step(np.zeros(env.config.shape))[0] for _ in range(slots - 1)]
    return np.array([observation["backlog_mbit"] for observation in (first, *later)], float)


@pytest.mark.parametrize("file_mbit", [80, 4, 0.012])
def test_files_arrive_as_a_poisson_process(file_mbit):
    counts, law = arrivals_mbit(5, file_mbit=file_mbit) / file_mbit, stats.poisson(40 / file_mbit)
    np.testing.assert_allclose(counts, counts.round(), atol=1e-2)
    edges = np.unique(law.ppf(np.linspace(0.01, 0.99, 12)))
    found = np.bincount(np.searchsorted(edges, counts.round().ravel()))
    assert stats.chisquare(found, np.diff([0, *law.cdf(edges), 1]) * counts.size).pvalue > 0.001
    assert np.abs(np.corrcoef(counts) - np.eye(5)).max() < 0.06


def test_video_has_sixty_frames_a_second_of_nearly_equal_size():
    mbit = arrivals_mbit(12, traffic="video", offered_mbps=60, slot_s=0.005, deadline_s=0.005)
    frames = mbit[mbit > 0]
    assert (len(frames) / mbit.size, frames.mean()) == pytest.approx((0.3, 1), rel=0.01)
    assert frames.std() == pytest.approx(0.105, rel=0.03)
    assert set((mbit[:10] > 0).sum(axis=0)) == {3}
    assert np.ptp((mbit > 0).mean(axis=1)) < 0.06  # the users are out of step
    assert arrivals_mbit(traffic="video").std() == pytest.approx(0.105 * 40 / 6**0.5, rel=0.04)


def test_the_load_swings_as_a_cosine_and_may_differ_by_user():
    mbit = arrivals_mbit(
        200, num_users=2, traffic="constant", offered_mbps=[10, 30], load_swing=0.9
    )
    np.testing.assert_allclose(mbit[:, 1], 3 * mbit[:, 0], rtol=1e-6)
    waves = np.abs(np.fft.rfft(mbit[:, 0])) / 200
    np.testing.assert_allclose(waves[:4], [0.55, 0.45 / 2, 0, 0], atol=1e-5)
    envs = gym.make_vec(TRAFFIC, 200, num_users=1, traffic="constant", load_swing=1)
    assert stats.kstest(envs.reset(seed=0)[0]["backlog_mbit"][:, 0] / 40, "arcsine").pvalue > 0.01


@settings(max_examples=10)
@given(traffic_settings(), st.sampled_from(["NextStep", "SameStep"]))
def test_a_batch_is_single_environments_whose_arrivals_follow_the_seed(fields, mode):
    native = gym.make_vec(TRAFFIC, 3, autoreset_mode=mode, **fields)
    loop = gym.make_vec(TRAFFIC, 3, vector_kwargs={"autoreset_mode": mode}, **fields)
    silent = gym.make_vec(TRAFFIC, 3, autoreset_mode=mode, **fields)
    assert_same(native.reset(seed=1)[0], loop.reset(seed=1)[0])
    silent.reset(seed=1)
    native.action_space.seed(0)
    for _ in range(10):
        action = native.action_space.sample()
        previews = native.score_actions(np.stack([action] * 2, axis=1))[0]
        ours, theirs, idle = native.step(action), loop.step(action), silent.step(0 * action)
        assert_same(ours[0], theirs[0])
        np.testing.assert_array_equal(ours[1:4], theirs[1:4])
        if "arrived_mbit" in ours[4]:
            np.testing.assert_array_equal(ours[4]["arrived_mbit"], idle[4]["arrived_mbit"])
            np.testing.assert_array_equal(previews.T, [ours[1]] * 2)
        native = pickle.loads(pickle.dumps(native))


def test_it_has_its_own_defaults_and_reports_only_when_asked():
    env = make(TRAFFIC)
    assert (env.config.preset, env.config.shape, env.reward) == ("handset", (208, 12), "timely")
    assert make(TRAFFIC, config=Config(), side_lobe_db=25).config.max_efficiency == 7.4
    assert make(TRAFFIC, preset="small").config.shape == (15, 4)
    assert make(TRAFFIC, user_density=250).config.num_users == 104
    assert make(TRAFFIC, demand_mbps=np.ones((7, 5))).config.episode_slots == 7
    assert "age_slots" not in env.observation_space.spaces
    for field in ("pedestrian_density_m2", "measurement_error_db", "sweep_period_slots"):
        assert "age_slots" in make(TRAFFIC, **{field: 2}).observation_space.spaces
    assert 0.1 < ScaledObservation(env).reset(seed=0)[0].max() <= 1


def test_the_checkers_pass_and_the_picture_shows_queues():
    fields = {"num_users": 6, "episode_slots": 3}
    check_env(make(TRAFFIC, **fields), skip_render_check=True)
    parallel_api_test(agents := mmwave_gym.parallel_env(TRAFFIC, **fields), num_cycles=5)
    agents.reset(seed=0)
    infos = agents.step(dict.fromkeys(agents.agents, np.ones(12)))[4].values()
    total_mbit = next(iter(infos))["delivered_mbit"]
    assert sum(info["user_delivered_mbit"] for info in infos) == pytest.approx(total_mbit)
    env = make(TRAFFIC, render_mode="rgb_array", traffic="constant", **fields)
    env.reset(seed=0)
    orange = []
    for _ in range(3):
        env.step(np.zeros((6, 12)))
        orange.append((np.abs(env.render() - np.array([242, 207, 127])) < 3).all(axis=-1).sum())
    assert orange[0] < orange[1] < orange[2]


def test_a_demand_is_part_of_its_configuration():
    config = Config(demand_mbps=pd.DataFrame({"a": [1, 2, 3], "b": [0, 0, 5]}))
    assert Config(**config.model_dump(mode="json")) == config == pickle.loads(pickle.dumps(config))
    assert hash(config) == hash(Config(demand_mbps=[[1, -0.0], [2, 0], [3, 5]]))
    assert config.replace(demand_mbps=np.ones((9, 4))).shape == (4, 12)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"demand_mbps": [[1, 2], [3, -4]]}, r"demand_mbps\[1\]\[1\].* is -4"),
        ({"demand_mbps": [[1, None]]}, r"demand_mbps\[0\]\[1\].* is missing"),
        ({"demand_mbps": np.ma.array([[1, 2]], mask=[[1, 0]])}, r"\[0\]\[0\].* is missing"),
        ({"demand_mbps": [[1, 2], [3]]}, r"demand_mbps\[1\] has 1 values"),
        ({"demand_mbps": [[1, "x"]]}, r"demand_mbps\[0\]\[1\] is 'x'"),
        ({"demand_mbps": [1, 2]}, "expected slots × users"),
        ({"demand_mbps": "demand.csv"}, "read_demand"),
        ({"demand_mbps": pd.DataFrame({"time_s": [0], "a": [1]})}, "'time_s', which is not a user"),
        ({"demand_mbps": [[1, 2]], "episode_slots": 3}, "no row for slot 1"),
        ({"demand_mbps": [[1, 2]], "num_users": 3}, "2 columns, for 3 user rows"),
        ({"demand_mbps": [[1]], "load_swing": 0.5}, "load_swing contradicts demand_mbps"),
        ({"demand_mbps": [[0]]}, "no data is ever offered"),
        ({"offered_mbps": [1, 2]}, "2 entries"),
        ({"deadline_s": 1e6}, "deadline_s is 10,000,000 slots"),
        ({"file_mbit": 1e-6}, "files a slot"),
        ({"traffic": "ftp"}, "invalid traffic='ftp'"),
    ],
)
def test_bad_traffic_is_named(fields, message):
    with pytest.raises(ValueError, match=message):
        make(TRAFFIC, **fields)


def test_timely_needs_queues():
    with pytest.raises(ValueError, match="needs queues"):
        make(MOBILITY, reward="timely")
