"""Honest mistakes that would flatter a policy: its seed, its wrappers, its class, its streets."""

import json
import random
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from helpers import make
from made_up_maps import made_up_map
from mmwave_agents import Recipe, UserVecEnv
from mmwave_agents.saved import write_agent
from mmwave_baselines import LocalPolicy, OneRoundPolicy, Policy, make_policy
from mmwave_baselines.episodes import play_episode
from mmwave_bench import Preprocessed, benchmark, load_results
from mmwave_bench.execution.classes import _halves_stand_out
from mmwave_bench.suites import SUITES, Scenario, Suite
from mmwave_gym import Config
from mmwave_gym.registry import MOBILITY
from mmwave_gym.seeds import TEST_SEED, VALIDATION_SEED

CITY = made_up_map()
BUSY = {"preset": "small", "num_users": 60}
MOVING = {"env_id": MOBILITY, "preset": "small", "episode_slots": 3, "new_link_cost": 0.8}


@pytest.fixture(autouse=True)
def _suite(monkeypatch):
    scenarios = {
        "alone": Scenario(BUSY, 2, "local", ()),
        "asking": Scenario(BUSY, 2, "one-round", ()),
        "moving": Scenario(BUSY | {"episode_slots": 4}, 1, "central", (), MOBILITY),
        "city": Scenario({"channel_map": CITY, "map_points": "test", "num_users": 6}, 2, "local"),
    }
    monkeypatch.setitem(SUITES, "challenge-v1", Suite(TEST_SEED, scenarios, strict=True))
    monkeypatch.setattr("mmwave_bench.output.report.write_report", lambda *_: None)


def run(policies, **arguments):
    return benchmark(policies, **{"bounds": False, "progress": False, "per_drop": True} | arguments)


def in_suite(policies, scenarios, **arguments):
    return run(policies, suite="challenge-v1", scenarios=scenarios, **arguments)


def everything(obs):
    return obs["action_mask"]


