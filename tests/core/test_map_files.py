"""What a `ChannelMap` accepts, and its file."""

import json
import pickle
import struct
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helpers import ROOT
from made_up_maps import made_up_map
from mmwave_gym import ChannelMap, Config
from mmwave_gym.support.archive import read_archive, write_archive

CITY = made_up_map()
TABLES = ("bs_positions", "points", "path_loss_db", "departure_deg", "arrival_deg")


def test_a_file_keeps_everything_exactly():
    notes = {"bounds_m": (-200, -160, 170, 155), "credit": "© Ünal\n<b>", "made_by": "by $hand"}
    city = CITY.replace(buildings=np.eye(3, 5), points=CITY.points.astype(np.float32), **notes)
    expected = {key: np.array(getattr(city, key)) for key in (*TABLES, "test_points", "buildings")}
    city.save("city.npz")
    del city  # or loading would give this very object
    loaded = ChannelMap.load("city.npz")
    for key, values in expected.items():
        np.testing.assert_array_equal(getattr(loaded, key), values, key, strict=True)
    assert {key: getattr(loaded, key) for key in notes} == notes
    with np.load("city.npz") as plain:
        assert (plain["points"].dtype, plain["path_loss_db"].dtype) == (np.float32, np.float64)


def test_names_need_version_2_and_a_map_without_them_is_as_it_was():
    CITY.replace(bs_names=np.array(list("abcdeß"))).save("named.npz")
    assert ChannelMap.load("named.npz").bs_names == tuple("abcdeß")
    assert json.loads(zipfile.ZipFile("named.npz").read("header.json"))["version"] == 2
    old = ChannelMap.load(ROOT / "tests/data/deepmimo/traced.npz")
    assert old.fingerprint.endswith("26772b3fba95e70f8a72ad8863b73da1")
    old.save("again.npz")
    assert read_archive(Path("again.npz"), "channel-map")[0]["version"] == 1


def test_names_reach_the_configuration_and_never_other_sites():
    city = CITY.replace(bs_names=list("abcdef"))
    config = Config(channel_map=city)
    assert config.bs_names == city.replace(name="new").bs_names == tuple("abcdef")
    assert Config(**config.model_dump(mode="json")) == config
    assert Config(channel_map=city, bs_names=list("uvwxyz")).bs_names == tuple("uvwxyz")
    assert config.replace(channel_map=CITY).bs_names is None
    assert city.replace(bs_positions=city.bs_positions[::-1]).bs_names is None


def test_a_map_cannot_change():
    points_m = CITY.points.copy()
    city = CITY.replace(points=points_m)
    points_m += 1
    assert city == CITY == pickle.loads(pickle.dumps(city)) != CITY.replace(points=points_m)
    with pytest.raises(ValueError, match="read-only"):
        city.path_loss_db[0] = 0
    with pytest.raises(AttributeError, match="read-only"):
        city.points = points_m


def test_tables_are_read_by_their_headings():
    table = pd.DataFrame({"y": CITY.points[:, 1], "x": CITY.points[:, 0]})
    assert CITY.replace(points=table, path_loss_db=pd.DataFrame(CITY.path_loss_db)) == CITY


def spoilt(values, value):
    values = values.copy()
    values[4, np.isfinite(CITY.path_loss_db[4]).argmax() % values.shape[1]] = value
    return values


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"points": np.ones((300, 3))}, r"points has shape \(300, 3\), expected \(n, 2\)"),
        ({"points": spoilt(CITY.points, np.nan)}, r"points\[4, .\] is NaN"),
        ({"bs_positions": [[0, 0], [1]]}, "rectangular"),
        ({"path_loss_db": CITY.path_loss_db.T}, r"expected \(300, 6\) \(points × BSs\)"),
        ({"path_loss_db": spoilt(CITY.path_loss_db, np.nan)}, r"\[4, .\] is NaN.* inf where"),
        ({"path_loss_db": -CITY.path_loss_db}, "losses, not gains"),
        ({"path_loss_db": 1e-20 + 10 ** (-CITY.path_loss_db / 10)}, "not linear gains"),
        ({"path_loss_db": 10 ** (CITY.path_loss_db / 10)}, "not ratios"),
        ({"path_loss_db": np.nan_to_num(CITY.path_loss_db, posinf=0)}, "is 0.0.* inf where"),
        ({"arrival_deg": np.radians(CITY.arrival_deg)}, "every arrival_deg .* not radians"),
        ({"carrier_ghz": 28e9}, "give GHz"),
        ({"path_loss_db": CITY.path_loss_db + np.inf}, "no point has a path"),
        ({"arrival_deg": spoilt(CITY.arrival_deg, np.nan)}, r"arrival_deg\[4, .\] is NaN"),
        ({"departure_deg": spoilt(CITY.departure_deg, 1e9)}, "within ±360"),
        ({key: np.radians(getattr(CITY, key)) for key in TABLES[3:]}, "not radians"),
        ({"test_points": [0, 5, 9]}, "True or False"),
        ({"test_points": np.ones(300)}, "none for training"),
        ({"bounds_m": (0, 0, 150, 150)}, "leaves out points"),
        ({"buildings": np.eye(2), "bounds_m": None}, "needs bounds_m"),
        ({"bs_names": "abcdef"}, "a list of 6 names"),
        ({"bs_names": range(6)}, "each of bs_names must be text"),
        ({"carrier_ghz": "28"}, "one positive number"),
        ({"bs_positions": np.zeros((70_000, 2))}, "21,000,000, and the limit is 20 million"),
    ],
)
def test_bad_maps_are_refused(changes, cause):
    with pytest.raises(ValueError, match=cause):
        CITY.replace(**changes)


