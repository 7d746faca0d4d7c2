"""Finding a Mitsuba scene file, and keeping from Mitsuba whatever in it could run code.

Mitsuba opens a shared library for each `type` in a scene, and a scene can say where to look.
"""

import hashlib
import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from mmwave_bench.maps.frame import to_metres_with_z_up
from mmwave_gym.support.errors import needs_extra, unknown_name
from mmwave_gym.typing import Floats

_PICTURE_ONLY = ("integrator", "sensor", "emitter", "texture")
_ITU_NAME = re.compile("(mat-)?itu[_-]")
_COLOURS = ("color", "reflectance", "base_color")
_VALUES = {
    *("string", "float", "integer", "boolean", "rgb", "point", "vector", "ref", "default"),
    *("transform", "translate", "rotate", "scale", "matrix", "lookat"),
}
_PLUGINS = {
    "shape": ("ply", "obj", "serialized", "rectangle", "cube"),
    "bsdf": ("itu-radio-material", "radio-material", "twosided", "diffuse", "principled"),
}
_CITIES = ("etoile", "florence", "munich", "san_francisco")
_CITY_CREDIT = """\
© OpenStreetMap contributors, ODbL
Traced in the scene "{}" of Sionna RT, which is built from OpenStreetMap data. This map is made \
available under the Open Data Commons Open Database License (ODbL) 1.0: \
https://opendatacommons.org/licenses/odbl/1-0/. See https://www.openstreetmap.org/copyright."""


@dataclass(frozen=True)
class SceneFile:
    """`xml` holds only meshes and materials, with absolute paths. `digest` covers the meshes."""

    name: str
    xml: str
    digest: str
    credit: str


def read_scene(name_or_path: str, up: str | None = None, unit_m: float | None = None) -> SceneFile:
    """A scene of Sionna RT by name, or a file. A `ValueError` says what is wrong with it.

    With the file's `up` axis or `unit_m`, it is turned to z up and scaled to metres.
    """
    matrix = to_metres_with_z_up(up, unit_m)
    path, credit = Path(name_or_path).expanduser(), ""
    if name_or_path == path.stem and not path.is_file():
        scenes = _built_in()
        if name_or_path not in scenes:
            raise unknown_name("scene", name_or_path, scenes)
        path = scenes[name_or_path]
        credit = _CITY_CREDIT.format(name_or_path) if name_or_path in _CITIES else ""
    data = path.read_bytes()
    try:
        root = ElementTree.fromstring(data)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise ValueError(
            f"{path} is not a Mitsuba scene in XML ({error}). Blender exports one with the "
            "Mitsuba add-on."
        ) from None
    if root.tag != "scene":
        raise ValueError(f"{path} is not a Mitsuba scene: it starts with <{root.tag:.40}>")
    root.attrib.pop("type", None)
    root[:] = [element for element in root if element.tag not in _PICTURE_ONLY]
    for material in [*root.findall("bsdf"), *root.findall(".//shape/bsdf")]:
        _drop_looks(material)
    digest = hashlib.sha256(data)
    for element in list(root.iter())[1:]:
        _check_harmless(element, path)
        if element.tag == "string" and element.get("name") == "filename":
            mesh = (path.parent / element.get("value", "").replace("\\", "/")).resolve()
            if not mesh.is_file():
                raise ValueError(f"{path} needs the mesh {mesh}, which is not there")
            digest.update(mesh.read_bytes())
            element.set("value", str(mesh))
    if (matrix != np.eye(3)).any():
        for shape in root.findall("shape"):
            _transform(shape, matrix)
    return SceneFile(path.stem, ElementTree.tostring(root, "unicode"), digest.hexdigest(), credit)


def load_fault(message: str) -> str:
    """The cause in one of Sionna's errors, on one line."""
    # Mitsuba quotes the traceback of a material, whose cause follows the indented frames.
    cause = re.split(r'\n  File ".*(?:\n    .*)*', message)[-1]
    # Its line numbers are those of the text that Sionna wrote, not of the user's file.
    cause = re.sub(r"\[\w+\.\w+:\d+\] |(At|Error while loading) string \(.*?\): ", "", cause)
    cause = re.sub(r"^\w*Error: ", "", " ".join(cause.split()))
    if copy := re.fullmatch(r'Invalid ITU material type "(\w+)\.\d+"', cause):
        cause += (
            ". Blender numbers the copies of a material: give those objects the material "
            f"itu_{copy[1]} itself, and export again."
        )
    return cause if len(cause) <= 600 else f"{cause[:200]} ... {cause[-400:]}"


def _drop_looks(material: ElementTree.Element) -> None:
    """Leave out what only colours a picture, whatever its type."""
    if _ITU_NAME.match(material.get("id", "")):
        # Sionna makes this the material that the id names, and keeps only its type and thickness.
        material.set("type", "itu-radio-material")
        material[:] = [part for part in material if part.get("name") in ("type", "thickness")]
    for holder in list(material.iter()):
        holder[:] = [
            part for part in holder if part.get("name") not in _COLOURS or part.tag == "rgb"
        ]


def _transform(shape: ElementTree.Element, matrix: Floats) -> None:
    """Apply the (3, 3) `matrix` after the shape's own transform."""
    own = shape.find("transform")
    if own is None:
        own = ElementTree.SubElement(shape, "transform", name="to_world")
    ElementTree.SubElement(own, "matrix", value=" ".join(map(repr, matrix.ravel().tolist())))


def _check_harmless(element: ElementTree.Element, path: Path) -> None:
    tag, plugin = element.tag, element.get("type")
    if (tag in _VALUES and plugin is None) or plugin in _PLUGINS.get(tag, ()):
        return
    shown = f"<{tag:.40}>" if plugin is None else f"<{tag:.40} type={plugin!r:.80}>"
    raise ValueError(
        f"{path} has {shown}, which is refused: scene files can make Mitsuba load code. Use one "
        f"file, with shapes of type {', '.join(_PLUGINS['shape'])}, and radio materials."
    )


def _built_in() -> dict[str, Path]:
    with needs_extra("raytracing"):
        # Importing Sionna takes seconds, and an LLVM.
        spec = find_spec("sionna")
        if spec is None or not spec.submodule_search_locations:
            raise ModuleNotFoundError(name="sionna-rt")
    folder = Path(spec.submodule_search_locations[0])
    return {path.stem: path for path in sorted(folder.glob("rt/scenes/*/*.xml"))}
