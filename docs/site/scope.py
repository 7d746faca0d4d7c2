"""Write the tables of docs/reference/scope.md from what each policy, agent and bound states."""

from pathlib import Path

from mmwave_agents.saved import SHIPPED, read_agent
from mmwave_baselines.bounds.registry import BOUNDS
from mmwave_baselines.registry import REFERENCES, scope_of
from mmwave_gym.features import FEATURES, Scope

PAGE = Path(__file__).resolve().parents[1] / "reference/scope.md"
MARK = "<!-- Everything below is written by docs/site/scope.py. -->\n"


def statements() -> list[tuple[str, str, Scope]]:
    """The kind, the name and the scope of each."""
    return [
        *(("policy", name, scope_of(name)) for name in REFERENCES),
        *(("agent", name, read_agent(path)[0].scope) for name, path in SHIPPED.items()),
        *(("bound", name, bound.scope) for name, bound in BOUNDS.entries.items()),
    ]


def text() -> str:
    lines = ["", "| name | kind | models | refuses |", "| --- | --- | --- | --- |"]
    for kind, name, scope in statements():
        models, refuses = (
            ", ".join(feature for feature in FEATURES if scope.verdict(feature) == verdict)
            for verdict in ("models", "refuses")
        )
        lines.append(f"| `{name}` | {kind} | {models} | {refuses} |")
    lines += ["", "## The features", "", "| feature | comes from |", "| --- | --- |"]
    lines += [f"| {feature} | {cause} |" for feature, cause in FEATURES.items()]
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
