"""Opening a list of sites or users: its format, and whether it is small enough to read."""

import re
from itertools import islice
from pathlib import Path

from mmwave_bench.inputs.geojson import read_geojson
from mmwave_bench.inputs.logs import check_users, doubts_about_measurements
from mmwave_gym.inputs.tables import Table, read_csv
from mmwave_gym.inputs.text import decoded, read_bytes, with_code_page

MAX_ROWS = {"sites": 100_000, "users": 1_000_000}
MAX_MB = 250

# These run on bytes, to refuse a huge file before decoding it. UTF-16 and 32 add zeros.
_JSON_START = re.compile(rb'[\xef\xbb\xbf\xfe\xff\0\s\x1e]*(\[[\0\s]*)?\{[\0\s]*["}]')
_JSON_POINT = re.compile(rb'\[[\0\s"]*[-\d]')
_CSV_ROW = re.compile(rb"\d[^\r\n]*")
# Titles, notes and bounding boxes count too, so only a count well over the limit is certain.
_SLACK = 100_000
_NOT_UTF_8 = " (The file is not UTF-8, which may be the cause: save it as UTF-8.)"


def read_list(path: Path, kind: str) -> Table:
    """The table in a CSV or GeoJSON file of "sites" or "users".

    Raises a `ValueError` if it is too long, or a log of moving users.
    """
    data, limit = read_bytes(path, MAX_MB), MAX_ROWS[kind]
    suffix = path.suffix.lower()
    is_json = "json" in suffix or (suffix != ".csv" and _JSON_START.match(data))
    rows = (_JSON_POINT if is_json else _CSV_ROW).finditer(data)
    if not any(islice(rows, limit + _SLACK, None)):
        text, guessed = with_code_page(decoded(data, path))
        try:
            table = (read_geojson if is_json else read_csv)(text, path)
        except ValueError as error:
            # In East Asian code pages, half of a letter can be a backslash or a bar.
            raise ValueError(f"{error}{_NOT_UTF_8 * guessed}") from None
        table.letters_guessed = guessed
        if len(table.rows) <= limit:
            table.notices = (check_users if kind == "users" else doubts_about_measurements)(table)
            return table
    raise ValueError(
        f"{path} has more than {limit:,} {'points' if is_json else 'rows'}, the limit for a list "
        f"of {kind}: cut it down to one town"
    )
