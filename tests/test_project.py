"""Examples, docs and the layering of the packages."""

import ast
import re

import pytest

from helpers import ROOT, python

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LAYERS = {
    "mmwave_gym": ".",
    "mmwave_baselines": "baselines",
    "mmwave_agents": "agents",
    "mmwave_bench": "bench",
}


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_examples_run(example):
    assert re.search(r"\d", python(example))


def test_the_readmes_code_runs():
    blocks = re.findall(r"```python\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.DOTALL)
    assert re.search(r"\d", python("-c", "\n".join(blocks)))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("package", LAYERS)
def test_packages_import_only_those_above_them(package):
    forbidden = set(list(LAYERS)[list(LAYERS).index(package) + 1 :])
    forbidden |= set() if package == "mmwave_agents" else {"torch"}
    for path in (ROOT / LAYERS[package] / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [getattr(node, "module", alias.name) for alias in node.names]
                assert not {module.split(".")[0] for module in modules} & forbidden, path
