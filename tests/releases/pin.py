"""Write into the current folder what users of the installed release would have stored.

scripts/pin-release runs this. It uses the public interface only.
"""

import importlib
import inspect
import json
import os
import pickle
import pkgutil
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer
from pydantic import BaseModel
from stable_baselines3 import PPO

import mmwave_gym
from mmwave_agents import GraphPolicy, MmWaveVecEnv, Recipe, UserVecEnv, load_agent, save_agent
from mmwave_baselines import RelativeReward, make_policy, mohho_power_control, policy_names, solve
from mmwave_baselines.registry import SHIPPED_AGENTS
from mmwave_bench import benchmark
from mmwave_bench.cli import app

PACKAGES = ("mmwave_gym", "mmwave_baselines", "mmwave_agents", "mmwave_bench")
NETWORK = {"preset": "small", "num_users": 9, "episode_slots": 4}

POLICY_FILE = """import itertools
import os

import numpy as np

calls = itertools.count()


def near_best(obs):
    if next(calls) == int(os.environ.get("STOP_AT", -1)):
        raise KeyboardInterrupt
    return obs["sinr_db"] >= obs["sinr_db"].max(axis=1, keepdims=True) - 6


def coin(obs):
    return near_best(obs) * np.random.random(obs["sinr_db"].shape)
"""
# Subclasses, as the manual describes them.
TASK_FILE = """import numpy as np

from mmwave_gym import MmWaveUABlockageEnv, MmWaveUAEnv, MmWaveUAMobilityEnv


class Halved(MmWaveUAEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward / 2, *rest


class Costly(MmWaveUAMobilityEnv):
    def observe_after(self, previous):
        observation = super().observe_after(previous)
        observation["airtime"] = observation["airtime"] ** 2
        observation["sinr_db"] = np.round(observation["sinr_db"])
        return observation


class Forgetful(MmWaveUABlockageEnv):
    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.seen = 0

    def observe_after(self, previous):
        observation = super().observe_after(previous)
        observation["last_rate_mbps"] /= 1 + self.seen
        return observation

    def step(self, action):
        self.seen += 1
        return super().step(action)
"""
CONFIG_FILE = """format_version = 1
preset = "small"
num_users = 9
max_connections = "none"
min_rate_mbps = 150
rain_mm_h = 25
"""
COMMANDS = {
    "results": "benchmark --config network.toml --drops 25 "
    "--policy mine.py:near_best --policy random --policy optimal",
    "training": "train --preset small --method imitation+ppo --drops 20 --epochs 2 --steps 768 "
    "--width 8 --layers 1 --validation-drops 3",
    "suite": "benchmark --suite challenge-v1 --scenario hidden-blockers --drops 25 "
    "--policy mine.py:coin --policy random",
    "figures": "reproduce --quick --figure 4 --figure 5 --figure 6 --set max_active_beams=1",
}


def env_ids():
    return [name for name, spec in gym.registry.items() if "mmwave_gym" in str(spec.entry_point)]


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _described(name, value):
    """Entries from a dotted name to its parameters, its default, or None if it only must exist."""
    if not inspect.isclass(value):
        return {name: _parameters(value) if inspect.isfunction(value) else None}
    entries = {name: None} | {f"{name} is a {base.__name__}": None for base in value.__mro__[1:]}
    for base in reversed(value.__mro__):
        if base.__module__.startswith(PACKAGES):
            for member in (*vars(base), *vars(base).get("__annotations__", ())):
                if member in ("__init__", "__call__") or not member.startswith("_"):
                    found = getattr(value, member, None)
                    plain = inspect.isroutine(found) and callable(found)
                    plain &= not member.startswith("model_")
                    entries[f"{name}.{member}"] = _parameters(found) if plain else None
    if issubclass(value, BaseModel):
        for member, field in value.model_fields.items():
            if not isinstance(field.default, BaseModel):
                entries[f"{name}.{member}"] = repr(field.default)
    return entries


