"""Parts, rewards, movement and actions from outside the package."""

import copy
import json
import pickle

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mmwave_gym
from helpers import ROOT, assert_same, example, make
from mmwave_agents import MmWaveVecEnv
from mmwave_baselines import RelativeReward, episode_bound, make_policy, upper_bound
from mmwave_bench import benchmark
from mmwave_gym import (
    Actions,
    Controls,
    MmWaveUABlockageEnv,
    MmWaveUAMobilityEnv,
    MmWaveUASequentialEnv,
    Movement,
    Part,
    register_movement,
    register_reward,
    register_task,
)
from mmwave_gym.registry import BLOCKAGE, MOBILITY, STATIC

pytestmark = pytest.mark.usefixtures("forget_additions")

SMALL = {"preset": "small", "episode_slots": 4}
COMING_AND_GOING = {"user_count": "poisson", "mean_stay_s": 30, "slot_s": 10}
EXAMPLES = {
    "own_part": ("Battery-v0", SMALL | COMING_AND_GOING | {"reward": "lasting"}),
    "own_movement": (BLOCKAGE, SMALL | {"mobility_model": "roads", "speed_m_s": 300}),
    "own_action": ("Power-v0", SMALL | {"reward": "energy_efficiency"}),
}


@pytest.fixture(params=EXAMPLES)
def case(request):
    example(request.param)
    return EXAMPLES[request.param]


def test_an_addition_is_the_same_alone_and_in_a_batch(case, monkeypatch):
    monkeypatch.setattr("mmwave_gym.support.threads._LINKS_PER_PART", 150)
    env_id, fields = case
    check_env(make(env_id, **fields), skip_render_check=True)
    native = gym.make_vec(env_id, 5, num_threads=2, **fields)
    loop = gym.make_vec(env_id, 5, vectorization_mode="sync", **fields)
    assert_same(native.reset(seed=3)[0], loop.reset(seed=3)[0])
    native.action_space.seed(0)
    for step in range(12):
        action = native.action_space.sample()
        ours, theirs = native.step(action), loop.step(action)
        assert_same(ours[0], theirs[0])
        np.testing.assert_array_equal(ours[1:4], theirs[1:4])
        assert_same(ours[4], theirs[4])
        if step == 1:
            mask = np.array([True, False, False, True, False])
            assert_same(*(envs.reset(options={"reset_mask": mask})[0] for envs in (native, loop)))
    assert MmWaveVecEnv(2, env_id=env_id, **fields).action_space == native.single_action_space


def test_an_addition_is_the_same_in_pettingzoo(case):
    env_id, fields = case
    users, central = mmwave_gym.parallel_env(env_id, **fields), make(env_id, **fields)
    rows, observation = users.reset(seed=1)[0], central.reset(seed=1)[0]
    central.action_space.seed(0)
    while users.agents:
        assert rows["user_2"] in users.observation_space("user_2")
        for key in observation.keys() - {"action_mask"}:
            np.testing.assert_array_equal(rows["user_2"][key], observation[key][2])
        action = central.action_space.sample()
        assert action[0] in users.action_space("user_0")
        rows, rewards, *_ = users.step(dict(zip(users.agents, action, strict=True)))
        observation, reward, *_ = central.step(action)
        assert rewards["user_0"] == reward


def test_a_baseline_has_its_own_copy_of_an_addition(case):
    env_id, fields = case
    alone, beside = make(env_id, **fields), RelativeReward(make(env_id, **fields), "request-all")
    policy, (observation, _) = make_policy("request-all", alone), alone.reset(seed=0)
    beside.reset(seed=0)
    beside.action_space.seed(0)
    for _ in range(4):
        expected = alone.score_actions([policy(observation)] * 2)[0]
        observation, reward, *_ = alone.step(policy(observation))
        assert list(expected) == [reward] * 2
        assert beside.step(beside.action_space.sample())[4]["baseline_reward"] == reward
        alone, beside = cloudpickle.loads(cloudpickle.dumps(alone)), copy.deepcopy(beside)


def test_the_command_loads_additions_and_its_workers_repeat_them(cli):
    flags = [f"--load={ROOT}/examples/{name}.py" for name in EXAMPLES]
    flags += ["--preset=small", "--set=episode_slots=3", "--set=mobility_model=roads"]
    flags += ["--drops=3", "--policy=greedy", "--format=json"]
    for more, metric in [
        (["--env=Battery-v0", "--reward=lasting"], "empty_batteries"),
        (["--env=Power-v0"], "share_of_optimum"),
    ]:
        runs = [cli("benchmark", *flags, *more, f"--jobs={jobs}") for jobs in (1, 2)]
        serial, parallel = (json.loads(run.out)["policies"]["greedy"] for run in runs)
        assert serial[metric] >= 0
        assert serial | {"decision_ms": 0} == parallel | {"decision_ms": 0}


