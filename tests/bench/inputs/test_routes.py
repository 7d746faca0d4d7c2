"""Trajectories beside site lists, in configuration files and in comparisons."""

import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import yaml
from gymnasium.envs.registration import EnvSpec

from mmwave_bench import benchmark, read_config, read_network
from mmwave_bench.cli.options import fields_of
from mmwave_bench.output.formats import displayed
from mmwave_gym import Config

MOBILITY = "MmWaveUAMobility-v0"
SUMO = Path(__file__).parents[2] / "data" / "sumo"


@pytest.mark.parametrize(
    ("routes", "sites"),
    [
        ("degrees.xml", "lon,lat\n11.570068,48.136986\n11.5720,48.1380\n"),
        ("metres.xml", "x,y\n5.15,-1.43\n150,110\n"),
    ],
)
def test_routes_share_the_frame_of_the_sites(routes, sites, tmp_path):
    (path := tmp_path / "sites.csv").write_text(sites)  # the first is where the taxi sets off
    routes, alone = SUMO / routes, read_network(path)
    for config in (
        Config(**alone, trajectories=routes),
        Config(**alone).replace(trajectories=routes),
        Config(**fields_of(None, None, None, path, trajectories=routes)),
    ):
        env = gym.make(MOBILITY, config=config)
        env.reset(seed=0)
        np.testing.assert_allclose(env.unwrapped.drop.user_positions[1], config.bs_positions[0])
    spec = gym.make(MOBILITY, **alone, trajectories=str(routes)).spec
    assert gym.make(EnvSpec.from_json(spec.to_json())).unwrapped.config.origin_m is not None
    assert Config(**yaml.safe_load(yaml.safe_dump(alone))) == Config(**alone)


def test_the_area_grows_to_hold_the_routes_unless_they_are_elsewhere(tmp_path):
    (path := tmp_path / "sites.csv").write_text("x,y\n0,0\n100,0\n")
    assert read_network(path, trajectories=[(1, 0, -300, 0), (1, 9, 0, 50)])["area_m"] == [600, 250]
    with pytest.raises(ValueError, match="outside the area of the sites"):
        read_network(path, trajectories=[(1, 0, 5000, 0), (1, 9, 5000, 50)])
    with pytest.raises(ValueError, match="needs sites in degrees"):
        read_network(path, trajectories=SUMO / "degrees.xml")


def test_a_run_knows_its_routes_by_content_and_counts_events_for_each_user(tmp_path):
    shutil.copy(SUMO / "metres.xml", tmp_path / "Cars.xml")
    (tmp_path / "net.toml").write_text('trajectories = "Cars.xml"\nslot_s = 0.1\n')
    run = {"env_id": MOBILITY, "drops": 2, "bounds": False, "out": tmp_path / "run"}
    table = benchmark(["sinr-1"], **run, **read_config(tmp_path / "net.toml"))
    row = table.iloc[0]
    assert row["users"] == 4
    assert row["handovers_per_user_min"] == pytest.approx(row["handovers"] * 600 / 4)
    assert row["handovers"] >= row["ping_pongs"] > 0
    assert {"handovers /user/min", "failures /user/min"} < set(displayed(table))
    same = benchmark(["sinr-1"], **run, trajectories=SUMO / "metres.csv", slot_s=0.1)
    assert same["decision_ms"].equals(table["decision_ms"])
    with pytest.raises(ValueError, match="a different run"):
        benchmark(["sinr-1"], **run, trajectories=[(1, 0, 0, 0), (1, 20, 50, 0)], slot_s=0.1)
