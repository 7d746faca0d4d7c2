"""`user_env` on the tasks with slots."""

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

import mmwave_gym
from helpers import make
from mmwave_gym import Controls, Part, register_task, user_env
from mmwave_gym.model.user_rewards import OF_EACH_RATE
from mmwave_gym.registry import BLOCKAGE, MOBILITY, STATIC, TRAFFIC

FAST = {"num_users": 10, "episode_slots": 8, "speed_m_s": 200, "slot_s": 0.1}
CHURN = {"user_count": "poisson", "mean_stay_s": 0.4}


def weights_of(actions, places, sites):
    """What the manual says that the actions mean."""
    weights = np.zeros((len(places), sites + 1))
    if actions.ndim == 1:
        levels = 3.0 * (actions[:, None] == 1 + np.arange(places.shape[1]))
    else:
        levels = actions
    np.put_along_axis(weights, places, (levels > 0) * 5.0 ** (levels - 3), axis=1)
    return weights[:, :-1]


@pytest.mark.parametrize("env_id", [MOBILITY, BLOCKAGE, TRAFFIC])
@pytest.mark.parametrize("mode", ["continuous", "single"])
def test_rows_play_the_central_task_and_mark_each_change_of_place(env_id, mode):
    rows = user_env(env_id=env_id, action_mode=mode, reward="shared", num_links=2, **FAST | CHURN)
    env, width, changes = make(env_id, **FAST | CHURN), rows._layout.link_features, 0
    (features, info), (seen, _) = rows.reset(seed=5), env.reset(seed=5)
    rows.action_space.seed(0)
    for _ in range(8):
        places, actions = info["bs"], rows.action_space.sample()
        sinr_db = np.take_along_axis(seen["sinr_db"], places, axis=1)
        np.testing.assert_allclose(
            features[:, 1 : 2 * width : width],
            (places >= 0) * ((sinr_db - 20) / 10).clip(-5, 5),
            atol=1e-6,
        )
        seen, reward, _, over, _ = env.step(weights_of(actions, places, 12))
        features, _, _, truncated, info = rows.step(actions)
        assert features in rows.observation_space
        assert (info["network_reward"][0], truncated[0]) == (pytest.approx(reward, abs=1e-6), over)
        changed = (info["bs"] >= 0) & ((info["bs"] != places) | info["arrived"][:, None])
        np.testing.assert_array_equal(features[:, 4 : 2 * width : width], changed)
        changes += changed[~info["arrived"]].sum()
    assert changes > 0


def test_a_row_shows_the_tasks_own_keys():
    sizes = {
        env_id: user_env(env_id=env_id).single_observation_space.shape[0]
        for env_id in (STATIC, MOBILITY, BLOCKAGE, TRAFFIC)
    }
    assert sizes == {STATIC: 17, MOBILITY: 33, BLOCKAGE: 42, TRAFFIC: 35}
    rows, env = user_env(env_id=TRAFFIC, **FAST), make(TRAFFIC, **FAST)
    backlog_mbit = env.reset(seed=0)[0]["backlog_mbit"]
    np.testing.assert_allclose(rows.reset(seed=0)[0][:, -2], np.log1p(backlog_mbit / 40), rtol=1e-6)
    tiered = user_env(env_id=MOBILITY, preset="two-tier", **FAST)
    features, info = tiered.reset(seed=0)
    np.testing.assert_array_equal(features[:, 6:-1:9], info["bs"] >= 12)


@pytest.mark.parametrize("network_reward", OF_EACH_RATE)
@pytest.mark.parametrize("env_id", [MOBILITY, BLOCKAGE])
def test_the_difference_reward_equals_scoring_the_slot_again(env_id, network_reward):
    fields = FAST | {"max_active_beams": 1, "frequency_reuse": 1, "grid": (2, 2), "recovery_s": 0.2}
    rows = user_env(env_id=env_id, network_reward=network_reward, rice_factor_db=3, **fields)
    env = make(env_id, reward=network_reward, rice_factor_db=3, **fields)
    (_, info), _ = rows.reset(seed=1), env.reset(seed=1)
    rows.action_space.seed(0)
    for _ in range(4):
        actions = rows.action_space.sample()
        weights = weights_of(actions, info["bs"], 4)
        without = env.score_actions(weights * (1 - np.eye(10))[:, :, None])[0]
        _, rewards, _, _, info = rows.step(actions)
        np.testing.assert_allclose(rewards, 10 * (env.step(weights)[1] - without), atol=1e-4)


