import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from helpers import make, start_command, wait_until
from mmwave_agents import GraphPolicy, MmWaveVecEnv, Recipe, load_agent, save_agent, train
from mmwave_agents.archive import read_archive, write_archive
from mmwave_agents.saved import PRETRAINED
from mmwave_gym import Config
from mmwave_gym.registry import MOBILITY, SEQUENTIAL, STATIC
from mmwave_gym.seeds import VALIDATION_SEED


def test_imitation_learns_and_leaves_its_records(tmp_path):
    recipe = Recipe(
        method="imitation", drops=120, epochs=4, user_counts=(60, 104), validation_drops=10
    )
    curve = train(recipe, "run", progress=False).query("users == 104")
    shares = curve["reward"] / curve["bound"]
    assert shares.iloc[0] < 0.9 < 0.97 < shares.iloc[-1]
    assert (tmp_path / "run/curve.png").stat().st_size > 10_000
    logged = EventAccumulator("run/tensorboard").Reload().Scalars("share_of_optimum/104_users")
    assert [event.value for event in logged] == pytest.approx(list(shares))


@pytest.mark.parametrize(
    ("env_id", "flags"),
    [
        (STATIC, ["--method", "imitation+ppo", "--steps", 600, "--drops", 20, "--epochs", 2]),
        pytest.param(
            MOBILITY,
            ["--method", "imitation+ppo", "--steps", 400, "--drops", 20, "--epochs", 2],
            marks=pytest.mark.slow,
        ),
        pytest.param(SEQUENTIAL, ["--steps", 12_000], marks=pytest.mark.slow),
    ],
)
def test_a_killed_run_resumes_to_the_same_agent(cli, tmp_path, env_id, flags):
    command = ["train", "--env", env_id, "--preset", "small", "--validation-drops", 2, *flags]
    assert cli(*command, "--out", "whole").out == f"{Path('whole/agent.npz')}\n"
    process = start_command(*command, "--out", "killed")
    wait_until((tmp_path / "killed/checkpoint.npz").exists)
    process.kill()
    process.wait()
    resumed = cli(*command, "--out", "killed").err
    assert "resuming" in resumed
    assert pd.read_csv("whole/curve.csv")["samples"].max() >= flags[flags.index("--steps") + 1]
    assert "on beam-align" in resumed
    assert Path("killed/agent.npz").read_bytes() == Path("whole/agent.npz").read_bytes()
    assert (
        "different run (seed: 0 there, 1 here)" in cli(*command, "--seed", 1, "--out", "whole").err
    )
    played = cli(
        "benchmark", "--env", env_id, "--preset", "small", "--policy", "whole", "--drops", 2
    )
    assert played.code == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method", "dqn"], "method='dqn'"),
        (["--baseline", "gready"], "Did you mean 'greedy'"),
        (["--env", SEQUENTIAL, "--method", "imitation"], 'method="ppo" only'),
        (["--epochs", 3], "for imitation"),
        (["--user-counts", "0"], "user_counts"),
    ],
)
def test_a_bad_recipe_is_refused_before_anything_is_written(cli, tmp_path, flags, message):
    assert message in cli("train", *flags).err
    assert not (tmp_path / "runs").exists()


def test_training_seeds_stay_below_validation_seeds():
    seeds = [Recipe(seed=seed).stream_seed("round", n) for seed in (0, 2**40) for n in range(500)]
    assert len(set(seeds)) == 1000
    assert max(seeds) + 20_000_000 < VALIDATION_SEED


def test_a_saved_agent_acts_as_its_model_did():
    envs = MmWaveVecEnv(2)
    model = PPO(GraphPolicy, envs, policy_kwargs={"width": 8, "layers": 1}, n_steps=32)
    save_agent(model, "agent.npz")
    obs = envs.reset()
    np.testing.assert_array_equal(
        load_agent("agent.npz", envs)(obs), model.predict(obs, deterministic=True)[0]
    )


def test_the_shipped_agent_is_small_and_says_how_it_was_made():
    assert PRETRAINED.stat().st_size < 2_000_000
    recipe = Recipe(**read_archive(PRETRAINED, "agent")[0]["recipe"])
    assert (recipe.config, recipe.user_counts) == (Config(), (104, 208, 312))


class Trap:
    def __reduce__(self):
        return Path("sprung").touch, ()


def test_damaged_and_foreign_files_are_refused():
    header, arrays = read_archive(PRETRAINED, "agent")
    good, name = PRETRAINED.read_bytes(), next(iter(arrays))
    Path("short").write_bytes(good[: len(good) // 2])
    Path("flipped").write_bytes(good[:50_000] + bytes(200) + good[50_200:])
    write_archive(Path("newer"), "agent", header | {"version": 2}, arrays)
    write_archive(Path("nan"), "agent", header, arrays | {name: arrays[name] * np.nan})
    write_archive(Path("misfit"), "agent", header, arrays | {name: np.ones(3)})
    write_archive(
        Path("huge"),
        "agent",
        header | {"architecture": {"kind": "graph", "width": 10**9, "layers": 1}},
        arrays,
    )
    np.savez("other.npz", a=np.ones(3))
    PPO("MultiInputPolicy", MmWaveVecEnv(1, preset="small")).save("sb3.zip")
    with zipfile.ZipFile("pickled", "w") as archive, io.BytesIO() as payload:
        np.save(payload, np.array([Trap()]), allow_pickle=True)
        archive.writestr("header.json", json.dumps(header))
        archive.writestr(f"{name}.npy", payload.getvalue())
    for path, message in {
        "short": "damaged",
        "flipped": "damaged",
        "newer": "version 2 needs a newer",
        "nan": "NaN",
        "misfit": "do not fit",
        "huge": "no valid architecture",
        "other.npz": "not an mmwave-gym agent",
        "sb3.zip": "Stable-Baselines3 zip",
        "pickled": "plain numbers",
    }.items():
        with pytest.raises(ValueError, match=f"{path}.*{message}"):
            load_agent(path, make())
    assert not Path("sprung").exists()
    with pytest.raises(FileNotFoundError, match="nowhere"):
        load_agent("nowhere", make())
    with pytest.raises(ValueError, match="runs on MmWaveUA-v0"):
        load_agent("pretrained", make(SEQUENTIAL))
