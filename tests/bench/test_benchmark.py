import json
import shutil
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from stable_baselines3 import PPO

from helpers import ROOT, make, python
from mmwave_baselines import make_policy, upper_bound
from mmwave_baselines.bounds.milp import Milp
from mmwave_bench import benchmark
from mmwave_bench.bootstrap import Bootstrap
from mmwave_bench.suites import SUITES
from mmwave_gym import Config, ScaledObservation
from mmwave_gym.model.rewards import OF_RATES
from mmwave_gym.registry import CELLS, ENV_IDS
from mmwave_gym.seeds import TEST_SEED

SMALL = ("benchmark", "--preset", "small", "--drops", 4)
HUNDRED = ",".join(map(str, range(1, 101)))
SWEPT = ("num_users", "rain_mm_h", "penalty_mbps", "min_rate_mbps")
MINE = """
import numpy as np

def everything(obs, weight=1):
    print("chatter")
    return weight * obs["action_mask"]

class Predicting:
    def __init__(self, env):
        self.shape = env.action_space.shape

    def predict(self, obs):
        return np.ones(self.shape), None

instance = type("Plain", (), {"predict": lambda self, obs: obs["action_mask"]})()

def moody(obs):
    if obs["snr_db"][0, 0] > 0:
        raise KeyError("not today")
    return obs["action_mask"]

def misshapen(obs):
    return [1, 2]
"""


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    yield
    sys.modules.pop("mine", None)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_default_table(cli, env_id):
    result = cli(*SMALL, "--env", env_id, "--set", "episode_slots=5")
    assert result.code == 0
    rules = ("always-on", "sleep-threshold") if env_id == CELLS else ("beam-align", "sinr-dynamic")
    assert all(word in result.out for word in (*rules, "best bound", "decision"))
    assert max(map(len, result.out.splitlines())) <= 100
    assert "4/4" in result.err
    assert "all solves finished" in result.err


def test_json_holds_what_the_environment_gives(cli):
    document = json.loads(cli(*SMALL, "--policy", "sinr-1", "--seed", 7, "--format", "json").out)
    env, rows = make(preset="small"), []
    for seed in range(7, 11):
        obs, _ = env.reset(seed=seed)
        rewards = [env.step(make_policy(name, env)(obs))[1] for name in ("sinr-1", "beam-align")]
        rows.append([*rewards, upper_bound(env)])
    reward, beam_align, bound = np.mean(rows, axis=0)
    found = document["policies"]["sinr-1"]
    assert found["reward"] == pytest.approx(reward)
    assert found["share_of_optimum"] == pytest.approx(reward / bound)
    assert found["difference_from_beam_align"] == pytest.approx(reward - beam_align)
    assert Config(**document["config"]) == env.config


def test_intervals_are_paired_and_agree_with_students():
    base = np.random.default_rng(0).normal(5, 3, 400)
    other = base + np.random.default_rng(1).normal(0.1, 0.05, 400)
    estimate = Bootstrap(other, base).estimate(lambda a, b: a - b)
    assert estimate[1:] == pytest.approx(
        stats.ttest_rel(other, base).confidence_interval(), abs=6e-4
    )
    assert np.isnan(Bootstrap([1.0]).estimate().low)


@pytest.mark.usefixtures("mine")
def test_every_way_to_name_a_policy(cli):
    same = [
        "request-all",
        "mine.py:everything",
        "mine:everything",
        "mine.py:Predicting",
        "x=mine.py:instance",
    ]
    other = ["mine.py:everything:weight=0", "beam-align:threshold_deg=0.001", "pretrained"]
    result = cli(*SMALL, "--format", "json", *(f"--policy={name}" for name in same + other))
    assert result.code == 0, result.err
    rewards = {name: row["reward"] for name, row in json.loads(result.out)["policies"].items()}
    assert list(rewards) == [*same[:4], "x", *other]
    assert len(set(list(rewards.values())[:5])) == 1
    assert rewards[other[0]] == rewards[other[1]] == -0.75


