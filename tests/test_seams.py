"""The four examples that add to the package from outside it."""

import json
import zipfile

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from stable_baselines3 import PPO

import mmwave_gym
from helpers import SEEDS, assert_same, example, make, networks
from mmwave_agents import (
    GraphPolicy,
    MmWaveVecEnv,
    Recipe,
    load_agent,
    register_network,
    save_agent,
    train,
)
from mmwave_agents.graph.registry import NETWORKS
from mmwave_baselines import RelativeReward, make_policy, register_bound, upper_bound
from mmwave_bench import benchmark
from mmwave_gym import Channel, Config, Paths, register_channel, register_task
from mmwave_gym.registry import BLOCKAGE, CELLS, ENV_IDS, MOBILITY, STATIC
from plain_model import PlainDrop, vectors_m

FREE = {"channel_model": "free-space", "preset": "small"}


pytestmark = pytest.mark.usefixtures("forget_additions")


@pytest.mark.parametrize("observed", [False, True])
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_channel_sets_the_true_and_the_observed_loss(env_id, observed):
    example("own_channel")
    exact = {"pedestrian_density_m2": 0, "measurement_error_db": 0, "num_users": 400}
    exact |= {"preset": "handset"} if env_id == CELLS else {}  # the plain model has one carrier
    env = make(env_id, rain_mm_h=150, impairments_observed=observed, **FREE | exact)
    env.reset(seed=0)
    config, drop = env.config, env.drop
    range_m = np.hypot(np.linalg.norm(vectors_m(config, drop.user_positions), axis=-1), 8.5)
    friis_db = 20 * np.log10(4 * np.pi * range_m * 28e9 / 299_792_458)
    rain_db = 0.124 * 150**1.061 * range_m / 1000
    plain = PlainDrop(config, drop.user_positions, friis_db + rain_db)
    np.testing.assert_allclose(drop.true_snr_db, plain.snr_db, atol=0.01)
    if env_id == BLOCKAGE:  # reports measure the true channel
        np.testing.assert_allclose(drop.observation()["snr_db"], plain.snr_db, atol=0.01)
        return
    error_db = drop.observation()["snr_db"] - plain.snr_db - rain_db * (not observed)
    assert (error_db.mean(), error_db.std()) == pytest.approx((0, 2), abs=0.15)


def test_a_channel_gives_the_same_drops_alone_and_in_batches():
    example("own_channel")
    fields = FREE | {"num_users": 3000, "user_count": "poisson"}
    envs, single = gym.make_vec(STATIC, 9, num_threads=2, **fields), make(**fields)
    batch, _ = envs.reset(seed=5)
    for number in range(9):
        assert_same(single.reset(seed=5 + number)[0], {k: v[number] for k, v in batch.items()})
    usual = make(**fields | {"channel_model": "statistical"})
    usual.reset(seed=13)
    np.testing.assert_array_equal(usual.drop.user_positions, single.drop.user_positions)
    envs.step(batch["action_mask"])  # which draws no drop


def test_a_channel_is_told_the_slot():
    seen = []

    class Recording(Channel):
        def paths(self, links):
            seen.append((int(links.keys[0]), links.slot))
            return Paths(np.full(links.vectors_m.shape[:-1], 90))

    register_channel("recording", Recording)
    env = make(MOBILITY, channel_model="recording")
    env.step(env.reset(seed=0)[0]["action_mask"])
    make(channel_model="recording").reset(seed=0)
    assert seen == [(seen[0][0], slot) for slot in (0, 1, None)]


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        (Paths(np.ones((15, 4))), r"loss_db from Bad.paths has shape \(15, 4\)"),
        (Paths(np.ones((1, 15, 4)), -np.ones((1, 15, 4))), "observed_loss_db .* negative"),
        (Paths(np.full((1, 15, 4), np.nan)), "NaN"),
        (np.ones((1, 15, 4)), "must return Paths"),
    ],
)
def test_a_faulty_channel_is_named(paths, message):
    register_channel("bad", type("Bad", (Channel,), {"paths": lambda *_: paths}))
    with pytest.raises(ValueError, match=message):
        make(channel_model="bad", preset="small").reset(seed=0)


def test_an_edited_channel_gets_neither_stale_bounds_nor_stale_results():
    def run(loss_db, **more):
        paths = Paths(np.full((1, 15, 4), loss_db))
        register_channel("flat", type("Flat", (Channel,), {"paths": lambda *_: paths}))
        return benchmark("greedy", channel_model="flat", preset="small", drops=2, **more)

    assert run(90, out="out")["upper_bound"].item() > run(95)["upper_bound"].item()
    with pytest.raises(ValueError, match="cannot go on"):
        run(95, out="out")


