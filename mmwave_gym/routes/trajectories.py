"""Recorded routes as a configuration holds them, and how they are known by their content."""

import hashlib
import os
import re
from collections import deque
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any
from weakref import WeakValueDictionary

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from mmwave_gym.routes.files import check_file, read_file
from mmwave_gym.routes.logs import read_array, read_frame
from mmwave_gym.routes.samples import TIME, VISIT, Log, Visits, visits_of
from mmwave_gym.typing import Floats

_FINGERPRINT = re.compile("routes sha256:[0-9a-f]{32}")
_PICKLE_VERSION = 1

_in_memory: WeakValueDictionary[int, "Trajectories"] = WeakValueDictionary()
# With the checksum of each one's file, since making an environment reads its fields several times.
_lately_read: deque[tuple[bytes, "Trajectories"]] = deque(maxlen=2)


class Trajectories:
    """Immutable, and equal to any other in which the same rows go the same ways.

    Attributes:
        source: the file, for messages.
        visits: the routes, in the coordinates of the file.
        geographic: whether those are longitude and latitude.
        fingerprint: a checksum of the content, by which runs and caches know it.
    """

    def __init__(self, source: str, visits: Visits, geographic: bool) -> None:
        self.source, self.visits, self.geographic = source, visits, geographic
        content = hashlib.sha256(f"{geographic} {visits.ends.tolist()}".encode())
        content.update(visits.samples.data)
        self.fingerprint = f"routes sha256:{content.hexdigest()[:32]}"
        _in_memory[id(self)] = self

    @property
    def most_users(self) -> int:
        """At one time."""
        return len(self.visits.ends) - 1

    @cached_property
    def spans_us(self) -> Floats:
        """(visits, 2) when each begins and ends."""
        samples = self.visits.samples
        firsts = np.flatnonzero(np.append(True, samples[1:, VISIT] != samples[:-1, VISIT]))
        return samples[np.column_stack([firsts, np.append(firsts[1:], len(samples)) - 1]), TIME]

    @cached_property
    def busy_us(self) -> Floats:
        """(stretches, 2) the times during which somebody is there."""
        begins, ends = self.spans_us[self.spans_us[:, 0].argsort()].T
        ends = np.maximum.accumulate(ends)
        after_pause = begins[1:] > ends[:-1]
        return np.column_stack(
            [begins[np.append(True, after_pause)], ends[np.append(after_pause, True)]]
        )

    @property
    def mean_users(self) -> float:
        """While there are any."""
        present_us, busy_us = (np.diff(spans).sum() for spans in (self.spans_us, self.busy_us))
        return float(present_us / busy_us) if busy_us else self.most_users

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trajectories) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return int(self.fingerprint[-15:], 16)

    def __repr__(self) -> str:
        return f"<{self.fingerprint}: {self.most_users:,} users at once>"

    def __deepcopy__(self, _: dict[int, Any]) -> "Trajectories":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # The content travels, so a worker needs no file, and cannot meet one that has changed.
        content = {"source": self.source, "geographic": self.geographic, **vars(self.visits)}
        return _unpickled, (_PICKLE_VERSION, self.fingerprint, content)


def as_trajectories(value: Any) -> Trajectories | None:
    """What a configuration means by a path, a table, an array or a stored fingerprint."""
    if value is None or isinstance(value, Trajectories):
        return value
    if isinstance(value, str) and names_routes(value):
        if found := _loaded(value):
            return found
        raise ValueError(
            f"it needs the trajectories {value!r}, and none that were given have that content: "
            "use the file that holds them"
        )
    if isinstance(value, str | os.PathLike):
        return _from_file(Path(value).expanduser())
    named = isinstance(value, Mapping) or getattr(getattr(value, "dtype", None), "names", None)
    return _of(read_frame(value) if named or hasattr(value, "columns") else read_array(value))


def names_routes(text: str) -> bool:
    """Whether it is a fingerprint, and not a path."""
    return _FINGERPRINT.fullmatch(text) is not None


TrajectoriesField = Annotated[
    Trajectories | None,
    PlainValidator(as_trajectories),
    PlainSerializer(lambda own, info: own.fingerprint if own and info.mode_is_json() else own, Any),
]


def _of(log: Log) -> Trajectories:
    return Trajectories(log.source, visits_of(log), log.geographic)


def _from_file(path: Path) -> Trajectories:
    check_file(path)
    with path.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").digest()
    for known, found in tuple(_lately_read):
        if (known, found.source) == (checksum, str(path)):
            return found
    found = _of(read_file(path))
    _lately_read.append((checksum, found))
    return found


def _loaded(fingerprint: str) -> Trajectories | None:
    return next((one for one in list(_in_memory.values()) if one.fingerprint == fingerprint), None)


def _unpickled(version: int, fingerprint: str, content: dict[str, Any]) -> Trajectories:
    if version != _PICKLE_VERSION:
        raise ValueError(f"trajectories of format version {version} need a newer mmwave-gym")
    # Copies, since a transport may hand over read-only buffers, which the kernels do not take.
    samples, ends = np.array(content["samples"]), np.array(content["ends"])
    visits = Visits(samples, ends, content["names"], content["speed_m_s"])
    return _loaded(fingerprint) or Trajectories(content["source"], visits, content["geographic"])
