"""Messages for bad input, shared by all packages."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class SolverError(RuntimeError):
    """The MILP solver is missing, unlicensed or failed."""


class UnexpectedArgumentError(TypeError, ValueError):
    """A `ValueError` like all our refusals, for libraries that look for a `TypeError`."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    choices = list(known)
    message = f"unknown {kind} {name!r}."
    nearest = get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    if nearest:
        message += f" Did you mean {nearest[0]!r}?"
    if not nearest or len(choices) <= 15:
        message += f" Choose from: {', '.join(choices) or '(none)'}."
    return ValueError(message)


def check_subclass(given: object, base: type) -> None:
    if not (isinstance(given, type) and issubclass(given, base)):
        raise ValueError(f"expected a subclass of {base.__name__}, got {given!r:.60}")


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import of an optional dependency into an install hint."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{error.name} is not installed. It comes with the {extra!r} extra: run "
            f'pip install ".[{extra}]" in your clone of mmwave-gym.',
            name=error.name,
        ) from error
