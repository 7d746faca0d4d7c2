"""`mmwave-gym trace`, with a city of boxes in the place of Sionna RT."""

import os
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from filelock import FileLock

from box_city import BOXES, BoxCity, inside
from helpers import ROOT
from mmwave_bench.maps import llvm
from mmwave_bench.maps.scene_file import load_fault, read_scene
from mmwave_gym import ChannelMap

BACK_END = "mmwave_bench.maps.sionna_scene"
MESH = '<shape type="ply"><string name="filename" value="town.ply"/></shape>'
TRACE = ["trace", "town.xml", "--out", "city.npz", "--points", "600"]
LISTED = [*TRACE, "--sites", "sites.csv", "--area=-50,-40,50,40"]
KILLED = f"""
import os, sys, types, box_city
from mmwave_bench.cli import main

class Doomed(box_city.BoxCity):
    pieces = 0
    def strongest_paths(self, *arguments):
        self.pieces += 1
        if self.pieces == 5:
            os.kill(os.getpid(), 9)
        return super().strongest_paths(*arguments)

sys.modules["{BACK_END}"] = types.SimpleNamespace(SionnaScene=Doomed)
main(sys.argv[1:])
"""


@pytest.fixture(autouse=True)
def pieces(monkeypatch, _own_folders):
    """The pieces that were traced, as a list of their sites."""
    traced = []

    class Counted(BoxCity):
        def strongest_paths(self, site_m, points_m):
            traced.append(site_m)
            return super().strongest_paths(site_m, points_m)

    monkeypatch.setitem(sys.modules, BACK_END, SimpleNamespace(SionnaScene=Counted))
    monkeypatch.setattr("mmwave_bench.maps.sites._CANDIDATES", 50)
    Path("town.xml").write_text(f"<scene>{MESH}</scene>")
    Path("town.ply").write_text("ply")
    Path("sites.csv").write_text("x,y\n0,0\n23,-17\n")  # the second is above the kiosk
    return traced


def test_a_map_with_placed_sites_records_the_command_that_makes_it(cli):
    result = cli(*TRACE, "--num-bs", 2, "--credit", "Ours")
    assert result.code == 0
    assert "2 BSs, 600 points" in result.out
    assert "Traced 3 of 6 pieces" in result.err
    city = ChannelMap.load("city.npz")
    assert not any(inside(box, city.bs_positions).any() for box in BOXES)
    assert (city.name, city.credit, city.test_points.sum()) == ("town", "Ours", 300)
    assert not Path("city.npz.tracing").exists()
    flags = shlex.split(city.made_by.split(", with")[0])[3:]
    assert cli("trace", "town.xml", *flags, "--credit", "Ours", "--out", "again.npz").code == 0
    assert ChannelMap.load("again.npz") == city


def test_each_link_lands_in_its_row_and_column(cli):
    assert cli(*LISTED).code == 0
    city = ChannelMap.load("city.npz")
    assert city.bs_positions.tolist() == [[0, 0], [23, -17]]
    way_m = city.points[:, None] - city.bs_positions
    reached = np.isfinite(city.path_loss_db)
    assert 0.3 < reached.mean() < 0.9
    loss_db = 61.4 + 10 * np.log10((way_m**2).sum(axis=2) + 8.5**2)
    bearing_deg = np.degrees(np.arctan2(way_m[..., 1], way_m[..., 0]))
    np.testing.assert_allclose(city.path_loss_db[reached], loss_db[reached], atol=1e-3)
    np.testing.assert_allclose(city.departure_deg[reached], bearing_deg[reached], atol=1e-3)


