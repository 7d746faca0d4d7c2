"""3GPP's antennas, UMa, fading and tiers, against the plain model and against worked values."""

import pickle
import runpy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import mmwave_gym
from helpers import ROOT, SEEDS, assert_same, make, tiered_networks
from mmwave_gym import Config, Drop, Physics
from mmwave_gym.registry import BLOCKAGE, MOBILITY, SEQUENTIAL, STATIC
from plain_model import PlainBlockage, PlainDrop, by_bs, gain_db, uma_db, vectors_m

MACRO = {"name": "macro", "bs_positions": [(100, 50)]}
ISOTROPIC = {"bs_beamwidth_deg": 360, "bs_gain_dbi": 0, "user_beamwidth_deg": 360}
ISOTROPIC |= {"user_gain_dbi": 0, "beam_power_dbm": 0, "noise_dbm": -100}


def loss_db(env):
    """The path loss that the true SNR implies."""
    config, drop = env.config, env.drop
    return PlainDrop(config, drop.user_positions, 0).snr_db - drop.true_snr_db


def one_site(distances_m, env_id=STATIC, **fields):
    users = [(distance_m, 0) for distance_m in distances_m]
    place = {"bs_positions": [(0, 0)], "area_m": (9000, 9), "torus": False, "speed_m_s": 0}
    return make(env_id, user_positions=users, **ISOTROPIC | place | fields)


@settings(max_examples=60)
@given(tiered_networks(), SEEDS)
def test_a_step_is_that_of_the_plain_model(fields, seed):
    env, rng = make(**fields), np.random.default_rng(seed)
    losses_db = rng.uniform(70, 135, env.config.shape)
    observation, _ = env.reset(seed=seed, options={"path_loss_db": losses_db})
    plain = PlainDrop(env.config, env.drop.user_positions, losses_db)
    assert observation in env.observation_space
    for key in ("bs_beam", "user_beam", "action_mask", "misalignment_deg", "snr_db", "sinr_db"):
        np.testing.assert_allclose(observation[key], getattr(plain, key), atol=2e-3, err_msg=key)
    weights = rng.uniform(-0.5, 1, env.config.shape).astype(np.float32)
    plain.sinr_db = observation["sinr_db"]  # so that near ties fall the same way
    expected = plain.metrics(plain.shares(weights), weights)
    assert env.step(weights)[4] == pytest.approx(expected, rel=1e-4, abs=1e-2)
    seen = Drop.from_observation(observation, env.config).score(weights)
    assert seen.metrics == pytest.approx(expected, rel=1e-3, abs=1e-2)


@settings(max_examples=15)
@given(tiered_networks(), SEEDS)
def test_reports_on_tiers_are_those_of_the_plain_model(fields, seed):
    env = make(BLOCKAGE, measurement_error_db=0, sweep_period_slots=3, speed_m_s=30, **fields)
    observation, rng = env.reset(seed=seed)[0], np.random.default_rng(seed)
    plain = PlainBlockage(
        env.config, PlainDrop(env.config, env.drop.user_positions, loss_db(env)), 0
    )
    for _ in range(4):
        for key, expected in plain.observation().items():
            np.testing.assert_allclose(observation[key], expected, 1e-4, 5e-3, err_msg=key)
        weights = rng.uniform(-1, 1, env.config.shape).astype(np.float32)
        observation, *_, info = env.step(weights)
        metrics = plain.step(
            weights, 0, PlainDrop(env.config, env.drop.user_positions, loss_db(env))
        )
        assert {name: info[name] for name in metrics} == pytest.approx(metrics, 1e-3, 1e-2)


def test_the_presets_link_budgets_are_those_worked_by_hand():
    physics = Physics.of(Config(preset="two-tier"))
    ahead = physics.aim(np.tile([1.0, 0.0], (14, 1)))[2]
    noise_dbm = -174 + 10 * np.log10([200e6, 40e6]) + [10, 7]
    np.testing.assert_allclose(ahead[[0, 13]], [24 + 24 + 11, 46 + 17 + 0] - noise_dbm, atol=1e-6)
    at_bs, at_user = physics.gain_db([[7.5], [60]], 45)
    np.testing.assert_allclose(at_bs[:, 0], [21, 4])  # 3 dB down at the edge; then the side lobe
    np.testing.assert_allclose(at_bs[1, 13], 17 - 12 * (60 / 65) ** 2)
    np.testing.assert_allclose(at_user[0, [0, 13]], [8, 0])
    np.testing.assert_allclose(physics.rate_mbps(60)[[0, 13]], np.multiply([150, 30], 7.4))
    np.testing.assert_allclose(Physics.of(Config()).gain_db(3, 1)[0], gain_db(10, 3))


