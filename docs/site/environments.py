"""Write the table at the head of each environment's page, from the environment itself.

With --pictures, also run the `mmwave-gym render` commands that any page records in comments.
"""

import argparse
import re
import shlex
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import gymnasium as gym
import numpy as np

import mmwave_gym
from mmwave_gym.registry import ENV_IDS

ROOT = Path(__file__).resolve().parents[2]
PAGES = ROOT / "docs/environments"
# The title, then any picture with its command, then any table from an earlier run.
HEAD = re.compile(
    r"(?P<top># .*\n\n(?:<!-- mmwave-gym .*-->\n\n)?(?:!\[[^\]]*\]\(.*\)\n\n)?)"
    r"(?:\| \| \|\n.*\n\| Action space .*\n(?:\|.*\n)*\n)?"
)


def describe(space: gym.Space) -> str:
    if isinstance(space, gym.spaces.Dict):
        by_shape = defaultdict(list)
        for key, part in space.items():
            by_shape[part.shape].append(f"`{key}`")
        groups = [f"{', '.join(keys)} of shape {shape}" for shape, keys in by_shape.items()]
        return f"`Dict` with {'; '.join(groups)}"
    if isinstance(space, gym.spaces.Box):
        low, high = np.min(space.low), np.max(space.high)
        return f"`Box({low:g}, {high:g}, {space.shape}, {space.dtype})`"
    return f"`{space}`"


def table(action: gym.Space, observation: gym.Space, call: str, whose: str = "") -> str:
    rows = {
        f"Action space{whose}": describe(action),
        f"Observation space{whose}": describe(observation),
        "Make": f"`{call}`",
    }
    return "| | |\n| --- | --- |\n" + "".join(f"| {a} | {b} |\n" for a, b in rows.items()) + "\n"


def tables() -> Iterator[tuple[Path, str]]:
    """Each environment's page, and its table at the default configuration."""
    titled = {page.read_text("utf-8").partition("\n")[0]: page for page in PAGES.glob("*.md")}
    for env_id in ENV_IDS:
        if f"# {env_id}" not in titled:
            raise SystemExit(f'no page in docs/environments/ has the title "# {env_id}"')
        env, call = gym.make(env_id), f'gymnasium.make("mmwave_gym:{env_id}")'
        yield titled[f"# {env_id}"], table(env.action_space, env.observation_space, call)

    users = mmwave_gym.user_env()
    spaces = users.single_action_space, users.single_observation_space
    yield PAGES / "users.md", table(*spaces, "mmwave_gym.user_env()", " of a row")

    agents = mmwave_gym.parallel_env()
    spaces = agents.action_space("user_0"), agents.observation_space("user_0")
    yield PAGES / "multiagent.md", table(*spaces, "mmwave_gym.parallel_env()", " of an agent")


def pages() -> Iterator[tuple[Path, str]]:
    """Each environment's page, and the text that it should have."""
    for page, rows in tables():
        text = page.read_text("utf-8")
        if not (head := HEAD.match(text)):
            raise SystemExit(f"{page} must start with its title and an empty line")
        yield page, head["top"] + rows + text[head.end() :]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pictures", action="store_true", help="draw the pictures again too")
    pictures = parser.parse_args().pictures
    for page, text in pages():
        page.write_text(text, "utf-8")
    for page in ROOT.glob("docs/*/*.md") if pictures else ():
        for flags in re.findall(r"<!-- mmwave-gym render (.*) -->", page.read_text("utf-8")):
            command = [sys.executable, "-m", "mmwave_bench", "render", *shlex.split(flags)]
            subprocess.run(command, cwd=ROOT, check=True)
