"""MmWaveUACells-v0, against worked cases and a plain version of its rule."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from pettingzoo.test import parallel_api_test

import mmwave_gym
from helpers import SEEDS, assert_same, cell_settings, make
from mmwave_gym import Config, Part, Physics, register_task
from mmwave_gym.config import CONTROLS
from mmwave_gym.registry import CELLS, TRAFFIC

SMALL = {"num_users": 20, "episode_slots": 20}


def two_cells(demand_mbps, at_m=(10,), **fields):
    """Users on the line between two BSs with two beams each. Every link carries 100 Mbps."""
    steady = {"los_model": "always", "shadowing_los_db": 0, "speed_m_s": 0, "new_link_cost": 0}
    return make(
        CELLS,
        preset="handset",
        bs_positions=[(0, 0), (60, 0)],
        area_m=(60, 60),
        torus=False,
        user_positions=[(x_m, 0) for x_m in at_m],
        demand_mbps=np.broadcast_to(demand_mbps, (12, len(at_m))),
        **steady
        | {"bandwidth_mhz": 100, "overhead": 0, "max_efficiency": 1, "max_active_beams": 2}
        | {"decision_slots": 1, "controls": CONTROLS}
        | fields,
    )


def step(env, **chosen):
    return env.step(env.actions.from_settings(chosen))


def test_power_worked_by_hand():
    env = two_cells(50)  # half of one of two beams: 76 + 228 / 4 = 133 W
    env.reset(seed=0)
    for sleep, watts, awake in [([0, 0], 133 + 76, 2), ([0, 1], 133 + 2, 1), ([1, 1], 4, 0)]:
        observation, reward, _, _, info = step(env, sleep=sleep)
        assert (info["power_w"], info["awake"]) == pytest.approx((watts, awake), rel=1e-5)
        assert reward == pytest.approx(bool(awake) - 0.5 * watts / 608, rel=1e-5)
        np.testing.assert_allclose(observation["load"], [0.25 * bool(awake), 0], rtol=1e-5)


def test_a_bs_that_cannot_sleep_stays_awake_and_is_not_counted():
    env = make(CELLS, **SMALL)
    env.reset(seed=0)
    observation, _, _, _, info = step(env, sleep=1)
    assert observation["asleep"].tolist() == [1] * 12 + [0, 0]
    assert (info["power_w"], info["awake"]) == (24, 0)
    assert info["delivered_mbit"] > 0
    assert env.action_masks().reshape(14, 7)[:, 1].tolist() == [True] * 12 + [False] * 2


@pytest.mark.parametrize(("wake_s", "slots"), [(0, 0), (0.1, 1), (0.25, 3), (0.3, 3)])
def test_a_waking_bs_draws_idle_power_and_serves_no_one(wake_s, slots):
    env = two_cells(50, wake_s=wake_s)
    env.reset(seed=0)
    step(env, sleep=1)
    infos = [step(env, sleep=[0, 1])[4] for _ in range(slots + 1)]
    assert [info["delivered_mbit"] for info in infos] == pytest.approx([0] * slots + [10], rel=1e-5)
    assert [info["power_w"] for info in infos[:-1]] == [78] * slots
    assert [info["awake"] for info in infos] == [0] * slots + [1]


def test_a_step_is_the_mean_of_its_slots():
    whole, single = two_cells(150, decision_slots=4, wake_s=0.2), two_cells(150, wake_s=0.2)
    whole.reset(seed=0), single.reset(seed=0)
    for sleep in (1, 0, 0):
        _, reward, _, over, info = step(whole, sleep=sleep)
        slots = [step(single, sleep=sleep) for _ in range(4)]
        assert reward == pytest.approx(np.mean([slot[1] for slot in slots]))
        for key in ("power_w", "awake", "timely", "delivered_mbit"):
            assert info[key] == pytest.approx(np.mean([slot[4][key] for slot in slots]))
        assert info["backlog_mbit"] == pytest.approx(slots[-1][4]["backlog_mbit"])
    assert over


def test_offsets_hysteresis_and_power_move_a_user():
    env = two_cells(50, at_m=[25], offset_levels_db=(0, 4), hysteresis_levels_db=(0, 3))
    env.reset(seed=0)
    lead_db = -np.diff(env.drop.observation()["snr_db"][0])
    assert 2 < lead_db < 3
    moves = [
        ({}, 0),
        ({"offset": [0, 4]}, 0),  # not by 3 dB
        ({"offset": [0, 4], "hysteresis": 0}, 1),
        ({}, 1),
        ({"power": [0, -5]}, 0),
    ]
    for chosen, bs in moves:
        assert step(env, **chosen)[0]["users"].argmax() == bs


def test_a_sleeping_bs_reports_the_demand_that_would_come_to_it():
    env = two_cells([20, 30, 40], at_m=[10, 20, 50])
    env.reset(seed=0)
    seen = step(env, sleep=[1, 0])[0]
    expected = {
        "users": [0, 3],
        "load": [0, 0.45],
        "demand_users": [2, 3],
        "demand_mbps": [50, 90],
        "demand_load": [0.25, 0.45],
        "shifted_load": [0.25, 0],
        "sole_mbps": [0, 90],
        "neighbour_load": [0.45, 0],
    }
    for key, values in expected.items():
        np.testing.assert_allclose(seen[key], values, rtol=1e-5, err_msg=key)


def test_a_bs_opens_the_beams_in_which_it_can_deliver_most():
    env = make(
        CELLS,
        config=two_cells(1).config.replace(
            demand_mbps=[[10, 60, 30]], user_positions=[(10, 0), (10, 10), (0, 10)]
        ),
    )
    env.reset(seed=0)
    step(env, sleep=[0, 1])
    np.testing.assert_allclose(env.outcome.state["user_delivered_mbit"], [0, 6, 3], rtol=1e-5)


@settings(max_examples=15)
@given(cell_settings(), SEEDS)
def test_users_attach_as_a_plain_rule_says(fields, seed):
    env = make(CELLS, **fields | {"decision_slots": 1, "max_connections": 1, "interference": False})
    env.reset(seed=seed), env.action_space.seed(seed)
    physics, attached = Physics.of(env.config), np.zeros(env.config.shape)
    for _ in range(3):
        action, state = env.action_space.sample(), env._episodes.state
        seen, (sleep, *others) = env.drop.observation(), env.actions.to_controls(action).T
        offset_db, power_db, hysteresis_db = others
        waking, attached = (
            state["waking_slots"][0].copy(),
            attached * (state["arrived"][0] == 0)[:, None],
        )
        serves = ((sleep == 0) | ~physics.by_bs(lambda tier: tier.can_sleep)) & (
            (waking == 0) | ((waking < 0) & (env.config.wake_s == 0))
        )
        snr_db = seen["snr_db"] + power_db
        open_to = serves & (seen["action_mask"] > 0) & (snr_db >= physics.min_snr_db)
        level_db = (
            snr_db + offset_db + physics.by_bs(lambda t: t.bias_db) + attached * hysteresis_db
        )
        best = np.where(open_to, level_db, -np.inf).argmax(axis=1)
        attached = open_to & (np.arange(env.config.num_bs) == best[:, None])
        info = env.step(action)[4]
        assert info["rejected_requests"] == 0
        assert not (env.outcome.shares > 0)[~attached].any()
        stayed = state["present"][0] > state["arrived"][0]
        np.testing.assert_array_equal(state["attached"][0][stayed], attached[stayed])


def test_a_sleeping_bs_does_not_interfere_with_what_users_compare():
    env = two_cells(50, at_m=[30], frequency_reuse=1, user_beamwidth_deg=360, max_efficiency=None)
    env.reset(seed=0)
    both, alone = (step(env, sleep=[0, sleep])[0]["demand_load"][0] for sleep in (0, 1))
    snr = 10 ** (env.drop.observation()["snr_db"][0, 0] / 10)
    assert (both, alone) == pytest.approx(0.25 / np.log2([1 + snr / (1 + snr), 1 + snr]), rel=1e-3)


def test_a_row_tells_nothing_of_the_future():
    demand_mbps = np.random.default_rng(0).uniform(0, 300, (20, 20))
    other_mbps = demand_mbps.copy()
    other_mbps[11:] *= 3  # slot 10's own arrivals are in the queues before its decision
    runs = []
    for fields in ({"demand_mbps": demand_mbps}, {"demand_mbps": other_mbps}):
        env = make(CELLS, **fields)
        env.action_space.seed(0)
        runs.append(
            [env.reset(seed=0)[0], *(env.step(env.action_space.sample())[0] for _ in "abc")]
        )
    for first, second in zip(runs[0][:3], runs[1], strict=False):
        assert_same(first, second)
    assert (runs[0][3]["demand_mbps"] != runs[1][3]["demand_mbps"]).any()
    # Nor of the fading, which is drawn after the decision.
    plain, faded = (make(CELLS, **SMALL, rice_factor_db=k).reset(seed=0)[0] for k in (None, 0))
    for key, values in plain.items():
        np.testing.assert_allclose(faded[key], values, rtol=1e-5, err_msg=key)


@settings(max_examples=10)
@given(cell_settings(), SEEDS)
def test_a_batch_a_preview_and_a_pickle_all_follow_the_single_environment(fields, seed):
    envs, env = gym.make_vec(CELLS, 2, **fields), make(CELLS, **fields)
    envs.reset(seed=seed), env.reset(seed=seed + 1), envs.action_space.seed(seed)
    for _ in range(env.config.episode_slots // env.config.decision_slots):
        actions, env = envs.action_space.sample(), pickle.loads(pickle.dumps(env))
        foreseen = env.score_actions(actions)[0][1], envs.score_actions(actions)[0][1]
        observations, rewards, _, ends, infos = envs.step(actions)
        observation, reward, _, over, info = env.step(actions[1])
        assert observation in env.observation_space
        assert_same({key: values[1] for key, values in observations.items()}, observation)
        assert (rewards[1], ends[1], *foreseen) == (reward, over, reward, reward)
        assert {key: infos[key][1] for key in info} == info
    assert over


def test_users_meet_the_channels_and_the_data_of_the_traffic_task():
    cells = make(CELLS, **SMALL)
    traffic = make(TRAFFIC, config=cells.config)
    cells.reset(seed=3), traffic.reset(seed=3)
    arrived_mbit = [traffic.step(np.zeros((20, 14)))[4]["arrived_mbit"] for _ in range(5)]
    assert step(cells)[4]["arrived_mbit"] == pytest.approx(np.mean(arrived_mbit))
    assert_same(cells.drop.observation(), traffic.drop.observation())


@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_the_checkers_pass(mode):
    from stable_baselines3.common import env_checker

    fields = SMALL | {"action_mode": mode, "controls": CONTROLS}
    check_env(make(CELLS, **fields), skip_render_check=True)
    env_checker.check_env(make(CELLS, **fields))
    for scaled in (False, True):
        agents = mmwave_gym.parallel_env(CELLS, scaled=scaled, **fields)
        assert agents.possible_agents[-1] == "bs_13"
        parallel_api_test(agents, num_cycles=5)


def test_agents_and_rows_play_the_central_action():
    env, agents = make(CELLS, **SMALL), mmwave_gym.parallel_env(CELLS, **SMALL)
    rows = mmwave_gym.cell_env(reward="shared", **SMALL)
    for each in (env, agents, rows):
        each.reset(seed=1)
    choices = np.arange(14) % 10  # sleep × 5 + the offset's level
    observation, reward, *_ = env.step(np.column_stack(divmod(choices, 5)).ravel())
    seen, rewards, *_ = agents.step(dict(zip(agents.agents, choices, strict=True)))
    assert rewards["bs_3"] == rows.step(choices)[1][3] == reward
    assert seen["bs_3"]["offset_db"] == observation["offset_db"][3] == 6


def test_a_bss_difference_reward_equals_playing_the_step_again():
    rows, env = mmwave_gym.cell_env(**SMALL), make(CELLS, **SMALL)
    rows.reset(seed=2), env.reset(seed=2), rows.action_space.seed(0)
    for _ in range(3):
        choices, without = rows.action_space.sample(), []
        for bs in range(14):
            changed = np.where(np.arange(14) == bs, 7 if bs < 12 else 2, choices)
            without.append(
                pickle.loads(pickle.dumps(env)).step(env.actions.from_agents(changed))[1]
            )
        reward = env.step(env.actions.from_agents(choices))[1]
        np.testing.assert_allclose(
            rows.step(choices)[1], 14 * (reward - np.array(without)), atol=1e-12
        )


def test_own_parts_and_rewards_work_in_each_slot(forget_additions):
    class Heat(Part):
        def state(self):
            return {"heat": np.zeros(self.config.num_bs, np.float32)}

        def observed(self):
            return {"heat": (0, 100)}

        def after_scoring(self, slot, outcome):
            slot["heat"] += 1

    register_task("Hot-v0", mmwave_gym.MmWaveUACellsEnv, parts=[Heat])
    env = make("Hot-v0", reward=lambda outcome: outcome.state["heat"][0] ** 2, **SMALL)
    env.reset(seed=0)
    observation, reward, *_ = step(env)
    assert (observation["heat"][0], reward) == (5, (1 + 4 + 9 + 16 + 25) / 5)
    assert mmwave_gym.cell_env(env_id="Hot-v0", **SMALL).reset(seed=0)[0].shape == (14, 23)


def test_the_picture_shows_who_sleeps():
    frames = []
    for sleep in (0, [1] * 6 + [0] * 8):
        env = make(CELLS, render_mode="rgb_array", **SMALL)
        env.reset(seed=0), step(env, sleep=sleep)
        frames.append(env.render())
        assert env.scene()[0].waking_slots.tolist() == (-np.broadcast_to(sleep, 14)).tolist()
    rings = [(frame == 220).all(axis=-1).sum() for frame in frames]  # their empty parts are grey
    assert rings[1] < 0.7 * rings[0]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"controls": ["sleep", "tilt"]}, "controls"),
        ({"controls": []}, "at least one"),
        ({"offset_levels_db": [3, 3]}, "none twice"),
        ({"power_levels_db": [3]}, "power_levels_db"),
        ({"idle_w": 400}, "must not fall"),
        ({"episode_slots": 12}, "whole number of steps"),
        ({"action_mode": "single"}, "action_mode"),
    ],
)
def test_bad_fields_are_named(fields, cause):
    with pytest.raises(ValueError, match=cause):
        make(CELLS, **fields)


def test_bad_actions_are_named_and_change_nothing():
    env = make(CELLS, **SMALL)
    env.reset(seed=0)
    for action, cause in [
        ([0, 5] * 14, "offset of BS 0"),
        ([0.5] * 28, "0.5"),
        ([0] * 14, "shape"),
    ]:
        with pytest.raises(ValueError, match=cause):
            env.step(action)
    assert env._episodes.state["slot"] == 0
    with pytest.raises(ValueError, match="needs BSs that draw power"):
        make(TRAFFIC, reward="timely_less_energy")
    with pytest.raises(ValueError, match="use cell_env"):
        mmwave_gym.user_env(env_id=CELLS)
    assert Config(controls="sleep").controls == ("sleep",)
