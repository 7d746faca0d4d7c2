from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from helpers import SEEDS, make, networks
from mmwave_baselines import make_policy, solve
from mmwave_baselines.planning.hedging import hedged_shares
from mmwave_baselines.planning.impairments import sampled_rates_mbps
from mmwave_baselines.planning.location import user_positions_m
from mmwave_gym import Physics
from mmwave_gym.layout import shortest_vectors_m
from mmwave_gym.registry import MOBILITY, STATIC


def true_rates_mbps(env, obs):
    rates_mbps = Physics.of(env.config).rate_mbps(env.drop.true_snr_db) * env.drop.usable
    return rates_mbps[obs["action_mask"] > 0]


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"torus": False},
        {"preset": "table1", "bs_beamwidth_deg": 360},
        {"preset": "small", "num_users": 100, "user_count": "poisson"},
        {"bs_positions": [(10, 20), (250, 40), (90, 280)], "area_m": (300, 300), "torus": False},
    ],
)
def test_bearings_give_the_users_positions(fields):
    env = make(blocker_fraction=0.1, **fields)
    obs, _ = env.reset(seed=0)
    errors_m = user_positions_m(env.config, obs) - env.drop.user_positions
    assert np.abs(shortest_vectors_m(env.config, errors_m)[obs["present"] > 0]).max() < 0.05


def test_one_bs_ranges_by_path_loss():
    env = make(grid=(1, 1), num_users=50, los_model="always", shadowing_los_db=0)
    errors_m = user_positions_m(env.config, env.reset(seed=0)[0]) - env.drop.user_positions
    assert np.abs(shortest_vectors_m(env.config, errors_m)).max() < 0.5


def test_rain_leaves_nothing_to_chance():
    env = make(rain_mm_h=150)
    obs, _ = env.reset(seed=0)
    rates_mbps = sampled_rates_mbps(env.config, obs, 100)
    assert (rates_mbps == 0).any()
    np.testing.assert_allclose(rates_mbps, true_rates_mbps(env, obs)[:, None], rtol=1e-4)


@pytest.mark.parametrize("fields", [{}, {"rain_mm_h": 50, "torus": False, "shadowing_los_db": 0}])
def test_survival_chances_match_simulated_drops(fields):
    env, rows = make(blocker_fraction=0.1, num_users=12, **fields), []
    for seed in range(400):
        obs, _ = env.reset(seed=seed)
        sampled, true = sampled_rates_mbps(env.config, obs, 256), true_rates_mbps(env, obs)
        rows.append([(sampled > 0).mean(axis=1), true > 0, sampled.mean(axis=1), true])
    chance, survived, mean_mbps, true_mbps = np.hstack(rows)
    for group in np.array_split(np.argsort(chance), 5):
        assert survived[group].mean() == pytest.approx(chance[group].mean(), abs=0.03)
    assert np.ptp(np.quantile(chance, [0.1, 0.9])) > 0.4
    assert mean_mbps.mean() == pytest.approx(true_mbps.mean(), rel=0.06)


def test_a_users_links_fail_together_as_in_simulated_drops():
    env, predicted, found = make(blocker_fraction=0.1, num_users=12), [], []
    for seed in range(300):
        obs, _ = env.reset(seed=seed)
        user = np.nonzero(obs["action_mask"])[0]
        sampled, true = sampled_rates_mbps(env.config, obs, 128), true_rates_mbps(env, obs)
        for own in (user == number for number in np.unique(user)):
            dead = sampled[own] == 0
            predicted.append([dead.all(axis=0).mean(), dead.mean(axis=1).prod()])
            found.append((true[own] == 0).all())
    jointly, if_independent = np.mean(predicted, axis=0)
    assert np.mean(found) == pytest.approx(jointly, abs=0.012)
    assert np.mean(found) > 2 * if_independent


def mean_objective_mbps(config, obs, rates_mbps, shares):
    links = np.nonzero(obs["action_mask"])
    has_mbps = np.zeros((config.max_users, rates_mbps.shape[1]))
    np.add.at(has_mbps, links[0], shares[links][:, None] * rates_mbps)
    relief = np.minimum(1, has_mbps / config.min_rate_mbps)
    return (has_mbps + config.penalty_mbps * relief).sum(axis=0).mean()


def one_bs(seed, users):
    env = make(grid=(1, 1), num_users=users, bs_beamwidth_deg=90, max_active_beams=2, noise_dbm=-90)
    obs, _ = env.reset(seed=seed)
    obs["action_mask"][:] = 1
    rng = np.random.default_rng(seed)
    return env.config, obs, rng.uniform(0, 900, (users, 6)) * (rng.random((users, 6)) < 0.7)


