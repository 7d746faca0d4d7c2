"""Policies side by side on one drop, as a picture or an animation."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from PIL import Image

from mmwave_bench.contenders.naming import Contender, describe_error
from mmwave_bench.execution.collection import progress_bar
from mmwave_gym.config import Config
from mmwave_gym.rendering import Panel, draw_panels, pixels
from mmwave_gym.support.atomic import replacing

_SUFFIXES = (".png", ".pdf", ".svg", ".gif")
_FRAME_MS = 250


def _scenes(contender: Contender, env_id: str, config: Config, seed: int) -> Iterator[Panel]:
    """The state after each step that changes the picture."""
    env, policy = contender.build(env_id, config)
    (observation, _), over, shown = env.reset(seed=seed), False, None
    contender.start(policy, seed)
    while not over:
        try:
            observation, _, terminated, truncated, _ = env.step(policy(observation))
        except Exception as error:  # users' code may raise anything
            cause = describe_error(error)
            raise ValueError(
                f"policy {contender.label!r} failed on seed {seed}: {cause}"
            ) from error
        drop, outcome = env.get_wrapper_attr("scene")()
        over = terminated or truncated
        if outcome is not shown:
            shown = outcome
            yield Panel(contender.label, drop, outcome)


def render(
    contenders: Sequence[Contender], env_id: str, config: Config, seed: int, out: Path
) -> None:
    """A .gif shows the whole episode, and any other format its end."""
    suffix = out.suffix.lower()
    if suffix not in _SUFFIXES:
        raise ValueError(f"{out} must end in {', '.join(_SUFFIXES)}")
    episodes = [list(_scenes(contender, env_id, config, seed)) for contender in contenders]
    out.parent.mkdir(parents=True, exist_ok=True)
    with replacing(out) as file:
        if suffix != ".gif":
            draw_panels([episode[-1] for episode in episodes]).savefig(file, format=suffix[1:])
            return
        frames = []
        with progress_bar(shown=True) as bar:
            for step in bar.track(range(max(map(len, episodes))), description="frames"):
                panels = [episode[min(step, len(episode) - 1)] for episode in episodes]
                frames.append(Image.fromarray(pixels(draw_panels(panels))))
        frames[0].save(
            file, "GIF", save_all=True, append_images=frames[1:], duration=_FRAME_MS, loop=0
        )
