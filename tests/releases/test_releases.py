"""What each release offered and what its users stored, against today's code."""

import importlib
import json
import pickle
import re
import shutil
from importlib.metadata import version
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from pandas.testing import assert_frame_equal
from stable_baselines3 import PPO

from helpers import make, python
from mmwave_agents import Recipe, UserVecEnv, load_agent
from mmwave_baselines import upper_bound
from mmwave_bench import load_results, read_config, summarize
from mmwave_gym import ChannelMap, Config
from mmwave_gym.registry import TASKS
from releases import hashes, pin

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
SINCE_0_2 = [path for path in RELEASES if (path / "hashes.json").exists()]


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def expected(request, tmp_path, monkeypatch):
    """Copies a release's files into the current folder, and gives the figures that it recorded."""
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    monkeypatch.syspath_prepend(tmp_path)  # for the subclasses that its pickles name
    return read("expected.json")


def read(name):
    return json.loads(Path(name).read_text())


def unpickled(name):
    return pickle.loads(Path("pickles", f"{name}.pkl").read_bytes())


def accepts_old_calls(old, new):
    positional = [p for p in old if p[1] in ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")]
    added = [p for p in new if p not in old]
    return (
        new[: len(positional)] == positional
        and all(p in new for p in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


@pytest.mark.usefixtures("expected")
def test_names_parameters_and_flags_remain():
    now, then = pin.interface(), read("interface.json")
    assert then.keys() - now.keys() == set()
    # None now stands for a task's own reward, which is still "objective" in every released id.
    assert {TASKS.find(env_id).reward for env_id in hashes.ENV_IDS} == {"objective"}
    flag = "mmwave-gym benchmark --reward"
    assert now[flag] == "None"
    if then.get(flag) != "None":
        for parameter in now["mmwave_bench.benchmark"]:
            parameter[2] = "'objective'" if parameter[::2] == ["reward", "None"] else parameter[2]
        now[flag] = "objective"
    for name, old in then.items():
        if isinstance(old, list):
            assert accepts_old_calls(old, now[name]), name
        elif old is not None:
            assert now[name] == old, name


@pytest.mark.usefixtures("expected")
def test_module_paths_remain():
    for path, classes in read("modules.json").items():
        module = importlib.import_module(path)
        assert [name for name in classes if not hasattr(module, name)] == [], path


@pytest.mark.parametrize("case", range(9))
def test_policies_earn_what_they_did(expected, case):
    for pinned in expected["rewards"][case::9]:
        names = [name for name in pinned["rewards"] if name != "bound"]
        found = pin.rewards(pinned["env_id"], pinned["fields"], names)
        for name, rewards in pinned["rewards"].items():
            # A solver may stop anywhere within its gap, and torch's sums vary with the processor.
            loose = name in ("bound", "optimal", "lp-round") or name.startswith("pretrained")
            assert found[name] == pytest.approx(rewards, rel=2e-4 if loose else 1e-9), name


HASHED = [case for path in SINCE_0_2 for case in read(path / "hashes.json")]


@pytest.mark.parametrize("env_id", sorted({case[0] for case in HASHED}))
def test_every_array_keeps_its_bits(env_id):
    for *case, then in (case for case in HASHED if case[0] == env_id):
        now = hashes.hashes(*case)
        assert [name for name in then if now.get(name) != then[name]] == [], case


def test_pickled_environments_and_specs_play_on(expected):
    for name, trace in expected["environments"].items():
        assert pin.play_on(unpickled(name)) == pytest.approx(trace, rel=1e-9), name
    for path in Path("specs").iterdir():
        env = gym.make(EnvSpec.from_json(path.read_text()))
        env.reset(seed=0)
        assert pin.play_on(env) == pytest.approx(expected["environments"][path.stem], rel=1e-9)


@pytest.mark.usefixtures("expected")
def test_a_pickle_loads_where_nothing_was_imported():
    code = "import pickle; print(pickle.load(open('pickles/regret.pkl', 'rb')).reset(seed=0)[1])"
    assert python("-c", code) == "{}\n"


@pytest.mark.usefixtures("expected")
def test_a_pickled_config_is_the_same_settings():
    old, new = unpickled("config"), Config(**pin.NETWORK)
    assert (old, hash(old), old.model_dump()) == (new, hash(new), new.model_dump())
    assert all(getattr(old, name) == getattr(new, name) for name in Config.model_fields)
    assert old.replace(rain_mm_h=1) == new.replace(rain_mm_h=1)


def test_pickled_policies_and_results_work(expected):
    found = {name: pin.first_reward(policy) for name, policy in unpickled("policies").items()}
    assert found == pytest.approx(expected["policies"], rel=1e-6)
    old, env = unpickled("objects"), make(**pin.NETWORK)
    env.reset(seed=0)
    assert old["drop"].score(old["solution"].shares).metrics == old["outcome"].metrics
    assert upper_bound(old["drop"]) == pytest.approx(old["solution"].bound, rel=1e-4)
    assert old["front"].outcomes[0].config.shape == env.config.shape
    assert old["recipe"] == Recipe(config=env.config, steps=500)
    regret = old["sb3_env"].step(np.stack([old["solution"].shares] * 2))[1]
    assert regret[0] == pytest.approx(0, abs=1e-4)
    rewards = old["parallel"].step({"user_0": old["solution"].shares[0]})[1]
    assert rewards["user_0"] == env.step(old["solution"].shares * (np.arange(9) == 0)[:, None])[1]


def test_models_and_agents_act_as_they_did(expected, cli):
    for name, reward in expected["models"].items():
        model = PPO.load(name) if name.endswith(".zip") else load_agent(name, make(**pin.NETWORK))
        assert pin.first_reward(model) == pytest.approx(reward, rel=1e-5), name
        flags = [f"--set={field}={value}" for field, value in pin.NETWORK.items()]
        flags += ["--policy", name, "--allow-pickle", "--seed", 0, "--drops", 1, "--format", "json"]
        found = json.loads(cli("benchmark", *flags).out)["policies"][name]["reward"]
        assert found == pytest.approx(reward, rel=1e-5), name
    assert PPO.load("graph.zip", make(**pin.NETWORK), n_steps=32).learn(32).num_timesteps == 32


@pytest.mark.usefixtures("expected")
def test_results_and_configuration_files_open():
    results, summary = load_results("results-finished"), pd.read_csv("results-finished/summary.csv")
    summary = summary.filter(regex="(?<!_low)(?<!_high)$")  # up to 0.2, intervals were too narrow
    assert_frame_equal(summarize(results)[summary.columns], summary, check_dtype=False)
    assert Config(**results.attrs["run"]["scenarios"]["small"]) == Config(
        **read_config("network.toml")
    )
    assert 0 < len(load_results("results-stopped")) < len(results)


@pytest.mark.parametrize("out", ["results-stopped", "results-finished"])
def test_a_comparison_resumes(expected, cli, out):
    saved, whole = load_results(out), load_results("results-finished").drop(columns="decision_ms")
    assert cli(*expected["commands"]["results"].split(), "--out", out).code == 0
    found = load_results(out)
    assert_frame_equal(found[whole.columns], whole, rtol=2e-4, atol=1e-4)
    assert list(found["information"][:3]) == ["central", "local", "central"]
    assert (found["best_bound"] <= found["upper_bound"]).all()
    assert_frame_equal(found[saved.columns][: len(saved)], saved, check_exact=True)


@pytest.mark.parametrize("expected", SINCE_0_2, indirect=True, ids=lambda path: path.name)
class TestWhatCameWithRelease02:
    def test_a_channel_map_opens_whole(self, expected):
        found = pin.map_contents(ChannelMap.load("town.npz"))
        assert {name: found[name] for name in expected["map"]} == pytest.approx(expected["map"])

    def test_a_model_of_one_user_acts_as_it_did(self, expected):
        users = UserVecEnv(**pin.NETWORK)
        for policy in (users.as_policy(PPO.load("users.zip", users)), unpickled("user-policy")):
            assert pin.first_reward(policy) == pytest.approx(expected["user-model"], rel=1e-5)

    @pytest.mark.parametrize("name", ["mobility", "blockage"])
    def test_an_episode_keeps_its_picture(self, expected, name):
        env = unpickled(f"midway-{name}")
        drop, outcome = env.unwrapped.scene()
        assert drop.score(outcome.shares).metrics["connections"] == outcome.metrics["connections"]
        assert env.render().ndim == 3

    def test_a_leaderboard_entry_shows_the_same_figures(self, expected, cli):
        page = Path("docs/challenge.md")
        [row] = [line for line in page.read_text("utf-8").splitlines() if "near-best" in line]
        assert cli("leaderboard").code == 0
        [new] = [line for line in page.read_text("utf-8").splitlines() if "| near-best" in line]
        assert set(re.findall(r"\d+\.\d+", row)) <= set(re.findall(r"\d+\.\d+", new))

    def test_a_suite_with_random_policies_resumes(self, expected, cli):
        assert cli(*expected["commands"]["suite"].split(), "--out", "suite-stopped").code == 0
        found, whole = (load_results(f"suite-{state}") for state in ("stopped", "finished"))
        assert list(found["reward"]) == pytest.approx(list(whole["reward"]), rel=1e-9)


@pytest.mark.parametrize("out", ["training-stopped", "training-finished"])
def test_a_training_run_resumes(expected, cli, out):
    with np.load("training-finished/agent.npz") as archive:
        whole = {name: archive[name] for name in archive if name.startswith("weights/")}
    assert np.isfinite(pin.first_reward(load_agent(out, make(**pin.NETWORK))))
    result = cli(*expected["commands"]["training"].split(), "--out", out)
    assert (result.code, "resuming" in result.err) == (0, True)
    with np.load(f"{out}/agent.npz") as archive:
        # Adam blows rounding up where a gradient is nearly 0, so a few weights may stray.
        errors = np.concatenate([abs(archive[name] - whole[name]).ravel() for name in whole])
    # Another release of torch may draw other random numbers.
    same_torch = read(f"{out}/run.json")["packages"]["torch"].split("+")[0] in version("torch")
    assert np.quantile(errors, 0.9) < (1e-4 if same_torch else 2e-3)