@pytest.mark.parametrize("env_id", [STATIC, MOBILITY])
def test_uma_has_its_losses_and_its_chance_of_a_line_of_sight(env_id):
    uma = {"path_loss_model": "uma", "carrier_ghz": 3.5, "height_difference_m": 23.5}
    flat = {"shadowing_los_db": 0, "shadowing_nlos_db": 0}
    distances_m = np.array([0, 10, 100, 559, 562, 2000])  # the breakpoint is at 560.4 m
    found = []
    for state in ("always", "never"):
        env = one_site(distances_m, env_id, los_model=state, **uma | flat)
        env.reset(seed=0)
        found.append(loss_db(env)[:, 0])
    np.testing.assert_allclose(found, uma_db(3.5, 25, distances_m), atol=1e-3)
    owner = Physics.of(env.config).path_loss_db(distances_m[:, None])
    np.testing.assert_allclose(np.array(owner)[..., 0], found, atol=1e-3)

    envs = gym.make_vec(env_id, 4000, config=one_site([15, 100], **uma | flat).config)
    losses_db = 100 - envs.reset(seed=0)[0]["snr_db"][..., 0]
    in_sight = np.isclose(losses_db, uma_db(3.5, 25, np.array([15, 100]))[0], atol=1e-3)
    assert in_sight.mean(axis=0) == pytest.approx([1, 0.18 + 0.82 * np.exp(-100 / 63)], abs=0.025)


def test_umas_shadowing_comes_after_the_maximum_and_lasts_50_m():
    config = one_site([30, 80], path_loss_model="uma", los_model="never").config
    snr_db = gym.make_vec(MOBILITY, 4000, config=config).reset(seed=0)[0]["snr_db"][..., 0]
    assert snr_db.std(axis=0) == pytest.approx([6, 6], rel=0.04)
    assert abs(stats.skew(snr_db[:, 0])) < 0.12
    assert np.corrcoef(snr_db.T)[0, 1] == pytest.approx(np.exp(-1), abs=0.05)


@pytest.mark.parametrize("env_id", [MOBILITY, BLOCKAGE])
@pytest.mark.parametrize(("state", "factor"), [("always", 10**0.9), ("never", 0)])
def test_fading_is_rice_or_rayleigh_and_strikes_after_the_decision(env_id, state, factor):
    fields = {"los_model": state, "pedestrian_density_m2": 0}
    faded = one_site(np.linspace(20, 200, 1500), env_id, rice_factor_db=9, **fields)
    steady = one_site(np.linspace(20, 200, 1500), env_id, **fields)
    assert_same(faded.reset(seed=0)[0], steady.reset(seed=0)[0])
    gains = []
    for _ in range(3):
        gains.append(10 ** ((faded.drop.true_snr_db - steady.drop.true_snr_db).ravel() / 10))
        np.testing.assert_array_equal(faded.drop.usable, faded.drop.true_snr_db >= 5)
        for env in (faded, steady):
            env.step(np.zeros((1500, 1)))
    law = stats.rice(np.sqrt(2 * factor), scale=np.sqrt(1 / (2 * factor + 2)))
    assert stats.kstest(np.sqrt(gains).ravel(), law.cdf).pvalue > 0.01
    assert np.abs(np.corrcoef(gains) - np.eye(3)).max() < 0.08


@pytest.mark.parametrize("env_id", [STATIC, MOBILITY, BLOCKAGE])
def test_a_further_tier_leaves_the_first_ones_channel_as_it_was(env_id):
    fields = {"blocker_fraction": 0.1, "rain_mm_h": 50, "pedestrian_density_m2": 0}
    both, first = (make(env_id, preset=preset, **fields) for preset in ("two-tier", "handset"))
    for env in (both, first):
        env.step(env.reset(seed=4)[0]["action_mask"])
    np.testing.assert_array_equal(both.drop.true_snr_db[:, :12], first.drop.true_snr_db)


