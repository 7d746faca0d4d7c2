"""Our file format: a zip of one JSON header and plain .npy arrays. Nothing in it can run."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mmwave_gym.support.atomic import replacing

Arrays = dict[str, np.ndarray]

_HEADER = "header.json"
_FORMAT_VERSION = 1
_MAX_BYTES = 2**31


def write_archive(path: Path, kind: str, header: Mapping[str, Any], arrays: Arrays) -> None:
    """Write atomically. Equal contents give equal bytes."""
    header = {"format": f"mmwave-gym-{kind}", "version": _FORMAT_VERSION, **header}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], Arrays]:
    """The header and arrays, or a `ValueError` that says what is wrong with the file."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no {kind} file at {path}")
    try:
        with zipfile.ZipFile(path) as archive:
            if "policy.pth" in archive.namelist():
                raise ValueError("it is a Stable-Baselines3 zip, a pickle that could run code")
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError("it unpacks to more than 2 GB")
            header = json.loads(archive.read(_HEADER))
            if not isinstance(header, dict) or header.get("format") != f"mmwave-gym-{kind}":
                raise ValueError("its header names another format")
            if header.get("version") != _FORMAT_VERSION:
                raise ValueError(f"format version {header.get('version')} needs a newer mmwave-gym")
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            return header, {name[:-4]: _array(archive.read(name)) for name in names}
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        OSError,
        RuntimeError,
        ValueError,
    ) as error:
        raise ValueError(f"{path} is damaged or is not an mmwave-gym {kind}: {error}") from error


def _array(data: bytes) -> np.ndarray:
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize > len(data):
        raise ValueError("an array is cut short or does not hold plain numbers")
    return np.load(io.BytesIO(data), allow_pickle=False)
