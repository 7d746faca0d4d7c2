import gymnasium as gym
import numpy as np
import pytest

from helpers import make
from mmwave_baselines import episode_bound, make_policy, upper_bound
from mmwave_baselines.episodes import play_episode
from mmwave_baselines.policies.standby import _forecast
from mmwave_gym.registry import MOBILITY

DRIVING = {"speed_m_s": 14, "slot_s": 0.1, "new_link_cost": 0.8}


def reward_of(name, env, **parameters):
    return play_episode(env, make_policy(name, env, **parameters), 0)["reward"]


@pytest.mark.parametrize(
    ("fields", "share"), [({}, 0.98), (DRIVING, 0.96), ({"new_link_cost": 1}, 0.9)]
)
def test_it_comes_close_to_the_episode_bound(fields, share):
    env = make(MOBILITY, episode_slots=20, **fields)
    env.reset(seed=0)
    bound = episode_bound(env)
    assert share * bound < reward_of("standby", env) < bound


def test_the_forecast_pays():
    env = make(MOBILITY, episode_slots=20, **DRIVING)
    assert reward_of("standby", env) > 1.005 * reward_of("standby", env, lookahead=0)


def test_the_forecast_is_the_next_observation_of_a_user_who_circles_the_bs():
    fields = {"bs_positions": [[50, 50]], "area_m": (100, 100), "num_users": 1}
    env = make(shadowing_los_db=0, los_model="always", **fields)

    def at(deg):
        place = 50 + 30 * np.array([[np.cos(np.radians(deg)), np.sin(np.radians(deg))]])
        return env.reset(options={"user_positions": place})[0]

    for now_deg, next_deg in [(11, 12), (14, 18), (358, 361), (1, -7)]:
        found = _forecast(env.config, at(now_deg), np.array([[now_deg]]), np.array([[next_deg]]))
        for key in ("snr_db", "bs_beam", "user_beam", "action_mask"):
            assert found[key] == pytest.approx(at(next_deg)[key], abs=1e-3)


@pytest.mark.parametrize(
    "fields",
    [
        {"action_mode": "binary"},
        {"action_mode": "single"},
        {"overhead_per_connection": 0.2},
        {"new_link_cost": 0, "beam_switch_cost": 0.9},
        {"user_count": "poisson", "mean_stay_s": 0.5},
    ],
)
def test_it_beats_the_planners_that_ignore_switching(fields):
    env = make(MOBILITY, episode_slots=6, num_users=60, **DRIVING | fields)
    assert reward_of("standby", env) > max(reward_of(name, env) for name in ("greedy", "lp-round"))


def test_idle_links_are_admitted_and_take_no_one_under_their_minimum():
    env = make(MOBILITY, num_users=208)
    obs, _ = env.reset(seed=0)
    action = make_policy("standby", env)(obs)
    info, idle = env.step(action)[4], (action > 0) & (action < 1e-6)
    assert idle.sum() > 5
    assert info["rejected_requests"] == 0
    env.reset(seed=0)
    assert env.step(np.where(idle, 0, action))[4]["outage"] == info["outage"]


def test_on_a_lone_drop_it_keeps_nothing_idle_and_is_nearly_optimal():
    env = make()
    action = make_policy("standby", env)(env.reset(seed=0)[0])
    assert action[action > 0].min() > 1e-6
    assert env.step(action)[1] > 0.995 * upper_bound(env)


@pytest.mark.parametrize("mode", ["continuous", "binary", "single"])
def test_each_environment_of_a_batch_has_its_own_memory(mode):
    fields = {"preset": "small", "max_active_beams": 2, "episode_slots": 4, "action_mode": mode}
    envs, env = gym.make_vec(MOBILITY, 2, **fields | DRIVING), make(MOBILITY, **fields | DRIVING)
    policy, played = make_policy("standby", envs), []
    obs, _ = envs.reset(seed=0)
    for _ in range(9):  # two episodes, and the step that resets between them
        played.append(policy(obs))
        assert played[-1] in envs.action_space
        obs = envs.step(played[-1])[0]
    for place in range(2):
        for seed, actions in ((place, played[:4]), (None, played[5:])):
            (obs, _), fresh = env.reset(seed=seed), make_policy("standby", env)
            for action in actions:
                np.testing.assert_array_equal(fresh(obs), action[place])
                obs = env.step(action[place])[0]


def test_seed_clears_the_memory():
    env = make(MOBILITY, **DRIVING)
    first, _ = env.reset(seed=0)
    second = env.step(first["action_mask"])[0]
    policy, expected = make_policy("standby", env), make_policy("standby", env)(second)
    policy(first)
    assert (policy(second) != expected).any()
    policy(first)
    policy.seed(0)
    np.testing.assert_array_equal(policy(second), expected)
