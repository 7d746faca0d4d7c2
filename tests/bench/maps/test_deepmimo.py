"""Importing a scenario that DeepMIMO's converter made. See tests/data/deepmimo/README.md."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from helpers import ROOT
from mmwave_bench import read_deepmimo
from mmwave_gym import ChannelMap, Config

DATA = ROOT / "tests/data/deepmimo"
FOLDER = Path("canyon")
AODT = "Aerial Omniverse Digital Twin"
TABLES = ("path_loss_db", "departure_deg", "arrival_deg")

pytestmark = pytest.mark.filterwarnings("ignore:.*which have no path")


@pytest.fixture(autouse=True)
def _scenario(_own_folders):
    shutil.copytree(DATA / "canyon", FOLDER)


def rewrite(key, change, tx=0):
    path = FOLDER / f"{key}_t000_tx{tx:03}_r001.npz"
    with np.load(path) as file:
        array = file[key]
    np.savez(path, **{key: change(array)})


def copy_set(old, new):
    for path in list(FOLDER.glob(f"*{old}*")):
        shutil.copy(path, path.with_name(path.name.replace(old, new)))


def test_it_agrees_with_our_own_trace_of_the_scene():
    city, traced = read_deepmimo(FOLDER, keep_unreached=True), ChannelMap.load(DATA / "traced.npz")
    np.testing.assert_array_equal(city.bs_positions, traced.bs_positions)
    np.testing.assert_array_equal(city.points[:30], traced.points)
    for table in TABLES:
        np.testing.assert_allclose(getattr(city, table)[:30], getattr(traced, table), atol=1e-3)
    assert (city.carrier_ghz, city.bs_height_m, city.user_height_m) == (28, 10, 1.5)


def test_a_link_in_sight_follows_geometry():
    city = read_deepmimo(FOLDER, keep_unreached=True)
    # From (20, −25, 10) to (36.819, −42.731, 1.5) is 25.875 m, and 61.39 dB are lost in the first.
    found = [getattr(city, table)[2, 1] for table in TABLES]
    np.testing.assert_allclose(found, [89.649, -46.512, 133.488], atol=0.005)


def test_the_command_leaves_out_unreached_receivers_and_says_so(cli):
    with pytest.warns(UserWarning, match="left out 8 of 31 receivers"):
        city = read_deepmimo(FOLDER, credit="Theirs")
    result = cli("import-deepmimo", FOLDER, "--credit", "Theirs", "--out", "maps/city.npz")
    assert (result.code, ChannelMap.load("maps/city.npz")) == (0, city)
    assert "2 BSs, 23 points" in result.out
    assert "add --overwrite" in cli("import-deepmimo", FOLDER, "--out", "maps/city.npz").err


def test_a_choice_of_sites_and_points_keeps_their_links():
    whole, part = read_deepmimo(FOLDER), read_deepmimo(FOLDER, bs=[1], max_points=9)
    rows = [whole.points.tolist().index(point) for point in part.points.tolist()]
    assert len(set(rows)) == 9
    np.testing.assert_array_equal(part.path_loss_db, whole.path_loss_db[rows, 1:])


def test_other_converters_layouts_give_the_same_map():
    expected = read_deepmimo(FOLDER)
    for key in ("power", "aod_az", "aoa_az"):
        rewrite(key, lambda paths: paths[:, ::-1])
    rewrite("tx_pos", np.ravel)
    rewrite("rx_pos", lambda at_m: np.where(np.c_[:31] == 2, np.nan, at_m))
    copy_set("_r001", "_r000")  # paths between BSs
    assert read_deepmimo(FOLDER) == expected
    for path in FOLDER.glob("*.npz"):
        with np.load(path) as file:
            savemat(path.with_suffix(".mat"), dict(file))
        path.unlink()
    assert read_deepmimo(FOLDER) == expected


def test_a_site_that_reaches_nobody_stays():
    for key in ("power", "aod_az", "aoa_az"):
        rewrite(key, lambda paths: paths[:, :0])
    assert np.isinf(read_deepmimo(FOLDER).path_loss_db).all(axis=0).tolist() == [True, False]


def test_several_sets_of_users_need_a_choice():
    copy_set("_r001", "_r002")
    with pytest.raises(ValueError, match=r"sets \[1, 2\]: choose one"):
        read_deepmimo(FOLDER)
    assert len(read_deepmimo(FOLDER, rx_set=2).points) == 23


def describe(names, tracer="Remcom Wireless Insite"):
    sets = {f"txrx_set_{number}": {"name": name} for number, name in enumerate(names)}
    params = {"rt_params": {"raytracer_name": tracer, "frequency": 28e9}, "txrx_sets": sets}
    (FOLDER / "params.json").write_text(json.dumps(params))


def write(tx_set, rx_set, site_m, points_m, loss_db, turn_deg=0):
    """Straight paths, whose `aoa_az` is `turn_deg` off the way back to the site."""
    east_m, north_m, _ = np.subtract(points_m, site_m).T
    bearing_deg = np.degrees(np.arctan2(north_m, east_m))[:, None]
    arrays = {"power": -np.c_[loss_db], "aod_az": bearing_deg, "tx_pos": site_m, "rx_pos": points_m}
    for key, array in (arrays | {"aoa_az": (bearing_deg + turn_deg) % 360 - 180}).items():
        np.savez(FOLDER / f"{key}_t{tx_set:03}_tx000_r{rx_set:03}.npz", **{key: np.float32(array)})


@pytest.fixture
def o1():
    """The first sets of O1, in its order. BS n is at x = 10 n, and loses 80 + n + y dB."""
    shutil.rmtree(FOLDER)
    FOLDER.mkdir()
    order = [5, 3, 1, 6, 4, 2, 7]
    describe(["RX_1", "RX_2", "RX_3", *(f"TX_{n}" for n in order)])
    for tx_set, n in enumerate(order, 3):
        for rx_set, y_m in enumerate([[1, 2], [11, 12, 13], [21, 22], [30]]):
            points_m = [[0, y, 2] for y in y_m]
            write(tx_set, rx_set, [10 * n, 0, 6], points_m, np.add(y_m, 80 + n))


@pytest.mark.usefixtures("o1")
def test_a_paper_s_bss_and_several_sets_of_users_are_chosen_by_name(cli):
    shown = cli("import-deepmimo", FOLDER, "--out", "city.npz").err
    assert "0 = RX_1, 1 = RX_2, 2 = RX_3. Its transmitters, for --bs, are 0 = TX_5, 1 =" in shown
    flags = [f"--bs=TX_{n}" for n in (3, 4, 5, 6)] + ["--rx-set=RX_3", "--rx-set=1"]
    result = cli("import-deepmimo", FOLDER, *flags, "--out", "city.npz")
    assert (result.err, "order: TX_3, TX_4, TX_5, TX_6" in result.out) == ("", True)
    city = ChannelMap.load("city.npz")
    assert Config(channel_map=city).bs_names == ("TX_3", "TX_4", "TX_5", "TX_6")
    assert city.bs_positions[:, 0].tolist() == [30, 40, 50, 60]
    assert city.points[:, 1].tolist() == [11, 12, 13, 21, 22]
    np.testing.assert_array_equal(city.path_loss_db, city.points[:, 1:] + [83, 84, 85, 86])


@pytest.mark.usefixtures("o1")
def test_numbers_keep_the_order_of_the_files_and_say_whom_they_chose():
    with pytest.warns(UserWarning, match="You chose 3 = TX_6, 4 = TX_4"):
        assert read_deepmimo(FOLDER, rx_set=0, bs=[3, 4]).bs_positions[:, 0].tolist() == [60, 40]
    for bs in (["BS 3"], ["TX_3", 1]):
        with pytest.raises(ValueError, match=r"from 0 to 6, or names .*0 = TX_5, 1 = TX_3"):
            read_deepmimo(FOLDER, rx_set="RX_1", bs=bs)
    describe(["RX_1", "RX_2", "RX_3", *["BS"] * 7])
    with pytest.raises(ValueError, match="names that fit one each"):
        read_deepmimo(FOLDER, rx_set=0, bs=["BS"])
    for path in FOLDER.glob("*_t004_tx000_r001.npz"):
        path.unlink()
    with pytest.raises(ValueError, match=r"power_t004_tx000_r001\.npz is missing"):
        read_deepmimo(FOLDER, rx_set=[0, 1])


def test_the_name_of_a_set_stands_for_its_transmitters():
    assert read_deepmimo(FOLDER, bs=["tx_array"]) == read_deepmimo(FOLDER)
    assert read_deepmimo(FOLDER, bs=["tx_array.1"]) == read_deepmimo(FOLDER, bs=[1])
    assert read_deepmimo(FOLDER).bs_names is None


@pytest.mark.parametrize(("tracer", "turn_deg"), [(AODT, 180), (AODT, 0), ("unknown", 180)])
def test_arrivals_face_the_wave_whatever_the_converter_stored(tracer, turn_deg):
    expected = read_deepmimo(FOLDER)
    describe(["tx", "rx"], tracer)
    for tx in (0, 1):
        rewrite("aoa_az", lambda angle_deg: (angle_deg + 180 + turn_deg) % 360 - 180, tx)
    city = read_deepmimo(FOLDER)
    rows = city.point_numbers(expected.points)
    for table in TABLES:
        np.testing.assert_allclose(getattr(city, table)[rows], getattr(expected, table), atol=1e-3)


def test_aodt_lists_for_each_transmitter_only_the_receivers_that_it_reaches():
    shutil.rmtree(FOLDER)
    FOLDER.mkdir()
    describe(["tx_1", "tx_2", "rx_1"], AODT)
    east, north, west, unplaced = [30, 0, 1.5], [0, 30, 1.5], [-30, 0, 1.5], [0, 0, 0]
    write(0, 2, [0, 0, 9], [east, unplaced, north], [91, np.nan, 92], 180)
    write(1, 2, [0, -30, 9], [np.add(north, 0.001), west], [93, 94], 180)
    city = read_deepmimo(FOLDER, test_share=0)
    assert city.points.tolist() == [[30, 0], [0, 30], [-30, 0]]
    assert city.path_loss_db.tolist() == [[91, np.inf], [92, 93], [np.inf, 94]]
    np.testing.assert_allclose(city.arrival_deg % 360, [[180, 0], [270, 270], [0, 315]], atol=0.01)
    # One link is too few to show which way the angles point.
    write(1, 2, [0, -30, 9], [west], [94], 180)
    assert read_deepmimo(FOLDER, bs=[1], test_share=0).arrival_deg.tolist() == [[-45]]
    write(1, 2, unplaced, [unplaced, west], [np.nan, 94], 180)
    with pytest.raises(ValueError, match="lost the place of tx_2"):
        read_deepmimo(FOLDER)


def test_the_elements_of_an_array_are_noticed():
    rewrite("tx_pos", lambda _: np.array([[20, -25.005, 10]]))
    with pytest.warns(UserWarning, match="elements of one array"):
        read_deepmimo(FOLDER)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda: rewrite("power", lambda a: a.astype(object)), "allow_pickle=False"),
        (lambda: rewrite("power", lambda a: a[:5]), "expected (31 receivers, paths)"),
        (lambda: rewrite("power", lambda a: -a), "give losses, not gains"),
        (lambda: rewrite("aod_az", lambda a: a[:, :1]), "another number of paths"),
        (lambda: rewrite("aoa_az", lambda a: a * np.nan), "arrival_deg[1, 0] is NaN"),
        (lambda: rewrite("rx_pos", lambda a: a[::-1], tx=1), "other receivers"),
        (lambda: rewrite("rx_pos", lambda a: a[:, :2]), "expected (n, 3)"),
        (lambda: (FOLDER / "aod_az_t000_tx001_r001.npz").unlink(), "r001.npz is missing"),
        (lambda: (FOLDER / "power_t000_tx001_r001.npz").unlink(), "r001.npz is missing"),
        (lambda: (FOLDER / "power_t000_tx001_r001.npz").write_text("PK"), "is damaged"),
        (lambda: (FOLDER / "params.json").write_text("[]"), "params.json is damaged"),
        (lambda: shutil.rmtree(FOLDER), "there is nothing there"),
    ],
)
def test_a_damaged_scenario_is_refused_with_the_cause(cli, damage, cause):
    damage()
    result = cli("import-deepmimo", FOLDER, "--out", "city.npz")
    assert result.code == 2
    assert cause in result.err


def test_the_folder_above_points_to_the_scenario(cli):
    assert "try canyon" in cli("import-deepmimo", ".", "--out", "city.npz").err
    assert "from 0 to 1" in cli("import-deepmimo", FOLDER, "--bs", 2, "--out", "city.npz").err
