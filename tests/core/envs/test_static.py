import copy
import os
import pickle
import shutil
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from helpers import ROOT, assert_same, make, python
from mmwave_baselines import make_policy, policy_names, upper_bound
from mmwave_gym import ScaledObservation
from mmwave_gym.registry import MOBILITY, STATIC

REGISTERED = [name for name in gym.registry if name.startswith("MmWave")]
MODES = ["continuous", "binary", "single"]


def check_quietly(env, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, **options)


@pytest.mark.parametrize("preset", ["published", "table1", "small"])
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("env_id", [STATIC, MOBILITY])
def test_checker_is_silent(env_id, mode, preset):
    check_quietly(make(env_id, preset=preset, action_mode=mode), skip_render_check=True)


@pytest.mark.parametrize("env_id", REGISTERED)
def test_every_registered_environment(env_id):
    fields = {"preset": "small", "user_count": "poisson", "blocker_fraction": 0.1}
    check_quietly(make(env_id, **fields))

    env = gym.make(env_id, render_mode="rgb_array", **fields)
    first, _ = env.reset(seed=1)
    assert not data_equivalence(first, env.reset(seed=2)[0])
    assert not data_equivalence(env.reset()[0], env.reset()[0])
    assert data_equivalence(first, env.reset(seed=1)[0], exact=True)
    frame, action = env.render(), env.action_space.sample()
    twins = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    results = [(each.step(action), each.reset()) for each in (env, *twins)]
    assert all(data_equivalence(results[0], other, exact=True) for other in results)
    assert env.render().shape == frame.shape

    envs = gym.make_vec(
        env_id, 2, vectorization_mode="async", vector_kwargs={"context": "spawn"}, **fields
    )
    assert envs.reset(seed=0)[0] in envs.observation_space
    assert len(envs.call("action_masks")) == 2
    rule = "sleep-threshold" if "Cells" in env_id else "sinr-1"
    assert np.isfinite(envs.step(make_policy(rule, envs)(envs.reset()[0]))[1]).all()
    envs.close()


def test_import_is_light():
    code = "import sys, mmwave_gym; print(*sys.modules)"
    loaded = set(python("-c", code).split())
    assert not loaded & {"torch", "highspy", "gurobipy", "pandas", "matplotlib", "numba"}
    code = (
        "import sys, gymnasium as g; g.make('mmwave_gym:MmWaveUA-v0').reset(); print(*sys.modules)"
    )
    assert not set(python("-c", code).split()) & {"torch", "highspy", "pandas", "matplotlib"}


@pytest.mark.slow
def test_results_are_the_same_on_another_processor_where_no_cache_can_be_written(tmp_path):
    """One test, since each of the two would compile everything again."""
    package = shutil.copytree(
        ROOT / "mmwave_gym", tmp_path / "mmwave_gym", ignore=shutil.ignore_patterns("__pycache__")
    )
    # Files where the cache folders would go stop even root from writing there.
    for blocked in (package / "kernels/__pycache__", tmp_path / "home"):
        blocked.touch()
    env = os.environ | {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    env["NUMBA_CPU_NAME"] = "generic"
    env.pop("NUMBA_CACHE_DIR", None)
    code = (
        "import gymnasium as g, mmwave_gym as m; e = g.make('MmWaveUA-v0'); print(m.__file__);"
        "print(e.step(e.reset(seed=5)[0]['action_mask'])[1].hex())"
    )
    (where, reward), here = python("-c", code, env=env).splitlines(), make()
    assert where.startswith(str(tmp_path))
    assert reward == here.step(here.reset(seed=5)[0]["action_mask"])[1].hex()


def test_callers_cannot_corrupt_the_drop():
    env = make()
    obs, _ = env.reset(seed=0)
    pristine, action, kept = copy.deepcopy(obs), obs["action_mask"].copy(), env.drop
    expected = env.step(action)[1]
    for values in obs.values():
        values[...] = 0
    assert env.step(action)[1] == expected
    env.reset()
    assert_same(kept.observation(), pristine)


def test_equivalent_actions_score_alike():
    env = make()
    obs, _ = env.reset(seed=0)
    mask = obs["action_mask"]
    forms = [
        mask,
        mask > 0,
        mask.tolist(),
        np.asfortranarray(mask, np.float32),
        1e300 * (2.0 * mask - 1),
    ]
    forms.append((mask * np.random.default_rng(0).uniform(1, 9, mask.shape)).astype(np.float32))
    binary = make(action_mode="binary")
    binary.reset(seed=0)
    rewards = [env.step(form)[1] for form in forms] + [binary.step(mask.ravel().astype("f4"))[1]]
    assert len(set(rewards)) == 1

    single, best = make(action_mode="single"), obs["sinr_db"].argmax(axis=1)
    single.reset(seed=0)
    assert single.step(best + 1)[1] == env.step(np.eye(12)[best])[1]
    assert single.step(0 * best)[1] == -0.75


@pytest.mark.parametrize("env_id", [STATIC, MOBILITY])
@pytest.mark.parametrize(
    ("mode", "action", "message"),
    [
        ("continuous", np.full((15, 4), np.nan, np.float32), r"NaN at index \(0, 0\)"),
        ("continuous", np.full((15, 4), np.inf), "infinity"),
        ("continuous", np.ones((4, 15), np.float32), r"shape \(4, 15\), expected \(15, 4\)"),
        ("continuous", None, "numbers"),
        ("continuous", [[1], [1, 2]], "numbers"),
        ("binary", np.ones((15, 4)), r"expected \(60,\)"),
        ("single", np.full(15, 5), "5, not a whole number from 0 to 4"),
        ("single", np.full(15, 0.5), "0.5"),
    ],
)
def test_a_bad_action_leaves_the_drop_usable(env_id, mode, action, message):
    env, twin = (gym.make(env_id, preset="small", action_mode=mode) for _ in range(2))
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(action)
    good = env.action_space.sample()
    assert data_equivalence(env.step(good), twin.step(good), exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"user_position": 1}, "Did you mean 'user_positions'"),
        ({"user_positions": np.zeros((3, 2))}, r"expected \(15, 2\)"),
        ({"user_positions": np.full((15, 2), 9999)}, "outside the area"),
        ({"user_positions": np.full((15, 2), np.nan)}, "NaN"),
        ({"path_loss_db": np.full((15, 4), -90)}, "negative"),
        ({"path_loss_db": "far"}, "numbers"),
    ],
)
def test_bad_options_leave_the_drop_usable(options, message):
    env = make(preset="small")
    obs, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.reset(seed=1, options=options)
    assert_same(env.step(obs["action_mask"])[0], obs)