@pytest.mark.parametrize(("mode", "flat"), [("continuous", True), ("single", False)])
def test_a_stable_baselines_zip_needs_the_flag(cli, mode, flat):
    env = make(preset="small", action_mode=mode)
    env = ScaledObservation(env) if flat else env
    model = PPO("MlpPolicy" if flat else "MultiInputPolicy", env, seed=0)
    model.save("model.zip")
    assert "--allow-pickle" in cli(*SMALL, "--policy", "model.zip").err
    table = benchmark(["model.zip", model], allow_pickle=True, preset="small", drops=1, seed=0)
    expected = env.step(model.predict(env.reset(seed=0)[0], deterministic=True)[0])[1]
    assert list(table["reward"]) == [expected] * 2


@pytest.mark.usefixtures("mine")
def test_a_failing_policy_is_reported_and_the_rest_is_kept(cli):
    env = make(preset="small")
    moody = [seed for seed in range(12) if env.reset(seed=seed)[0]["snr_db"][0, 0] > 0]
    names = ["mine.py:moody", "mine.py:misshapen", "greedy"]
    flags = ["--seed", 0, "--drops", 12, "--format", "json", "--out", "out"]
    result = cli(*SMALL, *flags, *(f"--policy={name}" for name in names))
    assert result.code == 1
    assert (
        f"'mine.py:moody' failed on seed {moody[0]} of small: KeyError: 'not today'" in result.err
    )
    assert "shape (2,), expected (15, 4)" in result.err
    rows = json.loads(result.out)["policies"]
    assert [rows[name]["failed"] for name in names] == [len(moody), 12, 0]
    assert rows["mine.py:misshapen"]["reward"] is None
    assert "not today" in Path("out/report.html").read_text(encoding="utf-8")
    with pytest.warns(UserWarning, match=f"seed {moody[0]}"):
        benchmark("mine.py:moody", preset="small", seed=0, drops=12)


@pytest.mark.parametrize("format_name", ["table", "markdown", "latex", "csv", "json"])
def test_failing_on_hard_drops_improves_no_figure(cli, format_name):
    Path("picky.py").write_text(
        "def f(obs):\n assert obs['action_mask'].sum() > 26\n return obs['action_mask']"
    )
    flags = ["--policy=picky=picky.py:f", "--drops=20", "--out=out", "--format", format_name]
    printed = cli(*SMALL, *flags).out
    drops, summary = pd.read_csv("out/drops.csv"), pd.read_csv("out/summary.csv").iloc[0]
    flattering = drops["reward"].mean()
    assert flattering > summary["upper_bound"] == pytest.approx(drops["upper_bound"].mean())
    assert f"{flattering:.3f}"[:4] not in printed + Path("out/report.html").read_text("utf-8")
    own = [name for name in summary.dropna().index if "bound" not in name]
    assert own == ["scenario", "policy", "information", "drops", "failed", "beam_align_reward"]


@pytest.mark.usefixtures("mine")
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--set", "num_user=3"], "Did you mean 'num_users'"),
        (["--set", "num_users"], "expected name=value"),
        (["--set", "grid=[3,"], "brackets"),
        (["--set", "num_users=-3"], "num_users=-3"),
        (["--set", "num_users=9000000"], "20 million"),
        (["--set", "grid=1000,1000", "--set", "num_users=1"], "BSs, and the limit is 100,000"),
        (["--set", "site_distance_m=1e6", "--set", "blocker_fraction=0.1"], "blockers, and the"),
        (["--drops", 10**9], "limit is 10 million"),
        ([f"--sweep={name}={HUNDRED}" for name in SWEPT], "limit is 10,000"),
        (["--policy", "gready"], "Did you mean 'greedy'"),
        (["--policy", "greedy", "--policy", "greedy"], "two policies"),
        (["--policy", "beam-align:threshold=4"], "Did you mean 'threshold_deg'"),
        (["--policy", "absent.py:f"], "absent.py: No such file"),
        (["--policy", "mine.py:everythin"], "Did you mean 'everything'"),
        (["--policy", "mine.py"], "mine.py:NAME"),
        (["--policy", "no_such_module:f"], "no module"),
        (["--env", "MmWaveUA-v9"], "Did you mean 'MmWaveUA-v0'"),
        (["--suite", "standard"], "Did you mean 'standard-v1'"),
        (["--suite", "standard-v1"], "fixes the environment, configuration and seeds"),
        (["--sweep", "num_users=3,3"], "twice"),
        (["--solver", "cplex"], "solver='cplex'"),
        (["--config", "absent.toml"], "absent.toml: No such file"),
        (["--out", "mine.py"], "is a file"),
    ],
)
def test_bad_input_gets_one_line(cli, flags, message):
    result = cli(*SMALL, *flags)
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert result.err.count("\n") == 1


