"""A folder that belongs to one run, which may be killed and resumed."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mmwave_gym.support.atomic import PARTIAL_SUFFIX, write_text

MANIFEST, _LOCK = "run.json", ".lock"
_FORMAT_VERSION = 1
_ELSEWHERE = "choose a new or empty folder"
_PACKAGES = ("mmwave-gym", "gymnasium", "numpy", "numba", "scipy", "highspy", "gurobipy", "torch")

Upgrade = Callable[[dict[str, Any]], dict[str, Any]]


def package_versions() -> dict[str, str]:
    versions = {}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    # An editable install keeps the number that it had when it was installed.
    return versions | {"mmwave-gym": sys.modules["mmwave_gym"].__version__}


def read_manifest(folder: Path, kind: str, remedy: str = "choose another folder") -> dict[str, Any]:
    """The description of the run in `folder`, which must be of this `kind`."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        found, version, _ = manifest["format"], manifest["version"], manifest["run"].keys()
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is missing, damaged or not from mmwave-gym: {remedy}") from error
    if found != f"mmwave-gym-{kind}":
        raise ValueError(f"{folder} holds a different kind of run ({found}): {remedy}")
    if version != _FORMAT_VERSION:
        raise ValueError(f"{path} has format version {version}: it needs a newer mmwave-gym")
    return manifest


@contextmanager
def run_folder(
    folder: Path,
    kind: str,
    run: Mapping[str, Any],
    upgrade: Upgrade = dict,
    remedy: str = _ELSEWHERE,
) -> Iterator[None]:
    """Hold `folder` for `run`, a JSON description. It must be new, empty, or this run's own.

    `upgrade` turns a description that an earlier release stored into today's. Whether today's code
    gives the same results is for the caller to check. `remedy` ends the refusal of a folder that
    holds something else.
    """
    run = json.loads(json.dumps(run))
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    _check_owner(folder, kind, run, upgrade, remedy)
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ValueError(f"{folder} is in use by a run that is still going") from None
    try:
        # Another run may have slipped in before the lock.
        _check_owner(folder, kind, run, upgrade, remedy)
        if not (folder / MANIFEST).exists():
            manifest = {"format": f"mmwave-gym-{kind}", "version": _FORMAT_VERSION}
            manifest |= {"packages": package_versions(), "run": run}
            write_text(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
        for leftover in folder.glob(f".*{PARTIAL_SUFFIX}"):
            leftover.unlink()
        yield
    finally:
        lock.release()


def _check_owner(
    folder: Path, kind: str, run: Mapping[str, Any], upgrade: Upgrade, remedy: str
) -> None:
    if (folder / MANIFEST).exists():
        stored = read_manifest(folder, kind, remedy)["run"]
        try:
            there = json.loads(json.dumps(upgrade(stored)))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(
                f"{folder} holds a run that cannot go on here ({error}): {remedy}"
            ) from error
        difference = _first_difference(there, run, "run")
        if difference:
            raise ValueError(f"{folder} holds a different run ({difference}): {remedy}")
    elif any(p.name != _LOCK and p.suffix != PARTIAL_SUFFIX for p in folder.iterdir()):
        raise ValueError(f"{folder} already holds other files: {remedy}")


def _first_difference(there: Any, here: Any, where: str) -> str | None:
    if there == here:
        return None
    if isinstance(there, dict) and isinstance(here, dict) and there.keys() == here.keys():
        key = next(key for key in here if there[key] != here[key])
        return _first_difference(there[key], here[key], key)
    shown = [list(value) if isinstance(value, dict) else value for value in (there, here)]
    return f"{where}: {shown[0]!r:.80} there, {shown[1]!r:.80} here"
