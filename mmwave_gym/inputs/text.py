"""Decoding text files as editors and spreadsheets save them."""

import codecs
import re
from pathlib import Path

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\ud800-\udfff]")
_AS_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}


def read_bytes(path: Path, max_mb: int) -> bytes:
    """The content of a text file. Raises `ValueError` for an archive, or beyond `max_mb`."""
    max_bytes = max_mb * 10**6
    with path.open("rb") as file:
        # A pipe has no size, so the read is bounded as well.
        oversized = path.stat().st_size > max_bytes
        data = file.read(4 if oversized else max_bytes + 1)
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise ValueError(
            f"{path} is a workbook or an archive, not text: unpack it or save it as CSV"
        )
    if oversized or len(data) > max_bytes:
        raise ValueError(f"{path} is larger than the limit of {max_mb} MB: cut it down to one town")
    return data


def decoded(data: bytes, path: Path) -> str:
    """The file's text. Bytes that are not UTF-8 survive, for `require_decoded` to find."""
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is not valid {encoding}: {error.reason}") from None
    return tidied(text).rstrip("\x1a\x00")


def encoding_of(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file that begins with these bytes is in one of them."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 4:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return encoding


def tidied(text: str) -> str:
    """With one kind of line end, and no byte-order marks."""
    text = text.replace("\ufeff", "")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def with_code_page(text: str) -> tuple[str, bool]:
    """`text` with what was not UTF-8 read as Windows-1252, and whether there was any.

    Windows's code pages share the digits, the degree sign and the no-break space, but not letters.
    """
    if text.isascii() or not _UNDECODED.search(text):
        return text, False
    return text.translate(_AS_WINDOWS_1252), True


def require_decoded(text: str, where: str) -> str:
    """Raise `ValueError` if `text` has anything that is not a character."""
    if _UNDECODED.search(text):
        raise ValueError(f"{where}: the text is in an unknown encoding. Save the file as UTF-8.")
    return text
