"""The radio model against worked drops, tabulated values and the plain NumPy version."""

import json

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import plain_model
from helpers import ROOT, SEEDS, make, networks
from mmwave_baselines import make_policy, upper_bound
from mmwave_gym import Config, Drop
from mmwave_gym.kernels import elementary
from mmwave_gym.layout import site_channels, site_positions_m

WORKED_DROPS = json.loads((ROOT / "tests/data/drops.json").read_text())


@pytest.mark.parametrize("worked", WORKED_DROPS)
def test_worked_drops(worked):
    env = make(**worked["config"])
    obs, _ = env.reset(options=worked["options"])
    for key, expected in worked["observation"].items():
        np.testing.assert_allclose(obs[key], expected, rtol=0, atol=1e-3, err_msg=key)
    for name, step in worked["steps"].items():
        _, reward, _, _, info = env.step(np.array(step["action"]))
        assert reward == pytest.approx(step["reward"], abs=1e-6)
        for metric in step.keys() - {"action", "reward"}:
            assert info[metric] == pytest.approx(step[metric], rel=1e-5)
        if name not in ("random", "nothing"):
            threshold = {"threshold_deg": worked["beam_align_threshold_deg"]}
            policy = make_policy(name, env, **(threshold if name == "beam-align" else {}))
            np.testing.assert_array_equal(policy(obs), step["action"], err_msg=name)
    assert upper_bound(env) == pytest.approx(worked["upper_bound"], rel=1e-4)


def losses_east_of_a_mast_db(ground_m, **fields):
    """Path losses of users on one boresight, read back from their SNR."""
    env = make(
        bs_positions=[(0, 0)], area_m=(500, 500), torus=False, num_users=len(ground_m), **fields
    )
    obs, _ = env.reset(seed=0, options={"user_positions": [(d, 0) for d in ground_m]})
    gains_db = plain_model.gain_db(10, 0) + plain_model.gain_db(5, 0)
    return 10 + gains_db + 53.19 - obs["snr_db"][:, 0]


NO_SHADOWING = {"shadowing_los_db": 0, "shadowing_nlos_db": 0}


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("always", [84.823, 97.151, 103.376, 109.673]),
        ("never", [92.693, 113.416, 123.880, 134.465]),
    ],
)
def test_path_loss_table(model, expected):
    losses = losses_east_of_a_mast_db([10, 50, 100, 200], los_model=model, **NO_SHADOWING)
    np.testing.assert_allclose(losses, expected, atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("ground_m", "chance"), [(10, 1), (50, 0.5196), (100, 0.2310), (200, 0.0935)]
)
def test_line_of_sight_probability(ground_m, chance):
    losses = losses_east_of_a_mast_db([ground_m] * 100_000, **NO_SHADOWING)
    los = losses < plain_model.los_loss_db(Config(), ground_m) + 0.01
    assert los.mean() == pytest.approx(chance, abs=0.005)


def test_shadowing_terms_are_independent_normals():
    los = losses_east_of_a_mast_db([200] * 50_000, los_model="always")
    nlos = losses_east_of_a_mast_db([200] * 50_000, los_model="never", shadowing_los_db=0)
    assert stats.kstest(los, "norm", (109.673, 4)).pvalue > 0.01
    assert stats.kstest(nlos, "norm", (134.465, 7.82)).pvalue > 0.01
    assert abs(np.corrcoef(los, nlos)[0, 1]) < 0.015
    assert abs(np.corrcoef(los[1:], los[:-1])[0, 1]) < 0.015
    assert nlos.min() >= 109.672  # never below the LOS loss


@settings(max_examples=150)
@given(networks(user_count="fixed", blocker_fraction=0), SEEDS)
def test_kernels_equal_the_plain_model(fields, seed):
    env, rng = make(**fields), np.random.default_rng(seed)
    config = env.config
    positions = rng.random((config.num_users, 2)) * config.size_m
    loss_db = rng.uniform(75, 135, config.shape)
    obs, _ = env.reset(options={"user_positions": positions, "path_loss_db": loss_db})
    ground_m = np.linalg.norm(plain_model.vectors_m(config, positions), axis=-1)
    rain_db = (
        0.124 * config.rain_mm_h**1.061 * np.hypot(ground_m, config.height_difference_m) / 1000
    )
    true = plain_model.PlainDrop(config, positions, loss_db + rain_db)
    seen = (
        true if config.impairments_observed else plain_model.PlainDrop(config, positions, loss_db)
    )
    for key in ("snr_db", "sinr_db"):
        np.testing.assert_allclose(obs[key], getattr(seen, key).clip(-100), atol=1e-3, rtol=0)
    for key in ("misalignment_deg", "bs_beam", "user_beam", "action_mask"):
        np.testing.assert_allclose(obs[key], getattr(seen, key), atol=1e-4, rtol=0, err_msg=key)

    weights = rng.uniform(-1, 1.5, config.shape).astype(np.float32)
    info, shares = env.step(weights)[4], seen.shares(weights)
    np.testing.assert_allclose(env.outcome.shares, shares, atol=1e-6)
    assert info == pytest.approx(true.metrics(shares, weights), rel=1e-5, abs=1e-2)
    believed = Drop.from_observation(obs, config).score(weights).metrics
    assert believed == pytest.approx(seen.metrics(shares, weights), rel=1e-4, abs=0.1)


