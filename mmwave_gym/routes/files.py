"""Opening a file of routes: as a stream, whatever its encoding, and gzipped or not."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from mmwave_gym.inputs.text import encoding_of, tidied, with_code_page
from mmwave_gym.routes.fcd import read_fcd
from mmwave_gym.routes.logs import read_csv_log
from mmwave_gym.routes.samples import Log

MAX_MB = 2000  # unpacked

_PIECE_BYTES = 1_000_000
_OTHER_FORMATS = re.compile(
    rb"PK\x03\x04|\xd0\xcf\x11\xe0|PAR1|\x93NUMPY|BZh\d|\xfd7zXZ|\s*\[?\s*\{"
)


def check_file(path: Path) -> None:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file of trajectories at {path}")
    _check_size(path.stat().st_size, path)


def read_file(path: Path) -> Log:
    """SUMO's FCD or a CSV table, going by the content. Raises a `ValueError` with the cause."""
    with path.open("rb") as file:
        packed = file.peek(2).startswith(b"\x1f\x8b")
        try:
            pieces = _pieces(gzip.open(file) if packed else file, path)  # noqa: SIM115
            top = next(pieces, "")
            if not top:
                raise ValueError(f"{path} is empty")
            if top.lstrip().startswith("<"):
                return read_fcd(chain([top.lstrip()], pieces), str(path))
            return read_csv_log(_whole_lines(chain([top], pieces), path), path)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(f"{path} is damaged or cut short: {error}") from None
        except UnicodeError as error:
            raise ValueError(
                f"{path} is in an unknown encoding: save it as UTF-8 ({error})"
            ) from None


def _check_size(size_bytes: int, path: Path) -> None:
    if size_bytes > MAX_MB * 10**6:
        raise ValueError(
            f"{path} holds more than the limit of {MAX_MB:,} MB: keep a shorter time, or record "
            "less often"
        )


def _pieces(file: Any, path: Path) -> Iterator[str]:
    data = file.read(_PIECE_BYTES)
    if _OTHER_FORMATS.match(data):
        raise ValueError(f"{path} is neither SUMO's FCD XML nor a CSV table: save it as CSV")
    encoding, size_bytes, held = encoding_of(data), 0, ""
    errors = "strict" if encoding else "surrogateescape"
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")(errors)
    while data:
        _check_size(size_bytes := size_bytes + len(data), path)
        following = file.read(_PIECE_BYTES)
        text = held + decoder.decode(data, not following)
        whole = text.rstrip("\r") if following else text.rstrip("\x1a\x00")
        data, held = following, text[len(whole) :][:1]  # a line's end may lie across two pieces
        yield with_code_page(tidied(whole))[0]


def _whole_lines(pieces: Iterator[str], path: Path) -> Iterator[str]:
    rest = ""
    for piece in pieces:
        lines, end, rest = (rest + piece).rpartition("\n")
        if len(rest) > _PIECE_BYTES:
            raise ValueError(f"{path} has a line of over a million characters, so it is no table")
        if end:
            yield lines + end
    yield rest
