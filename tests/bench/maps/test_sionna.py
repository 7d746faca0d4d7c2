"""The real Sionna RT against geometry worked by hand. Needs the `raytracing` extra."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from helpers import ROOT
from mmwave_bench.maps.scene_file import read_scene
from mmwave_gym import ChannelMap

pytestmark = pytest.mark.skipif(not find_spec("sionna"), reason="needs the raytracing extra")

AT_ONE_METRE_DB = 61.391  # 20 log(4π × 28 GHz / c)


def wall(material, x_m, y_m, half_m):
    """Upright and along x, from 50 m under the ground to 50 m above."""
    return f"""<shape type="rectangle" id="wall-{y_m}">
        <transform name="to_world"><scale x="{half_m}" y="50"/><rotate x="1" angle="90"/>
            <translate x="{x_m}" y="{y_m}"/></transform>
        <bsdf type="itu-radio-material" id="{material}-{y_m}">
            <string name="type" value="{material}"/><float name="thickness" value="1"/></bsdf>
    </shape>"""


def paths(shapes, site_m, points_m):
    from mmwave_bench.maps.sionna_scene import SionnaScene

    scene = SionnaScene(f'<scene version="2.1.0">{shapes}</scene>', 28, 3, 20_000, threads=1)
    return scene.strongest_paths(np.array(site_m, float), np.array(points_m, float)).T


def test_an_empty_scene_gives_free_space_and_straight_lines(cli):
    Path("empty.xml").write_text('<scene version="2.1.0"/>')
    Path("sites.csv").write_text("x,y\n10,-20\n")
    flags = "--sites sites.csv --points 40 --threads 1 --out city.npz"
    assert cli("trace", "empty.xml", *flags.split()).code == 0
    city = ChannelMap.load("city.npz")
    east_m, north_m = (city.points - [10, -20]).T
    loss_db = AT_ONE_METRE_DB + 10 * np.log10(east_m**2 + north_m**2 + 8.5**2)
    np.testing.assert_allclose(city.path_loss_db[:, 0], loss_db, atol=0.002)
    for found_deg, sign in ((city.departure_deg, 1), (city.arrival_deg, -1)):
        expected_deg = np.degrees(np.arctan2(sign * north_m, sign * east_m))
        np.testing.assert_allclose(found_deg[:, 0], expected_deg, atol=0.002)


@pytest.mark.parametrize(("material", "reflection_db"), [("metal", 0.003), ("concrete", 4.977)])
def test_a_wall_reflects_as_a_mirror(material, reflection_db):
    # A screen hides the point (80, 0) from the site (0, 0). The wall y = 30 mirrors the site to
    # (0, 60), which is 100 m from the point: 40 dB. The path meets the wall at (40, 30), so it
    # leaves at atan(3/4) = 36.87°, and comes from 143.13°.
    # Concrete has ε = 5.24 − 0.402j (ITU-R P.2040). The field lies along the wall and cos θ = 0.6,
    # so Fresnel's Γ = (0.6 − √(ε − 0.64)) / (0.6 + √(ε − 0.64)) has a size of 0.564.
    screen = wall("metal", 0, 0, 5).replace("<translate", '<rotate z="1" angle="90"/><translate')
    screen = screen.replace('<translate x="0"', '<translate x="40"')
    found = paths(
        wall(material, 40, 30, 100) + screen, [0, 0, 5], [[80, 0, 5], [0, -10, 5], [0, 40, 5]]
    )
    np.testing.assert_allclose(
        found,
        [
            [AT_ONE_METRE_DB + 40 + reflection_db, 36.870, 143.130],
            [AT_ONE_METRE_DB + 20, -90, 90],  # in sight, which beats the reflection
            [np.inf, 0, 0],  # behind the wall
        ],
        atol=0.005,
    )


def test_a_piece_with_no_path_at_all():
    assert paths(wall("metal", 0, 30, 100), [0, 0, 5], [[0, 40, 5]]).tolist() == [[np.inf, 0, 0]]


def test_a_built_in_scene_traces_as_it_did(cli):
    Path("sites.csv").write_text("x,y\n-50,2\n20,-25\n")
    flags = "--sites sites.csv --area=-70,-45,70,45 --points 30 --threads 1 --out city.npz"
    assert cli("trace", "simple_street_canyon", *flags.split()).code == 0
    now, then = map(ChannelMap.load, ("city.npz", ROOT / "tests/data/deepmimo/traced.npz"))
    for table in ("points", "path_loss_db", "departure_deg", "arrival_deg", "buildings"):
        np.testing.assert_allclose(getattr(now, table), getattr(then, table), atol=0.01)


def test_a_carrier_that_a_material_lacks_is_named(cli):
    result = cli("trace", "simple_street_canyon", "--carrier-ghz", 900, "--out", "city.npz")
    assert result.code == 2
    assert "cannot load the scene at 900 GHz" in result.err


def test_a_scene_with_y_up_in_centimetres_is_refused_and_then_turned(cli):
    lying = '<transform name="to_world"><rotate x="1" angle="-90"/><scale value="100"/></transform>'
    xml = read_scene("simple_street_canyon").xml.replace("</shape>", f"{lying}</shape>")
    Path("lying.xml").write_text(xml)
    Path("sites.csv").write_text("x,y\n-50,2\n20,-25\n")
    flags = (
        "lying.xml --sites sites.csv --area=-70,-45,70,45 --points 30 --threads 1 --out city.npz"
    )
    assert "add --up=y" in cli("trace", *flags.split()).err
    assert "add --unit-m=0.01" in cli("trace", *flags.split(), "--up=y").err
    assert cli("trace", *flags.split(), "--up=y", "--unit-m=0.01").code == 0
    now, then = map(ChannelMap.load, ("city.npz", ROOT / "tests/data/deepmimo/traced.npz"))
    for table in ("points", "path_loss_db", "departure_deg", "arrival_deg"):
        np.testing.assert_allclose(getattr(now, table), getattr(then, table), atol=0.01)


def test_blender_s_materials(cli):
    xml = """<scene version="2.1.0"><shape type="rectangle" id="floor">
        <bsdf type="twosided" id="mat-itu_concrete"><bsdf type="diffuse">
            <texture type="bitmap" name="reflectance">
                <string name="filename" value="a.png"/></texture>
        </bsdf></bsdf></shape></scene>"""
    flags = ["town.xml", "--area=-9,-9,9,9", "--num-bs=1", "--points=4", "--out=city.npz"]
    Path("town.xml").write_text(xml.replace("concrete", "concrete.002"))
    assert '28 GHz: Invalid ITU material type "concrete.002". Blender' in cli("trace", *flags).err
    Path("town.xml").write_text(xml)
    assert cli("trace", *flags).code == 0
