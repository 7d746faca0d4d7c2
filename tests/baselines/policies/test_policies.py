import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from helpers import SEEDS, make, networks
from mmwave_baselines import (
    RelativeReward,
    calibrate_threshold,
    make_policy,
    policy_names,
    upper_bound,
)
from mmwave_gym import Config, ScaledObservation
from mmwave_gym.registry import MOBILITY, SEQUENTIAL, STATIC

DETERMINISTIC = [name for name in policy_names() if name not in ("random", "mohho")]

# Users: the mean bound, and the percentages of it that a separate implementation measured.
SHARES = {
    21: (1.41, 96, 99, 99, 63),
    41: (1.38, 95, 98, 97, 63),
    104: (1.07, 88, 90, 74, 75),
    208: (0.574, 72, 73, 33, 74),
    312: (0.320, 48, 49, -7, 43),
}


@pytest.mark.parametrize("users", SHARES)
def test_shares_of_the_optimum(users):
    env, drops = make(num_users=users), 20_000 // users
    bounds = []
    for seed in range(drops):
        env.reset(seed=seed)
        bounds.append(upper_bound(env, relax=True))
    assert np.mean(bounds) == pytest.approx(SHARES[users][0], rel=0.025)
    envs = gym.make_vec(STATIC, drops, num_users=users)
    obs, _ = envs.reset(seed=0)
    expected = dict(
        zip(("beam-align", "request-all", "sinr-dynamic", "sinr-1"), SHARES[users][1:], strict=True)
    )
    if users > 100:
        expected["greedy"] = {104: 98, 208: 91, 312: 80}[users]
    for name, share in expected.items():
        reward = envs.score_actions(make_policy(name, envs)(obs))[0].mean()
        assert 100 * reward / np.mean(bounds) == pytest.approx(
            share, abs=3 if users == 312 else 2
        ), name


@settings(max_examples=60)
@given(networks(), SEEDS)
def test_planners_request_only_what_is_admitted(fields, seed):
    env = make(**fields)
    obs, _ = env.reset(seed=seed)
    for name in (
        "sinr-1",
        "sinr-dynamic",
        "greedy",
        "lp-round",
        "optimal",
        "beam-align-hysteresis",
    ):
        assert env.step(make_policy(name, env)(obs))[4]["rejected_requests"] == 0, name


@pytest.mark.parametrize("mode", ["continuous", "binary", "single"])
@pytest.mark.parametrize("name", DETERMINISTIC)
def test_a_batch_gives_the_actions_of_its_drops(name, mode):
    envs, env = gym.make_vec(STATIC, 3, action_mode=mode), make(action_mode=mode)
    actions, state = make_policy(name, envs).predict(envs.reset(seed=0)[0])
    assert state is None
    assert actions in envs.action_space
    for seed in range(3):
        np.testing.assert_array_equal(
            actions[seed], make_policy(name, env)(env.reset(seed=seed)[0])
        )


def test_a_single_choice_is_the_strongest_request():
    env = make(action_mode="single")
    obs, _ = env.reset(seed=0)
    best = np.where(obs["action_mask"], obs["sinr_db"], -np.inf).argmax(axis=1) + 1
    np.testing.assert_array_equal(
        make_policy("request-all", env)(obs), best * obs["action_mask"].any(axis=1)
    )


def test_random_is_a_seeded_coin():
    env = make(preset="table1")
    obs, _ = env.reset(seed=0)
    action = make_policy("random", env, seed=1)(obs)
    assert action[obs["action_mask"] > 0].mean() == pytest.approx(0.5, abs=0.04)
    assert not action[obs["action_mask"] == 0].any()
    np.testing.assert_array_equal(action, make_policy("random", env, seed=1)(obs))
    assert (action != make_policy("random", env, seed=2)(obs)).any()


@pytest.mark.parametrize(("width", "threshold"), [(5, 1.88), (10, 4.77), (15, 6.98)])
def test_calibration_finds_the_papers_thresholds(width, threshold):
    config = Config(bs_beamwidth_deg=width)
    assert make_policy("beam-align", config).threshold_deg == threshold
    assert calibrate_threshold(config, range(60)) == pytest.approx(threshold, rel=0.04)


def test_default_thresholds_for_other_beamwidths():
    found = [
        make_policy("beam-align", Config(bs_beamwidth_deg=w)).threshold_deg for w in (2, 7.5, 30)
    ]
    assert found == pytest.approx([0.752, 3.199, 13.96], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("beam_align", {}, "Did you mean 'beam-align'"),
        ("beam-align", {"threshold": 4}, "Did you mean 'threshold_deg'"),
        ("beam-align", {"threshold_deg": -1}, "threshold_deg=-1"),
        ("greedy", {"seed": 1}, "unknown greedy parameter 'seed'"),
        ("optimal", {"solver": "cplex"}, "solver='cplex'"),
    ],
)
def test_bad_policies_are_named(name, parameters, message):
    with pytest.raises(ValueError, match=message):
        make_policy(name, make(), **parameters)


def test_a_foreign_observation_is_refused():
    policy = make_policy("greedy", make())
    for env, message in [
        (make(num_users=5), r"shape \(5, 12\)"),
        (make(bs_beamwidth_deg=5), "36 beams"),
        (ScaledObservation(make()), "wrapper"),
    ]:
        with pytest.raises(ValueError, match=message):
            policy(env.reset(seed=0)[0])


def episode_return(env, policy):
    (obs, _), total, over = env.reset(seed=2), 0, False
    while not over:
        obs, reward, terminated, truncated, _ = env.step(policy(obs))
        total, over = total + reward, terminated or truncated
    return total


@pytest.mark.parametrize("env_id", [STATIC, MOBILITY, SEQUENTIAL])
def test_relative_reward_is_a_difference_of_returns(env_id):
    env = gym.make(env_id, episode_slots=6)
    home = gym.make(STATIC if env_id == SEQUENTIAL else env_id, episode_slots=6)
    policy, baseline = make_policy("sinr-1", env), "beam-align-hysteresis"
    expected = episode_return(env, policy) - episode_return(home, make_policy(baseline, home))
    assert episode_return(RelativeReward(env, baseline), policy) == pytest.approx(expected)


def test_regret():
    env = RelativeReward(gym.make(STATIC, interference=False), "bound", gap=0)
    assert episode_return(env, make_policy("optimal", env, gap=0)) == pytest.approx(0, abs=1e-6)
    assert episode_return(env, make_policy("beam-align", env)) < -0.05
    with pytest.raises(ValueError, match="Did you mean 'relax'"):
        RelativeReward(gym.make(STATIC), "bound", relaxed=True)
