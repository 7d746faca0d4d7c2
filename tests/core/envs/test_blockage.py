import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given, settings
from pettingzoo.test import parallel_api_test
from scipy import stats
from stable_baselines3.common import env_checker

from helpers import SEEDS, assert_same, make, networks
from mmwave_agents import Recipe
from mmwave_baselines import RelativeReward, episode_bound, make_policy, policy_names, upper_bound
from mmwave_baselines.episodes import play_episode
from mmwave_gym import Config, ScaledObservation, parallel_env
from mmwave_gym.parts.blockage import admissible
from mmwave_gym.registry import BLOCKAGE, MOBILITY, SEQUENTIAL
from plain_model import PlainBlockage, PlainDrop

EXACT = {"pedestrian_density_m2": 0, "measurement_error_db": 0, "sweep_period_slots": 1}


def idle(env):
    return env.step(np.zeros(env.config.shape))[0]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("action_mode", ["continuous", "binary", "single"])
def test_it_passes_the_checkers(action_mode):
    fields = {"action_mode": action_mode, "preset": "small", "episode_slots": 5}
    check_env(make(BLOCKAGE, **fields), skip_render_check=True)
    env_checker.check_env(make(BLOCKAGE, **fields))
    env_checker.check_env(ScaledObservation(make(BLOCKAGE, **fields)))
    parallel_api_test(parallel_env(BLOCKAGE, **fields), num_cycles=8)


def test_its_slots_are_short_unless_the_user_says_otherwise():
    def slots(**arguments):
        config = make(BLOCKAGE, **arguments).config
        return config.slot_s, config.episode_slots

    assert slots() == slots(config=Config(preset="small").replace(num_users=3)) == (0.1, 100)
    assert slots(slot_s=1.0) == slots(config=Config(slot_s=1.0), num_users=3) == (1, 100)
    assert Recipe(env_id=BLOCKAGE).config.slot_s == 0.1
    assert (make(MOBILITY).config.slot_s, Config().episode_slots) == (1, 50)


@pytest.mark.parametrize(
    ("fields", "distance_m", "onsets_per_s"),
    [
        ({}, 100, 2 / np.pi * 0.2 * 0.3 / 8.5 * 100),
        ({"pedestrian_density_m2": 0.5, "slot_s": 0.4}, 30, 2 / np.pi * 0.5 * 0.3 / 8.5 * 30),
        ({"height_difference_m": 0, "blockage_duration_s": 2}, 5, 2 / np.pi * 0.2 * 5),
    ],
)
def test_blockages_follow_their_formulas(fields, distance_m, onsets_per_s):
    where = {"bs_positions": [(0, 0)], "area_m": (300, 300), "speed_m_s": 0}
    env = make(
        BLOCKAGE, user_positions=[(0.6 * distance_m, 0.8 * distance_m)] * 4000, **where | fields
    )
    env.reset(seed=0)
    blocked = np.array([(env.drop.blocked[:, 0], idle(env))[0] for _ in range(60)], float)
    endings_per_s = 1 / env.config.blockage_duration_s
    usual = onsets_per_s / (onsets_per_s + endings_per_s)
    assert fields or round(usual, 2) == 0.18
    assert blocked[0].mean() == pytest.approx(usual, abs=0.02)
    assert blocked.mean() == pytest.approx(usual, abs=0.012)
    for lag in (1, 4):
        memory = np.exp(-(onsets_per_s + endings_per_s) * env.config.slot_s * lag)
        found = np.corrcoef(blocked[:-lag].ravel(), blocked[lag:].ravel())[0, 1]
        assert found == pytest.approx(memory, abs=0.012)
    assert abs(np.corrcoef(blocked[:, 1:].ravel(), blocked[:, :-1].ravel())[0, 1]) < 0.02


def test_errors_are_normal_and_independent():
    env = make(BLOCKAGE, speed_m_s=0, **EXACT | {"measurement_error_db": 3})
    first, _ = env.reset(seed=0)
    errors_db = np.array([first["snr_db"]] + [idle(env)["snr_db"] for _ in range(15)])
    errors_db = (errors_db - env.drop.true_snr_db).reshape(16, -1)
    assert stats.kstest(errors_db.ravel(), "norm", (0, 3)).pvalue > 0.001
    assert np.abs(np.corrcoef(errors_db) - np.eye(16)).max() < 0.11


