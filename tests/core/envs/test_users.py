"""`user_env`: what a user sees, what its action means, and its rewards."""

import os

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import SEEDS, make, networks, python
from mmwave_gym import user_env
from mmwave_gym.model.user_rewards import difference_rewards
from mmwave_gym.model.users import UserView


def rescored(env, weights):
    """Difference rewards in Gbps, by scoring the whole network once without each user."""
    without_each = weights * (1 - np.eye(len(weights)))[:, :, None]
    full = env.score_actions(weights)[1]["objective_mbps"]
    return (full - env.score_actions(without_each)[1]["objective_mbps"]) / 1000


def differences(env, weights):
    return difference_rewards(env.drop.batch, weights[None].astype(np.float32))[0]


@settings(max_examples=250)
@given(networks(), SEEDS, st.sampled_from([-1.0, 0.0]), st.booleans())
def test_difference_rewards_equal_plain_rescoring(fields, seed, lowest, own_rates):
    env, rng = make(**fields), np.random.default_rng(seed)
    if own_rates:
        env = make(**fields | {"min_rate_mbps": rng.uniform(10, 900, env.config.max_users)})
    env.reset(seed=seed)
    weights = rng.uniform(lowest, 1.3, env.config.shape) ** 5
    np.testing.assert_allclose(differences(env, weights), rescored(env, weights), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "fields",
    [
        {"num_users": 312},
        {"preset": "table1", "num_users": 120, "max_connections": 1, "max_active_beams": 4},
        {"preset": "table1", "num_users": 120, "user_beamwidth_deg": 120, "frequency_reuse": 1},
    ],
)
def test_long_cascades_in_crowded_networks(fields):
    env = make(**fields)
    weights = env.reset(seed=1)[0]["action_mask"]
    np.testing.assert_allclose(differences(env, weights), rescored(env, weights), rtol=0, atol=1e-9)


def test_a_worked_cascade():
    """Without user 0, user 1 moves to BS 0, and that lets user 2 into BS 1."""
    env = make(
        bs_positions=[(100, 100), (300, 100)],
        area_m=(400, 400),
        torus=False,
        user_positions=[(50, 100), (200, 100), (350, 100)],
        max_active_beams=1,
        max_connections=1,
        interference=False,
    )
    loss_db = [[90, np.inf], [95, 100], [np.inf, 105]]
    obs, _ = env.reset(seed=0, options={"path_loss_db": loss_db})
    gbps = 0.15 * np.log2(1 + 10 ** (obs["snr_db"] / 10))
    expected = [gbps[0, 0] + gbps[1, 1] - gbps[1, 0] - gbps[2, 1], gbps[1, 1] - gbps[2, 1], 0]
    np.testing.assert_allclose(differences(env, np.ones((3, 2))), expected, atol=1e-5)


