import runpy
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

from mmwave_gym.registry import STATIC, TRAFFIC

ROOT = Path(__file__).parent.parent
SEEDS = st.integers(0, 10**6)


def make(env_id=STATIC, **arguments):
    return gym.make(env_id, **arguments).unwrapped


def example(name):
    return runpy.run_path(ROOT / f"examples/{name}.py")


def assert_same(first, second):
    assert first.keys() == second.keys()
    for key in first:
        np.testing.assert_array_equal(first[key], second[key], err_msg=key)


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def start_command(*arguments):
    command = [sys.executable, "-m", "mmwave_bench", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def wait_until(condition, timeout_s=180):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def networks(**fixed):
    """Small configurations in which every limit and option gets its turn."""
    choices = {
        "preset": ["published", "table1"],
        "grid": [(1, 1), (2, 2), (3, 2), (3, 4)],
        "num_users": [1, 5, 14, 30],
        "site_distance_m": [60, 200],
        "torus": [True, False],
        "frequency_reuse": [1, 3, 7],
        "bs_beamwidth_deg": [5, 10, 40, 360],
        "user_beamwidth_deg": [5, 24, 120],
        "max_active_beams": [1, 3, 10],
        "max_connections": [None, 1, 2],
        "min_rate_mbps": [100, 900],
        "penalty_mbps": [0, 750],
        "min_snr_db": [5, -4.3],
        "user_count": ["fixed", "poisson"],
        "clusters": [0, 2],
        "rain_mm_h": [0, 150],
        "blocker_fraction": [0, 0.1],
        "impairments_observed": [False, True],
        "interference": [True, False],
        "overhead_per_beam_pair": [0, 2e-5],
        "overhead_per_connection": [0, 0.3],
    } | {name: [value] for name, value in fixed.items()}
    return st.fixed_dictionaries({name: st.sampled_from(c) for name, c in choices.items()})


@st.composite
def tiered_networks(draw):
    """Real radios, with up to two further tiers, of which one may share the first's carrier."""

    def one(**choices):
        return {name: draw(st.sampled_from(values)) for name, values in choices.items()}

    def at_bs():
        return one(
            bs_beamwidth_deg=[15, 120, 360],
            bs_gain_dbi=[None, 8, 24],
            max_active_beams=[1, 2, 8],
            min_snr_db=[0, -4.3, 9],
            beam_power_dbm=[10, 30],
            max_efficiency=[None, 2, 7.4],
            overhead=[0, 0.25],
            frequency_reuse=[1, 7],
            path_loss_model=["umi", "uma"],
        )

    def of_carrier():
        return one(
            bandwidth_mhz=[20, 200],
            noise_figure_db=[7, 13],
            user_beamwidth_deg=[30, 90, 360],
            user_gain_dbi=[0, 11],
            user_half_power_deg=[None, 10, 90],
            side_lobe_db=[5, 20],
        )

    rng = np.random.default_rng(draw(SEEDS))
    tiers = []
    for number in range(draw(st.integers(0, 2))):
        sites = {
            "name": f"tier {number}",
            "bs_positions": rng.random((rng.integers(1, 4), 2)) * 170,
        }
        apart = {"carrier_ghz": 3.5 + number} | of_carrier() if draw(st.booleans()) else {}
        tiers.append(sites | at_bs() | apart)
    network = one(
        grid=[(1, 1), (2, 2)],
        num_users=[1, 6, 20],
        torus=[True, False],
        max_connections=[None, 1, 2],
        min_rate_mbps=[100, 900],
        overhead_per_connection=[0, 0.2],
        interference=[True, True, False],
    )
    return network | at_bs() | of_carrier() | {"tiers": tiers}


def traffic_settings():
    """Small networks with queues, in which every kind of traffic meets every other feature."""
    choices = {
        "preset": ["handset", "two-tier"],
        "num_users": [3, 25],
        "traffic": ["files", "constant", "video"],
        "offered_mbps": [20, 400, 3000],
        "file_mbit": [4, 80],
        "load_swing": [0, 0.9],
        "deadline_s": [0.05, 0.3, 0.45],
        "speed_m_s": [1.5, 100],
        "max_connections": [None, 1],
        "max_active_beams": [1, 8],
        "frequency_reuse": [1, 7],
        "rice_factor_db": [None, 9],
        "pedestrian_density_m2": [0, 1],
        "sweep_period_slots": [1, 3],
        "user_count": ["poisson"],
        "mean_stay_s": [None, 0.3],
        "episode_slots": [4],
    }
    return st.fixed_dictionaries({name: st.sampled_from(c) for name, c in choices.items()})


@st.composite
def cell_settings(draw):
    """The same, with BSs to set."""
    choices = {
        "controls": [("sleep", "offset"), ("hysteresis", "power", "offset", "sleep"), ("power",)],
        "decision_slots": [1, 2],
        "wake_s": [0, 0.1, 0.3],
        "energy_weight": [0.5, 4],
        "episode_slots": [6],
    }
    own = st.fixed_dictionaries({name: st.sampled_from(c) for name, c in choices.items()})
    return draw(traffic_settings()) | draw(own)


def steady_links(sites=1, **fields):
    """Queues behind links of exactly 100 Mbps. The users share one beam of each BS."""
    users = fields.get("num_users") or len(fields["demand_mbps"][0])
    steady = {"los_model": "always", "speed_m_s": 0, "new_link_cost": 0, "interference": False}
    return make(
        TRAFFIC,
        bs_positions=[(0, 0), (60, 0)][:sites],
        area_m=(60, 60),
        torus=False,
        user_positions=[(30, 0)] * users,
        **steady | {"bandwidth_mhz": 100, "overhead": 0, "max_efficiency": 1} | fields,
    )


def tiny(seed, **fields):
    """Three users and three BSs: few enough links to try every association, under tight limits."""
    rng = np.random.default_rng(seed)
    return make(
        bs_positions=rng.random((3, 2)) * 60,
        area_m=(60, 60),
        num_users=3,
        los_model="never",
        beam_power_dbm=52,
        bs_beamwidth_deg=90,
        user_beamwidth_deg=120,
        max_active_beams=1 + seed % 2,
        max_connections=[None, 1, 2][seed % 3],
        **{"min_rate_mbps": rng.uniform(100, 1500, 3)} | fields,
    )