def interface():
    """The public names, parameters and flags."""
    entries = _described("mmwave_gym.parallel_env", mmwave_gym.parallel_env)
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            entries |= _described(f"{package.__name__}.{name}", getattr(package, name))
    for env_id in env_ids():
        env = gym.make(env_id).unwrapped
        entries |= _described(env_id, type(env))
        for name in policy_names(env):
            entries[f"{env_id} plays {name}"] = _parameters(type(make_policy(name, env)))
    entries |= _described("make_vec", type(gym.make_vec("MmWaveUA-v0")))
    entries |= _described("parallel_env", type(mmwave_gym.parallel_env()))
    for name, command in typer.main.get_command(app).commands.items():
        for flag in command.params:
            entries |= dict.fromkeys(
                [f"mmwave-gym {name} {o}" for o in flag.opts], str(flag.default)
            )
    return entries


def modules():
    """Each module, with the classes that a pickle could name."""
    classes = {}
    for package in map(importlib.import_module, PACKAGES):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not found.name.endswith(("__main__", "sionna_scene")):  # that needs an extra
                members = vars(importlib.import_module(found.name)).items()
                own = [n for n, v in members if inspect.isclass(v) and v.__module__ == found.name]
                stored = package.__name__ != "mmwave_bench"
                classes[found.name] = [name for name in own if stored and name[0] != "_"]
    return classes


def rewards(env_id, fields, policies):
    """The reward of each policy, and the bound, on a few seeds."""
    drops = benchmark(
        policies, env_id=env_id, seed=0, drops=3, per_drop=True, progress=False, **fields
    )
    found = {name: list(rows["reward"]) for name, rows in drops.groupby("policy", sort=False)}
    return found | {"bound": list(drops.groupby("seed")["upper_bound"].first())}


def _whole_steps(env_id, fields):
    return fields | {"decision_slots": 2} if "Cells" in env_id else fields


def _players(env):
    """Our rules and agents, less those that refuse this network."""
    for name in (*policy_names(env), *SHIPPED_AGENTS):
        with suppress(ValueError):
            (load_agent if name in SHIPPED_AGENTS else make_policy)(name, env)
            yield name.replace("mohho", "mohho:hawks=6,iterations=4")


def _pinned_rewards():
    settings = [
        {},
        {"preset": "table1", "num_users": 30, "max_connections": 2, "user_count": "poisson"},
        {"num_users": 40, "blocker_fraction": 0.1, "rain_mm_h": 25, "clusters": 3},
        {"preset": "two-tier", "num_users": 30},
    ]
    for env_id in env_ids():
        for fields in settings:
            fields = _whole_steps(env_id, fields | {"episode_slots": 2})
            names = list(_players(gym.make(env_id, **fields)))
            yield {"env_id": env_id, "fields": fields, "rewards": rewards(env_id, fields, names)}


def play_on(env):
    """Observations and rewards from where `env` stands, through the ends of episodes."""
    trace, single = [], not hasattr(env, "num_envs")
    for _ in range(6):
        action = np.ones(env.action_space.shape, env.action_space.dtype)
        observation, reward, terminated, truncated, _ = env.step(action)
        arrays = observation.values() if isinstance(observation, dict) else [observation]
        trace += [float(np.sum(reward)), sum(float(a.sum(dtype=float)) for a in arrays)]
        if single and (terminated or truncated):
            env.reset()
    return trace


def first_reward(policy):
    env = gym.make("MmWaveUA-v0", **NETWORK)
    return env.step(policy.predict(env.reset(seed=0)[0], deterministic=True)[0])[1]


def _pickle(name, value):
    Path("pickles", f"{name}.pkl").write_bytes(pickle.dumps(value))