def test_perfect_reports_are_the_last_slots_true_channel():
    fields = {"slot_s": 1, "blocker_fraction": 0.1, "rain_mm_h": 25, "frequency_reuse": 1}
    env, twin = (
        make(BLOCKAGE, **fields | EXACT),
        make(MOBILITY, impairments_observed=True, **fields),
    )
    seen, _ = env.reset(seed=3)
    truth = now = twin.reset(seed=3)[0]
    for slot in range(4):
        for key in ("snr_db", "sinr_db", "action_mask"):
            np.testing.assert_allclose(seen[key], truth[key], atol=1e-4)
        np.testing.assert_array_equal(seen["misalignment_deg"], now["misalignment_deg"])
        np.testing.assert_array_equal(admissible(env.config, seen), seen["action_mask"])
        assert (seen["age_slots"] == min(slot, 1)).all()
        assert upper_bound(env, relax=True) == pytest.approx(
            upper_bound(twin, relax=True), rel=1e-4
        )
        seen, truth, now = idle(env), now, idle(twin)


@settings(max_examples=25)
@given(networks(user_count="fixed"), SEEDS)
def test_it_agrees_with_the_plain_model(fields, seed):
    fields |= {"slot_s": 0.5, "speed_m_s": 5, "sweep_period_slots": 1 + seed % 4}
    env, clear = make(BLOCKAGE, **fields), make(MOBILITY, **fields)
    # Sweeping in every slot shows every error: they do not depend on what is measured.
    swept = make(BLOCKAGE, **fields | {"sweep_period_slots": 1})
    config, rng = env.config, np.random.default_rng(seed)
    seen, _ = env.reset(seed=seed)
    clear.reset(seed=seed)
    reported_db = swept.reset(seed=seed)[0]["snr_db"]

    def true_drop():
        positions_m = clear.drop.user_positions
        loss_db = PlainDrop(config, positions_m, 0).snr_db - clear.drop.true_snr_db
        return PlainDrop(config, positions_m, loss_db + 20 * swept.drop.blocked)

    plain = PlainBlockage(config, drop := true_drop(), reported_db - drop.snr_db)
    for _ in range(6):
        for key, expected in plain.observation().items():
            np.testing.assert_allclose(seen[key], expected, rtol=1e-4, atol=1e-3, err_msg=key)
        weights = rng.uniform(-1, 1, config.shape)
        seen, _, _, _, info = env.step(weights)
        idle(clear)
        metrics = plain.step(weights, idle(swept)["snr_db"] - plain.drop.snr_db, true_drop())
        assert {name: info[name] for name in metrics} == pytest.approx(metrics, rel=1e-4, abs=0.05)


@pytest.mark.parametrize("interference", [False, True])
@pytest.mark.parametrize("action_mode", ["continuous", "single"])
def test_an_unmeasured_link_does_not_show(action_mode, interference):
    env = make(BLOCKAGE, action_mode=action_mode, interference=interference, frequency_reuse=1)
    env.reset(seed=0)
    env.action_space.seed(0)
    for slot in range(12):
        action, other, probe = env.action_space.sample(), copy.deepcopy(env), copy.deepcopy(env)
        hidden = probe.step(action)[0]["age_slots"] > 1 if slot else None
        if hidden is not None:
            # Now, and through its state in the coming slot too.
            drops, blocked = other._episodes.batch.arrays, other._episodes.state["blocked"]
            for power in (drops.signal, drops.leak):
                power[0, hidden] *= 1000
            drops.usable[0, hidden] ^= 1
            blocked[0, hidden] ^= 1
        ours, theirs = env.step(action), other.step(action)
        assert hidden is None or (env.drop.blocked != other.drop.blocked).sum() > 100
        np.testing.assert_array_equal(env.action_masks(), other.action_masks())
        np.testing.assert_array_equal(env.outcome.shares, other.outcome.shares)
        for result in (ours, theirs):  # this metric judges the true channel of links just left
            result[4].pop("link_failures")
        if interference:  # it shows in what is delivered, and nowhere else
            ours, theirs = (result[0] | {"last_rate_mbps": 0} for result in (ours, theirs))
        assert data_equivalence(ours, theirs, exact=True)


