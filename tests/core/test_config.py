import re

import gymnasium as gym
import numpy as np
import pytest

from helpers import ROOT, make
from mmwave_gym import Config
from mmwave_gym.presets import PRESETS


def test_presets():
    assert Config().shape == (104, 12)
    assert Config().size_m == pytest.approx((600, 692.82), abs=0.01)
    assert Config(preset="table1").shape == (208, 24)
    assert Config(preset="small").shape == (15, 4)


def test_an_override_wins_and_leaves_the_preset_alone():
    assert Config(preset="table1", noise_dbm=-70).noise_dbm == -70
    assert Config(preset="table1").noise_dbm == -76.2
    assert Config(preset="small", user_density=500).num_users == 69
    assert Config(num_users=np.int64(7), min_rate_mbps=np.arange(1, 8)).min_rate_mbps[6] == 7


def test_replace_recounts_the_users():
    assert Config().replace(grid=(4, 6)).num_users == 208
    assert Config(num_users=9).replace(grid=(4, 6)).num_users == 9
    assert Config().replace(num_users=9).replace(user_density=500).num_users == 208
    assert Config().replace(user_positions=[(1, 2)]).num_users == 1


@pytest.mark.parametrize("fields", [{}, {"preset": "small"}, {"user_positions": [(1, 2), (3, 4)]}])
def test_a_dump_rebuilds_the_same_configuration(fields):
    assert Config(**Config(**fields).model_dump(mode="json")) == Config(**fields)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"num_user": 3}, "'num_user'. Did you mean 'num_users'"),
        ({"preset": "tabel1"}, "Did you mean 'table1'"),
        ({"action_mode": "binery"}, "Did you mean 'binary'"),
        ({"reward": "sumrate"}, "Did you mean 'sum_rate'"),
        ({"num_users": 0}, "num_users=0"),
        ({"num_users": 2.5}, "num_users=2.5"),
        ({"num_users": True}, "num_users=True"),
        ({"noise_dbm": float("nan")}, "noise_dbm=nan"),
        ({"bs_beamwidth_deg": 7}, "bs_beamwidth_deg=7: a beamwidth must divide 360"),
        ({"grid": (3, 3)}, "odd number of rows"),
        ({"grid": 3}, "grid=3"),
        ({"overhead": 1}, "overhead=1"),
        ({"overhead_per_beam_pair": 0.01}, "leaves no time"),
        ({"min_rate_mbps": -1}, "min_rate_mbps=-1: input should be greater"),
        ({"min_rate_mbps": [100, -1], "num_users": 2}, r"min_rate_mbps\[1\]=-1"),
        ({"min_rate_mbps": [100, 200]}, "2 entries.*104"),
        ({"bs_channels": [0, 1]}, "2 entries for 12 BSs"),
        ({"bs_positions": [(0, 0)]}, "area_m"),
        ({"bs_positions": [(0, 20)], "area_m": (10, 10)}, r"bs_positions\[0\].*outside"),
        ({"num_users": 5, "user_density": 250}, "set one"),
        ({"user_density": 0.1}, "no user"),
        ({"mean_stay_s": 10}, "poisson"),
        ({"num_users": 2_000_000}, "24,000,000 links.*20 million"),
        ({"grid": (100_000, 100_000)}, "BSs, and the limit is 100,000"),
    ],
)
def test_bad_fields_are_named(fields, message):
    with pytest.raises(ValueError, match=message):
        gym.make("MmWaveUA-v0", **fields)


def test_every_field_is_documented():
    pages = "\n".join(page.read_text("utf-8") for page in ROOT.glob("docs/*/*.md"))
    tables = re.findall(r"\n\| (?:field \| default|preset \| BSs) \|.*\n((?:\|.*\n)+)", pages)
    listed = set(re.findall(r"^\| `([\w-]+)` \|", "".join(tables), re.MULTILINE))
    assert listed == {*Config.model_fields, *PRESETS}


def test_nothing_gets_around_the_checks():
    assert Config().model_copy(update={"user_density": 500}).num_users == 208
    for env in (gym.make("MmWaveUA-v0").unwrapped, gym.make_vec("MmWaveUA-v0", 2)):
        with pytest.raises(AttributeError, match="read-only"):
            env.config = Config(num_users=5)


@pytest.mark.parametrize(
    ("carrier_ghz", "coefficient", "exponent"),
    # ITU-R P.838-3, Table 5, horizontal; and the paper's at 28 GHz.
    [(3.5, 0.0001155, 1.4189), (30, 0.2403, 0.9485), (60, 0.8606, 0.7656), (28, 0.124, 1.061)],
)
def test_rain_follows_the_carrier(carrier_ghz, coefficient, exponent):
    config = Config(rain_mm_h=25, carrier_ghz=100).replace(carrier_ghz=carrier_ghz)
    found = config.rain_coefficient, config.rain_exponent
    assert found == pytest.approx((coefficient, exponent), rel=5e-4)
    spot = {"bs_positions": [(0, 0)], "area_m": (3000, 9), "user_positions": [(1000, 0)]}
    snr_db = []
    for rain_mm_h in (0, 25):
        env = make(config=config.replace(rain_mm_h=rain_mm_h, height_difference_m=0, **spot))
        env.reset(seed=0)
        snr_db.append(env.drop.true_snr_db.item())
    assert snr_db[0] - snr_db[1] == pytest.approx(coefficient * 25**exponent, rel=1e-3)


def test_rain_keeps_the_coefficients_that_were_set():
    config = Config(rain_mm_h=25, rain_coefficient=0.124, rain_exponent=1.061)
    assert config.replace(carrier_ghz=0.7).rain_coefficient == 0.124
    with pytest.raises(ValueError, match=r"not at carrier_ghz=0\.7: set rain_coefficient"):
        Config(rain_mm_h=25, carrier_ghz=0.7)