def test_the_kernel_runs_uncompiled():
    code = (
        "import numpy as np, mmwave_gym; "
        "e = mmwave_gym.user_env(preset='small', max_active_beams=2, frequency_reuse=1); "
        "e.reset(seed=0); print(*e.step(np.ones((15, 4)))[1])"
    )
    found = python("-c", code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    users = user_env(preset="small", max_active_beams=2, frequency_reuse=1)
    users.reset(seed=0)
    expected = users.step(np.ones((15, 4)))[1]
    np.testing.assert_allclose(np.array(found.split(), float), expected, atol=1e-5)


def test_a_worked_row():
    row = {
        "sinr_db": np.array([[10.0, 40, 30, 10]]),
        "snr_db": np.array([[15.0, 40, 30, 10]]),
        "misalignment_deg": np.array([[-2.5, 0, 1, 5]]),
        "action_mask": np.array([[1, 0, 1, 1]]),
        "min_rate_mbps": np.array([1000.0]),
        "present": np.array([1]),
    }
    view = UserView(row, 5)
    links = [1, 1, 0, 0.2, 1, -1, 0.5, 0.5, 1, -1, 0, 1] + [0] * 8
    np.testing.assert_allclose(view.features, [[*links, 1]], rtol=1e-6)
    np.testing.assert_allclose(view.weights([[1e300, 1, 0, 3, 3]]), [[0.04, 0, 1, 0]], rtol=1e-6)
    np.testing.assert_allclose(UserView(row, 1).weights([[2]]), [[0, 0, 0.2, 0]], rtol=1e-6)


@settings(max_examples=40)
@given(networks(), SEEDS, st.sampled_from(["difference", "shared", "own"]))
def test_rows_are_the_users_of_the_single_environments_drops(fields, seed, reward):
    users, env = user_env(2, reward=reward, **fields), make(**fields)
    obs, _ = users.reset(seed=seed)
    assert obs in users.observation_space
    assert users.single_observation_space.shape == (17,)
    actions = np.random.default_rng(seed).uniform(-1, 3, users.action_space.shape)
    _, rewards, terminated, truncated, info = users.step(actions)
    assert terminated.all()
    assert not truncated.any()
    for drop, rows in enumerate(np.arange(users.num_envs).reshape(2, -1)):
        single, _ = env.reset(seed=seed + drop)
        view, present = UserView(single, 4), single["present"]
        np.testing.assert_array_equal(obs[rows], view.features)
        assert not obs[rows][present == 0].any()
        weights = view.weights(actions[rows])
        _, shared, _, _, metrics = env.step(weights)
        shortfall = np.maximum(0, 1 - env.outcome.user_rate_mbps / fields["min_rate_mbps"])
        own = present * (env.outcome.user_rate_mbps - fields["penalty_mbps"] * shortfall) / 1000
        assert own.sum() / env.config.num_users == pytest.approx(shared)
        expected = {"difference": rescored(env, weights), "shared": shared * present, "own": own}
        np.testing.assert_allclose(rewards[rows], expected[reward], rtol=0, atol=1e-9)
        assert (info["network_reward"][rows] == shared).all()
        assert (info["satisfaction"][rows] == metrics["satisfaction"]).all()


def test_threads_change_nothing():
    rewards = []
    for drops, threads, seed in ((100, 2, 0), (1, 1, 99)):
        users = user_env(drops, num_users=104, num_threads=threads)
        users.reset(seed=seed)
        rewards.append(users.step(np.ones(users.action_space.shape))[1][-104:])
    np.testing.assert_array_equal(*rewards)


@pytest.mark.parametrize("reward", ["difference", "shared", "own"])
def test_autoreset_modes_agree(reward):
    following, same, disabled = (
        user_env(2, preset="small", reward=reward, autoreset_mode=mode)
        for mode in ("NextStep", "SameStep", "Disabled")
    )
    following, actions = RecordEpisodeStatistics(following), np.ones((30, 4))
    first = following.reset(seed=3)[0]
    same.reset(seed=3)
    disabled.reset(seed=3)
    second, rewards, _, _, info = same.step(actions)
    np.testing.assert_array_equal(np.stack(info["final_obs"]), first)
    assert info["final_info"]["network_reward"].shape == (30,)
    np.testing.assert_array_equal(following.step(actions)[4]["episode"]["r"], rewards)
    obs, nothing, terminated, _, _ = following.step(actions)
    assert not nothing.any()
    assert not terminated.any()
    np.testing.assert_array_equal(obs, second)
    np.testing.assert_array_equal(disabled.step(actions)[1], rewards)
    with pytest.raises(gym.error.ResetNeeded):
        disabled.step(actions)
    np.testing.assert_array_equal(disabled.reset()[0], second)


def test_only_whole_drops_reset():
    users, actions = user_env(2, preset="small"), np.ones((30, 4))
    first = users.reset(seed=0)[0]
    users.step(actions)
    with pytest.raises(ValueError, match="reset together"):
        users.reset(options={"reset_mask": np.arange(30) < 7})
    obs, _ = users.reset(options={"reset_mask": np.arange(30) < 15})
    assert (obs[15:] == first[15:]).all()
    assert (obs[:15] != first[:15]).any()
    rewards = users.step(actions)[1]
    assert rewards[:15].any()
    assert not rewards[15:].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reward": "objective"}, "difference, shared, own.*network_reward"),
        ({"num_links": 0}, "num_links must be"),
        ({"num_drops": 1.5}, "num_drops must be"),
        ({"num_drops": 100, "num_links": 10_000}, "lower num_drops or num_links"),
        ({"num_envs": 8}, "num_drops"),
        ({"action_mode": "binary"}, "unknown action_mode"),
        ({"num_user": 5}, "num_users"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        user_env(**arguments)


def test_bad_actions_leave_the_drop_usable():
    users, actions = user_env(preset="small"), np.ones((15, 4))
    with pytest.raises(gym.error.ResetNeeded):
        users.step(actions)
    users.reset(seed=0)
    expected = users.step(actions)[1]
    users.reset(seed=0)
    for bad, message in (
        (actions[1:], r"expected \(15, 4\)"),
        (np.where(np.arange(15)[:, None] == 6, np.nan, actions), "row 6 contains NaN"),
        ("all", "array of numbers"),
    ):
        with pytest.raises(ValueError, match=message):
            users.step(bad)
    np.testing.assert_array_equal(users.step(actions)[1], expected)
