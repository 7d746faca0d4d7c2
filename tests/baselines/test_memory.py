"""What local and one-round policies remember, and when they forget it."""

import inspect

import gymnasium as gym
import numpy as np
import pytest

import mmwave_gym
from helpers import make
from mmwave_baselines import LocalPolicy, OneRoundPolicy, as_policy, make_policy
from mmwave_baselines.episodes import play_episode
from mmwave_baselines.policies import a3
from mmwave_baselines.policy import information_of
from mmwave_bench import benchmark
from mmwave_bench.execution.classes import class_fault
from mmwave_bench.execution.playing import untimed
from mmwave_gym.envs.access import episodes_of
from mmwave_gym.registry import BLOCKAGE, MOBILITY, STATIC, TRAFFIC

CHURN = {"user_count": "poisson", "mean_stay_s": 0.5, "slot_s": 0.1}


class Age(LocalPolicy):
    """Tells, in its weights, for how many slots it has known the user."""

    sign = 1

    def initial_user_memory(self):
        return {"slots": 0}

    def request(self, row, memory):
        memory["slots"] += 1
        return np.full(self.config.num_bs, self.sign * memory["slots"] / 64)


@pytest.mark.parametrize("env_id", [MOBILITY, BLOCKAGE, TRAFFIC])
@pytest.mark.parametrize("fields", [{}, CHURN], ids=["fixed", "churn"])
@pytest.mark.parametrize("sign", [1, -1], ids=["asks", "silent"])
def test_a_memory_is_cleared_exactly_when_the_row_has_a_new_user(env_id, fields, sign):
    envs = gym.make_vec(
        env_id, 2, num_users=12, episode_slots=6, autoreset_mode="SameStep", **fields
    )
    policy, (observations, _), ages = Age(envs), envs.reset(seed=0), 0
    policy.sign = sign
    for _ in range(15):
        state = episodes_of(envs).state
        ages = (ages * (1 - state["arrived"]) + 1) * state["present"]
        action = policy(observations)
        np.testing.assert_array_equal(sign * 64 * action[..., 0], ages)
        observations = envs.step(action)[0]


def test_a_lone_drop_leaves_nothing_to_remember():
    env = make(STATIC, preset="small")
    policy = Age(env)
    assert [64 * policy(env.reset(seed=seed)[0]).max() for seed in range(2)] == [1, 1]


class Patient(OneRoundPolicy):
    def initial_user_memory(self):
        return {"mean_db": np.zeros(self.config.num_bs)}

    def initial_bs_memory(self):
        return {"turns": 0.0}

    def request(self, row, memory):
        memory["mean_db"] += (row["sinr_db"] - memory["mean_db"]) / 2
        return row["action_mask"] * np.exp(memory["mean_db"] / 100)

    def grant(self, requests, memory):
        memory["turns"] += 1
        return np.full(len(requests.message), memory["turns"] / 64)


def test_a_bs_remembers_until_an_episode_begins():
    env = make(MOBILITY, num_users=40, grid=(2, 2), episode_slots=3)
    policy, turns = Patient(env), []
    for seed in (0, 1):
        observation, _ = env.reset(seed=seed)
        for _ in range(3):
            action = policy(observation)
            turns.append(set(64 * action.max(axis=0)))
            observation = env.step(action)[0]
    assert turns == [{1}, {2}, {3}] * 2


class Borrows(Age):
    """Keeps the last user's memory, and adds it to the next one's."""

    last = 0

    def request(self, row, memory):
        memory["slots"], self.last = self.last, int(row["action_mask"].sum())
        return super().request(row, memory)


class Whispers(Patient):
    heard = 0

    def grant(self, requests, memory):
        memory["turns"], self.heard = self.heard, len(requests.message)
        return super().grant(requests, memory)


@pytest.mark.parametrize("env_id", [MOBILITY, BLOCKAGE])
def test_the_check_allows_a_memory_and_catches_one_that_is_passed_on(env_id):
    env = make(env_id, num_users=16, grid=(2, 2), episode_slots=3)
    faults = [class_fault(env, kind(env), 0, untimed) for kind in (Age, Patient, Borrows, Whispers)]
    assert [bool(fault) for fault in faults] == [False, False, True, True]


def test_a_users_copy_of_a3_is_local_and_plays_the_same():
    names = {"__name__": "mine"}
    exec(inspect.getsource(a3).replace("def _requests", "def _unused"), names)
    env = make(BLOCKAGE, num_users=10, episode_slots=15, **CHURN)
    mine = names["EventA3"](env)
    assert information_of(mine) == "local"
    assert (
        play_episode(env, mine, 0)["reward"]
        == play_episode(env, make_policy("a3", env), 0)["reward"]
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda memory: memory.update(slots=0.5), "became float64"),
        (lambda memory: memory.update(slots=[1, 2]), r"of shape \(2,\)"),
        (lambda memory: memory.update(more=1), "'more' differs"),
    ],
)
def test_a_memory_that_would_not_fit_is_refused(change, cause):
    class Bad(Age):
        def request(self, row, memory):
            change(memory)
            return row["action_mask"]

    env = make(MOBILITY, preset="small")
    with pytest.raises(ValueError, match=cause):
        Bad(env)(env.reset(seed=0)[0])


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("mode", ["continuous", "single"])
def test_a_pettingzoo_agent_earns_the_same_in_the_benchmark(scaled, mode):
    fields = {"num_users": 8, "episode_slots": 8}
    agents = mmwave_gym.parallel_env(BLOCKAGE, scaled=scaled, action_mode=mode, **fields)

    def act(seen, memory):
        levels = seen[1:-2:10] + 2 if scaled else seen["sinr_db"] / 50
        memory["sum"] += levels
        return 1 + memory["sum"].argmax() if mode == "single" else np.float32(memory["sum"] / 9)

    start = {"sum": np.zeros(4 if scaled else 12)}
    seen, total = agents.reset(seed=7)[0], 0
    memories = {name: {"sum": start["sum"].copy()} for name in agents.agents}
    while agents.agents:
        seen, rewards, *_ = agents.step({name: act(seen[name], memories[name]) for name in seen})
        total += rewards["user_0"] / 8
    policy = as_policy(agents, act, start)
    row = benchmark(
        policy, env_id=BLOCKAGE, seed=7, drops=1, bounds=False, progress=False, **fields
    )
    assert (row["reward"][0], row["information"][0]) == (pytest.approx(total), "local")


def test_names_that_policies_of_earlier_releases_may_use_stay_free():
    class Mine(LocalPolicy):
        def __init__(self, env):
            super().__init__(env)
            self.settings = self.memory = self._memory = self._held = self._action = {}

        def request(self, row):
            return row["action_mask"]

    env = make(MOBILITY, preset="small")
    observation = env.reset(seed=0)[0]
    assert information_of(Mine(env)) == "local"
    np.testing.assert_array_equal(Mine(env)(observation), observation["action_mask"])