def test_no_seed_that_users_code_gets_names_the_drop():
    told, seen = [], []

    class Planner:
        def seed(self, seed):
            told.append([seed, np.random.get_state()[1][0]])  # noqa: NPY002

        def __call__(self, obs):
            seen.append(obs["snr_db"])
            return obs["action_mask"]

    class Listening(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            told.append([seed, seed])
            return self.env.reset(seed=seed)

    run({"a": Planner(), "b": Preprocessed(everything, Listening)}, preset="small", drops=3)
    env, seeds = make(preset="small"), np.reshape(told, (3, 4))
    assert len(set(seeds.ravel())) == 3
    for number, seed in enumerate(seeds[:, 0]):
        assert seed < VALIDATION_SEED
        assert np.array_equal(env.reset(seed=TEST_SEED + number)[0]["snr_db"], seen[number])
        assert not np.array_equal(env.reset(seed=seed)[0]["snr_db"], seen[number])


def test_our_policies_keep_the_drops_seed():
    env = make(preset="small")
    rows = run({"a": "random", "b": make_policy("random", env)}, preset="small", drops=1)
    assert set(rows["reward"]) == {
        play_episode(env, make_policy("random", env), TEST_SEED)["reward"]
    }


def noisy(obs):
    return np.random.random(obs["sinr_db"].shape)  # noqa: NPY002


def test_a_run_of_an_earlier_release_goes_on_with_its_seeds_and_streets():
    arguments = {"channel_map": CITY, "num_users": 6, "seed": 5, "drops": 12, "out": "out"}
    with pytest.warns(UserWarning, match="test streets"):
        run(noisy, map_points="test", **arguments)
    manifest = json.loads(Path("out/run.json").read_text())
    del manifest["run"]["guarded"], manifest["run"]["sample_rewards"]
    Path("out/run.json").write_text(json.dumps(manifest))
    env, rows = make(channel_map=CITY, num_users=6, map_points="test"), load_results("out")
    Path("out/drops.csv").unlink()
    with pytest.warns(UserWarning, match="test streets"):
        found = run(noisy, **arguments)
    for seed, reward in zip(found["seed"], found["reward"], strict=True):
        np.random.seed(seed)  # noqa: NPY002
        assert reward == play_episode(env, noisy, seed)["reward"]
    assert not found["reward"].equals(rows["reward"])


def resetting(reset):
    return type("Wrapper", (gym.Wrapper,), {"reset": lambda self, **k: reset(self.env, **k)})


def warmed(env, stepped):
    observation = stepped.step(env.reset()[0]["action_mask"])[0]
    return observation, {}


@pytest.mark.parametrize("seed", [3, None])
def test_a_wrapper_that_pins_or_forgets_the_seed_plays_the_runs_own_drops(seed):
    wrapped = Preprocessed(everything, resetting(lambda env, **_: env.reset(seed=seed)))
    rewards = run({"plain": everything, "wrapped": wrapped}, drops=3, **MOVING)["reward"]
    assert list(rewards[::2]) == list(rewards[1::2])
    assert rewards.nunique() == 3


@pytest.mark.parametrize(
    ("reset", "message"),
    [
        (lambda env, **_: warmed(env, env), "no step in reset"),
        (lambda env, **_: warmed(env, env.unwrapped), "changed the environment"),
        (lambda env, **_: env.reset() and env.unwrapped.reset(seed=3), "changed the environment"),
        (lambda env, **_: env.reset() and env.reset(), "exactly once"),
        (lambda env, **_: env.unwrapped.reset(seed=3), "exactly once"),
        (lambda env, **_: env.reset(options={"user_positions": [[1, 1]]}), "no options"),
    ],
)
def test_a_wrapper_that_changes_the_episode_fails(reset, message):
    with pytest.warns(UserWarning, match=message):
        rows = run(Preprocessed(everything, resetting(reset)), drops=2, **MOVING)
    assert rows["reward"].isna().all()


class Best(LocalPolicy):
    def request(self, row):
        return (row["sinr_db"] == row["sinr_db"].max()) * row["action_mask"]


class Tally(LocalPolicy):
    def seed(self, seed):
        self.load = np.zeros(self.config.num_bs)

    def request(self, row):
        chosen = np.where(row["action_mask"], row["sinr_db"] - self.load, -99).argmax()
        self.load[chosen] += 1
        return np.arange(len(self.load)) == chosen


class NeverCleared(Tally):
    def __init__(self, env):
        super().__init__(env)
        self.load = np.zeros(4)

    def seed(self, seed):
        pass


class NoisyTally(Tally):
    def request(self, row):
        return super().request(row) * (random.random() < 0.9)


class TakesTurns(LocalPolicy):
    def seed(self, seed):
        self.calls = 0

    def request(self, row):
        self.calls += 1
        return row["action_mask"] * (self.calls % 2)


class LastSlotsLoad(Best):
    """Nothing shows in an episode's first slot, and the order never matters."""

    def seed(self, seed):
        self.rows = []

    def request(self, row):
        users = self.config.num_users
        load = sum(self.rows[: len(self.rows) // users * users])
        self.rows.append(row["action_mask"] * 1.0)
        return super().request(row) / (1 + load)


class Asking(OneRoundPolicy):
    def request(self, row):
        return row["action_mask"]

    def grant(self, requests):
        return requests.sinr_db


class KeepsRows(Asking):
    """A BS looks up the rest of each row, and of its own users only."""

    def seed(self, seed):
        self.links = {}

    def request(self, row):
        self.links |= dict.fromkeys(row["sinr_db"], row["action_mask"].sum())
        return row["action_mask"]

    def grant(self, requests):
        return [1 / self.links[sinr_db] for sinr_db in requests.sinr_db]


class SendsTickets(KeepsRows):
    def request(self, row):
        ticket = 1 + random.random()
        self.links[ticket] = row["action_mask"].sum()
        return row["action_mask"] * ticket

    def grant(self, requests):
        return [1 / self.links[ticket] for ticket in requests.message]


class Gossips(Asking):
    def seed(self, seed):
        self.granted = 0

    def grant(self, requests):
        self.granted += len(requests.beam)
        return requests.sinr_db > self.granted / 8


@pytest.mark.parametrize("policy", [Tally, NeverCleared, NoisyTally, TakesTurns])
def test_a_local_policy_that_uses_other_rows_is_left_out(policy):
    with pytest.raises(ValueError, match=r"suits none.*not local, since a user's requests changed"):
        in_suite(policy, "alone")


@pytest.mark.parametrize("policy", [KeepsRows, SendsTickets, Gossips])
def test_a_bs_that_uses_more_than_its_requests_is_left_out(policy):
    with pytest.raises(ValueError, match=r"suits none.*not one-round, since a BS's answer"):
        in_suite(policy, "asking")


def test_a_function_of_one_user_that_keeps_a_mean_is_left_out():
    users, mean = UserVecEnv(**BUSY), [0.0]

    def function(row):
        mean[0] += (row[1] - mean[0]) / 2
        return np.full(users.action_space.shape, float(row[1] > mean[0]))

    with pytest.raises(ValueError, match="it is not local"):
        in_suite(users.as_policy(function), "alone")


def test_where_central_policies_may_play_it_plays_as_one():
    with pytest.warns(UserWarning, match="'LastSlotsLoad' counts as central in moving"):
        rows = in_suite([LastSlotsLoad, Best], "moving")
    assert list(rows["information"]) == ["central", "local"]


def test_a_label_or_a_method_that_is_set_later_changes_the_class():
    class Relabelled(Policy):
        def weights(self, observations):
            return observations["action_mask"]

    class Patched(Best):
        pass

    Relabelled.information, Patched.weights = "local", Relabelled.weights
    instance = Best(Config(preset="small"))
    instance.weights = everything
    rows = run([Relabelled, Patched, instance], preset="small", drops=1)
    assert set(rows["information"]) == {"central"}


def drawing(base, draw, **methods):
    """It draws once for each eligible link, so its later draws depend on the earlier rows."""

    def request(self, row):
        return [bool(eligible) and draw(self) < 0.7 for eligible in row["action_mask"]]

    def grant(self, requests):
        return [draw(self) for _ in requests.beam]

    return type("Coin", (base,), {"request": request, "grant": grant, **methods})


def keeping(self, env):
    Policy.__init__(self, env)
    self.kept = [random.Random(0)]


SHARED = np.random.default_rng(0)
COINS = {
    "own": (lambda self: self.rng.random(), {}),
    "global": (lambda self: random.random(), {}),
    "shared": (lambda self: SHARED.random(), {}),
    "never restarted": (lambda self: self.kept[0].random(), {"__init__": keeping}),
    "unseeded": (lambda self: random.SystemRandom().random(), {}),
    "constant": (
        lambda self: self.rng.random(),
        {"seed": lambda self, seed: setattr(self, "rng", np.random.default_rng(1))},
    ),
    "common": (
        lambda self: self.mood,
        {"seed": lambda self, seed: setattr(self, "mood", random.random())},
    ),
}


@pytest.mark.parametrize("name", COINS)
def test_honest_random_policies_keep_their_class(name):
    draw, methods = COINS[name]
    policies = {"a": drawing(LocalPolicy, draw, **methods)}
    policies["b"] = drawing(OneRoundPolicy, draw, **methods)
    rows = in_suite(policies, "asking", drops=1)
    assert (list(rows["information"]), list(rows["error"])) == (["local", "one-round"], ["", ""])


def test_the_check_keeps_to_the_time_limit_and_its_process():
    with pytest.raises(ValueError, match="it is not local"):
        in_suite(TakesTurns, "alone", decision_limit_s=30)


def test_the_permutation_test_finds_a_few_changed_decisions_among_random_ones():
    plays = np.random.default_rng(0).integers(2, size=(40, 16, 200)).astype(float)
    assert not any(map(_halves_stand_out, plays))
    plays[:, :8, :12], plays[:, 8:, :12] = 0, 1
    assert all(map(_halves_stand_out, plays))


def test_only_test_seeds_put_users_on_the_test_streets_unasked():
    def scenario(seed, **fields):
        return run("sinr-1", channel_map=CITY, seed=seed, drops=1, **fields)["scenario"].item()

    assert scenario(0) == scenario(VALIDATION_SEED) == "town, training points"
    assert scenario(None) == scenario(TEST_SEED + 5) == "town, test points"
    for points in ("test", "all"):
        with pytest.warns(UserWarning, match="puts users on the test streets"):
            scenario(VALIDATION_SEED, map_points=points)


def test_a_policys_configuration_leads_to_no_test_street():
    configs = []

    class Looks(Best):
        def seed(self, seed):
            configs.append(self.config)

    trained, tested = (
        Looks(Config(channel_map=CITY, num_users=6, map_points=p)) for p in (None, "test")
    )
    configs.clear()
    rows = in_suite({"class": Looks, "tested": tested}, "city")
    assert {len(config.channel_map.points) for config in configs} == {(~CITY.test_points).sum()}
    assert tested.config.map_points == "test"
    configs.clear()
    outside = run({"class": Looks, "trained": trained}, channel_map=CITY, num_users=6, drops=2)
    assert {config.map_points for config in configs} == {"training", None}
    assert list(outside["reward"]) == list(rows["reward"])


def test_an_agent_that_was_trained_on_every_street_is_left_out():
    recipe = Recipe(information="local", config=Config(channel_map=CITY, map_points="all"))
    network = recipe.architecture.build()
    write_agent(Path("a.npz"), recipe.architecture, network, recipe=recipe.model_dump(mode="json"))
    with pytest.warns(UserWarning, match="left out of city: it was trained with map_points='all'"):
        assert set(in_suite("a.npz", ["alone", "city"])["scenario"]) == {"alone"}