def test_tiers_share_the_blockers_but_not_their_shadowing():
    site = {"bs_positions": [(100, 50)], "area_m": (400, 400), "num_users": 2000}
    env = make(tiers=[MACRO], interference=False, **site)
    env.reset(seed=0)
    range_m = np.linalg.norm(vectors_m(env.config, env.drop.user_positions), axis=-1)
    far_db = loss_db(env)[(range_m[:, 0] > 150) & (range_m[:, 0] < 180)]
    assert abs(np.corrcoef(far_db.T)[0, 1]) < 0.12
    env = make(tiers=[MACRO], blocker_fraction=0.1, shadowing_los_db=0, shadowing_nlos_db=0, **site)
    env.reset(seed=0)
    np.testing.assert_array_equal(*env.drop.true_snr_db.T)


def test_rain_follows_each_carrier_and_people_block_only_above_6_ghz():
    wet, dry = (make(preset="two-tier", rain_mm_h=mm_h) for mm_h in (25, 0))
    for env in (wet, dry):
        env.reset(seed=0)
    ground_m = np.linalg.norm(vectors_m(dry.config, dry.drop.user_positions), axis=-1)
    range_km = np.hypot(ground_m, by_bs(dry.config, "height_difference_m")) / 1000
    db_per_km = (dry.drop.true_snr_db - wet.drop.true_snr_db) / range_km
    np.testing.assert_allclose(db_per_km[0], [3.773] * 12 + [0.0111] * 2, rtol=0.01)
    env = make(BLOCKAGE, preset="two-tier")
    env.reset(seed=0)
    assert list(env.drop.blocked.any(axis=0)) == [True] * 12 + [False] * 2


@pytest.mark.parametrize("env_id", [STATIC, MOBILITY, BLOCKAGE])
def test_tiers_are_the_same_alone_in_a_batch_and_in_pettingzoo(env_id, monkeypatch):
    monkeypatch.setattr("mmwave_gym.support.threads._LINKS_PER_PART", 1000)
    fields = {"preset": "two-tier", "num_users": 20, "episode_slots": 3, "rice_factor_db": 9}
    fields |= {"user_count": "poisson", "mean_stay_s": 1, "blocker_fraction": 0.05}
    native = gym.make_vec(env_id, 4, num_threads=2, **fields)
    loop = gym.make_vec(env_id, 4, vectorization_mode="sync", **fields)
    agents = mmwave_gym.parallel_env(env_id, **fields)
    observations, rows = native.reset(seed=0)[0], agents.reset(seed=0)[0]
    assert_same(observations, loop.reset(seed=0)[0])
    np.testing.assert_array_equal(rows["user_1"]["sinr_db"], observations["sinr_db"][0, 1])
    for step in range(6):
        action = observations["action_mask"]
        (observations, rewards, *_), theirs = native.step(action), loop.step(action)
        assert_same(observations, theirs[0])
        np.testing.assert_array_equal(rewards, theirs[1])
        if step == 0:
            assert agents.step(dict(zip(rows, action[0], strict=True)))[1]["user_0"] == rewards[0]
        native = pickle.loads(pickle.dumps(native))


def test_tiers_link_by_link_and_user_by_user():
    env, whole = make(SEQUENTIAL, preset="two-tier"), make(preset="two-tier")
    (observation, info), total, over = env.reset(seed=0), 0, False
    while not over:
        assert observation in env.observation_space
        observation, reward, over, _, info = env.step(info["action_mask"].nonzero()[0][-1])
        total += reward
    whole.reset(seed=0)
    assert whole.step(env.outcome.shares > 0)[1] == pytest.approx(total)
    beams = whole.drop.observation()["bs_beam"]
    open_beams = [set(beams[env.outcome.shares[:, bs] > 0, bs]) for bs in range(14)]
    assert (max(map(len, open_beams[:12])), max(map(len, open_beams[12:]))) == (8, 3)

    users = mmwave_gym.user_env(preset="two-tier", num_users=20, num_links=14)
    whole = make(preset="two-tier", num_users=20)
    users.reset(seed=0)
    asked = whole.reset(seed=0)[0]["action_mask"]
    without = [asked * (np.arange(20) != user)[:, None] for user in range(20)]
    objective_mbps = whole.drop.score([asked, *without]).objective_mbps
    differences = users.step(np.full((20, 14), 3))[1]
    np.testing.assert_allclose(
        1000 * differences, objective_mbps[0] - objective_mbps[1:], atol=0.01
    )


