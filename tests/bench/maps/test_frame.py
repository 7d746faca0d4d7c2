"""Telling a scene's up axis and unit from its triangles, and turning it."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from box_city import triangles
from mmwave_bench.maps.frame import check_unit, check_up, to_metres_with_z_up
from mmwave_bench.maps.scene_file import read_scene

UPS = {"x": [1, 0, 0], "y": [0, 1, 0], "-x": [-1, 0, 0], "-y": [0, -1, 0], "-z": [0, 0, -1]}


def town(seed, houses, side_m=200, ground=True, slope=0.0):
    rng = np.random.default_rng(seed)
    corners_m = rng.uniform(0, side_m, (houses, 2))
    boxes = np.c_[
        corners_m, corners_m + rng.uniform(8, 30, (houses, 2)), rng.uniform(5, 60, houses)
    ]
    flat = triangles(boxes, (-30, -30, side_m + 60, side_m + 60) if ground else None)
    flat[..., 2] += slope * flat[..., 0]
    return (
        Rotation.from_euler("z", rng.choice([0, 33]), degrees=True)
        .apply(flat.reshape(-1, 3))
        .reshape(flat.shape)
    )


@pytest.mark.parametrize("up", UPS)
def test_turning_brings_up_to_z_and_mirrors_nothing(up):
    matrix = to_metres_with_z_up(up, 2)
    assert (matrix @ UPS[up]).tolist() == [0, 0, 2]
    assert np.linalg.det(matrix) == pytest.approx(8)


@pytest.mark.parametrize("up", UPS)
@pytest.mark.parametrize("houses", [3, 40])
def test_the_up_that_is_named_is_the_one_that_mends_it(up, houses):
    for seed in range(5):
        with pytest.raises(ValueError, match=f"add --up={up}\\."):
            check_up(town(seed, houses) @ to_metres_with_z_up(up, 1))


@pytest.mark.parametrize("kind", [{"ground": False}, {"slope": 0.1, "side_m": 900}])
def test_y_up_is_seen_without_level_ground(kind):
    for seed in range(5):
        with pytest.raises(ValueError, match="export with y up"):
            check_up(town(seed, 40, **kind) @ to_metres_with_z_up("y", 1))


@pytest.mark.parametrize("ground", [True, False])
@pytest.mark.parametrize("slope", [0, 0.1])
@pytest.mark.parametrize(("houses", "side_m"), [(1, 1), (2, 30), (8, 60), (40, 400)])
def test_towns_and_towers_with_z_up_pass(ground, slope, houses, side_m):
    for seed in range(10):
        scene = town(seed, houses, side_m, ground, slope)
        assert (check_up(scene), check_unit(scene)) == (None, None)


@pytest.mark.parametrize(("scale", "advice"), [(100, "0.01"), (1000, "0.001"), (0.001, "1000")])
def test_another_unit_is_named(scale, advice):
    with pytest.raises(ValueError, match=f"--unit-m={advice}"):
        check_unit(town(0, 10) * scale)


def test_the_turn_comes_after_a_shape_s_own_transform():
    own = '<transform name="to_world"><translate y="5"/></transform>'
    Path("town.xml").write_text(
        f'<scene><shape type="cube">{own}</shape><shape type="cube"/></scene>'
    )
    moved, plain = ElementTree.fromstring(read_scene("town.xml", "y", 0.5).xml).iter("transform")
    assert [step.tag for step in (*moved, *plain)] == ["translate", "matrix", "matrix"]
    assert np.float64(plain[0].get("value").split()).tolist() == [0.5, 0, 0, 0, 0, -0.5, 0, 0.5, 0]