def test_a_file_that_cannot_be_loaded_is_named(cli, tmp_path):
    (tmp_path / "mine.py").write_text("print(1)\n1 / 0\n")
    result = cli("render", "--load", "mine.py")
    assert (result.code, result.out) == (2, "")
    assert "mine.py, line 2: ZeroDivisionError" in result.err
    assert "no Python file at gone.py" in cli("train", "--load", "gone.py").err


def test_a_battery_drains_as_worked_by_hand():
    example("own_part")
    spot = {"bs_positions": [(0, 0)], "area_m": (50, 50), "user_positions": [(10, 0)]}
    env = make("Battery-v0", reward="lasting", slot_s=15, speed_m_s=0, los_model="always", **spot)
    charge = float(env.reset(seed=0)[0]["charge"][0])
    assert 0.2 <= charge <= 1
    for _ in range(5):
        observation, reward, _, _, info = env.step([[1.0]])
        served, charge = charge > 0, max(charge - 0.3, 0)
        assert observation["charge"][0] == pytest.approx(charge, abs=1e-6)
        assert reward == pytest.approx(charge, abs=1e-6)  # the reward comes after the drain
        assert (info["connections"], info["empty_batteries"]) == (served, charge == 0)


def test_power_lowers_the_snr_and_the_bounds_still_hold():
    example("own_action")
    env, plain = make("Power-v0", interference=False), make(interference=False)
    env.reset(seed=0)
    weights = make_policy("greedy", plain)(plain.reset(seed=0)[0])
    assert env.step(env.actions.from_weights(weights))[1] == plain.step(weights)[1]
    env.step(np.stack([weights, 0 * weights + 0.7], axis=-1))
    snr_db = plain.drop.true_snr_db - 3
    rate_mbps = 150 * np.log2(1 + 10 ** (snr_db / 10)) * plain.outcome.shares * (snr_db >= 5)
    np.testing.assert_allclose(env.outcome.link_rate_mbps, rate_mbps, rtol=1e-5)
    assert upper_bound(env) == upper_bound(plain)
    with pytest.raises(ValueError, match="does not model own action"):
        upper_bound(env, interference=True)


def test_parts_combine_and_keep_the_episode_bound():
    class Halved(Part):
        def before_scoring(self, slot, weights):
            return Controls(weights, airtime=0.5)

    battery = example("own_part")["Battery"]
    register_task("Both-v0", MmWaveUABlockageEnv, parts=[battery, Halved])
    env, plain = gym.make("Both-v0", **SMALL), make(BLOCKAGE, **SMALL)
    observation, _ = env.reset(seed=0)
    assert observation.keys() == plain.reset(seed=0)[0].keys() | {"charge"}
    assert episode_bound(env) == episode_bound(plain)
    halved, whole = (one.step(observation["action_mask"])[4] for one in (env, plain))
    assert halved["capacity_mbps"] == pytest.approx(whole["capacity_mbps"] / 2)


def test_users_keep_to_their_roads_and_newcomers_inherit_no_link():
    class Blinking(example("own_movement")["Roads"]):
        def move(self, slot):
            super().move(slot)
            slot["present"][:, 0] = slot["slot"] != 1

    register_movement("blinking", Blinking)
    env = make(MOBILITY, mobility_model="blinking", speed_m_s=250, preset="small")
    env.reset(seed=0)
    before_m = env.drop.user_positions
    assert set(before_m[:, 1]) <= {0, 100, 200, 300}
    present = [env.step(np.ones((15, 4)))[0]["present"][0] for _ in range(2)]
    assert (present, env.observe_after(env.outcome)["links"][0].sum()) == ([0, 1], 0)
    moved_m = (env.drop.user_positions - before_m) % 400
    assert set(moved_m[:, 0].round(6)) == {100, 300}
    assert not moved_m[:, 1].any()


def test_a_slots_random_numbers_follow_the_seed_the_slot_and_the_name():
    drawn = []

    class Drawing(Part):
        def before_decision(self, slot):
            drawn.extend(slot.random(name, (2, 2000))[0].ravel() for name in "aab")

    register_task("Drawing-v0", MmWaveUAMobilityEnv, parts=[Drawing])
    env = make("Drawing-v0", **SMALL)
    for seed in (0, 1):
        env.step(env.reset(seed=seed)[0]["action_mask"])
    np.testing.assert_array_equal(drawn[0], drawn[1])
    distinct = np.delete(drawn, np.s_[::3], axis=0)
    assert np.abs(np.corrcoef(distinct) - np.eye(8)).max() < 0.06
    assert (distinct.mean(), distinct.var()) == pytest.approx((1 / 2, 1 / 12), abs=0.01)