def _pin_environments():
    envs = {env_id: gym.make(env_id, **_whole_steps(env_id, NETWORK)) for env_id in env_ids()}
    envs["scaled"] = mmwave_gym.ScaledObservation(gym.make("MmWaveUA-v0", **NETWORK))
    envs["relative"] = RelativeReward(gym.make("MmWaveUAMobility-v0", **NETWORK), "greedy")
    envs["regret"] = RelativeReward(gym.make("MmWaveUA-v0", **NETWORK), "bound", relax=True)
    envs["town"] = gym.make("MmWaveUA-v0", channel_map="town.npz", num_users=9)
    for name, env in envs.items():
        Path("specs", f"{name}.json").write_text(env.spec.to_json() + "\n")
    envs["vector"] = gym.make_vec("MmWaveUA-v0", 2, **NETWORK)
    envs["users"] = mmwave_gym.user_env(2, **NETWORK)
    envs["cells"] = mmwave_gym.cell_env(2, num_users=9, episode_slots=10)
    routes = [[user, time_s, 9 * time_s, 50 * user] for user in (1, 2) for time_s in (0, 20)]
    envs["routes"] = gym.make("MmWaveUAMobility-v0", trajectories=routes, episode_slots=4)
    for env in envs.values():
        env.reset(seed=0)
    envs |= _midway()
    for name, env in envs.items():
        _pickle(name, env)
    return {name: play_on(env) for name, env in envs.items()}


def _midway():
    """Environments that are two slots into an episode."""
    fields = NETWORK | {"user_count": "poisson", "mean_stay_s": 1, "sweep_period_slots": 3}
    envs = {}
    for name, env_id in (("mobility", "MmWaveUAMobility-v0"), ("blockage", "MmWaveUABlockage-v0")):
        envs[name] = gym.make(env_id, render_mode="rgb_array", **fields)
        envs[f"{name}-vector"] = gym.make_vec(env_id, 2, **fields)
        envs[f"{name}-relative"] = RelativeReward(gym.make(env_id, **fields), "greedy")
        envs[f"{name}-relative-vector"] = RelativeReward(gym.make_vec(env_id, 2, **fields), "a3")
    own = importlib.import_module("own_tasks")
    for task in (own.Halved, own.Costly, own.Forgetful):
        envs[task.__name__] = RelativeReward(task(**fields), "greedy")
    for env in envs.values():
        env.reset(seed=0)
        for _ in range(2):
            env.step(np.ones(env.action_space.shape, env.action_space.dtype))
    return {f"midway-{name}": env for name, env in envs.items()}


def _pin_map():
    rng = np.random.default_rng(0)
    sites_m, points_m = rng.uniform(-100, 100, (3, 2)), rng.uniform(-100, 100, (40, 2))
    loss_db = np.where(rng.random((40, 3)) < 0.2, np.inf, rng.uniform(80, 120, (40, 3)))
    town = mmwave_gym.ChannelMap(
        sites_m,
        points_m,
        loss_db,
        *rng.uniform(-180, 180, (2, 40, 3)),
        test_points=points_m[:, 0] > 50,
        bounds_m=(-110, -110, 110, 110),
        buildings=np.eye(4, dtype=bool),
        carrier_ghz=28,
        bs_height_m=10,
        user_height_m=1.5,
        name="town",
        credit="Random numbers",
        made_by="tests/releases/pin.py",
    )
    town.save("town.npz")
    return map_contents(town)


def map_contents(channel_map):
    """Each argument that a map was made with: arrays as sums."""
    names = inspect.signature(mmwave_gym.ChannelMap).parameters
    values = {name: getattr(channel_map, name) for name in names}
    return {
        name: float(np.nan_to_num(value * 1.0, posinf=-1).sum())
        if isinstance(value, np.ndarray)
        else str(value)
        for name, value in values.items()
    }


def _pin_objects():
    env = gym.make("MmWaveUA-v0", **NETWORK).unwrapped
    observation, _ = env.reset(seed=0)
    solution = solve(env)
    env.step(solution.shares)
    policies = {name: make_policy(name, env) for name in policy_names(env) if name != "mohho"}
    policies["mohho"] = make_policy("mohho", env, hawks=6, iterations=4)
    policies["agent"] = load_agent("agent.npz", env)
    sb3_env, parallel = (
        MmWaveVecEnv(2, baseline="bound", **NETWORK),
        mmwave_gym.parallel_env(**NETWORK),
    )
    sb3_env.seed(0)
    sb3_env.reset()
    parallel.reset(seed=0)
    _pickle("config", env.config)
    _pickle("policies", policies)
    objects = {
        "drop": env.drop,
        "outcome": env.outcome,
        "solution": solution,
        "front": mohho_power_control(observation, env.config, hawks=6, iterations=4),
        "recipe": Recipe(config=env.config, steps=500),
        "sb3_env": sb3_env,
        "parallel": parallel,
    }
    _pickle("objects", objects)
    return {name: first_reward(policy) for name, policy in policies.items()}


