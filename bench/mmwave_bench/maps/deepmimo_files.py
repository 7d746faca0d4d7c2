"""The files of a DeepMIMO 4 scenario: its parameters, its sets of devices, and their arrays."""

import json
import re
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mmwave_gym.typing import Floats

Choice = int | str  # a number, or a name

_POWER_FILE = re.compile(r"power_t(\d+)_tx(\d+)_r(\d+)\.(npz|mat)")
_MAX_MB = 1000  # of one array
_MAX_LISTED = 40


@dataclass(frozen=True)
class Parameters:
    """What we use of params.json."""

    carrier_ghz: float | None
    from_aodt: bool  # NVIDIA's Aerial Omniverse Digital Twin
    set_names: dict[int, str]


@dataclass(frozen=True)
class Transmitter:
    """`name` is its set's, with its index if the set has several. Without a set's name, ""."""

    name: str
    set_name: str
    files: list[Path]  # of its powers, one for each chosen set of receivers


def read_parameters(folder: Path) -> Parameters:
    # The snapshots of a moving scene share the file in the folder above.
    for path in (folder / "params.json", folder.resolve().parent / "params.json"):
        if path.is_file():
            try:
                params = json.loads(path.read_bytes())
                tracing, sets = params["rt_params"], params.get("txrx_sets", {})
                names = {
                    int(number[1]): _printable(one.get("name") or "")
                    for key, one in sets.items()
                    if (number := re.fullmatch(r"txrx_set_(\d+)", key))
                }
                from_aodt = tracing.get("raytracer_name") == "Aerial Omniverse Digital Twin"
                return Parameters(round(float(tracing["frequency"]) / 1e9, 4), from_aodt, names)
            except (ValueError, KeyError, TypeError, AttributeError):
                raise ValueError(f"{path} is damaged, or has no rt_params.frequency") from None
    warnings.warn(
        f"{folder} has no params.json, so the map's carrier and the BSs' names are unknown",
        stacklevel=3,
    )
    return Parameters(None, False, {})


def find_power_files(folder: Path) -> dict[tuple[int, ...], Path]:
    """By the transmitter's set, its index there, and the receivers' set."""
    if not folder.is_dir():
        advice = "unpack it, and name its folder" if folder.exists() else "there is nothing there"
        raise ValueError(f"{folder} is not a folder: {advice}")
    found = {
        tuple(map(int, match.groups()[:3])): path
        for path in sorted(folder.iterdir())
        if (match := _POWER_FILE.fullmatch(path.name))
    }
    if not found:
        deeper = min(folder.glob("*/power_t*"), default=None)
        advice = f"try {deeper.parent}" if deeper else "only the layout of DeepMIMO 4 is read"
        raise ValueError(f"{folder} has no file like power_t000_tx000_r001.npz: {advice}")
    return found


def find_transmitters(
    found: dict[tuple[int, ...], Path], names: dict[int, str], rx_sets: Sequence[Choice] | None
) -> list[Transmitter]:
    """By set and then by index, with their files for these sets of receivers, or the only one."""
    any_file = next(iter(found.values()))
    numbers = _receiver_sets(found, names, rx_sets)
    for number in numbers:
        for other in any_file.parent.glob(f"tx_pos_t*_r{number:03}{any_file.suffix}"):
            if not (power := other.with_name(other.name.replace("tx_pos", "power", 1))).exists():
                raise ValueError(f"{power} is missing")
    keys = sorted({key[:2] for key in found if key[2] in numbers})
    transmitters = []
    for (tx_set, index), name in zip(keys, _names(keys, names), strict=True):
        for number in numbers:
            if (tx_set, index, number) not in found:
                stem = f"power_t{tx_set:03}_tx{index:03}_r{number:03}"
                raise ValueError(f"{any_file.with_stem(stem)} is missing")
        files = [found[tx_set, index, number] for number in numbers]
        transmitters.append(Transmitter(name, names.get(tx_set, ""), files))
    return transmitters


