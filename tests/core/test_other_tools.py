"""What researchers' other libraries hand us."""

import json
import os

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch

from helpers import assert_same, make, python
from mmwave_agents import MmWaveVecEnv
from mmwave_baselines import calibrate_threshold
from mmwave_gym import Config, parallel_env
from mmwave_gym.registry import ENV_IDS, SEQUENTIAL, STATIC

POINTS = [[10.0, 20.0], [300.0, 40.0]]


@pytest.mark.parametrize(
    "positions",
    [
        pd.DataFrame(POINTS),
        pd.DataFrame({"name": ["a", "b"], "Y": [20, 40], "X": [10, 300]}),
        pd.DataFrame({"y_m": [20, 40], "x_m": [10, 300]}, index=[7, 3]),
        torch.tensor(POINTS),
        [np.array(point) for point in POINTS],
    ],
)
def test_positions_in_tables_and_tensors(positions):
    assert Config(user_positions=positions) == Config(user_positions=POINTS)
    env = make(num_users=2)
    env.reset(options={"user_positions": positions})
    assert env.drop.user_positions.tolist() == POINTS


def test_series_and_degrees():
    table = pd.DataFrame({"lat": [52.1, 52.2], "lon": [6.8, 6.9], "rate": [50, 70]})
    assert Config(num_users=np.int64(2), min_rate_mbps=table["rate"]).min_rate_mbps == (50, 70)
    with pytest.raises(ValueError, match="in metres, not latitude"):
        Config(user_positions=table[["lat", "lon"]])


def test_numpy_seeds():
    seeds = np.arange(3)
    for env_id in ENV_IDS:
        first, second = (make(env_id).reset(seed=seed)[0] for seed in (seeds[2], 2))
        np.testing.assert_equal(first, second)
    envs = gym.make_vec(STATIC, np.int64(3))
    for given in (seeds, list(seeds), seeds[0], pd.Series(seeds)):
        assert_same(envs.reset(seed=given)[0], envs.reset(seed=0)[0])
    batch = MmWaveVecEnv(3)
    batch.seed(seeds[0])
    assert_same(batch.reset(), envs.reset(seed=0)[0])
    np.testing.assert_equal(parallel_env().reset(seed=seeds[1]), parallel_env().reset(seed=1))
    assert calibrate_threshold(Config(), seeds) == calibrate_threshold(Config(), [0, 1, 2])


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("name", ["frameskip", "from_pixels"])
def test_torchrls_arguments_are_refused_in_the_words_that_it_looks_for(env_id, name):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'") as refusal:
        gym.make(env_id, **{name: 1})
    assert isinstance(refusal.value, ValueError)


def test_autoreset_mode_is_sent_to_where_it_works():
    with pytest.raises(ValueError, match=r'vector_kwargs=\{"autoreset_mode"'):
        gym.make_vec(SEQUENTIAL, 2, autoreset_mode="SameStep")
    envs = gym.make_vec(SEQUENTIAL, 2, vector_kwargs={"autoreset_mode": "SameStep"})
    assert envs.metadata["autoreset_mode"].value == "SameStep"


@pytest.mark.parametrize(
    ("num_envs", "fields", "message"),
    [(10**6, {}, "200,000"), (200, {"num_users": 10_000, "grid": (24, 40)}, "250 million")],
)
def test_oversized_batches_are_refused(num_envs, fields, message):
    with pytest.raises(ValueError, match=f"the limit is {message}"):
        gym.make_vec(STATIC, num_envs, **fields)


def test_the_id_with_its_module_needs_no_import():
    code = "import gymnasium as g; print(g.make('mmwave_gym:MmWaveUA-v0').action_space.shape)"
    assert python("-c", code) == "(104, 12)\n"


PLAY = """
import json, warnings
import gymnasium as gym
from mmwave_baselines import make_policy, policy_names
from mmwave_baselines.episodes import play_episode
from mmwave_gym.registry import ENV_IDS

warnings.simplefilter("error", RuntimeWarning)
found = []
for env_id in ENV_IDS:
    short = {"episode_slots": 2, "decision_slots": 1}
    env = gym.make(env_id, preset="small", blocker_fraction=0.1, frequency_reuse=1, **short)
    for name in sorted(set(policy_names(env)) - {"mohho", "search"}):
        found.append(play_episode(env, make_policy(name, env), 0)["reward"])
crowded = gym.make(ENV_IDS[2], grid=(1, 1), num_users=200, episode_slots=1)
found.append(play_episode(crowded, make_policy("greedy", crowded), 0)["outage"])
print(json.dumps(found))
"""


@pytest.mark.slow
def test_plain_python_gives_what_the_compiled_kernels_give(capsys):
    exec(PLAY.replace('warnings.simplefilter("error", RuntimeWarning)', ""), {})
    plain = python("-c", PLAY, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert json.loads(plain) == pytest.approx(json.loads(capsys.readouterr().out), abs=1e-5)