def test_sweeps_cover_every_combination(cli):
    flags = ["--sweep", "grid=[2,2],[3,2]", "--sweep", "max_connections=1,none", "--format", "json"]
    scenarios = json.loads(cli(*SMALL, "--policy", "greedy", *flags).out)["scenarios"].values()
    found = [(s["config"]["grid"][0], s["config"]["max_connections"]) for s in scenarios]
    assert found == [(2, 1), (2, None), (3, 1), (3, None)]
    table = benchmark(
        "greedy", num_users=5, sweep={"user_density": [10, 20]}, drops=2, per_drop=True
    )
    assert list(table["seed"]) == [TEST_SEED, TEST_SEED + 1] * 2


def test_the_suite():
    table = benchmark("beam-align", suite="standard-v1", drops=1)
    assert list(table["scenario"]) == list(SUITES["standard-v1"].scenarios)
    assert table["upper_bound"].nunique() == len(table)
    assert (SUITES["standard-v1"].first_seed, set(table["suite_drops"])) == (2_000_000_000, {500})


def test_each_drop_is_solved_once(monkeypatch):
    solved, calls, solve = [], Counter(), Milp.solve
    seeds = {make().reset(seed=seed)[0]["snr_db"].sum(): seed for seed in range(10)}

    def counted(self, drop, *arguments):
        calls[type(self).__name__] += 1
        if type(self) is Milp:
            solved.append(seeds[drop.observation()["snr_db"].sum()])
        return solve(self, drop, *arguments)

    monkeypatch.setattr(Milp, "solve", counted)
    first = benchmark("greedy", seed=0, drops=2)
    assert benchmark("sinr-1", seed=0, drops=2)["upper_bound"].equals(first["upper_bound"])
    benchmark("sinr-1", seed=1, drops=2)
    assert (solved, calls["Interference"]) == ([0, 1, 2], 3)
    benchmark("sinr-1", seed=0, drops=1, min_rate_mbps=101)
    benchmark("sinr-1", seed=0, drops=1, solver_options={"relax": True})
    for _ in range(2):  # an unfinished solve is not kept
        hurried = benchmark("sinr-1", seed=9, drops=1, solver_options={"time_limit_s": 1e-9})
    assert solved[3:] == [0, 0, 9, 9]
    assert hurried["bounds_at_time_limit"].item() == 1


def test_the_cache_key_covers_the_reward_and_all_our_source(tmp_path):
    bounds = [
        benchmark("greedy", drops=1, reward=r)["upper_bound"].item()
        for r in ("sum_rate", "objective")
    ]
    assert bounds[0] > bounds[1]

    package = shutil.copytree(ROOT / "baselines/mmwave_baselines", tmp_path / "mmwave_baselines")
    code = "import mmwave_bench as m; print(m.benchmark('request-all', drops=1)['upper_bound'][0])"
    assert float(python("-c", code)) == bounds[1]
    formulation = package / "bounds/formulation.py"
    formulation.write_text(
        formulation.read_text("utf-8").replace("* drop.usable", "* 2 * drop.usable"), "utf-8"
    )
    assert float(python("-c", code)) > 1.9 * bounds[1]