def choose(transmitters: list[Transmitter], bs: Sequence[Choice]) -> list[Transmitter]:
    """Those with these numbers or names. A set's name stands for all its transmitters."""
    names = dict(enumerate(one.name for one in transmitters))
    numbers: list[int | None] = []
    for choice in bs:
        whole_set = [
            number for number, one in enumerate(transmitters) if choice == one.set_name != one.name
        ]
        numbers.extend(whole_set if whole_set else [_number(choice, names)])
    if not numbers or None in numbers or len(set(numbers)) < len(numbers):
        named = f", or names that fit one each: {_listed(names)}" if any(names.values()) else ""
        raise ValueError(
            f"bs={list(bs)} must be different numbers from 0 to {len(names) - 1}{named}"
        )
    chosen = {number: transmitters[number] for number in numbers if number is not None}
    # A paper's "BS 3" is the one whose name says 3.
    own = [int(end[0]) for name in names.values() if (end := re.search(r"(?<![.\d])\d+$", name))]
    if own != sorted(own) and not all(isinstance(choice, str) for choice in bs):
        warnings.warn(
            "numbers count the transmitters from 0 in the order of their files, which is not that "
            f"of their names. You chose {_listed({n: one.name for n, one in chosen.items()})}. "
            "For those that a paper means, give their names.",
            stacklevel=3,
        )
    return list(chosen.values())


def _receiver_sets(
    found: dict[tuple[int, ...], Path], names: dict[int, str], wanted: Sequence[Choice] | None
) -> list[int]:
    sets = {number: names.get(number, "") for number in sorted({key[2] for key in found})}
    # A set that also transmits holds the paths from BS to BS.
    of_users = sorted(sets.keys() - {key[0] for key in found} or sets)
    if wanted is None and len(of_users) == 1:
        return of_users
    numbers = [_number(choice, sets) for choice in wanted or ()]
    if numbers and None not in numbers:
        return sorted({number for number in numbers if number is not None})
    message = (
        f"{next(iter(found.values())).parent} has users in the receiver sets {of_users}: choose "
        "one or more with --rx-set (rx_set in Python)"
    )
    if any(names.values()):
        senders = _names(sorted({key[:2] for key in found}), names)
        message += (
            f", by number or name: {_listed({number: sets[number] for number in of_users})}. Its "
            f"transmitters, for --bs, are {_listed(dict(enumerate(senders)))}"
        )
    raise ValueError(message)


def _names(keys: list[tuple[int, ...]], set_names: dict[int, str]) -> list[str]:
    several = {tx_set for tx_set, index in keys if index}
    return [
        name + f".{index}" * (tx_set in several) if (name := set_names.get(tx_set)) else ""
        for tx_set, index in keys
    ]


def _number(choice: Choice, names: dict[int, str]) -> int | None:
    """The one key of `names` that `choice` is, or whose name it is."""
    fitting = [number for number, name in names.items() if choice in (number, name or None)]
    return fitting[0] if len(fitting) == 1 else None


def _listed(names: dict[int, str]) -> str:
    entries = [f"{number} = {name or '(no name)'}" for number, name in names.items()]
    return ", ".join(entries[:_MAX_LISTED] + ["..."] * (len(entries) > _MAX_LISTED))


def _printable(name: object) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in str(name)[:100]).split())


def paths(file: Path, key: str, receivers: int) -> np.ndarray:
    """(receivers, paths) from the array `key` that goes with a `file` of powers."""
    table = _array(file, key)
    if table.ndim != 2 or len(table) != receivers:
        raise ValueError(
            f"{beside(file, key)} has shape {table.shape}, expected ({receivers} receivers, paths)"
        )
    return table if table.size else np.full((receivers, 1), np.nan)


def positions_m(file: Path, key: str) -> Floats:
    at_m = np.atleast_2d(_array(file, key)).astype(float)
    if at_m.shape[1:] != (3,) or not len(at_m):
        raise ValueError(f"{beside(file, key)} has shape {at_m.shape}, expected (n, 3)")
    return at_m


def beside(power_file: Path, key: str) -> Path:
    return power_file.with_name(key + power_file.name.removeprefix("power"))


def _array(power_file: Path, key: str) -> np.ndarray:
    path = beside(power_file, key)
    if not path.is_file():
        raise ValueError(f"{path} is missing")
    try:
        if path.suffix == ".mat":
            from scipy.io import loadmat

            array = loadmat(path, variable_names=[key])[key]
        else:
            with zipfile.ZipFile(path) as archive, archive.open(f"{key}.npy") as member:
                if archive.getinfo(member.name).file_size > _MAX_MB * 1e6:
                    raise ValueError(f"it unpacks to more than {_MAX_MB:,} MB")
                array = np.lib.format.read_array(member, allow_pickle=False)
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "if":
            raise ValueError("it does not hold real numbers")
    except Exception as error:  # the two readers raise a dozen kinds between them
        raise ValueError(f"{path} is damaged or is not from DeepMIMO: {error}") from error
    return array
