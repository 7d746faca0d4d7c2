"""Drops on a channel map, against the model written again with the paths' own angles."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import SEEDS, assert_same, make, python
from made_up_maps import made_up_map
from mmwave_gym import ChannelMap, Config, Drop, parallel_env, user_env
from mmwave_gym.registry import SEQUENTIAL, STATIC, TASKS
from plain_model import PlainDrop, gain_db, signed_deg

CITY = made_up_map()


class PlainMapDrop(PlainDrop):
    """Admission and scoring are the plain model's. Nothing here looks at a position."""

    def __init__(self, config, loss_db, departure_deg, arrival_deg):
        self.config = config
        bs_width, user_width = config.bs_beamwidth_deg, config.user_beamwidth_deg
        self.bs_beam = np.round(departure_deg / bs_width).astype(int) % round(360 / bs_width)
        self.user_beam = np.round(arrival_deg / user_width).astype(int) % round(360 / user_width)
        self.misalignment_deg = signed_deg(departure_deg - self.bs_beam * bs_width)
        sent_db = config.beam_power_dbm + gain_db(bs_width, self.misalignment_deg)
        arriving_db = sent_db - loss_db - config.noise_dbm
        offsets = signed_deg(arrival_deg[:, None, :] - self.user_beam[:, :, None] * user_width)
        self.power = 10 ** ((arriving_db[:, None, :] + gain_db(user_width, offsets)) / 10)
        self.snr = np.einsum("ijj->ij", self.power)
        with np.errstate(divide="ignore"):
            self.snr_db = 10 * np.log10(self.snr)
            self.sinr_db = 10 * np.log10(self.sinr(np.ones_like(self.snr)))
        self.action_mask = self.snr_db >= config.min_snr_db


def points_of(env):
    same = (env.drop.user_positions[:, None] == env.config.channel_map.points).all(axis=-1)
    assert (same.sum(axis=1) == 1).all()
    return same.argmax(axis=1)


def networks():
    choices = {
        "preset": ["published", "table1"],
        "num_users": [1, 9, 30],
        "frequency_reuse": [1, 2, 7],
        "bs_beamwidth_deg": [5, 10, 40],
        "user_beamwidth_deg": [5, 24, 120],
        "max_active_beams": [2, 10],
        "max_connections": [None, 1],
        "rain_mm_h": [0, 150],
        "impairments_observed": [True],
        "map_points": [None, "test", "all"],
    }
    return st.fixed_dictionaries({name: st.sampled_from(c) for name, c in choices.items()})


@settings(max_examples=40)
@given(networks(), SEEDS)
def test_a_drop_is_the_plain_models(fields, seed):
    env = make(channel_map=CITY, **fields)
    obs, _ = env.reset(seed=seed)
    at = points_of(env)
    ground_m = np.linalg.norm(CITY.points[at, None] - CITY.bs_positions, axis=-1)
    rain_db = 0.124 * fields["rain_mm_h"] ** 1.061 * np.hypot(ground_m, 10 - 1.5) / 1000
    angles_deg = CITY.departure_deg[at], CITY.arrival_deg[at]
    plain = PlainMapDrop(env.config, CITY.path_loss_db[at] + rain_db, *angles_deg)
    for key in ("bs_beam", "user_beam", "action_mask"):
        np.testing.assert_array_equal(obs[key], getattr(plain, key), key)
    for key in ("snr_db", "sinr_db", "misalignment_deg"):
        np.testing.assert_allclose(obs[key], getattr(plain, key).clip(-100, 150), atol=1e-3)

    weights = np.random.default_rng(seed).uniform(-0.3, 1, env.config.shape).astype(np.float32)
    expected = plain.metrics(plain.shares(weights), weights)
    assert env.step(weights)[4] == pytest.approx(expected, rel=1e-4, abs=0.05)
    # The observation does not show the user's misalignment, on which the side lobes depend.
    known = Drop.from_observation(obs, env.config).score(weights).metrics
    assert known == pytest.approx(expected, rel=1e-4, abs=0.05)


def test_a_reflection_worked_by_hand():
    """A wall along y = 50 joins (0, 0) to (100, 0): the path leaves at 45° and comes from 135°."""
    street = ChannelMap([[0, 0]], [[100, 0]], [[110]], [[45]], [[135]])
    env = make(channel_map=street, num_users=1, bs_beamwidth_deg=15)
    obs, _ = env.reset(seed=0)
    assert (obs["bs_beam"], obs["user_beam"], obs["misalignment_deg"]) == (3, 27, 0)
    assert obs["snr_db"].item() == pytest.approx(10 + 30.07 + 39.61 - 110 + 53.19, abs=0.02)


@pytest.mark.parametrize("part", [None, "training", "test", "all"])
def test_users_are_spread_evenly_over_their_part_of_the_map(part):
    env = make(channel_map=CITY, map_points=part, num_users=20_000)
    env.reset(seed=0)
    counts = np.bincount(points_of(env), minlength=len(CITY.points))
    allowed = {"test": CITY.test_points, "all": np.ones(len(counts), bool)}.get(
        part, ~CITY.test_points
    )
    np.testing.assert_array_equal(counts > 0, allowed)
    assert counts[allowed].var() == pytest.approx(counts[allowed].mean(), rel=0.35)


