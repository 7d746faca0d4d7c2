"""Policies, bounds, agents and commands on a channel map."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from PIL import Image

from helpers import make
from made_up_maps import made_up_map
from mmwave_baselines import make_policy, upper_bound
from mmwave_baselines.planning.impairments import sampled_rates_mbps
from mmwave_baselines.registry import SHIPPED_AGENTS, policy_names
from mmwave_bench import benchmark, load_results, read_config
from mmwave_gym import ChannelMap, Config, Physics
from mmwave_gym.rendering import Panel, draw_panels

CITY = made_up_map()
CROWDED = {"preset": "table1", "frequency_reuse": 1, "user_beamwidth_deg": 60, "num_users": 8}
QUICK = {"mohho": {"iterations": 2}, "search": {"moves": 500}}


def run(out=None, **fields):
    return benchmark(["sinr-1"], num_users=6, drops=2, out=out, progress=False, **fields)


def test_every_policy_and_agent_stays_under_every_bound():
    from mmwave_agents import load_agent

    env = make(channel_map=CITY, **CROWDED)
    obs, _ = env.reset(seed=0)
    policies = {name: make_policy(name, env, **QUICK.get(name, {})) for name in policy_names(env)}
    policies |= {name: load_agent(name, env) for name in SHIPPED_AGENTS[:4]}
    rewards = {name: env.step(policy(obs))[1] for name, policy in policies.items()}
    plain, tight = upper_bound(env), upper_bound(env, interference=True)
    assert max(rewards.values()) <= tight <= plain <= upper_bound(env, solver="prices") * 1.0001
    # These two plan for the interference, which `optimal` leaves out.
    assert min(rewards["search"], rewards["pretrained-v2"]) > rewards["optimal"]


def test_expected_knows_the_rain_on_reflected_links():
    env = make(channel_map=CITY, num_users=40, rain_mm_h=150)
    obs, _ = env.reset(seed=0)
    links = np.nonzero(obs["action_mask"])
    true_mbps = (
        Physics.of(env.config).rate_mbps(env.drop.true_snr_db)[links] * env.drop.usable[links]
    )
    np.testing.assert_allclose(sampled_rates_mbps(env.config, obs, 1)[:, 0], true_mbps, rtol=1e-4)


def test_results_are_for_the_test_points_unless_told_otherwise():
    parts = {part: run(channel_map=CITY, map_points=part) for part in (None, "test", "training")}
    assert parts[None]["scenario"].item() == "town, test points"
    default, test, training = (table["reward"].item() for table in parts.values())
    assert default == test != training
    assert run(channel_map=CITY.replace(test_points=None))["scenario"].item() == "town, all points"
    assert run(channel_map=CITY.replace(name="munich"))["scenario"].item().startswith("own munich")


def test_a_run_follows_its_map_when_it_moves_and_not_when_it_changes(cli):
    flags = ("benchmark", "--policy", "sinr-1", "--drops", 2, "--set", "num_users=6")
    made_up_map(5).save("town.npz")
    assert cli(*flags, "--channel-map", "town.npz", "--out", "run").code == 0
    assert "town sha256:" in Path("run/report.html").read_text("utf-8")
    first = load_results("run")["upper_bound"].mean()
    Path("town.npz").rename("moved.npz")
    assert cli(*flags, "--channel-map", "moved.npz", "--out", "run").code == 0

    city = ChannelMap.load("moved.npz")
    city.replace(path_loss_db=city.path_loss_db + 6).save("moved.npz")
    refused = cli(*flags, "--channel-map", "moved.npz", "--out", "run")
    assert (refused.code, "town sha256:" in refused.err) == (2, True)
    assert run(channel_map="moved.npz", per_drop=True)["upper_bound"].mean() < first


def test_a_configuration_file_finds_the_map_beside_it():
    Path("Project/Maps").mkdir(parents=True)
    CITY.save("Project/Maps/Town.npz")
    Path("Project/net.toml").write_text('channel_map = "Maps/Town.npz"\nmap_points = "Test"')
    assert Config(**read_config("Project/net.toml")) == Config(channel_map=CITY, map_points="test")


def test_train_calibrate_and_render(cli):
    CITY.save("town.npz")
    network = ("--channel-map", "town.npz", "--set", "num_users=6")
    quick = ("--method", "imitation", "--drops", 4, "--epochs", 1, "--validation-drops", 1)
    assert "for testing" in cli("train", *network, *quick, "--set", "map_points=test").err
    assert cli("train", *network, *quick).code == 0
    stored = json.loads(Path("runs/agent/run.json").read_text())["run"]["config"]
    assert (stored["channel_map"], stored["map_points"]) == (CITY.fingerprint, None)
    assert "resuming" in cli("train", *network, *quick).err

    assert cli("calibrate", *network, "--drops", 2).out.startswith("threshold_deg=")
    assert cli("render", *network, "--policy", "runs/agent").code == 0
    with Image.open("drop.png") as picture:
        assert picture.width == 496


def test_a_reflected_link_is_drawn_by_its_ends_and_a_direct_one_whole():
    tables = [[100], [100]], [[45], [180]], [[135], [0]]
    street = ChannelMap([[0, 0]], [[100, 0], [-100, 0]], *tables, bounds_m=(-120, -60, 120, 60))
    env = make(channel_map=street, user_positions=street.points, bs_beamwidth_deg=15)
    env.step(env.reset(seed=0)[0]["action_mask"])
    axes = draw_panels([Panel("", *env.scene())]).axes[0]
    drawn = [c.get_segments() for c in axes.collections if isinstance(c, LineCollection)]
    (leaving, arriving), _, (direct,) = filter(None, drawn)
    np.testing.assert_allclose(direct, [[0, 0], [-100, 0]])
    for stroke, start, angle_deg in ((leaving, [0, 0], 45), (arriving, [100, 0], 135)):
        np.testing.assert_allclose(stroke[0], start)
        assert np.angle((stroke[1] - stroke[0]) @ [1, 1j], deg=True) == pytest.approx(angle_deg)
    assert axes.get_xlim() == (-120, 120)
