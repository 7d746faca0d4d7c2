"""Importing users' code, and importing it anew once they have edited it."""

import importlib
import importlib.util
import runpy
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from types import ModuleType

from mmwave_bench.contenders.digests import file_digest

_NOT_USERS = ("mmwave_gym", "mmwave_baselines", "mmwave_agents", "mmwave_bench")
# Users' modules that were imported for a policy: their files, and what those held then.
_imported: dict[str, tuple[str, str]] = {}


def forget_edited_modules() -> None:
    """Python would go on running the old code, under the new file's checksum."""
    if all(Path(file).is_file() and file_digest(file) == old for file, old in _imported.values()):
        return
    for name, (file, _) in _imported.items():
        sys.modules.pop(name, None)
        # Bytecode misses an edit made within a second.
        with suppress(OSError):
            Path(importlib.util.cache_from_source(file)).unlink()
    _imported.clear()
    importlib.invalidate_caches()


@contextmanager
def _noting_imports(folder: Path) -> Iterator[None]:
    before = set(sys.modules)
    try:
        yield
    finally:
        for name in sys.modules.keys() - before:
            file = Path(getattr(sys.modules[name], "__dict__", {}).get("__file__") or "")
            installed = "site-packages" in file.parts or file.is_relative_to(sys.base_prefix)
            ours = installed or name.partition(".")[0] in _NOT_USERS
            if file.suffix == ".py" and file.is_relative_to(folder) and not ours:
                _imported[name] = str(file), file_digest(str(file))


def import_module(name: str) -> ModuleType:
    with _noting_imports(Path.cwd()):
        return importlib.import_module(name)


def import_file(path: Path, digest: str) -> ModuleType:
    name = f"mmwave_policy_{digest[:16]}"
    if name not in sys.modules:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # as for a script: its neighbours can be imported
        module = ModuleType(name)
        module.__file__ = str(path)
        with _noting_imports(path.parent):
            sys.modules[name] = module
            try:
                # Not through importlib, whose bytecode cache misses an edit made within a second.
                exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
            except BaseException:
                del sys.modules[name]
                raise
    return sys.modules[name]


def run_file(path: Path) -> None:
    """Run a file that registers things. It is left as no module, so workers get them by value."""
    if path.suffix != ".py" or not path.is_file():
        raise ValueError(f"there is no Python file at {path}")
    sys.path.append(str(path.resolve().parent))
    try:
        with redirect_stdout(sys.stderr):  # its prints must stay out of our data
            runpy.run_path(str(path), run_name="mmwave_additions")
    except (Exception, SystemExit) as error:  # users' code may raise anything
        frames = traceback.extract_tb(error.__traceback__)
        where = "".join([f", line {f.lineno}" for f in frames if f.filename == str(path)][-1:])
        raise ValueError(f"cannot load {path}{where}: {type(error).__name__}: {error}") from error
