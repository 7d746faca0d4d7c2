"""Each information class's share of the bound against density, as a table and a figure."""

import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from generalisation import save_untrained
from mmwave_bench import benchmark
from mmwave_bench.output.plots import tidy
from mmwave_gym.support.palette import COLOURS

USERS = [21, 41, 104, 208, 312]
# For each class, its agent and its rules.
CLASSES = {
    "central": ("pretrained-v2", "greedy"),
    "one-round": ("pretrained-one-round", "one-round"),
    "local": ("pretrained-local", "request-all", "beam-align"),
}
STYLES = ("o-", "s--", "^:")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        policies: dict[str, str | Path] = {}
        for agent, *rules in CLASSES.values():
            policies[agent] = agent
            policies[f"{agent}, untrained"] = save_untrained(Path(folder, f"{agent}.npz"), agent)
            policies |= {rule: rule for rule in rules}
        table = benchmark(policies, sweep={"num_users": USERS}, drops=500)

    for policy, rows in table.groupby("policy", sort=False):
        margins = 50 * (rows["share_of_optimum_high"] - rows["share_of_optimum_low"])
        pairs = zip(100 * rows["share_of_optimum"], margins, strict=True)
        cells = " | ".join(f"{share:.1f} ± {margin:.1f}" for share, margin in pairs)
        print(f"| {policy} | {rows['information'].iloc[0]} | {cells} |")

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.add_subplot(
        xlabel="users on 12 BSs", ylabel="share of the bound (%)", xticks=USERS
    )
    for colour, (information, names) in zip(COLOURS, CLASSES.items(), strict=False):
        for style, name in zip(STYLES, names, strict=False):
            shares = 100 * table.loc[table["policy"] == name, "share_of_optimum"]
            axes.plot(USERS, shares, style, color=colour, ms=4, label=f"{information}: {name}")
    axes.legend(frameon=False, fontsize="small")
    tidy(axes)
    figure.savefig(Path(__file__).parents[1] / "docs/images/classes.png", dpi=130)