@pytest.mark.parametrize("seed", range(5))
def test_one_bs_gets_the_shares_of_a_linear_program(seed):
    config, obs, rates_mbps = one_bs(seed, 12)
    worths_mbps = []
    for beam in range(4):
        own = rates_mbps[obs["bs_beam"][:, 0] == beam]
        if count := len(own):
            # Variables: the shares, then each user's satisfaction in each sample.
            limits = np.hstack(
                [-np.eye(count).repeat(6, axis=0) * own.reshape(-1, 1) / 100, np.eye(own.size)]
            )
            time = np.r_[np.ones(count), np.zeros(own.size)]
            gain = np.r_[own.mean(axis=1), np.full(own.size, 750 / 6)]
            rows, sides = np.vstack([limits, time]), np.r_[np.zeros(own.size), 1]
            worths_mbps.append(-linprog(-gain, rows, sides, bounds=(0, 1)).fun)
    shares = hedged_shares(config, obs, rates_mbps, np.zeros(config.shape), equal=False)
    found_mbps = mean_objective_mbps(config, obs, rates_mbps, shares)
    assert found_mbps == pytest.approx(sum(sorted(worths_mbps)[-2:]), rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_one_bs_gets_the_best_equal_shares(seed):
    config, obs, rates_mbps = one_bs(seed, 8)
    beam, best_mbps = obs["bs_beam"][:, 0], 0
    for chosen in map(np.array, product((0, 1), repeat=8)):
        sizes = np.bincount(beam, chosen)
        if np.count_nonzero(sizes) <= 2:
            shares = (chosen / np.maximum(sizes, 1)[beam])[:, None]
            best_mbps = max(best_mbps, mean_objective_mbps(config, obs, rates_mbps, shares))
    shares = hedged_shares(config, obs, rates_mbps, np.zeros(config.shape), equal=True)
    assert mean_objective_mbps(config, obs, rates_mbps, shares) == pytest.approx(best_mbps)


@settings(max_examples=40)
@given(networks(impairments_observed=False, blocker_fraction=0.1), SEEDS)
def test_every_request_is_admitted_and_hedging_never_loses(fields, seed):
    env = make(action_mode=("continuous", "binary", "single")[seed % 3], **fields)
    obs, _ = env.reset(seed=seed)
    policy = make_policy("expected", env, samples=8, gap=0.01)
    action = policy(obs)
    assert action in env.action_space
    assert env.step(action)[4]["rejected_requests"] == 0
    if env.action_mode == "continuous":
        np.testing.assert_allclose(env.outcome.shares, action, atol=1e-5)
        rates_mbps = sampled_rates_mbps(env.config, obs, 8)
        before, after = (
            mean_objective_mbps(env.config, obs, rates_mbps, shares)
            for shares in (policy.solutions[0].shares, action)
        )
        assert after >= before * (1 - 1e-6)


@pytest.mark.parametrize("mode", ["continuous", "binary", "single"])
@pytest.mark.parametrize("fields", [{}, {"blocker_fraction": 0.1, "impairments_observed": True}])
def test_with_nothing_hidden_it_is_optimal(mode, fields):
    env = make(action_mode=mode, num_users=30, **fields)
    obs, _ = env.reset(seed=0)
    np.testing.assert_array_equal(
        make_policy("expected", env)(obs), make_policy("optimal", env)(obs)
    )


@pytest.mark.parametrize("seed", range(3))
def test_in_rain_it_reaches_the_bound(seed):
    env = make(rain_mm_h=150, interference=False)
    reward = env.step(make_policy("expected", env)(env.reset(seed=seed)[0]))[1]
    assert reward == pytest.approx(solve(env).bound, rel=3e-4)


@pytest.mark.parametrize("mode", ["continuous", "binary", "single"])
def test_under_blockers_a_batch_beats_optimal_and_matches_its_drops(mode):
    fields = {"blocker_fraction": 0.1, "action_mode": mode, "preset": "small", "num_users": 40}
    envs, env = gym.make_vec(STATIC, 12, **fields), make(**fields)
    obs, _ = envs.reset(seed=0)
    actions = make_policy("expected", envs, samples=128)(obs)
    blind = envs.score_actions(make_policy("optimal", envs)(obs))[0]
    assert envs.score_actions(actions)[0].mean() > 1.03 * blind.mean()
    alone = make_policy("expected", env, samples=128)(env.reset(seed=5)[0])
    np.testing.assert_array_equal(actions[5], alone)


def test_it_plays_under_mobility_with_users_who_come_and_go():
    env = make(
        MOBILITY,
        preset="small",
        rain_mm_h=25,
        blocker_fraction=0.1,
        user_count="poisson",
        mean_stay_s=2,
    )
    policy, (obs, _) = make_policy("expected", env, samples=16), env.reset(seed=0)
    for _ in range(4):
        obs, _, _, _, info = env.step(policy(obs))
        assert (info["rejected_requests"], info["capacity_mbps"] > 0) == (0, True)


def test_a_drop_with_no_link_and_bad_parameters():
    env = make(blocker_fraction=0.1, min_snr_db=150, num_users=3)
    assert not make_policy("expected", env)(env.reset(seed=0)[0]).any()
    with pytest.raises(ValueError, match="samples=0"):
        make_policy("expected", env, samples=0)


def test_a_broken_observation_and_too_many_samples_are_named():
    env = make(blocker_fraction=0.1, num_users=312)
    obs, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match="lower samples"):
        make_policy("expected", env, samples=10_000)(obs)
    obs["misalignment_deg"][3] = np.nan
    with pytest.raises(ValueError, match=r"misalignment_deg.*NaN"):
        make_policy("expected", env)(obs)