def test_a_killed_trace_resumes_to_the_same_bytes(cli, pieces):
    path = os.pathsep.join([str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")])
    killed = subprocess.run(
        [sys.executable, "-c", KILLED, *LISTED],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
    )
    assert killed.returncode in (-9, 9), killed.stderr
    assert not Path("city.npz").exists()

    assert "20000 there, 500 here): delete it to start afresh" in cli(*LISTED, "--rays", 500).err
    with FileLock("city.npz.tracing/.lock"):
        assert cli(*LISTED).err.endswith("a run that is still going\n")  # no advice to delete that
    Path("town.ply").write_text("another mesh")
    assert "different run (scene:" in cli(*LISTED).err
    Path("town.ply").write_text("ply")

    Path("city.npz.tracing/0-250.npz").write_bytes(b"damaged")
    assert "Resuming" in cli(*LISTED).err
    assert len(pieces) == 3  # of 6: 4 were kept, and one of those was damaged
    assert cli(*LISTED, "--out", "unbroken.npz").code == 0
    assert Path("city.npz").read_bytes() == Path("unbroken.npz").read_bytes()


def test_sites_in_degrees_are_placed_from_the_origin(cli):
    # At 48° north, 0.0001° is 11.12 m of latitude and 7.46 m of longitude.
    Path("sites.csv").write_text("lat,lon\n48.0001,10.9998\n48.0001,10.9998\n")
    assert "add --origin" in cli(*LISTED).err
    assert "merged 2 rows into 1 BS" in cli(*LISTED, "--origin", "48,11").err
    np.testing.assert_allclose(
        ChannelMap.load("city.npz").bs_positions, [[-14.92, 11.12]], atol=0.01
    )
    assert cli(*LISTED, "--origin", "48,11", "--keep-sectors", "--overwrite").code == 0
    assert len(ChannelMap.load("city.npz").bs_positions) == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([*LISTED, "--bs-height-m", 3], "row 3: an antenna 3 m high is under a roof of 4.0 m"),
        ([*LISTED, "--area=-10,-10,10,10"], "row 3: x = 23, y = -17 lies outside --area"),
        ([*LISTED, "--origin", "48,11"], "in metres already"),
        ([*LISTED, "--origin", "148,11"], "--origin"),
        ([*LISTED, "--num-bs", 3], "leave out --num-bs"),
        ([*TRACE, "--origin", "48,11"], "--sites, which is not given"),
        ([*TRACE, "--area", "1,2,3"], "WEST,SOUTH,EAST,NORTH"),
        ([*TRACE, "--area", "0,0,nan,9"], "WEST,SOUTH,EAST,NORTH"),
        ([*TRACE, "--area", "9,0,0,9"], "WEST,SOUTH,EAST,NORTH"),
        ([*TRACE, "--area", "900,900,1000,1000"], "--area lies outside the scene"),
        ([*TRACE, "--area=-9,-9,4,4"], "room for 1 of 16 BSs"),
        ([*TRACE, "--carrier-ghz", "28e9"], "--carrier-ghz is 2.8e+10"),
        ([*TRACE, "--up", "w"], "--up is 'w'"),
        ([*TRACE, "--unit-m", 0], "--unit-m is 0"),
        ([*TRACE, "--test-share", 50], "test share is 50"),
        ([*TRACE, "--points", 10**7], "the limit is 20 million"),
        ([*TRACE, "--out", "town.xml"], "add --overwrite"),
        ([*TRACE, "--out", "."], "is a folder"),
        (["trace", "nowhere.xml", "--out", "city.npz"], "nowhere.xml: No such file"),
        (["trace", "town.ply", "--out", "city.npz"], "not a Mitsuba scene"),
    ],
)
def test_bad_input_is_refused_before_tracing(cli, pieces, arguments, cause):
    result = cli(*arguments)
    assert (result.code, pieces) == (2, [])
    assert cause in result.err
    assert not list(Path().glob("city*"))


@pytest.mark.parametrize(
    "element",
    [
        '<shape type="../plugin"/>',
        '<shape type="blender"/>',  # which reads memory at the addresses that it is given
        '<default name="kind" value="ply"/><shape type="$kind"/>',
        '<path value="."/>',
        '<include filename="more.xml"/>',
        '<bsdf type="radio-material"><texture type="mine" name="conductivity"/></bsdf>',
        '<bsdf id="itu_brick"><texture type="mine" name="thickness"/></bsdf>',
        '<shape type="ply"><emitter type="mine"/></shape>',
    ],
)
def test_a_scene_cannot_name_code_to_load(element):
    Path("town.xml").write_text(f"<scene>{element}</scene>")
    with pytest.raises(ValueError, match="load code"):
        read_scene("town.xml")


def test_cameras_and_lights_never_reach_mitsuba():
    Path("town.xml").write_text(f'<scene><sensor type="mine"/><emitter type="mine"/>{MESH}</scene>')
    xml = read_scene("town.xml").xml
    assert "mine" not in xml
    assert str(Path("town.ply").resolve()) in xml
    Path("town.ply").unlink()
    with pytest.raises(ValueError, match="needs the mesh"):
        read_scene("town.xml")


def test_the_looks_of_a_material_never_reach_mitsuba():
    Path("town.xml").write_text("""<scene><texture type="mine" id="mine"/>
        <bsdf type="mine" id="mat-itu_brick"><float name="thickness" value="0.3"/>
            <bsdf type="mine"><texture type="mine"/></bsdf></bsdf>
        <bsdf type="itu-radio-material" id="wall"><string name="type" value="glass"/>
            <texture type="mine" name="color"><string name="filename" value="mine.png"/></texture>
        </bsdf></scene>""")
    xml = read_scene("town.xml").xml
    assert [word in xml for word in ("mine", '"0.3"', '"glass"')] == [False, True, True]


def test_the_cause_of_a_scene_error_outlasts_its_traceback():
    frames = '\n  File "/a/long/path/material.py", line 128, in __init__\n    raise error' * 20
    assert load_fault(
        f"[parser.cpp:1718] At string (line 2, col 6): Traceback (most recent call last):{frames}"
        '\nValueError: Invalid ITU material type "concrete.002"'
    ).startswith('Invalid ITU material type "concrete.002". Blender numbers the copies')
    assert load_fault("word " * 500 + "cause").endswith("word cause")