def test_own_rewards_add_up_to_the_timely_share():
    rows = user_env(env_id=TRAFFIC, offered_mbps=3000, **FAST)
    rows.reset(seed=0)
    for _ in range(4):
        _, rewards, _, _, info = rows.step(np.ones((10, 4)))
        assert (rows.reward, rewards.mean()) == ("own", pytest.approx(info["timely"][0]))


def test_a_reward_that_would_be_wrong_is_refused(forget_additions):
    class Dim(Part):
        def before_scoring(self, slot, weights):
            return Controls(weights, power=0.5)

    register_task("Dim-v0", mmwave_gym.MmWaveUAMobilityEnv, parts=[Dim])
    for arguments in ({"env_id": TRAFFIC}, {"env_id": "Dim-v0"}, {"network_reward": lambda _: 0}):
        with pytest.raises(ValueError, match="no reward='difference'"):
            user_env(reward="difference", **arguments)
    assert user_env(network_reward="energy_efficiency").reward == "shared"


def test_a_row_ends_with_its_user_under_same_step_autoreset():
    rows = user_env(2, env_id=MOBILITY, autoreset_mode="SameStep", **FAST | CHURN)
    before, leavers = rows.reset(seed=0)[0], 0
    for slot in range(1, 10):
        was = rows._drops._episodes.state["present"].ravel() > 0
        features, _, terminated, truncated, info = rows.step(np.ones((rows.num_envs, 4)))
        now = rows._drops._episodes.state["present"].ravel() > 0
        assert truncated.tolist() == [slot == 8] * rows.num_envs
        assert ((terminated | truncated) == (info["arrived"] | ~now)).all()
        assert all(row.shape == (33,) for row in info["final_obs"][terminated | truncated])
        for row in np.flatnonzero(terminated):
            np.testing.assert_array_equal(info["final_obs"][row], before[row])
        before, leavers = features, leavers + (terminated & was).sum()
    assert leavers > 5


def test_a_partial_reset_leaves_the_other_episodes_rows():
    rows = user_env(2, env_id=BLOCKAGE, **FAST)
    rows.reset(seed=0)
    features, *_, info = rows.step(np.ones((20, 4)))
    again, new_info = rows.reset(options={"reset_mask": np.arange(20) < 10})
    np.testing.assert_array_equal(again[10:], features[10:])
    np.testing.assert_array_equal(new_info["bs"][10:], info["bs"][10:])
    assert new_info["arrived"].tolist() == [True] * 10 + [False] * 10


def test_one_choice_on_a_lone_drop():
    rows, env = (
        user_env(action_mode="single", reward="shared", preset="small"),
        make(preset="small"),
    )
    rows.reset(seed=0)
    seen = env.reset(seed=0)[0]
    best = (seen["sinr_db"] == seen["sinr_db"].max(axis=1, keepdims=True)) & (
        seen["action_mask"] > 0
    )
    assert rows.single_action_space == gym.spaces.Discrete(5)
    with pytest.raises(ValueError, match="from 0 to 4"):
        rows.step(np.full(15, 5))
    assert rows.step(np.ones(15, int))[1][0] == env.step(best)[1]


@pytest.mark.parametrize("sharing", ["shared", "individual", "difference"])
def test_scaled_agents_pass_pettingzoos_test(sharing):
    agents = mmwave_gym.parallel_env(BLOCKAGE, scaled=True, reward_sharing=sharing, **FAST)
    parallel_api_test(agents, num_cycles=10)
    assert agents.state() in agents.state_space
