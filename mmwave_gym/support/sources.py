"""Checksums of our own source, for caches that must notice an edit in a checkout."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path

# Our imports are absolute, one module a line. Parsing the files would slow every start.
_IMPORT = re.compile(r"^(?:from|import) (mmwave_[\w.]+)", re.MULTILINE)


@cache
def folder_digest(folder: Path) -> str:
    """Of all the Python files in and below `folder`."""
    return _digest(path.read_bytes() for path in sorted(folder.rglob("*.py")))


@cache
def imports_digest(file: Path) -> str:
    """Of `file`, and of all our modules that it imports at its top level, directly or not."""
    found, waiting = {file}, [file]
    while waiting:
        new = _imported_by(waiting.pop()) - found
        found |= new
        waiting += new
    return _digest(sorted(map(_source, found)))


@cache
def _source(file: Path) -> bytes:
    return file.read_bytes() if file.is_file() else b""  # a notebook's cell has no file


@cache
def _imported_by(file: Path) -> set[Path]:
    files: set[Path] = set()
    for name in _IMPORT.findall(_source(file).decode()):
        if (spec := find_spec(name)) and spec.origin:
            origin = Path(spec.origin)
            # What is imported from a package may be any of its modules.
            files.update(origin.parent.rglob("*.py") if origin.stem == "__init__" else [origin])
    return files


def _digest(contents: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:12]