def test_a_scene_on_its_side_is_refused_unless_its_up_is_stated(cli, monkeypatch, pieces):
    lying = BoxCity().triangles_m()[..., [0, 2, 1]] * [1, 1, -1]
    monkeypatch.setattr(BoxCity, "triangles_m", lambda _: lying)
    assert ("add --up=y" in cli(*LISTED).err, pieces) == (True, [])
    monkeypatch.setattr(BoxCity, "triangles_m", lambda _: lying * 100)
    assert "add --unit-m=0.01" in cli(*LISTED, "--up", "z").err
    assert cli(*LISTED, "--up", "z", "--unit-m", 1).code == 0
    assert "--up=z --unit-m=1," in ChannelMap.load("city.npz").made_by


def test_more_rays_make_smaller_pieces_of_the_same_map(cli, monkeypatch):
    sizes, trace = [], BoxCity.strongest_paths

    def counted(scene, site_m, points_m):
        sizes.append(len(points_m))
        return trace(scene, site_m, points_m)

    assert cli(*LISTED, "--out", "whole.npz").code == 0
    monkeypatch.setattr(BoxCity, "strongest_paths", counted)
    assert cli(*LISTED, "--rays", 100_000).code == 0
    assert sizes == [50] * 24
    whole, pieced = map(ChannelMap.load, ("whole.npz", "city.npz"))
    assert pieced.replace(made_by=whole.made_by) == whole
    huge = cli(*LISTED, "--rays", 10**7, "--reflections", 10, "--points", 2, "--overwrite")
    assert "5.2 GB of memory. For less, lower --rays to 2000000" in huge.err
    assert sizes[24:] == [1] * 4


def test_larger_pieces_that_were_left_are_used(cli, monkeypatch, pieces):
    with monkeypatch.context() as earlier:
        earlier.setattr("mmwave_bench.maps.tracing._PIECE_WORK", 10**9)
        earlier.setattr("shutil.rmtree", lambda _: None)
        assert cli(*LISTED, "--rays", 100_000).code == 0
    unbroken = Path("city.npz").read_bytes()
    Path("city.npz.tracing/1-250.npz").unlink()
    assert cli(*LISTED, "--rays", 100_000, "--overwrite").code == 0
    assert (len(pieces), Path("city.npz").read_bytes()) == (6 + 5, unbroken)


def test_built_in_cities_bring_their_credit(monkeypatch):
    for name in ("munich", "box"):
        Path(f"site/sionna/rt/scenes/{name}").mkdir(parents=True)
        Path(f"site/sionna/rt/scenes/{name}/{name}.xml").write_text("<scene/>")
    Path("site/sionna/__init__.py").touch()
    monkeypatch.delitem(sys.modules, "sionna", raising=False)
    monkeypatch.syspath_prepend(Path("site").resolve())
    assert read_scene("munich").credit == ChannelMap.load("munich").credit
    assert read_scene("box").credit == ""
    with pytest.raises(ValueError, match="Did you mean 'munich'"):
        read_scene("munchen")


@pytest.mark.parametrize("scene", ["munich", "town.xml"])
def test_without_sionna_the_extra_is_named(cli, monkeypatch, scene):
    monkeypatch.setenv(llvm.VARIABLE, "")
    monkeypatch.delitem(sys.modules, BACK_END)
    for name in ("sionna", "drjit"):
        monkeypatch.setitem(sys.modules, name, None)
    assert 'pip install ".[raytracing]"' in cli("trace", scene, "--out", "city.npz").err


@pytest.mark.parametrize(("version", "cause"), [(15, "LLVM 15 was"), (None, "none could be")])
def test_an_unusable_llvm_is_explained(cli, monkeypatch, version, cause):
    drjit = SimpleNamespace(
        JitBackend=SimpleNamespace(CUDA="cuda", Metal="metal", LLVM="llvm"),
        has_backend=lambda name: name == "llvm" and version is not None,
        detail=SimpleNamespace(llvm_version=lambda: (version, 0, 6)),
    )
    monkeypatch.setenv(llvm.VARIABLE, "mine.so")
    monkeypatch.delitem(sys.modules, BACK_END)
    monkeypatch.setitem(sys.modules, "drjit", drjit)
    result = cli(*TRACE)
    assert result.code == 2
    assert f"{cause} loaded from {llvm.VARIABLE}=mine.so" in result.err
    assert "apt install libllvm19" in result.err


@pytest.mark.parametrize(
    ("files", "chosen"),
    [
        ("libLLVM.so libLLVM-15.so.1 libLLVM.so.19.1 libLLVM.so.22.1", "libLLVM.so.19.1"),
        ("libLLVM-20.dylib libLLVM-19.a libLLVMCore.a", "libLLVM-20.dylib"),
        ("libLLVM-16.so.1", ""),
    ],
)
def test_a_usable_llvm_is_found(monkeypatch, files, chosen):
    for name in files.split():
        Path(name).touch()
    monkeypatch.setattr(llvm, "_FOLDERS", [str(Path.cwd())])
    monkeypatch.setenv(llvm.VARIABLE, "")
    llvm.offer_llvm()
    assert Path(os.environ[llvm.VARIABLE]).name == chosen
