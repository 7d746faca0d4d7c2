"""SUMO's floating car data, as `sumo --fcd-output` writes it."""

import math
import re
from array import array
from collections.abc import Iterable
from xml.parsers import expat

import numpy as np

from mmwave_gym.inputs.points import look_like_degrees
from mmwave_gym.routes.samples import Log, check_size

_USERS = ("vehicle", "person")
_MAX_DEPTH = 100
_MAX_PIECES_IN_A_TAG = 8
_CLOCK_S = (1, 60, 3600, 86_400)


def read_fcd(pieces: Iterable[str], source: str) -> Log:
    """The positions in a document that comes in `pieces`. Nothing else is kept of it.

    Raises:
        ValueError: naming the line and the cause.
    """
    reader, parser = _Reader(), expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CommentHandler, parser.StartDoctypeDeclHandler = reader.comment, _refuse_entities
    stalled = 0
    for piece in _then_empty(pieces):
        before = parser.CurrentByteIndex
        try:
            parser.Parse(piece, not piece)
        except expat.ExpatError as error:
            cause = f"this is not valid XML: {expat.ErrorString(error.code)}"
            if not piece:
                cause = "the file ends too early. Was SUMO stopped while it wrote it?"
            raise ValueError(f"{source}, line {error.lineno}: {cause}") from None
        except ValueError as error:
            raise ValueError(f"{source}, line {parser.CurrentLineNumber}: {error}") from None
        stalled = stalled + 1 if parser.CurrentByteIndex == before else 0
        if stalled > _MAX_PIECES_IN_A_TAG:
            raise ValueError(f"{source}, line {parser.CurrentLineNumber}: this tag never ends")
        check_size(max(len(reader.who), len(reader.steps_s)), source)
    if not reader.who:
        raise ValueError(f"{source} has no vehicle or person in any timestep")
    positions = np.frombuffer(reader.positions).reshape(-1, 2)
    # For a network without a projection, SUMO writes metres whatever it is asked.
    geographic = reader.geo is not False and look_like_degrees(positions, bool(reader.geo))
    names = [name for _, name in reader.numbers]
    rows = np.frombuffer(reader.who, np.int32), np.frombuffer(reader.time_s), positions
    return Log(source, names, *rows, geographic, True, np.unique(reader.steps_s))


def _then_empty(pieces: Iterable[str]) -> Iterable[str]:
    yield from filter(None, pieces)
    yield ""


def _refuse_entities(*_: object) -> None:
    raise ValueError("a DOCTYPE can declare XML entities, which are refused. SUMO writes none.")


class _Reader:
    def __init__(self) -> None:
        self.numbers: dict[tuple[str, str], int] = {}
        self.who, self.time_s, self.positions = array("i"), array("d"), array("d")
        self.steps_s = array("d")
        self.geo: bool | None = None  # as SUMO's options in the first comment have it
        self._open: list[tuple[str, dict[str, str]]] = []

    def comment(self, text: str) -> None:
        if not self._open and re.search("(?i)<(sumo)?configuration", text):
            self.geo = bool(re.search(r'<fcd-output\.geo value="(?i:true|1|yes|on)"', text))

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        around = self._open
        if not around and tag != "fcd-export":
            raise ValueError(
                f"the file holds <{tag:.40}>, not <fcd-export>. Give the file that SUMO writes "
                "with --fcd-output, or a table of id, time and position."
            )
        try:
            if tag in _USERS:
                if len(around) < 2 or around[1][0] != "timestep":
                    raise ValueError(f"this {tag} is outside any timestep")
                riding = len(around) > 2 and "x" not in attributes
                place = around[-1][1] if riding else attributes
                x, y, key = float(place["x"]), float(place["y"]), (tag, attributes["id"])
                if not abs(x) + abs(y) < 1e9:
                    raise ValueError(f"{x:g}, {y:g} is not a position")
                self.who.append(self.numbers.setdefault(key, len(self.numbers)))
                self.time_s.append(self.steps_s[-1])
                self.positions.extend((x, y))
            elif tag == "timestep":
                self.steps_s.append(_seconds(attributes["time"]))
        except KeyError as error:
            raise ValueError(f"this {tag} has no attribute {error}") from None
        if len(around) > _MAX_DEPTH:
            raise ValueError("the elements are nested too deeply")
        around.append((tag, attributes))

    def end(self, _: str) -> None:
        self._open.pop()


def _seconds(text: str) -> float:
    """Of 90.5, or of 00:01:30.5 and 1:00:01:30 from --human-readable-time."""
    try:
        parts = [float(part) for part in reversed(text.split(":"))]
        time_s = sum(part * _CLOCK_S[place] for place, part in enumerate(parts))
    except (ValueError, IndexError):
        time_s = math.nan
    if not math.isfinite(time_s):
        raise ValueError(f"the time {text!r:.40} is not a number of seconds")
    return time_s
