"""Draw the three users of docs/start/problem.md. The rates come from that page's own code."""

import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Wedge

from mmwave_gym.support.palette import BLUE, SKY, VERMILION

DOCS = Path(__file__).resolve().parents[1]
ACTIONS = {
    "Every link is requested": [[1, 1], [1, 1], [1, 1]],
    "The best action": [[1, 0], [1 / 8, 0], [0, 1]],
}
LABEL_OFFSETS_M = ((-4, 15), (0, -16), (0, 13))


def draw(axes: Axes, env: Any, loss_db: Any, title: str) -> None:
    obs, _ = env.reset(options={"path_loss_db": loss_db})
    action = np.array(ACTIONS[title])
    reward = env.step(action)[1]
    config, outcome = env.unwrapped.config, env.unwrapped.outcome
    sites, users = np.array(config.bs_positions), np.array(config.user_positions)
    width_deg = config.bs_beamwidth_deg

    for bs, site in enumerate(sites):
        for beam in set(obs["bs_beam"][outcome.shares[:, bs] > 0, bs].tolist()):
            edges_deg = (beam - 0.5) * width_deg, (beam + 0.5) * width_deg
            length_m = np.hypot(*(users - site)[outcome.shares[:, bs] > 0].T).max() + 8
            axes.add_patch(Wedge(tuple(site), length_m, *edges_deg, color=SKY, alpha=0.25, lw=0))
        axes.plot(*site, "k^", markersize=13, zorder=3)
        axes.text(*(site - (0, 14)), f"BS {'AB'[bs]}", ha="center", va="center")
    for user, bs in np.argwhere(action * obs["action_mask"] > 0):
        share, ends = outcome.shares[user, bs], np.transpose([users[user], sites[bs]])
        if share > 0:
            axes.plot(*ends, color=BLUE, linewidth=0.8 + 3.5 * share)
        else:
            axes.plot(*ends, ":", color=VERMILION)
    for user, rate_mbps in enumerate(outcome.user_rate_mbps):
        axes.plot(*users[user], "o", color=BLUE if rate_mbps else VERMILION, markersize=10)
        label = f"user {user}: {rate_mbps:,.0f} Mbps"
        axes.text(*(users[user] + LABEL_OFFSETS_M[user]), label, ha="center", va="center")
    axes.set(xlim=(-15, 215), ylim=(10, 160), aspect="equal")
    axes.set_title(f"{title}: reward {reward:.3f}")
    axes.axis("off")


if __name__ == "__main__":
    page: dict[str, Any] = {}
    text = (DOCS / "start/problem.md").read_text("utf-8")
    exec(re.findall(r"```python\n(.*?)```", text, re.DOTALL)[0], page)
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    for panel, name in zip(panels, ACTIONS, strict=True):
        draw(panel, page["env"], 100 - 10 * np.log10(page["snr"]), name)
    key = {
        "beam that is on": plt.Rectangle((0, 0), 1, 1, color=SKY, alpha=0.25, lw=0),
        "link (wider: more of the beam's time)": plt.Line2D([], [], color=BLUE, linewidth=3),
        "refused request": plt.Line2D([], [], color=VERMILION, linestyle=":"),
    }
    figure.legend(key.values(), key, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(DOCS / "images/three-users.png", dpi=130)