def _pin_models():
    found, settings = {}, {"n_steps": 16, "batch_size": 32, "seed": 0}
    for name, policy, size in (
        ("graph", GraphPolicy, {"width": 8, "layers": 1}),
        ("multi-input", "MultiInputPolicy", {"net_arch": [4]}),
    ):
        model = PPO(policy, MmWaveVecEnv(2, **NETWORK), policy_kwargs=size, **settings).learn(32)
        model.save(f"{name}.zip")
        found[f"{name}.zip"] = first_reward(model)
        if name == "graph":
            save_agent(model, "agent.npz")
            found["agent.npz"] = found["graph.zip"]
    return found


def _pin_user_model():
    users = UserVecEnv(**NETWORK)
    size = {"net_arch": [4]}
    model = PPO("MlpPolicy", users, n_steps=16, batch_size=48, policy_kwargs=size, seed=0)
    model.learn(1440).save("users.zip")
    _pickle("user-policy", users.as_policy(model))
    return first_reward(users.as_policy(model))


def _start(kind, out, **variables):
    command = [sys.executable, "-B", "-m", "mmwave_bench", *COMMANDS[kind].split(), "--out", out]
    return subprocess.Popen(command, env=os.environ | variables, stdout=subprocess.DEVNULL)


def _pin_runs():
    for kind in COMMANDS:
        assert _start(kind, f"{kind}-finished").wait() == 0
    for kind in ("results", "suite"):
        assert _start(kind, f"{kind}-stopped", STOP_AT="14").wait() != 0
    training = _start("training", "training-stopped")
    while not Path("training-stopped/checkpoint.npz").exists():
        assert training.poll() is None
        time.sleep(0.01)
    training.kill()
    training.wait()
    # Large, or named after the machine, and never read back.
    for folder in Path().glob("*/tensorboard"):
        shutil.rmtree(folder)
    for pattern in ("*/*.pdf", "*/*.html", "*/.*", "[rt]*/*.png", "*/fig6.png"):
        for path in Path().glob(pattern):
            path.unlink()


def _pin_leaderboard():
    """A user's clone, with one entry of their own."""
    Path("docs").mkdir()
    Path("docs/leaderboard.md").touch()
    Path("docs/challenge.md").write_text("<!-- table scenario hidden-blockers -->\n<!-- end -->\n")
    for command in (
        "benchmark --suite challenge-v1 --scenario hidden-blockers --policy mine.py:near_best "
        "--out entry",
        "leaderboard --add entry --label near-best --kind rule --credit mmwave-gym",
    ):
        subprocess.run([sys.executable, "-B", "-m", "mmwave_bench", *command.split()], check=True)
    shutil.rmtree("entry")


def _write(name, content):
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    for folder in ("pickles", "specs"):
        Path(folder).mkdir()
    Path("mine.py").write_text(POLICY_FILE)
    Path("own_tasks.py").write_text(TASK_FILE)
    sys.dont_write_bytecode = True
    sys.path.append(".")
    Path("network.toml").write_text(CONFIG_FILE)
    _write("interface.json", interface())
    _write("modules.json", modules())
    _write(
        "expected.json",
        {
            "commands": COMMANDS,
            "map": _pin_map(),
            "models": _pin_models(),
            "user-model": _pin_user_model(),
            "environments": _pin_environments(),
            "policies": _pin_objects(),
            "rewards": list(_pinned_rewards()),
        },
    )
    _pin_leaderboard()
    _pin_runs()
