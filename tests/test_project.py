"""Examples and docs."""

import ast
import doctest
import inspect
import io
import re
import runpy
from contextlib import redirect_stdout

import gymnasium as gym
import nbformat
import numpy as np
import pytest
import yaml
from markdown_it import MarkdownIt
from nbclient import NotebookClient
from packaging.version import Version

import mmwave_agents
import mmwave_baselines
import mmwave_bench
import mmwave_gym
from helpers import ROOT, python
from mmwave_gym.envs.vector import MmWaveUAVectorEnv

MANUAL = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*/**/*.md")])
PAGES = sorted([*MANUAL, *ROOT.glob("docs/*.md")])
# The notebook repeats this example, which trains. It runs once, in the notebook.
TEN_LINES = ROOT / "examples/ten_lines.py"
TRAINING = TEN_LINES.read_text("utf-8").partition("\n\n")[2]
TRAINERS = ("graph_ppo", "own_torch_network", "sequential", "stock_ppo", "user_sac")
TRAINERS += ("blockage_dqn", "blockage_ppo", "cells_dqn", "cells_ppo")
EXAMPLES = [
    pytest.param(path, marks=[pytest.mark.slow] * (path.stem in TRAINERS))
    for path in sorted(set(ROOT.glob("examples/*.py")) - {TEN_LINES})
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_examples_run(example):
    assert re.search(r"\d", python(example))


@pytest.mark.slow
def test_the_notebook_beats_beam_align(monkeypatch):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    path = ROOT / "examples/beat_beam_align.ipynb"
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert TRAINING.strip() in [cell.source for cell in cells]
    NotebookClient(notebook, timeout=600).execute()
    install, picture, *_, gains = (cell.outputs for cell in cells)
    assert install == []  # it found the package
    assert "image/png" in picture[-1].data
    lows = re.findall(r"\((\S+)% to", "".join(output.text for output in gains))
    assert len(lows) == 3
    assert min(map(float, lows)) > 0


def run_page(text, name):
    """Run a page's Python, as CONTRIBUTING.md describes, and return the names that it made."""
    names, shown, previous, printed = {"__name__": "__main__"}, "", "", io.StringIO()
    for token in MarkdownIt().parse(text):
        if previous == "<!-- output -->\n":
            assert token.content.split() == printed.getvalue().split(), printed.getvalue()
        code, skipped, previous = token.content, "<!-- not run: " in previous, token.content
        if token.type == "html_block" and code.startswith("<!-- setup\n"):
            code = code.removeprefix("<!-- setup\n").rpartition("-->")[0]
        elif token.type == "fence" and token.info == "python":
            shown += code
            # Here the ids are registered already, but in a reader's process they are not.
            assert '("MmWave' not in code or re.search("(from|import) mmwave_", shown)
        else:
            continue
        tree = ast.parse("\n" * (token.map[0] + 1) + code, name)  # with the page's line numbers
        if skipped:
            imports = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
            tree.body = [node for node in imports if "mmwave_" in ast.unparse(node)]
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(tree, name, "exec"), names)
    return names


def address(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", MANUAL, ids=address)
def test_the_docs_code_runs(page):
    run_page(page.read_text("utf-8"), str(page))


def test_a_pages_blocks_share_names_and_only_marked_ones_are_left_out():
    block, marked = "```python\n{}\n```\n".format, "<!-- not run: slow -->\n"
    page = "<!-- setup\na = 1\n-->\n" + block("a += 1") + marked + block("a = 0") + block("a *= 5")
    assert run_page(page, "page")["a"] == 10
    with pytest.raises(ImportError, match="gone"):
        run_page(marked + block("import absent\nfrom mmwave_gym import gone"), "page")


def test_a_pages_output_must_be_what_its_code_prints():
    page = "```python\nprint(6 * 7)\n```\n<!-- output -->\n```text\n{}\n```\n".format
    run_page(page(42), "page")
    with pytest.raises(AssertionError):
        run_page(page(41), "page")


def test_the_notebook_shows_its_outputs():
    notebook = nbformat.read(ROOT / "examples/beat_beam_align.ipynb", as_version=4)
    _, *cells = (cell for cell in notebook.cells if cell.cell_type == "code")
    assert all(cell.outputs for cell in cells), "run it as CONTRIBUTING.md says"


def test_environments_pages_show_todays_spaces():
    pages = runpy.run_path(str(ROOT / "docs/site/environments.py"))["pages"]
    for page, text in pages():
        assert page.read_text("utf-8") == text, "run python docs/site/environments.py"


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == Version(mmwave_gym.__version__).base_version


def test_links_lead_somewhere():
    broken = [
        (address(page), target)
        for page in PAGES
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
        if not (page.parent / target).exists()
    ]
    assert broken == []


def test_every_page_is_in_the_contents():
    contents = (ROOT / "docs/index.md").read_text("utf-8")
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in ROOT.glob("docs/*/**/*.md")]
    assert [page for page in pages if f"]({page})" not in contents] == []


# The pages that a README has linked to, at the top of docs/.
OLD_ADDRESSES = """
    agents antennas architecture baselines benchmark blockage challenge cities configuration
    environment information leaderboard libraries limits mobility model multiagent own-network
    paper radios scope sequential speed traffic upgrading user-env
"""


def test_old_addresses_lead_on():
    for name in OLD_ADDRESSES.split():
        assert re.search(r"\]\([\w-]+/[\w-]+\.md", (ROOT / f"docs/{name}.md").read_text("utf-8"))


def named_in_the_source():
    """Each path under docs/ that a docstring, a comment or a message names, with its file."""
    folders = ("mmwave_gym", "baselines", "agents", "bench", "studies", "examples", "docs/site")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    return {
        (path, address(file))
        for file in [*files, *ROOT.glob("examples/*.toml")]
        for path in re.findall(r"\bdocs/[\w/-]+\.\w+", file.read_text("utf-8"))
    }


def test_the_source_names_pages_that_exist():
    assert {named for named in named_in_the_source() if not (ROOT / named[0]).exists()} == set()


def test_the_source_names_no_page_that_only_forwards():
    forwarding = {address(page) for page in ROOT.glob("docs/*.md")} - {"docs/index.md"}
    files = {file for path, file in named_in_the_source() if path in forwarding}
    assert files == {"bench/mmwave_bench/leaderboard/pages.py"}  # it writes to older clones too


PUBLIC = {"parallel_env": mmwave_gym.parallel_env, "MmWaveUAVectorEnv": MmWaveUAVectorEnv} | {
    name: getattr(package, name)
    for package in (mmwave_gym, mmwave_baselines, mmwave_agents, mmwave_bench)
    for name in package.__all__
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_have_docstrings_whose_examples_run(name):
    value = PUBLIC[name]
    methods = [m for key, m in vars(value).items() if key[0] != "_" and inspect.isfunction(m)]
    assert [part for part in (value, *methods) if not inspect.getdoc(part)] == []
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(value, name, globs=PUBLIC | {"gym": gym, "np": np}):
        assert runner.run(example).failed == 0
