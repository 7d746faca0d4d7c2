import gymnasium as gym
import numpy as np
import pytest

from mmwave_baselines.planning.tracking.tracker import Beliefs, LinkTracker
from mmwave_gym.layout import shortest_vectors_m, site_positions_m
from mmwave_gym.spaces import as_batch

BLOCKAGE = "MmWaveUABlockage-v0"


def tracked(slots, seeds, **fields):
    """Beliefs, and the true blockages, SNRs and distances, each stacked over slots."""
    env = gym.make(BLOCKAGE, **fields).unwrapped
    tracker, beliefs, truths = LinkTracker(env.config), [], []
    for seed in seeds:
        observation, _ = env.reset(seed=seed)
        for _ in range(slots):
            beliefs.append(tracker.update(as_batch(observation)))
            true = env.drop.batch.arrays
            apart_m = true.positions_m[0, :, None] - site_positions_m(env.config)
            distance_m = np.linalg.norm(shortest_vectors_m(env.config, apart_m), axis=-1)
            truths.append((env.drop.blocked, 10 * np.log10(true.signal[0]), distance_m))
            observation = env.step((observation["snr_db"] > 12).astype(np.float32))[0]
    stacked = Beliefs._make(map(np.concatenate, zip(*beliefs, strict=True)))
    return stacked, *map(np.stack, zip(*truths, strict=True))


@pytest.mark.parametrize(
    "fields", [{}, {"pedestrian_density_m2": 0.5, "sweep_period_slots": 4, "torus": False}]
)
def test_beliefs_are_calibrated(fields):
    beliefs, blocked, snr_db, distance_m = tracked(40, range(4), **fields)
    np.testing.assert_allclose(beliefs.distance_m, distance_m, rtol=2e-3, atol=0.01)
    for chance, truth in ((beliefs.blocked, blocked), (beliefs.usable, snr_db >= 5)):
        band = np.digitize(chance, [0.1, 0.3, 0.5, 0.7]).ravel()
        miss = np.bincount(band, (chance - truth).ravel()) / np.bincount(band)
        assert np.abs(miss).max() < 0.035
    errors = (snr_db + 20 * blocked - beliefs.clear_snr_db) / beliefs.spread_db
    assert abs(errors.mean()) < 0.1
    assert 0.85 < errors.std() < 1.15
    rate_mbps = 150 * np.log2(1 + 10 ** (snr_db / 10)) * (snr_db >= 5)
    assert beliefs.rate_mbps.mean() == pytest.approx(rate_mbps.mean(), rel=0.03)
    # The stationary law is calibrated too, but knows less.
    odds = 2 / np.pi * fields.get("pedestrian_density_m2", 0.2) * 0.3 / 8.5 * 0.5 * distance_m
    strong = beliefs.clear_snr_db > 15
    brier = [np.mean((p - blocked)[strong] ** 2) for p in (beliefs.blocked, odds / (1 + odds))]
    assert brier[0] < 0.7 * brier[1]


@pytest.mark.parametrize(
    "fields",
    [
        {"grid": (1, 1)},
        {"pedestrian_density_m2": 0, "measurement_error_db": 0, "speed_m_s": 0},
        {"los_model": "never", "shadowing_nlos_db": 0, "blockage_duration_s": 1e-6},
        {"blocker_fraction": 0.2, "rain_mm_h": 50, "speed_m_s": 30, "blockage_loss_db": 200},
    ],
)
def test_it_follows_channels_at_the_edges_of_its_model(fields):
    beliefs, _, snr_db, _ = tracked(25, [0], preset="small", **fields)
    assert all(np.isfinite(values).all() for values in beliefs)
    np.testing.assert_allclose(beliefs.mode_chance.sum(axis=1), 1, atol=1e-5)
    usable = snr_db >= 5
    assert np.mean((beliefs.usable - usable) ** 2) < 0.75 * usable.var()


def test_each_environment_has_its_own_memory_which_restarts_with_its_episode():
    fields = {"preset": "small", "episode_slots": 6, "user_count": "poisson", "mean_stay_s": 0.5}
    envs = gym.make_vec(BLOCKAGE, 3, **fields)
    tracker = LinkTracker(envs.unwrapped.config)
    observations, _ = envs.reset(seed=0)
    for step in range(16):
        if step % 7 == 0:
            alone = LinkTracker(envs.unwrapped.config)
        beliefs = tracker.update(observations)
        again = tracker.update(observations)
        own = alone.update({key: values[1:2] for key, values in observations.items()})
        for whole, repeated, part in zip(beliefs, again, own, strict=True):
            np.testing.assert_array_equal(whole, repeated)
            np.testing.assert_array_equal(whole[1:2], part)
        assert not beliefs.rate_mbps[observations["present"] == 0].any()
        observations = envs.step(observations["action_mask"])[0]


def test_it_refuses_observations_without_ages():
    env = gym.make("MmWaveUAMobility-v0", preset="small")
    with pytest.raises(ValueError, match="age_slots"):
        LinkTracker(env.unwrapped.config).update(as_batch(env.reset(seed=0)[0]))