@pytest.mark.parametrize("reward", OF_RATES)
def test_any_reward(cli, reward):
    flags = ["--reward", reward, "--policy=greedy", "--policy=optimal", "--seed=0", "--out=out"]
    result = cli(
        *SMALL,
        *flags,
        "--set=min_rate_mbps=900",
        "--set=num_users=50",
        "--set=interference=false",
        "--format=json",
    )
    greedy, optimal = json.loads(result.out)["policies"].values()
    env = make(preset="small", num_users=50, min_rate_mbps=900, interference=False, reward=reward)
    earned = [env.step(make_policy("greedy", env)(env.reset(seed=s)[0]))[1] for s in range(4)]
    assert greedy["reward"] == pytest.approx(np.mean(earned))
    if reward == "energy_efficiency":
        assert (greedy["share_of_best_bound"], "no bound" in result.err) == (None, True)
    else:
        assert (
            greedy["share_of_best_bound"]
            < optimal["share_of_optimum"]
            == pytest.approx(1, abs=0.01)
        )
    assert (
        "different run (reward"
        in cli(
            *SMALL, *flags, "--reward=objective" if reward != "objective" else "--reward=sum_rate"
        ).err
    )


CROWDED = {"grid": (2, 2), "num_users": 20, "frequency_reuse": 1, "user_beamwidth_deg": 90}


def test_the_best_bound_is_the_tightest_that_applies(cli):
    fields = CROWDED | {"preset": "table1"}
    env, bounds = make(**fields), []
    for seed in range(3):
        env.reset(seed=seed)
        bounds.append([upper_bound(env), upper_bound(env, interference=True, relax=True)])
    plain, tight = np.mean(bounds, axis=0)
    row = benchmark("greedy", seed=0, drops=3, out="out", **fields).iloc[0]
    assert tight < 0.97 * plain
    assert (row["upper_bound"], row["best_bound"]) == pytest.approx((plain, tight))
    assert row["share_of_optimum"] == pytest.approx(row["reward"] / plain)
    assert row["share_of_best_bound"] == pytest.approx(row["reward"] / tight)

    flags = [
        "--policy=greedy",
        "--seed=0",
        "--drops=3",
        *(f"--set={k}={v}" for k, v in fields.items()),
    ]
    texts = [
        cli("benchmark", *flags, "--format", name).out for name in ("table", "markdown", "latex")
    ]
    for text in (*texts, Path("out/report.html").read_text("utf-8")):
        assert f"{tight:.3f}" in text
        assert f"{100 * row['share_of_best_bound']:.1f}" in text
    for name in ("csv", "json"):
        assert "share_of_best_bound_low" in cli("benchmark", *flags, "--format", name).out
    quiet = benchmark("greedy", seed=0, drops=3, interference=False, **fields).iloc[0]
    assert quiet["best_bound"] == quiet["upper_bound"]


def test_a_broken_cache_costs_only_a_warning(tmp_path):
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache/bounds-v2.sqlite").write_text("rubbish" * 100)
    with pytest.warns(UserWarning, match="not using the bound cache"):
        assert isinstance(benchmark("greedy", drops=2), pd.DataFrame)


@pytest.mark.parametrize("command", ["benchmark", "reproduce", "calibrate", "render", "train"])
def test_every_command_has_the_shared_flags(cli, command, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    result = cli(command, "--help")
    assert result.code == 0
    assert all(flag in result.out for flag in ("-preset", "-set", "-config", "-seed"))


class Noisy:
    def __init__(self):
        self.seed, self.rng = 0, np.random.default_rng(0)

    def __call__(self, obs):
        return self.rng.random((15, 4)) - torch.rand(15, 4).numpy()


def test_random_policies_repeat_and_their_seeds_matter():
    policies = [Noisy(), "random:seed=1", "random:seed=2"]
    first, again = (benchmark(iter(policies), preset="small", drops=3) for _ in range(2))
    assert first["reward"].equals(again["reward"])
    assert first["reward"].nunique() == 3


def test_a_recurrent_policy_keeps_its_state_for_an_episode():
    seen = []

    class Counting:
        def predict(self, obs, state=None, episode_start=None):
            seen.append((state, episode_start.item()))
            return obs["action_mask"], (state or 0) + 1

    benchmark(Counting(), env_id="MmWaveUAMobility-v0", preset="small", episode_slots=3, drops=2)
    assert seen == [(None, True), (1, False), (2, False)] * 2


def test_a_policy_built_for_another_network_is_refused():
    with pytest.raises(ValueError, match="another configuration"):
        benchmark(make_policy("greedy", Config()), sweep={"max_active_beams": [10, 3]})