def test_a_drop_of_many_blocks_and_a_long_queue():
    env = make(preset="table1", num_users=250, los_model="always", **NO_SHADOWING)
    obs, _ = env.reset(seed=0)
    positions = env.drop.user_positions
    ground_m = np.linalg.norm(plain_model.vectors_m(env.config, positions), axis=-1)
    plain = plain_model.PlainDrop(
        env.config, positions, plain_model.los_loss_db(env.config, ground_m)
    )
    assert obs["action_mask"].sum() > 5000
    np.testing.assert_allclose(obs["sinr_db"], plain.sinr_db, atol=1e-3, rtol=0)
    env.step(obs["action_mask"])
    np.testing.assert_allclose(env.outcome.shares, plain.shares(obs["action_mask"]), atol=1e-6)


def test_ties_go_to_the_lower_user_then_the_lower_bs():
    sites = {"bs_positions": [(50, 50), (150, 50)], "area_m": (200, 100), "torus": False}
    env = make(num_users=2, max_active_beams=1, max_connections=1, **sites)
    options = {"user_positions": [(100, 50), (0, 50)], "path_loss_db": np.full((2, 2), 100)}
    env.reset(options=options)
    env.step(np.ones((2, 2)))
    assert env.outcome.shares.tolist() == [[1, 0], [0, 1]]


def test_elementary_functions():
    @numba.njit
    def evaluate(x, y):
        cosine, sine = elementary.cos_sin(x)
        return elementary.log(abs(x)), elementary.exp(x), elementary.bearing_deg(x, y), cosine, sine

    x, y = np.random.default_rng(0).normal(size=(2, 20_000)) * np.geomspace(1e-6, 50, 20_000)
    log, exp, bearing, cosine, sine = np.transpose(
        [evaluate(*pair) for pair in zip(x, y, strict=True)]
    )
    np.testing.assert_allclose(log, np.log(abs(x)), atol=1e-7, rtol=0)
    np.testing.assert_allclose(exp, np.exp(x), rtol=1e-7)
    np.testing.assert_allclose(bearing, np.degrees(np.arctan2(y, x)) % 360, atol=1e-5, rtol=0)
    np.testing.assert_allclose(cosine + 1j * sine, np.exp(2j * np.pi * x), atol=1e-7, rtol=0)


@pytest.mark.parametrize("columns", range(1, 9))
@pytest.mark.parametrize("rows", [2, 4, 6, 14])
def test_lattice_neighbours_never_share_a_channel(columns, rows):
    config = Config(grid=(columns, rows))
    distances = np.linalg.norm(plain_model.vectors_m(config, site_positions_m(config)), axis=-1)
    channels = site_channels(config)
    shared = (channels[:, None] == channels) & (distances > 0)
    assert channels.max() < 7
    assert (distances[shared] > 201).all()


def test_any_layout_keeps_co_channel_sites_apart():
    line = [(x, 0) for x in range(0, 900, 100)]
    config = Config(bs_positions=line, area_m=(900, 100), torus=False, frequency_reuse=3)
    assert site_channels(config).tolist() == [0, 1, 2] * 3


def test_users_are_uniform_and_poisson_counts_are_poisson():
    env = make(num_users=20_000, grid=(2, 2))
    env.reset(seed=0)
    for share in (env.drop.user_positions / env.config.size_m).T:
        assert stats.kstest(share, "uniform").pvalue > 0.01
    env = make(num_users=20, user_count="poisson")
    counts = [env.reset(seed=seed)[0]["present"].sum() for seed in range(4000)]
    assert np.mean(counts) == pytest.approx(20, abs=0.25)
    assert np.var(counts) == pytest.approx(20, abs=1.5)


def test_seeds_keep_their_meaning():
    """If this fails, what a seed yields has changed, and that needs a new environment version."""
    expected = json.loads((ROOT / "tests/data/seeds.json").read_text())
    for case in expected:
        env = make(case["env_id"], **case["fields"])
        env.reset(seed=case["seed"])
        rewards = [env.step(np.ones(env.action_space.shape))[1] for _ in case["rewards"]]
        assert rewards == pytest.approx(case["rewards"], abs=1e-9)
