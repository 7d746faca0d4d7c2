"""Users on recorded routes and in streets, in every task with movement."""

import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from scipy.spatial import KDTree

from made_up_maps import made_up_map
from mmwave_baselines import episode_bound, make_policy
from mmwave_baselines.episodes import play_episode
from mmwave_gym import ChannelMap, Movement, register_movement
from mmwave_gym.seeds import TEST_SEED, VALIDATION_SEED

MOBILITY, BLOCKAGE, TRAFFIC, CELLS = SLOTTED = [
    f"MmWaveUA{name}-v0" for name in ("Mobility", "Blockage", "Traffic", "Cells")
]
CARS = {"trajectories": str(Path(__file__).parents[3] / "examples/routes/fcd.xml.gz")}
MUNICH = {"channel_map": "munich", "mobility_model": "streets", "speed_m_s": 14}


def tracks(env, seed=0, **options):
    """(slots, users, 2), with NaN where a user is absent."""
    obs, found = env.reset(seed=seed, options=options)[0], []
    for _ in range(env.unwrapped.config.episode_slots):
        found.append(np.where(obs["present"][:, None], env.unwrapped.drop.user_positions, np.nan))
        obs = env.step(obs["action_mask"])[0]
    return np.array(found)


def clock(seconds):
    """One user, whose x tells the time."""
    return [(0, t, t, 100) for t in seconds]


def test_users_are_where_interpolation_puts_them():
    rng, rows = np.random.default_rng(0), []
    for user in range(30):
        time_s = rng.uniform(0, 15) * bool(user) + np.cumsum([0, *rng.uniform(0.2, 0.9, 8)])
        rows += [(user, t, *rng.uniform(100, 110, 2)) for t in time_s]
    rows = rng.permutation(rows)
    found = tracks(gym.make(MOBILITY, trajectories=rows, slot_s=0.3, episode_slots=80))
    assert found.shape[1] < 20
    for slot, at_m in enumerate(found):
        expected = []
        for user in range(30):
            _, time_s, x_m, _ = np.array(sorted(map(tuple, rows[rows[:, 0] == user]))).T
            expected += [np.interp(0.3 * slot, time_s, x_m, np.nan, np.nan)]
        x_m, expected = np.sort(at_m[:, 0]), np.sort(expected)[: len(at_m)]
        np.testing.assert_allclose(x_m, expected, atol=1e-3)


