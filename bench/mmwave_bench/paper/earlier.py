"""Folders of the first release, whose figures and rows mean something else."""

import json
import re
from pathlib import Path
from typing import Any

from mmwave_gym.config import upgraded_fields
from mmwave_gym.support.atomic import write_text
from mmwave_gym.support.run_folder import MANIFEST, package_versions, read_manifest

KIND, EARLIER = "reproduction", "earlier"
# Part of a run's description. Raise it when a file's name or columns take on another meaning.
EDITION = {"edition": 2}

_OUTPUT = re.compile(r"fig[2-8]\.(png|pdf|csv)|comparison\.(csv|md)|drops-[\w-]+\.csv")
_NOTE = """\
# Figures of an earlier release

`mmwave-gym reproduce` moved these files here unchanged. The folder above has today's figures, from
drops that were simulated afresh: a figure that is not there yet comes with `--figure`.

| here | in the folder above |
| --- | --- |
| fig2, fig3 | The same figures. Panel 2c is now the distribution of connections per user. |
| fig4, the histogram of misalignment | Fig. 5, as in the paper. |
| fig5, where linked users stand | Fig. 4, as in the paper: the chance to connect to one BS. |
| fig6, fig7 | They plot the share of users with the minimum rate, beside eq. 8's satisfaction. \
Energy efficiency is a ratio of means, not a mean of ratios. |
| fig8 | Its optimum is the `expected` policy, and the setting "none" is called "normal". |
| comparison | It has a verdict on each claim. Figs. 4 and 5 have changed places there too. |
"""


def upgraded(run: dict[str, Any]) -> dict[str, Any]:
    """A stored description as it will be once `set_aside` has run."""
    return EDITION | run | {"config": upgraded_fields(run["config"])}


def set_aside(folder: Path) -> str | None:
    """If the first release wrote `folder`, move its files to a subfolder, and say so.

    The manifest changes last, so a call that was killed is finished by the next.
    """
    manifest, earlier = read_manifest(folder, KIND), folder / EARLIER
    if EDITION.keys() <= manifest["run"].keys():
        return None
    files = sorted(path for path in folder.iterdir() if _OUTPUT.fullmatch(path.name))
    texts = {"README.md": _NOTE, MANIFEST: (folder / MANIFEST).read_text(encoding="utf-8")}
    taken = [earlier / path.name for path in files if (earlier / path.name).exists()]
    taken += [earlier] * earlier.is_file()
    taken += [
        earlier / name
        for name, text in texts.items()
        if (earlier / name).exists() and (earlier / name).read_bytes() != text.encode()
    ]
    if taken:
        raise ValueError(
            f"{folder} holds figures of an earlier release, and {taken[0]} is in the way of "
            "keeping them: move it, or choose another folder"
        )
    earlier.mkdir(exist_ok=True)
    for name, text in texts.items():
        write_text(earlier / name, text)
    for path in files:
        path.rename(earlier / path.name)
    manifest |= {"packages": package_versions(), "run": upgraded(manifest["run"])}
    write_text(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
    return (
        f"{folder} held figures of an earlier release, in which Figs. 4 and 5 were swapped and "
        f"Figs. 6 to 8 had other measures. They are now in {earlier}, unchanged: see its README.md."
    )