@pytest.mark.parametrize(
    ("fields", "options"),
    [
        ({"num_users": 1}, None),
        ({"grid": (1, 1), "num_users": 5}, None),
        ({"preset": "small", "min_snr_db": 150}, None),
        ({"num_users": 1, "user_count": "poisson"}, {"user_positions": np.empty((0, 2))}),
        ({"num_users": 2, "height_difference_m": 0}, {"user_positions": [(0, 0), (200, 0)]}),
        ({"num_users": 3}, {"user_positions": [(600, 0), (300, 346.41), (0, 692.82)]}),
        ({"num_users": 1}, {"path_loss_db": [[np.inf] * 11 + [0]]}),
    ],
    ids=["one user", "one BS", "no link", "nobody", "under a mast", "seam", "extreme losses"],
)
def test_edge_cases(fields, options):
    env = make(**fields)
    obs, _ = env.reset(seed=0, options=options)
    assert obs in env.observation_space
    bound = upper_bound(env)
    for name in policy_names():
        action = make_policy(name, env, **({"iterations": 3} if name == "mohho" else {}))(obs)
        _, reward, _, _, info = env.step(action)
        assert action in env.action_space
        assert all(type(value) is float and np.isfinite(value) for value in info.values())
        assert reward <= bound + 1e-6


def test_both_sides_of_the_seam_are_one_place():
    env = make(num_users=2, los_model="always", shadowing_los_db=0)
    obs, _ = env.reset(options={"user_positions": [(0, 70), (600, 70)]})
    np.testing.assert_allclose(obs["snr_db"][0], obs["snr_db"][1], atol=1e-4)


def test_rewards():
    fields = {"num_users": 40, "user_count": "poisson"}
    fields["min_rate_mbps"] = needs = np.linspace(50, 3000, make(**fields).config.max_users)
    env = make(**fields)
    obs, _ = env.reset(seed=0)
    env.step(np.ones(env.config.shape))
    rates, present = env.outcome.user_rate_mbps, obs["present"] > 0
    assert present.sum() != 40
    assert not rates[~present].any()
    np.testing.assert_allclose(obs["min_rate_mbps"], needs * present, rtol=1e-6)
    satisfaction = np.minimum(1, rates / needs)[present]
    expected = {
        "objective": (rates.sum() - 750 * (1 - satisfaction).sum()) / 40_000,
        "sum_rate": rates.sum() / 40_000,
        "satisfaction": satisfaction.mean(),
        "proportional_fairness": np.log(1 + rates).sum() / 40,
        "energy_efficiency": rates.sum() / (0.01 * env.outcome.metrics["active_beams"]) / 1e6,
        (lambda outcome: outcome.user_rate_mbps.max()): rates.max(),
    }
    for reward, value in expected.items():
        env = make(reward=reward, **fields)
        env.reset(seed=0)
        assert env.step(np.ones(env.config.shape))[1] == pytest.approx(value)
        assert env.score_actions(np.ones((2, *env.config.shape)))[0] == pytest.approx([value] * 2)


@pytest.mark.parametrize("mode", MODES)
def test_scoring_many_actions_equals_stepping(mode):
    env = make(action_mode=mode)
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(6)]
    rewards, infos = env.score_actions(np.reshape(actions, (2, 3, *env.action_space.shape)))
    steps = [env.step(action) for action in actions]
    assert rewards.ravel().tolist() == [step[1] for step in steps]
    assert infos["fairness"].ravel().tolist() == [step[4]["fairness"] for step in steps]


def test_power_scales_signal_and_interference():
    fields = {"preset": "table1", "num_users": 30, "frequency_reuse": 1}
    nominal, louder = make(**fields), make(beam_power_dbm=30, **fields)
    action = make_policy("greedy", nominal)(nominal.reset(seed=0)[0])
    louder.reset(seed=0)
    assert nominal.drop.score(action, power=10).metrics == pytest.approx(
        louder.step(action)[4], rel=1e-5
    )


def test_scaled_observation():
    env = ScaledObservation(gym.make(STATIC, preset="small"))
    flat, _ = env.reset(seed=0)
    raw = env.unwrapped.drop.observation()
    assert flat in env.observation_space
    np.testing.assert_array_equal(flat[:60], raw["action_mask"].ravel())
    np.testing.assert_allclose(flat[-120:-60], raw["snr_db"].ravel() / 60, rtol=1e-6)