def test_a_task_runs_everywhere(cli):
    example("own_task")
    fields = {"preset": "small", "num_users": 60, "episode_slots": 3}
    env = gym.make("CoarseReports-v0", **fields)
    check_env(env.unwrapped, skip_render_check=True)
    obs, _ = env.reset(seed=0)
    assert set(np.unique(obs["sinr_db"] % 6)) == {0}
    relative = RelativeReward(env, "greedy")
    assert relative.step(make_policy("greedy", env)(relative.reset(seed=0)[0]))[1] == 0

    coarse = benchmark(env_id="CoarseReports-v0", **fields)
    exact = benchmark(["beam-align", "greedy"], env_id=MOBILITY, drops=3, **fields)
    assert list(coarse["upper_bound"]) == list(exact["upper_bound"])
    assert coarse["reward"][1] != exact["reward"][1]
    recipe = Recipe(env_id="CoarseReports-v0", config=Config(**fields), steps=1, validation_drops=3)
    assert train(recipe, "run", progress=False)["samples"].max() == 16 * 8
    flags = ["--env", "CoarseReports-v0", "--preset", "small", "--set", "episode_slots=2"]
    assert cli("render", *flags, "--policy", "run").out == "episode.gif\n"


@settings(max_examples=25)
@given(networks(), SEEDS)
def test_a_bound_is_chosen_by_its_name(fields, seed):
    example("own_bound")
    env = make(**fields)
    env.reset(seed=seed)
    assert upper_bound(env, solver="fastest-beams") >= upper_bound(env, gap=0) - 1e-6
    with pytest.raises(ValueError, match="ignores interference"):
        upper_bound(env, solver="fastest-beams", interference=True)


def test_a_network_trains_and_is_saved_by_name():
    example("own_torch_network")
    envs = MmWaveVecEnv(2, preset="small")
    model = PPO(GraphPolicy, envs, n_steps=32, policy_kwargs={"network": "link-mlp"}).learn(64)
    save_agent(model, "agent.npz")
    with zipfile.ZipFile("agent.npz") as archive:
        header = json.loads(archive.read("header.json"))
    assert header["architecture"] == {"kind": "link-mlp", "width": 32, "layers": 2}
    obs = envs.reset()
    actions = model.predict(obs, deterministic=True)[0]
    np.testing.assert_array_equal(load_agent("agent.npz", envs)(obs), actions)
    del NETWORKS.entries["link-mlp"]
    with pytest.raises(ValueError, match="'link-mlp': call register_network"):
        load_agent("agent.npz", envs)


def test_workers_know_all_four():
    for name in ("own_channel", "own_task", "own_bound", "own_torch_network"):
        example(name)
    save_agent(PPO(GraphPolicy, make(), policy_kwargs={"network": "link-mlp"}), "agent.npz")
    run = FREE | {"env_id": "CoarseReports-v0", "episode_slots": 2}
    run["solver_options"] = {"solver": "fastest-beams"}
    serial, parallel = (benchmark("agent.npz", jobs=jobs, **run) for jobs in (1, 2))
    assert serial.drop(columns="decision_ms").equals(parallel.drop(columns="decision_ms"))
    assert serial["failed"].item() == 0


def test_bad_additions_are_refused():
    channel, bound = example("own_channel")["FreeSpace"], example("own_bound")["FastestBeams"]
    for call, message in [
        (lambda: register_channel("statistical", channel), "built in"),
        (lambda: register_channel("mine", dict), "subclass of Channel"),
        (lambda: register_bound("highs", bound()), "built in"),
        (lambda: register_bound("mine", bound), "an instance"),
        (lambda: register_network("mine", dict), "subclass of Network"),
        (lambda: register_task(STATIC, mmwave_gym.MmWaveUAEnv), "built in"),
        (lambda: register_task("Mine-v0", gym.Env), "subclass of an mmwave-gym"),
        (lambda: register_task("Mine-v0", mmwave_gym.MmWaveUAEnv, episode=3), "'episodes'"),
        (lambda: make(channel_model="free-spac"), "Did you mean 'free-space'"),
        (lambda: make(blocker_fraction=0.1, **FREE), "set blocker_fraction=0"),
        (lambda: train(Recipe(network="graf"), "run"), "Did you mean 'graph'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
