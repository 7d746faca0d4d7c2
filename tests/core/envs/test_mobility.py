import gymnasium as gym
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

from helpers import SEEDS, assert_same, make, networks
from mmwave_baselines import make_policy, policy_names, upper_bound
from mmwave_gym import Config
from mmwave_gym.kernels.fields import WORK, Fields, blank_fields, draw_fields, fading_at
from mmwave_gym.layout import shortest_vectors_m
from mmwave_gym.physics import DECORRELATION_M, radio_of
from mmwave_gym.registry import MOBILITY, STATIC

MODELS = ["random_waypoint", "gauss_markov"]

compiled_fading = numba.njit(lambda *arguments: fading_at(*arguments))


def idle(env):
    return env.step(np.zeros(env.config.shape))[0]


@pytest.mark.parametrize("torus", [True, False])
def test_fading_decorrelates_as_in_3gpp(torus):
    area, distances_m = radio_of(Config(torus=torus)).area, np.array([0, 2, 5, 10, 25, 50, 100])
    points_m = np.array([590.0, 40]) + distances_m[:, None] * [0.6, 0.8]
    if torus:
        points_m %= [area.width_m, area.height_m]
    fields = Fields._make(np.zeros((1500, *values.shape)) for values in blank_fields(12))
    keys = np.arange(1500, dtype=np.uint64)
    draw_fields(area, DECORRELATION_M["umi"], fields, np.arange(1500), keys)
    values = np.empty((1500, 3, len(points_m) * 12))
    for row in range(1500):
        compiled_fading(fields, row, points_m, np.zeros(WORK), values[row])
    fading = np.hstack(values.reshape(1500, 3, -1, 12).mT)
    for normals, decorrelation_m in zip(fading, (10, 13, 50), strict=True):
        assert stats.kstest(normals[:, 3], "norm").pvalue > 0.001
        np.testing.assert_allclose(
            np.corrcoef(normals.T)[0], np.exp(-distances_m / decorrelation_m), atol=0.03
        )
    assert np.abs(np.corrcoef(fading[:, :, 0]) - np.eye(3)).max() < 0.03


def test_the_channel_belongs_to_the_place():
    env = make(MOBILITY, num_users=3, speed_m_s=0, blocker_fraction=0.1, impairments_observed=True)
    first, _ = env.reset(seed=0, options={"user_positions": [(70, 90), (70, 90), (300, 20)]})
    np.testing.assert_array_equal(first["sinr_db"][0], first["sinr_db"][1])
    assert_same(idle(env), first)


@pytest.mark.parametrize("model", MODELS)
def test_each_slot_has_the_static_distribution(model):
    env, samples = make(MOBILITY, mobility_model=model, speed_m_s=40), []
    for seed in range(300):
        env.reset(seed=seed)
        samples.append([idle(env) for _ in range(8)][-1]["sinr_db"])
    static = gym.make_vec(STATIC, 300).reset(seed=1000)[0]["sinr_db"]
    assert stats.ks_2samp(np.ravel(samples), static.ravel()).statistic < 0.006
    assert (
        stats.ks_2samp(np.max(samples, axis=2).ravel(), static.max(axis=2).ravel()).statistic < 0.02
    )


@pytest.mark.parametrize("torus", [True, False])
@pytest.mark.parametrize("model", MODELS)
def test_users_move_at_their_speed_inside_the_area(model, torus):
    env = make(MOBILITY, mobility_model=model, torus=torus, speed_m_s=10, slot_s=0.5)
    env.reset(seed=0)
    track = np.array([(idle(env), env.drop.user_positions)[1] for _ in range(200)])
    assert ((track >= 0) & (track <= env.config.size_m)).all()
    steps_m = np.linalg.norm(shortest_vectors_m(env.config, np.diff(track, axis=0)), axis=-1)
    assert np.median(steps_m) == pytest.approx(5, rel=0.08)


def test_arrivals_balance_departures():
    env = make(MOBILITY, num_users=30, user_count="poisson", mean_stay_s=5)
    env.reset(seed=0)
    counts = np.array([idle(env)["present"].sum() for _ in range(8000)])
    assert counts.mean() == pytest.approx(30, abs=0.6)
    assert counts.var() == pytest.approx(30, rel=0.15)
    assert np.corrcoef(counts[:-5], counts[5:])[0, 1] == pytest.approx(np.exp(-1), abs=0.07)


def test_a_newcomer_inherits_no_links():
    env = make(MOBILITY, user_count="poisson", mean_stay_s=1e-3)
    obs, _ = env.reset(seed=0)
    obs = env.step(obs["action_mask"])[0]
    assert obs["present"].any()
    assert not obs["links"].any()


def test_switching_costs_and_counts():
    env, before = make(MOBILITY, episode_slots=4, new_link_cost=0.4, beam_switch_cost=0.15), None
    obs, _ = env.reset(seed=0)
    held = np.zeros(env.config.shape, bool)
    for slot in range(4):
        before = before or obs
        turned = (obs["bs_beam"] != before["bs_beam"]) | (obs["user_beam"] != before["user_beam"])
        airtime = np.where(held, np.where(turned, 0.85, 1), 0.6)
        np.testing.assert_array_equal(obs["links"], held)
        np.testing.assert_allclose(obs["airtime"], airtime, rtol=1e-6)
        free, before = env.drop.score(obs["action_mask"]), obs
        preview = env.score_actions([obs["action_mask"]])[0]
        obs, reward, terminated, truncated, info = env.step(obs["action_mask"])
        np.testing.assert_allclose(
            env.outcome.link_rate_mbps, free.link_rate_mbps * airtime, rtol=1e-5
        )
        now = free.shares > 0
        assert info["new_links"] == (now & ~held).sum()
        assert info["handovers"] == (now & ~held)[held.any(axis=1)].sum()
        assert info["beam_switches"] == (now & held & turned).sum()
        assert info["outage"] == (env.outcome.user_rate_mbps < 100).mean()
        assert (preview.tolist(), terminated, truncated) == ([reward], False, slot == 3)
        held = now
    assert info["handovers"] > 0
    assert info["beam_switches"] > 0


@settings(max_examples=25)
@given(networks(), SEEDS)
def test_every_policy_runs_under_the_bound(fields, seed):
    env = make(MOBILITY, **fields)
    obs, _ = env.reset(seed=seed)
    for name in policy_names(env):
        policy = make_policy(name, env, **({"iterations": 2} if name == "mohho" else {}))
        bound = upper_bound(env)
        obs, reward, *_ = env.step(policy(obs))
        assert reward <= bound + 1e-6
        assert obs in env.observation_space


def test_hysteresis_saves_handovers_and_without_it_is_beam_align():
    def episode(name, **parameters):
        env = make(MOBILITY)
        policy, (obs, _), totals = make_policy(name, env, **parameters), env.reset(seed=0), 0
        for _ in range(30):
            obs, reward, _, _, info = env.step(policy(obs))
            totals += np.array([reward, info["handovers"]])
        return totals.tolist()

    plain, sticky = episode("beam-align"), episode("beam-align-hysteresis")
    assert episode("beam-align-hysteresis", hysteresis_deg=0, hysteresis_db=0) == plain
    assert sticky[0] > plain[0]
    assert sticky[1] < plain[1]