def test_a_picture_tells_the_tiers_apart():
    green = np.array([0, 158, 115])
    counts = []
    for preset in ("two-tier", "handset"):
        env = make(preset=preset, render_mode="rgb_array")
        env.step(env.reset(seed=0)[0]["action_mask"])
        counts.append((env.render() == green).all(axis=-1).sum())
    assert counts[0] > 50 > counts[1]


def test_a_tier_takes_the_rest_from_the_top_level():
    config = Config(preset="handset", rain_mm_h=1, rain_coefficient=0.5, tiers=[MACRO])
    assert (config.shape, config.tiers[0].max_active_beams) == ((104, 13), 8)
    assert config.replace(max_active_beams=2).tiers[0].max_active_beams == 2
    own = {"carrier_ghz": 3.5, "bandwidth_mhz": 20, "path_loss_model": "uma"}
    [tier] = config.replace(tiers=[{"name": "macro", "user_beamwidth_deg": 360, **own}]).tiers
    assert (tier.bs_positions, tier.shadowing_nlos_db) == (((100, 50),), 6)
    assert (tier.user_half_power_deg, round(tier.noise_dbm, 2)) == (None, -90.99)
    assert tier.rain_coefficient == pytest.approx(0.0001155, rel=1e-3)
    [moved] = Config(preset="two-tier", tiers=[MACRO]).tiers
    assert (moved.bs_positions, moved.carrier_ghz) == (((100, 50),), 3.5)
    for one in (Config(preset="two-tier", rain_mm_h=25), Config(preset="handset", noise_dbm=-70)):
        assert Config(**one.model_dump(mode="json")) == one == pickle.loads(pickle.dumps(one))
    assert one.noise_dbm == -70


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"tiers": [MACRO | {"carier_ghz": 3}]}, "tier 'macro': .*Did you mean 'carrier_ghz'"),
        ({"tiers": [MACRO | {"carrier_ghz": -1}]}, "tier 'macro': invalid carrier_ghz=-1"),
        ({"tiers": [MACRO | {"num_users": 3}]}, "tier 'macro': num_users holds for the whole"),
        (
            {"tiers": [MACRO | {"bandwidth_mhz": 9}]},
            "'macro': bandwidth_mhz=9.0, but the tier 'main'",
        ),
        ({"tiers": [MACRO | {"bs_names": ["a", "b"]}]}, "'macro': bs_names has 2 entries for 1"),
        (
            {"tiers": [MACRO | {"bs_positions": [(1e4, 0)]}]},
            r"'macro': bs_positions\[0\].* outside",
        ),
        ({"tiers": [MACRO | {"bs_half_power_deg": 9}]}, "'macro': bs_half_power_deg needs bs_gain"),
        ({"tiers": [MACRO, MACRO]}, "'macro': another tier has this name"),
        ({"tiers": [{"name": "macro"}]}, "'macro': it needs bs_positions"),
        ({"tiers": [{"bs_positions": [(0, 0)]}]}, r"tiers\[0\] needs a name"),
        ({"tiers": MACRO}, "a list with a dictionary for each"),
        ({"tiers": [MACRO], "channel_map": "munich"}, "tiers contradicts channel_map"),
        ({"noise_dbm": -70, "noise_figure_db": 7}, "noise_dbm=-70, but noise_figure_db=7 gives"),
        ({"side_lobe_db": 30}, "side_lobe_db needs bs_gain_dbi"),
        ({"path_loss_model": "uma", "height_difference_m": 0}, "at least 1"),
    ],
)
def test_a_contradiction_is_named(fields, message):
    with pytest.raises(ValueError, match=message):
        Config(**fields)


def test_3gpps_calibration_drop_is_within_2_db():
    study = runpy.run_path(str(ROOT / "studies/calibration_3gpp.py"))
    for case in study["CASES"].values():
        found = study["percentiles"](case)
        np.testing.assert_allclose(found, [case.coupling_gain_db, case.sinr_db], atol=2)
