"""Checksums of our own source, for caches that must notice an edit in a checkout."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def folder_digest(folder: Path) -> str:
    """Of all the Python files in and below `folder`."""
    contents = (path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:12]
