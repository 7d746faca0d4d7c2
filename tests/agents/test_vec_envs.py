"""Our VecEnvs keep Stable-Baselines3's contract or raise, and guard the test streets."""

import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env

from helpers import assert_same
from mmwave_agents import MmWaveVecEnv, Recipe, UserVecEnv, train
from mmwave_gym import Config
from mmwave_gym.registry import MOBILITY, STATIC

each_id = pytest.mark.parametrize("env_id", [STATIC, MOBILITY])


def pair(env_id):
    both = (
        MmWaveVecEnv(3, env_id=env_id, preset="small"),
        make_vec_env(env_id, 3, env_kwargs={"preset": "small"}),
    )
    for envs in both:
        envs.seed(4)
    return both


@each_id
def test_attributes_and_methods_are_those_of_single_environments(env_id):
    native, looped = pair(env_id)
    for _ in range(2):  # before and after the first reset
        for name in ("action_space", "observation_space", "config", "reward", "action_mode"):
            assert native.get_attr(name, [0, 2]) == looped.get_attr(name, [0, 2])
        assert not native.has_attr("missing")
        assert_same(native.reset(), looped.reset())
    ours, theirs = (envs.get_attr("drop", -1)[0] for envs in (native, looped))
    np.testing.assert_array_equal(ours.true_snr_db, theirs.true_snr_db)
    ours, theirs = (
        envs.env_method("score_actions", np.ones((1, 15, 4))) for envs in (native, looped)
    )
    assert [rewards for rewards, _ in ours] == [rewards for rewards, _ in theirs]


def test_a_users_spaces_are_a_rows():
    users = UserVecEnv(preset="small")
    assert users.get_attr("action_space", 0) == [users.action_space]
    assert users.get_attr("observation_space", 0) == [users.observation_space]


@each_id
def test_what_would_be_lost_on_a_copy_raises(env_id):
    native = pair(env_id)[0]
    native.reset()
    for attempt in (
        lambda: native.set_attr("reward_of", lambda outcome: 7),
        lambda: native.env_method("set_wrapper_attr", "reward_of", lambda outcome: 7),
        lambda: native.get_attr("np_random"),
    ):
        with pytest.raises(ValueError, match="make_vec_env"):
            attempt()


@each_id
def test_a_reset_with_options_draws_once(env_id):
    native, looped = pair(env_id)
    placed = {"user_positions": np.full((15, 2), 30.0)}
    for options in ([{}, placed, {}], placed, [placed, {}, {}], None):
        for envs in (native, looped):
            envs.set_options(options)
        assert_same(native.reset(), looped.reset())


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("make", [UserVecEnv, MmWaveVecEnv])
def test_the_test_streets_bring_a_warning(make):
    city = Config(channel_map="munich", num_users=5)
    for points in ("test", "all"):
        with pytest.warns(UserWarning, match="held out for testing") as caught:
            make(1, config=city.replace(map_points=points))
        assert caught[0].filename == __file__
    make(1, config=city)
    make(1, channel_map=city.channel_map.replace(test_points=None), map_points="all")


def test_recorded_routes_are_not_told_to_change_their_streets():
    street_m = Config(channel_map="munich").channel_map.points[0]
    routes = [[0, time_s, *street_m] for time_s in (0, 200)]
    with pytest.warns(UserWarning, match="hold out their later half instead$"):
        MmWaveVecEnv(1, env_id="MmWaveUAMobility-v0", channel_map="munich", trajectories=routes)


def test_so_does_a_training_run_on_all_streets():
    city = Config(channel_map="munich", num_users=5, map_points="all")
    with pytest.warns(UserWarning, match="held out for testing"):
        train(Recipe(config=city, information="local", steps=1, validation_drops=1), "run")
