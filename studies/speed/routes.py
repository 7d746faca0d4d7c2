"""A batched step with trajectories against one with random movement, and reading large files."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from timing import Result, python, side_by_side

from mmwave_gym import Config
from mmwave_gym.registry import BLOCKAGE, MOBILITY, TRAFFIC
from mmwave_gym.typing import Floats

_BATCH, _USERS, _TRIP_S = 64, 104, 60
_VEHICLE = (
    '        <vehicle id="car{0:.0f}" x="{2:.2f}" y="{3:.2f}" angle="90.00" type="DEFAULT_VEHTYPE" '
    'speed="13.90" pos="5.10" lane="A0B0_0" slope="0.00"/>\n'
)
_READ = """
import sys, time
from mmwave_gym import Config
started = time.process_time()
Config(trajectories=sys.argv[1])
peak_kb = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
print(time.process_time() - started, int(peak_kb) * 1024 / 1e6)
"""


def _moments(step_s: float) -> Iterator[Floats]:
    """(users, 4) rows for each time. Cars drive in circles, and each gives way to a new one."""
    users, rng = np.arange(_USERS), np.random.default_rng(0)
    radius_m, phase = rng.uniform(50, 290, _USERS), rng.uniform(0, 2 * np.pi, _USERS)
    for step in range(10**9):
        time_s = step * step_s
        trip = (time_s + users) // _TRIP_S
        at_m = 300 + 340j + radius_m * np.exp(1j * (phase + trip + 14 * time_s / radius_m))
        yield np.column_stack(
            [trip * _USERS + users, np.full(_USERS, time_s), at_m.real, at_m.imag]
        )


def _stepper(env_id: str, **fields: Any) -> Callable[[], object]:
    """A whole episode, so that its reset counts too."""
    fixed: dict[str, Any] = {"num_users": _USERS, "slot_s": 0.1, "episode_slots": 50}
    envs = gym.make_vec(env_id, _BATCH, num_threads=1, autoreset_mode="SameStep", **fixed, **fields)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = envs.action_space.sample()
    return lambda: [envs.step(actions)[1] for _ in range(50)]


def routes_step() -> Iterator[Result]:
    """Half an hour of routes, with a position for every slot. All rows are always in use."""
    rows = np.concatenate([rows for rows, _ in zip(_moments(0.1), range(18_000), strict=False)])
    recorded = Config(trajectories=rows).trajectories
    for env_id in (MOBILITY, BLOCKAGE, TRAFFIC):
        calls = {
            "routes": _stepper(env_id, trajectories=recorded),
            "random": _stepper(env_id, speed_m_s=14),
        }
        routes_s, random_s = side_by_side(calls, clock=time.process_time).values()
        yield Result(
            f"Batched step of {env_id} with trajectories, over random waypoints",
            f"{routes_s / random_s:.2f}×",
            f"{routes_s * 1e6 / 50 / _BATCH:.1f} against {random_s * 1e6 / 50 / _BATCH:.1f} µs",
        )


def _write(path: Path, size_mb: int) -> None:
    xml = path.suffix == ".xml"
    with path.open("w") as file:
        file.write("<fcd-export>\n" if xml else "id,time,x,y\n")
        for rows in _moments(1):
            form = _VEHICLE if xml else "{:.0f},{:.0f},{:.2f},{:.2f}\n"
            text = "".join(form.format(*row) for row in rows.tolist())
            file.write(f'<timestep time="{rows[0, 1]}">\n{text}</timestep>\n' if xml else text)
            if file.tell() > size_mb * 1e6:
                break
        file.write("</fcd-export>\n" * xml)


def routes_reading() -> Iterator[Result]:
    """The median of three rounds' processor time, and the process's peak memory. It needs Linux."""
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("xml", "csv"):
            paths = {size_mb: Path(folder, f"{size_mb}.{kind}") for size_mb in (20, 200)}
            for size_mb, path in paths.items():
                _write(path, size_mb)
            rounds = [
                [python("-c", _READ, str(p)).split() for p in paths.values()] for _ in range(3)
            ]
            (short_s, _), (long_s, peak_mb) = np.median(np.array(rounds, float), axis=0)
            detail = f"{long_s / short_s:.1f} times as long as 20 MB; {peak_mb:.0f} MB at the peak"
            yield Result(f"Reading 200 MB of {kind.upper()}", f"{long_s:.1f} s", detail)