def test_bad_files_are_refused():
    CITY.save("good")
    header, arrays = read_archive(Path("good"), "channel-map")
    good = Path("good").read_bytes()
    Path("short").write_bytes(good[:-100])
    Path("flipped").write_bytes(good[:9000] + bytes(50) + good[9050:])
    Path("unsplit").write_bytes(good.replace(b"test_points.npy", b"test_points.npx"))
    # The directory's last entry claims 4 GB.
    at = good.rindex(b"PK\x01\x02") + 24
    Path("huge").write_bytes(good[:at] + struct.pack("<I", 4_000_000_000) + good[at + 4 :])
    write_archive(Path("newer"), "channel-map", header | {"version": 3}, arrays)
    write_archive(Path("agent"), "agent", {}, arrays)
    write_archive(Path("misfit"), "channel-map", header, arrays | {"points": np.ones((2, 2))})
    write_archive(Path("lacking"), "channel-map", header, {"points": arrays["points"]})
    np.savez("plain.npz", **arrays)
    with zipfile.ZipFile("pickled", "w") as archive:
        archive.writestr("header.json", json.dumps(header))
        with archive.open("points.npy", "w") as member:
            np.save(member, np.array([print]), allow_pickle=True)
    for path, cause in {
        "short": "damaged",
        "flipped": "damaged",
        "unsplit": "content and checksum differ",
        "huge": "unpacks to 4,000 MB, and the limit is 900 MB",
        "newer": "version 3 needs a newer",
        "agent": "another format",
        "misfit": r"expected \(2, 6\)",
        "lacking": "has no bs_positions",
        "plain.npz": "not an mmwave-gym channel-map",
        "pickled": "plain numbers",
    }.items():
        with pytest.raises(ValueError, match=f"{path}.*{cause}"):
            ChannelMap.load(path)
    with pytest.raises(FileNotFoundError, match=r"no channel map at nowhere\.npz"):
        ChannelMap.load("nowhere.npz")
    with pytest.raises(ValueError, match="unknown channel map 'munic'"):
        ChannelMap.load("munic")


def test_a_street_that_runs_east_has_small_angles():
    points, ones = [[x_m, 1] for x_m in range(20, 40)], np.ones((20, 1))
    assert ChannelMap([[0, 0]], points, 90 * ones, 2 * ones, 182 * ones).departure_deg.max() == 2


def test_a_position_does_not_choose_between_points_that_differ():
    floors = ChannelMap([[0, 0]], [[30, 0]] * 2, [[91], [120]], [[0]] * 2, [[180]] * 2)
    with pytest.raises(ValueError, match="has 2 points there"):
        floors.point_numbers([[30, 0]])
    assert len(floors.replace(path_loss_db=[[91], [91]]).point_numbers([[30, 0]])) == 1


def test_a_stored_configuration_finds_a_map_that_was_loaded_and_not_kept():
    city = CITY.replace(name="stored")
    city.save("city.npz")
    stored = Config(channel_map=city).model_dump(mode="json")
    del city
    with pytest.raises(ValueError, match="needs the channel map 'stored sha256"):
        Config(**stored)
    ChannelMap.load("city.npz")
    assert Config(**stored).channel_map.name == "stored"