def test_every_policy_meets_the_same_people_and_errors():
    busy, quiet = (make(BLOCKAGE, preset="small") for _ in range(2))
    for env in (busy, quiet):
        env.reset(seed=0)
        idle(env)  # the first slot is measured twice
    for _ in range(12):
        ours, theirs = busy.step(np.ones(busy.config.shape))[0], idle(quiet)
        np.testing.assert_array_equal(busy.drop.true_snr_db, quiet.drop.true_snr_db)
        same_age = ours["age_slots"] == theirs["age_slots"]
        np.testing.assert_array_equal(ours["snr_db"][same_age], theirs["snr_db"][same_age])
        assert upper_bound(busy) == upper_bound(quiet) == upper_bound(busy.drop)
        assert (admissible(busy.config, ours) <= admissible(busy.config, theirs)).all()
    assert not same_age.all()


def test_a_newcomer_sweeps_and_inherits_nothing():
    env = make(BLOCKAGE, user_count="poisson", mean_stay_s=1e-3, measurement_error_db=0)
    obs, _ = env.reset(seed=0)
    for _ in range(3):
        obs = env.step(obs["action_mask"])[0]
        present = obs["present"] > 0
        np.testing.assert_allclose(obs["snr_db"][present], env.drop.true_snr_db[present], atol=1e-4)
        assert not any(obs[key].any() for key in ("age_slots", "last_rate_mbps", "links"))
        assert not env.drop.blocked[~present].any()
        assert 0.2 < env.drop.blocked[present].mean() < 0.45


@settings(max_examples=8)
@given(networks(), SEEDS)
def test_every_policy_runs_under_the_bound(fields, seed):
    env = make(BLOCKAGE, **fields)
    obs, _ = env.reset(seed=seed)
    for name in policy_names(env):
        policy = make_policy(name, env, **({"iterations": 2} if name == "mohho" else {}))
        bound = upper_bound(env)
        obs, reward, *_ = env.step(policy(obs))
        assert reward <= bound + 1e-6
        assert obs in env.observation_space


def test_knowing_the_truth_comes_close_to_the_episode_bound():
    env = make(BLOCKAGE, preset="small", episode_slots=25, interference=False)
    env.reset(seed=1)
    bound, standby, rewards = episode_bound(env), make_policy("standby", env), []
    for _ in range(25):
        seen = env.observe_after(env.outcome)
        weights = standby(seen | env.drop.revealed().observation())
        warm = admissible(env.config, seen) & (seen["links"] > 0)
        rewards.append(env.step(np.maximum(weights, 1e-9 * warm))[1])
    assert 0.97 * bound < np.mean(rewards) <= bound
    assert play_episode(env, standby, 1)["reward"] < 0.9 * bound


def test_a_baseline_gets_reports_of_its_own():
    fields = {"preset": "small", "episode_slots": 15}
    env, alone = RelativeReward(gym.make(BLOCKAGE, **fields), "greedy"), make(BLOCKAGE, **fields)
    for seed in (0, 0, 1):
        env.reset(seed=seed)
        with pytest.raises(ValueError, match="shape"):
            env.step([])
        earned = [env.step(env.action_space.sample())[4]["baseline_reward"] for _ in range(15)]
        expected = play_episode(alone, make_policy("greedy", alone), seed)["reward"]
        assert np.mean(earned) == pytest.approx(expected, rel=1e-12)


def test_a_pickle_plays_on_and_a_drop_never_changes():
    env = make(BLOCKAGE, preset="small")
    env.reset(seed=0)
    idle(env)
    twin, drop, before = pickle.loads(pickle.dumps(env)), env.drop, copy.deepcopy(env.drop)
    for _ in range(3):
        action = env.action_space.sample()
        assert data_equivalence(env.step(action), twin.step(action), exact=True)
    assert_same(drop.observation(), before.observation())
    np.testing.assert_array_equal(
        [drop.blocked, drop.age_slots], [before.blocked, before.age_slots]
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: make(BLOCKAGE, sweep_period_slots=0), "sweep_period_slots"),
        (lambda: make(BLOCKAGE, pedestrian_density_m2=-1), "pedestrian_density_m2"),
        (lambda: make(BLOCKAGE, blockage_duration_s=0), "blockage_duration_s"),
        (lambda: make(BLOCKAGE, measurement_error_db=np.nan), "measurement_error_db"),
        (lambda: parallel_env(BLOCKAGE, mobile=True), "already names the environment"),
        (lambda: parallel_env(SEQUENTIAL), "every user at once"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
