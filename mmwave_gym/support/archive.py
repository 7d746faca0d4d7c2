"""Our file format: a zip of one JSON header and plain .npy arrays. Nothing in it can run."""

import io
import json
import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mmwave_gym.support.atomic import replacing

Arrays = dict[str, np.ndarray]

_HEADER = "header.json"
_FORMAT_VERSION = 1
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    ValueError,
)


def write_archive(path: Path, kind: str, header: Mapping[str, Any], arrays: Arrays) -> None:
    """Write atomically. Equal contents give equal bytes."""
    with replacing(path) as file:
        pack(file, kind, header, arrays)


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], Arrays]:
    """The header and arrays, or a `ValueError` that says what is wrong with the file."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no {kind} file at {path}")
    return unpack(path, kind)


def pack(
    file: BinaryIO, kind: str, header: Mapping[str, Any], arrays: Arrays, deflate: bool = False
) -> None:
    header = {"format": f"mmwave-gym-{kind}", "version": _FORMAT_VERSION, **header}
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
        for name, array in arrays.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED if deflate else zipfile.ZIP_STORED
            with archive.open(entry, "w") as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def unpack(
    source: Path | BinaryIO, kind: str, max_mb: int = 2000, newest: int = _FORMAT_VERSION
) -> tuple[dict[str, Any], Arrays]:
    """Sizes, and that the version is at most `newest`, are checked before any array is inflated."""
    try:
        with zipfile.ZipFile(source) as archive:
            if "policy.pth" in archive.namelist():
                raise ValueError("it is a Stable-Baselines3 zip, a pickle that could run code")
            if _HEADER not in archive.namelist():
                raise ValueError(f"it has no {_HEADER}, so mmwave-gym did not save it")
            size_mb = sum(member.file_size for member in archive.infolist()) / 1e6
            if size_mb > max_mb:
                raise ValueError(f"it unpacks to {size_mb:,.0f} MB, and the limit is {max_mb:,} MB")
            header = json.loads(_member(archive, _HEADER))
            if not isinstance(header, dict) or header.get("format") != f"mmwave-gym-{kind}":
                raise ValueError("its header names another format")
            if header.get("version") not in range(1, newest + 1):
                raise ValueError(f"format version {header.get('version')} needs a newer mmwave-gym")
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            return header, {name[:-4]: _array(_member(archive, name)) for name in names}
    except _DAMAGE as error:
        raise ValueError(f"{source} is damaged or is not an mmwave-gym {kind}: {error}") from error


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than the declared size. zipfile keeps to that only for deflate, and when asked."""
    entry = archive.getinfo(name)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is compressed by another method than deflate")
    with archive.open(entry) as member:
        return member.read(entry.file_size)


def _array(data: bytes) -> np.ndarray:
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize > len(data):
        raise ValueError("an array is cut short or does not hold plain numbers")
    return np.load(io.BytesIO(data), allow_pickle=False)
