"""Delay and loss against load, for one, two and all links: docs/images/traffic-load.png."""

from pathlib import Path

from matplotlib.figure import Figure

from mmwave_bench import benchmark
from mmwave_gym.registry import TRAFFIC
from mmwave_gym.support.palette import COLOURS

LOADS_MBPS = (50, 100, 200, 300, 400, 500, 600)
LINKS = {"one link": 1, "two links": 2, "all links": None}
PANELS = {
    "delay_s": ("mean delay of delivered data (ms)", 1000),
    "delay_95_s": ("95th percentile of the delay (ms)", 1000),
    "loss": ("data lost (%)", 100),
}

if __name__ == "__main__":
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    panels = figure.subplots(1, len(PANELS))
    for (label, links), colour, marker in zip(LINKS.items(), COLOURS, "os^", strict=False):
        table = benchmark(
            "max-weight",
            env_id=TRAFFIC,
            sweep={"offered_mbps": LOADS_MBPS},
            max_connections=links,
            drops=5,
            bounds=False,
            progress=False,
        )
        print(label, table[["scenario", "reward", *PANELS]].round(4).to_string(), sep="\n")
        for axes, (column, (title, scale)) in zip(panels, PANELS.items(), strict=True):
            axes.plot(LOADS_MBPS, scale * table[column], color=colour, marker=marker, label=label)
            axes.set(xlabel="offered load for each user (Mbps)", ylabel=title)
            axes.grid(alpha=0.3)
    panels[0].legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/images/traffic-load.png", dpi=110)
