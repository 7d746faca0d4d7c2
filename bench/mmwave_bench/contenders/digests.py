"""Fingerprints of policies, which tell a resumed run from a different one."""

import hashlib
import importlib.util
import inspect
import io
from pathlib import Path
from typing import Any

import cloudpickle


def file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def module_digest(name: str) -> str:
    try:
        spec = importlib.util.find_spec(name)
    except ImportError:
        spec = None
    if spec is None:
        raise ValueError(f"there is no module {name!r} to import; for a file, write FILE.py:NAME")
    return file_digest(spec.origin) if spec.has_location and spec.origin else ""


def _source(definition: Any) -> str:
    try:
        return inspect.getsource(definition)
    except (OSError, TypeError):
        return ""


class _Describer(cloudpickle.Pickler):
    def persistent_id(self, value: Any) -> str | None:
        # cloudpickle would give a script's own classes an id that is new in every process.
        return value.__qualname__ if isinstance(value, type) else None


def object_digest(policy: Any) -> str:
    """Of its state, and of the source of the function or class."""
    state = io.BytesIO()
    try:
        _Describer(state).dump(policy)
    except Exception as error:
        raise ValueError(
            f"cannot record {policy!r:.60} ({error}): name it as FILE.py:NAME"
        ) from error
    source = _source(policy) or _source(type(policy))
    return hashlib.sha256(source.encode() + state.getvalue()).hexdigest()