def _set(name, value):
    return lambda self, slot, *_: slot.__setitem__(name, value)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"before_scoring": lambda _, s, w: Controls(w, power=2)}, "power from Bad.* 0 to 1"),
        ({"before_scoring": lambda _, s, w: Controls(w, np.nan)}, "airtime from Bad.* 0 to 1"),
        ({"before_scoring": lambda _, s, w: Controls(w * np.nan)}, "weights from Bad.* NaN"),
        ({"before_scoring": lambda _, s, w: Controls(w[0].T)}, "does not fit"),
        ({"before_scoring": lambda _, s, w: w}, "must return Controls"),
        ({"before_scoring": _set("level", 0)}, "read-only"),
        ({"before_decision": _set("airtime", 1)}, "may change level"),
        ({"before_decision": _set("levl", 1)}, "Did you mean 'level'"),
        ({"before_decision": _set("level", 2)}, "level=2.0, outside its range"),
        ({"before_decision": lambda _, s: s["sinr_db"].fill(0)}, "read-only"),
        ({"before_decision": lambda _, s: s["reported_signal"]}, "unknown array"),
        ({"after_scoring": lambda _, s, o: o.user_rate_mbps.fill(9)}, "read-only"),
        ({"metrics": ("forgotten",)}, r"must set slot\['forgotten'\]"),
        ({"metrics": "forgotten"}, "add a comma"),
        ({"metrics": ("handovers",)}, "'handovers', which is taken"),
        ({"state": lambda _: {"level": np.zeros(15), "links": 0}}, "'links', which is taken"),
        ({"state": lambda _: {"level": ["a"]}}, "not an array of numbers"),
        ({"state": lambda _: {"level": 0.0}}, "needs an axis"),
        ({"state": lambda _: {}}, "not in its state"),
    ],
)
def test_a_faulty_part_is_named(members, message):
    usual = {"state": lambda _: {"level": np.zeros(15)}, "observed": lambda _: {"level": (0, 1)}}
    register_task("Bad-v0", MmWaveUAMobilityEnv, parts=[type("Bad", (Part,), usual | members)])
    with pytest.raises(ValueError, match=message):
        benchmark("greedy", env_id="Bad-v0", drops=1, **SMALL)


@pytest.mark.parametrize(
    ("move", "message"),
    [
        (_set("positions_m", np.nan), "from Bad.move contains NaN"),
        (_set("positions_m", 1000), r"at \[1000.0, 1000.0\], outside the area"),
        (lambda _, slot: slot["links"], "unknown array of the slot 'links'"),
    ],
)
def test_a_faulty_movement_is_named(move, message):
    register_movement("bad", type("Bad", (Movement,), {"move": move}))
    env = make(MOBILITY, mobility_model="bad", torus=False, **SMALL)
    observation, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(observation["action_mask"])


def test_bad_registrations_are_refused():
    battery, roads = example("own_part")["Battery"], example("own_movement")["Roads"]
    for call, message in [
        (lambda: register_task("X-v0", MmWaveUAMobilityEnv, parts=battery), "must be a list"),
        (lambda: register_task("X-v0", MmWaveUAMobilityEnv, parts=[roads]), "subclass of Part"),
        (lambda: register_task("X-v0", MmWaveUAMobilityEnv, actions=Part), "subclass of Actions"),
        (lambda: register_task("X-v0", MmWaveUASequentialEnv, actions=Actions), "one link at a"),
        (lambda: register_reward("objective", len), "built in"),
        (lambda: register_reward("mine", 3), "expected a function"),
        (lambda: register_movement("gauss_markov", roads), "built in"),
        (lambda: register_movement("mine", battery), "subclass of Movement"),
        (lambda: make(STATIC, mobility_model="road"), "Did you mean 'roads'"),
        (lambda: make(MOBILITY, mobility_model="roads", **COMING_AND_GOING), "leave out mean_st"),
        (lambda: make(MOBILITY, reward="lastin"), "Did you mean 'lasting'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("env_id", [MOBILITY, BLOCKAGE])
def test_a_pickle_goes_on_midway_and_keeps_its_picture(env_id):
    env = make(env_id, **SMALL | COMING_AND_GOING)
    env.step(env.reset(seed=0)[0]["action_mask"])
    twin = pickle.loads(pickle.dumps(env))
    assert_same(env.scene()[0].observation(), twin.scene()[0].observation())
    for _ in range(3):
        ours, theirs = (one.step(np.ones(env.config.shape)) for one in (env, twin))
        assert_same(ours[0], theirs[0])
        assert ours[1:] == theirs[1:]