def test_a_newcomer_inherits_neither_links_nor_a_queue():
    rows = [(t // 3, t, 100, 100) for t in range(6)]
    load = {"traffic": "constant", "offered_mbps": 1e5, "deadline_s": 9}
    env = gym.make(TRAFFIC, trajectories=rows, slot_s=1, episode_slots=6, **load)
    seen = [env.reset(seed=0)[0]]
    seen += [env.step(seen[0]["action_mask"])[0] for _ in range(5)]
    assert [bool(obs["links"].any()) for obs in seen] == [False, True, True] * 2
    assert [obs["waited_s"].tolist() for obs in seen] == [[0], [1], [2]] * 2


@pytest.mark.parametrize(
    ("seconds", "training", "test"),
    [
        (range(3), {0}, {0}),
        (range(5), {0}, {0}),
        (range(7), {0, 1, 2, 3}, {0, 1, 2, 3}),
        (range(8), {0}, {4}),
        (range(14), {0, 1, 2}, {7, 8, 9, 10}),
        ([*range(5), *range(500, 505)], None, {500, 501}),
    ],
)
def test_the_seed_picks_a_window_and_tests_have_their_own(seconds, training, test):
    envs = gym.make_vec(MOBILITY, 40, trajectories=clock(seconds), episode_slots=4)

    def starts(seed):
        envs.reset(seed=seed)
        first = {env.drop.user_positions[0, 0] for env in envs.unwrapped.envs}
        assert envs.reset()[0]["present"].all()  # a later episode keeps to its seed's side
        return first | {env.drop.user_positions[0, 0] for env in envs.unwrapped.envs}

    assert starts(0) | starts(VALIDATION_SEED) == (training or set(range(5)))
    assert starts(TEST_SEED) == test


@pytest.mark.parametrize("env_id", SLOTTED)
@pytest.mark.parametrize("way", ["cars", "streets"])
def test_a_batch_and_a_pickle_play_as_a_single_environment_does(env_id, way):
    crowd = {"preset": "handset", "num_users": 9, "user_count": "poisson", "mean_stay_s": 1}
    fields = (CARS if way == "cars" else MUNICH | crowd) | {"episode_slots": 5, "recovery_s": 0.3}
    native = gym.make_vec(env_id, 3, num_threads=2, **fields)
    loop = gym.make_vec(env_id, 3, vectorization_mode="sync", **fields)
    seed = TEST_SEED - 1
    np.testing.assert_equal(dict(native.reset(seed=seed)[0]), dict(loop.reset(seed=seed)[0]))
    native.action_space.seed(0)
    for step in range(9):
        native = pickle.loads(pickle.dumps(native)) if step == 2 else native
        action = native.action_space.sample()
        ours, theirs = native.step(action), loop.step(action)
        np.testing.assert_equal((dict(ours[0]), *ours[1:4]), (dict(theirs[0]), *theirs[1:4]))


def test_a_spec_carries_the_routes_and_a_static_task_refuses_them():
    env = gym.make(MOBILITY, episode_slots=3, **CARS)
    np.testing.assert_equal(tracks(gym.make(EnvSpec.from_json(env.spec.to_json()))), tracks(env))
    with pytest.raises(ValueError, match="takes no trajectories"):
        gym.make("MmWaveUA-v0", **CARS)
    with pytest.raises(ValueError, match="user_positions contradicts trajectories"):
        env.reset(options={"user_positions": np.zeros((29, 2))})


@pytest.mark.parametrize("points", ["training", "test"])
def test_routes_cross_no_building_and_keep_to_their_streets(points):
    city = ChannelMap.load("munich")
    fine = {"slot_s": 0.02, "episode_slots": 600, "num_users": 40}
    at_m = tracks(gym.make(MOBILITY, map_points=points, **MUNICH, **fine))
    column, row = (at_m - city.bounds_m[:2]).astype(int).T  # its cells are 1 m wide
    assert not city.buildings[row, column].any()
    off_m, nearest = KDTree(city.points).query(at_m)
    assert off_m.max() <= 15
    assert (city.test_points[nearest] == (points == "test")).all()
    steps_m = np.linalg.norm(np.diff(at_m, axis=0), axis=-1)
    assert (np.median(steps_m), steps_m.max()) == pytest.approx((0.28, 0.28))


@pytest.mark.parametrize("with_buildings", [True, False])
def test_a_route_goes_round_a_block_by_the_shortest_way(with_buildings):
    side = np.arange(0, 60, 4.0)
    ring = np.concatenate([side, 60 + side * 1j, 60 - side + 60j, 60j - side * 1j])
    block = np.pad(np.ones((56, 56), bool), 12) if with_buildings else None
    paths = np.full((3, len(ring), 1), 90.0)
    area = {"bounds_m": (-10, -10, 70, 70), "buildings": block}
    city = ChannelMap([[-5, -5]], np.c_[ring.real, ring.imag], *paths, **area)
    fields = MUNICH | {"channel_map": city, "speed_m_s": 1, "episode_slots": 130, "num_users": 30}
    at_m = tracks(gym.make(MOBILITY, **fields), user_positions=np.zeros((30, 2)))
    assert (abs(at_m - 30).max(axis=-1) >= (28 if with_buildings else 25)).all()
    # No goal is more than half the way round, so nobody passes the far corner on the first leg.
    assert (at_m[0] == 0).all()
    assert 105 < at_m[:120].sum(axis=-1).max() <= 120


def test_a_moving_user_has_the_channel_of_the_nearest_point():
    rows = [(0, 0, -60, -110), (0, 20, 20, -125)]
    with pytest.warns(UserWarning, match="touches a building"):
        env = gym.make(MOBILITY, channel_map="munich", trajectories=rows, episode_slots=20)
    obs, city = env.reset(seed=0)[0], ChannelMap.load("munich")
    still = gym.make("MmWaveUA-v0", channel_map=city, num_users=1)
    for slot in range(20):
        at_m = env.unwrapped.drop.user_positions
        np.testing.assert_allclose(at_m, [[4 * slot - 60, -110 - 0.75 * slot]])
        nearest_m = city.points[[np.hypot(*(city.points - at_m).T).argmin()]]
        expected = still.reset(options={"user_positions": nearest_m})[0]
        np.testing.assert_equal({key: obs[key] for key in expected}, expected)
        obs = env.step(obs["action_mask"])[0]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"channel_map": "munich"}, "set mobility_model='streets'"),
        ({"mobility_model": "streets"}, "needs a channel_map"),
        (MUNICH | {"rice_factor_db": 9}, "line of sight"),
        (MUNICH | {"channel_map": made_up_map(points=4)}, "finds no street"),
        ({"channel_map": "munich", **CARS}, "outside the streets"),
        ({"channel_map": "munich", "mobility_model": "away"}, "no point within 15 m"),
    ],
)
def test_movement_that_does_not_fit_a_map_is_refused(fields, cause):
    class Away(Movement):
        def move(self, slot):
            slot["positions_m"] = -150, -30  # in the middle of a block

    register_movement("away", Away)
    with pytest.raises(ValueError, match=cause):
        tracks(gym.make(MOBILITY, **fields))


@pytest.mark.parametrize("fields", [CARS, MUNICH | {"num_users": 20}])
def test_standby_comes_close_to_the_episode_bound(fields):
    env = gym.make(MOBILITY, episode_slots=8, slot_s=0.2, new_link_cost=0.8, **fields)
    reward = play_episode(env, make_policy("standby", env), TEST_SEED)["reward"]
    env.reset(seed=TEST_SEED)
    assert 0.95 * episode_bound(env) < reward <= episode_bound(env)


def test_recovery_costs_a_policy_and_leaves_the_bound_as_it_is():
    rewards, bounds = [], []
    for recovery_s in (0, 1):
        env = gym.make(MOBILITY, episode_slots=8, slot_s=0.2, recovery_s=recovery_s, **CARS)
        rewards.append(play_episode(env, make_policy("a3", env), TEST_SEED)["reward"])
        env.reset(seed=TEST_SEED)
        bounds.append(episode_bound(env))
    assert rewards[1] < rewards[0] < bounds[0] == bounds[1]


@pytest.mark.parametrize("seed", [0, TEST_SEED])
def test_timely_is_1_in_any_window_if_nothing_waits(seed):
    light = {"preset": "two-tier", "traffic": "constant", "offered_mbps": 0.01, "min_snr_db": -50}
    env = gym.make(TRAFFIC, episode_slots=12, slot_s=0.7, **light, **CARS)
    assert play_episode(env, lambda obs: obs["action_mask"], seed)["reward"] == pytest.approx(1)
    env.reset(seed=seed)
    assert 1 <= episode_bound(env) < 1.001


def test_a_policy_that_takes_paths_for_straight_refuses_streets():
    with pytest.raises(ValueError, match="movement on a map"):
        make_policy("belief", gym.make(BLOCKAGE, **MUNICH))