@pytest.mark.parametrize("user_count", ["fixed", "poisson"])
def test_every_environment_gives_a_seed_the_same_drop(user_count):
    fields = {"channel_map": CITY, "num_users": 400, "user_count": user_count}
    single = make(**fields)
    batch = gym.make_vec(STATIC, 50, num_threads=2, **fields).reset(seed=3)[0]
    for row in (0, 7, 49):
        obs, _ = single.reset(seed=3 + row)
        assert_same(obs, {key: values[row] for key, values in batch.items()})
    counts = batch["present"].sum(axis=1)
    assert counts.std() == pytest.approx(20 * (user_count == "poisson"), rel=0.3)

    sequential, agents = make(SEQUENTIAL, **fields), parallel_env(**fields)
    sequential.reset(seed=52)
    assert_same(sequential.drop.observation(), obs)
    np.testing.assert_array_equal(agents.reset(seed=52)[0]["user_5"]["snr_db"], obs["snr_db"][5])


def test_users_as_rows_and_gymnasiums_checks():
    check_env(make(channel_map=CITY, num_users=5), skip_render_check=True)
    users = user_env(channel_map=CITY, num_users=6)
    users.reset(seed=0)
    assert users.step(np.ones(users.action_space.shape, np.float32))[1].max() > 0


def test_given_users_take_their_points_paths():
    env = make(channel_map=CITY, num_users=8, map_points="test")
    obs, _ = env.reset(seed=1)
    positions_m = env.drop.user_positions
    assert positions_m.min() < 0
    assert_same(env.reset(seed=2, options={"user_positions": positions_m.round(3)})[0], obs)
    assert_same(make(channel_map=CITY, user_positions=positions_m).reset(seed=3)[0], obs)
    with pytest.raises(ValueError, match=r"user_positions\[0\] .* not a point .* nearest"):
        env.reset(options={"user_positions": positions_m + 0.5})
    with pytest.raises(ValueError, match="path_loss_db contradicts channel_map"):
        env.reset(options={"path_loss_db": np.full(env.config.shape, 100)})


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"grid": (2, 2)}, "its own sites"),
        ({"bs_positions": [[1, 1]], "area_m": (9, 9)}, "its own sites"),
        ({"torus": True}, "does not wrap"),
        ({"clusters": 3}, "drawn evenly"),
        ({"los_model": "always"}, "its own path losses"),
        ({"shadowing_los_db": 0}, "its own path losses"),
        ({"blocker_fraction": 0.1}, "which links are blocked"),
        ({"carrier_ghz": 60}, "made at 28 GHz"),
        ({"height_difference_m": 3}, "8.5 m apart"),
    ],
)
def test_fields_that_contradict_a_map_are_refused(fields, cause):
    message = f"{next(iter(fields))}=.* contradicts channel_map, since .*{cause}"
    with pytest.raises(ValueError, match=message):
        Config(channel_map=CITY, **fields)
    with pytest.raises(ValueError, match=message):
        Config().replace(channel_map=CITY, **fields)


def test_other_refusals():
    for task in TASKS.entries.values():
        if task.slotted:
            with pytest.raises(ValueError, match="through the buildings"):
                make(task.env_id, channel_map=CITY, preset="handset")
    with pytest.raises(ValueError, match="needs a channel_map"):
        Config(map_points="test")
    with pytest.raises(ValueError, match="holds no points out"):
        Config(channel_map=CITY.replace(test_points=None), map_points="test")
    with pytest.raises(ValueError, match="a name, a path or a ChannelMap"):
        Config(channel_map=3)


def test_a_map_can_be_added_swapped_and_removed():
    plain, other = Config(preset="table1"), made_up_map(1, sites=3).replace(carrier_ghz=60)
    city = plain.replace(channel_map=CITY, map_points="test")
    assert city == Config(preset="table1", channel_map=CITY, map_points="test")
    assert (city.num_bs, city.torus, city.height_difference_m) == (6, False, 8.5)
    assert city.replace(channel_map=other).carrier_ghz == 60
    assert city.replace(channel_map=other).replace(channel_map=None) == plain


def test_a_configuration_knows_its_map_by_content(tmp_path):
    CITY.save("a.npz")
    CITY.save("b.npz")
    first = Config(channel_map="a.npz", num_users=5)
    assert len({first, Config(channel_map=tmp_path / "b.npz", num_users=5)}) == 1
    assert Config(**first.model_dump(mode="json")) == first
    before = make(config=first).reset(seed=0)[0]["snr_db"]

    CITY.replace(path_loss_db=CITY.path_loss_db + 3).save("a.npz")
    after = make(channel_map="a.npz", num_users=5).reset(seed=0)[0]["snr_db"]
    np.testing.assert_allclose(after[before > -90], before[before > -90] - 3, atol=1e-4)
    (tmp_path / "env.pkl").write_bytes(pickle.dumps(make(config=first)))
    code = "import pickle; print(pickle.load(open('env.pkl', 'rb')).reset(seed=0)[0]['snr_db'])"
    assert python("-c", code).strip() == str(before)
