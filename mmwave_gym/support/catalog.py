"""Tables of named things, to which users may add their own."""

from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from mmwave_gym.support.errors import unknown_name

Entry = TypeVar("Entry")

_ADDITIONS: dict[tuple[str, str], Callable[[], object]] = {}


def additions() -> list[Callable[[], object]]:
    """Calls that repeat this process's registrations in a worker, which never ran its script."""
    return list(_ADDITIONS.values())


class Catalog(Generic[Entry]):
    """Users may replace their own entries, as a notebook cell does when it runs again."""

    def __init__(self, kind: str, built_in: Mapping[str, Entry]) -> None:
        self._kind, self._built_in = kind, frozenset(built_in)
        self.entries = dict(built_in)

    def find(self, name: str) -> Entry:
        if not isinstance(name, str) or name not in self.entries:
            raise unknown_name(self._kind, name, self.entries)
        return self.entries[name]

    def add(self, name: str, entry: Entry, again: Callable[[], object]) -> None:
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise ValueError(f"a {self._kind} needs printable text as its name, got {name!r:.60}")
        if name in self._built_in:
            raise ValueError(f"the {self._kind} {name!r} is built in: choose another name")
        self.entries[name], _ADDITIONS[self._kind, name] = entry, again
