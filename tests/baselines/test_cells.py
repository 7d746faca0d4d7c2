"""Rules, the bound and the benchmark for MmWaveUACells-v0."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

import mmwave_gym
from helpers import SEEDS, cell_settings, make
from mmwave_baselines import CellPolicy, RelativeReward, as_policy, episode_bound, make_policy
from mmwave_baselines.episodes import play_episode
from mmwave_bench import benchmark
from mmwave_bench.execution.classes import class_fault
from mmwave_bench.execution.playing import untimed
from mmwave_gym.registry import CELLS

SMALL = {"num_users": 20, "episode_slots": 20}


def best_of_all_plays(fields, seed):
    """Every sequence of sleeping patterns of two BSs, over three steps."""
    plays = np.array(list(itertools.product((0, 1), repeat=6))).reshape(-1, 3, 2)
    envs = gym.make_vec(CELLS, len(plays), **fields)
    envs.reset(seed=[seed] * len(plays))
    return np.mean([envs.step(plays[:, step])[1] for step in range(3)], axis=0).max()


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_above_every_play_and_near_the_best(seed):
    fields = {"preset": "handset", "grid": (2, 1), "num_users": 4, "controls": "sleep"}
    fields |= {"decision_slots": 2, "episode_slots": 6, "wake_s": [0, 0.3][seed % 2]}
    fields |= {"energy_weight": [0.5, 5][seed // 4], "new_link_cost": 0, "interference": False}
    env = make(CELLS, **fields)
    env.reset(seed=seed)
    assert 0 <= episode_bound(env) - best_of_all_plays(fields, seed) < 0.15 * (1 + seed // 4)


def test_the_bound_of_a_steady_load_worked_by_hand():
    # One of two BSs carries 50 Mbps in half of one of its two beams, and the other sleeps.
    fields = {"preset": "handset", "grid": (2, 1), "user_positions": [(100, 20)], "speed_m_s": 0}
    fields |= {"traffic": "constant", "offered_mbps": 50, "load_swing": 0, "episode_slots": 10}
    fields |= {"bandwidth_mhz": 100, "overhead": 0, "max_efficiency": 1, "max_active_beams": 2}
    env = make(CELLS, **fields | {"new_link_cost": 0, "los_model": "always", "deadline_s": 0.1})
    env.reset(seed=0)
    assert episode_bound(env) == pytest.approx(1 - 0.5 * (133 + 2) / 608, abs=2e-3)


@settings(max_examples=8)
@given(cell_settings(), SEEDS)
def test_a_climb_in_hindsight_stays_under_the_bound(fields, seed):
    env, rng = make(CELLS, **fields), np.random.default_rng(seed)
    env.reset(seed=seed), env.action_space.seed(seed)
    env.step(env.action_space.sample())  # from mid-episode, with BSs asleep and data waiting
    steps, bound = (
        env.config.episode_slots // env.config.decision_slots - 1,
        episode_bound(env, gap=0.01),
    )
    best = np.tile(env.actions.from_settings({}), (steps, 1, 1))
    for _ in range(6):
        others = np.array([[env.action_space.sample() for _ in range(30)] for _ in range(steps)])
        plays = np.concatenate([best, np.where(rng.random(others.shape) < 0.1, others, best)], 1)
        copies = env._episodes.extract(np.zeros(31, int))
        rewards = np.mean([env.reward_of(copies.step(env.actions.decode(a))) for a in plays], 0)
        best = plays[:, [rewards.argmax()]]
    assert rewards.max() <= bound


def test_sleep_threshold_saves_power_and_keeps_the_data_timely():
    table = benchmark(env_id=CELLS, drops=6, bounds=False, progress=False).set_index("policy")
    on, rule = table.loc["always-on"], table.loc["sleep-threshold"]
    assert rule["power_w"] < 0.65 * on["power_w"]
    assert rule["timely"] > 0.98 * on["timely"]
    assert rule["difference_from_always_on_low"] > 0 == on["difference_from_always_on"]
    assert set(table["information"]) == {"cell"}
    assert table["beam_align_reward"].isna().all()


def test_load_balance_helps_where_the_macro_is_overloaded():
    fields = {"env_id": CELLS, "offered_mbps": 300, "episode_slots": 50, "drops": 4}
    table = benchmark("load-balance", **fields, bounds=False, progress=False)
    assert table["difference_from_always_on"][0] > 0.005


def test_the_command_shows_power_loss_and_delay_within_100_columns(cli):
    arguments = "--set", "num_users=10", "--set", "episode_slots=10", "--drops", 2, "--out", "run"
    shown = cli("benchmark", "--env", CELLS, *arguments)
    assert shown.code == 0
    assert all(word in shown.out for word in ("always-on", "power", "loss", "delay", "best bound"))
    assert "beam-align" not in shown.out
    assert max(len(line) for line in shown.out.splitlines() if "Reward:" not in line) <= 100


class Thrifty(CellPolicy):
    def decide(self, row):
        return {"sleep": row["demand_users"] < 2, "offset": 6 * row["can_sleep"]}


class Counts(Thrifty):
    def seed(self, seed):
        self.asleep = 0

    def decide(self, row):
        self.asleep += row["demand_mbps"]
        return {"sleep": self.asleep < 900}


def test_every_route_to_a_policy_plays_the_same():
    def of_agent(seen):
        return 5 * int(seen["demand_users"][0] < 2) + 2 + int(seen["can_sleep"][0])

    def of_row(row):
        return 5 * int(row[14] < np.log1p(0.15)) + 2 + int(row[0])

    policies = {
        "class": Thrifty,
        "continuous": Thrifty(make(CELLS, action_mode="continuous", **SMALL)),
        "agents": as_policy(mmwave_gym.parallel_env(CELLS, grid=(4, 4)), of_agent),
        "scaled": as_policy(mmwave_gym.parallel_env(CELLS, scaled=True), of_row),
        "rows": as_policy(mmwave_gym.cell_env(), of_row),
    }
    table = benchmark(policies, env_id=CELLS, drops=1, bounds=False, progress=False, **SMALL)
    assert (table["reward"].nunique(), set(table["information"])) == (1, {"cell"})
    with pytest.raises(ValueError, match="other controls or levels"):
        benchmark({"rows": policies["rows"]}, env_id=CELLS, offset_levels_db=(0, 1, 2, 3, 4))


def test_a_rule_for_one_agent_is_the_central_rules_row():
    agents, env = mmwave_gym.parallel_env(CELLS, **SMALL), make(CELLS, **SMALL)
    rule, seen = make_policy("sleep-threshold", agents), agents.reset(seed=0)[0]
    action = make_policy("sleep-threshold", env)(env.reset(seed=0)[0])
    assert [rule(seen[name]) for name in agents.agents] == env.actions.for_agents(action).tolist()


def test_the_class_cell_is_checked_by_behaviour():
    env = make(CELLS, **SMALL)
    assert class_fault(env, Thrifty(env), 0, untimed) == ""
    assert "other BSs" in class_fault(env, Counts(env), 0, untimed)


def test_a_relative_reward_subtracts_the_baselines_own_episode():
    env, rule = RelativeReward(make(CELLS, **SMALL), "sleep-threshold"), make(CELLS, **SMALL)
    expected = play_episode(rule, make_policy("sleep-threshold", rule), 4)["reward"]
    assert play_episode(env, Thrifty(env), 4)["baseline_reward"] == pytest.approx(expected)


def test_policies_for_links_and_for_cells_refuse_each_others_tasks():
    cells = make(CELLS, controls="offset", **SMALL)
    for build, cause in [
        (lambda: make_policy("beam-align", cells), "only always-on"),
        (lambda: make_policy("always-on", make()), "runs on MmWaveUACells-v0 only"),
        (lambda: make_policy("sleep-threshold", cells), "controls has only offset"),
        (lambda: Thrifty(make()), "sets BSs"),
        (lambda: Thrifty(cells)(cells.reset(seed=0)[0]), "control of this environment"),
    ]:
        with pytest.raises(ValueError, match=cause):
            build()
