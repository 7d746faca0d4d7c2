"""Build the documentation site in build/site. `scripts/docs` runs this.

The Markdown is written for a git host. This copies it to build/source in the same layout, so that
its links hold, and adds what a site needs: navigation, the API reference, and a page for each file
or folder that a link leads to.
"""

import ast
import base64
import inspect
import json
import os
import re
import shutil
import sys
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from markdown_it import MarkdownIt
from sphinx.cmd.build import build_main

ROOT = Path(__file__).resolve().parents[2]
SOURCE, SITE = ROOT / "build/source", ROOT / "build/site"
# Each package, with the public names that it keeps out of `__all__`.
PACKAGES = {
    "mmwave_gym": ["parallel_env"],
    "mmwave_baselines": [],
    "mmwave_agents": [],
    "mmwave_bench": [],
}
# Files that are shown as a page. Any other is offered as a download.
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml", "": "text"}
ORPHAN = "---\norphan: true\n---\n"  # in no navigation, on purpose
FORWARDING = "---\norphan: true\nnosearch: true\n---\n"  # an old address
API = "docs/reference/api.md"


def toctree(entries: list[str], *options: str) -> str:
    return "\n".join(["\n```{toctree}", *options, "", *entries, "```\n"])


def navigation(contents: str) -> str:
    """The sidebar: a group for each heading of docs/index.md, and an entry for each link."""
    trees = []
    for section in contents.split("\n## ")[1:]:
        links = re.findall(r"^- \[(.+?)\]\((.+?)\)", section, re.MULTILINE)
        entries = [f"{title} <docs/{target}>" for title, target in links]
        trees.append(toctree(entries, ":hidden:", f":caption: {section.splitlines()[0]}"))
    return "".join(trees)


def reference(package: str) -> str:
    module = import_module(package)
    parts = [package, "=" * len(package), "", f".. automodule:: {package}", ""]
    for name in sorted({*module.__all__, *PACKAGES[package]}):
        value = getattr(module, name)
        if inspect.isclass(value):
            parts += [f".. autoclass:: {name}", "   :members:", "   :inherited-members:", ""]
        else:
            parts += [f".. {'autofunction' if callable(value) else 'autodata'}:: {name}", ""]
    return "\n".join(parts)


def fenced(code: str, language: str) -> str:
    return f"`````{language}\n{code.rstrip()}\n`````"


def notebook_cells(path: Path) -> list[dict[str, Any]]:
    return json.loads(path.read_text("utf-8"))["cells"]


def cell_markdown(cell: dict[str, Any], notebook: str) -> str:
    """A cell, with what it printed and drew. Its pictures are written beside the notebook."""
    source = "".join(cell["source"])
    if cell["cell_type"] != "code":
        return source
    parts = [fenced(source, "ipython3")]
    for index, output in enumerate(cell["outputs"]):
        if picture := output.get("data", {}).get("image/png"):
            name = f"{notebook}-{cell['id']}-{index}.png"
            write(name, base64.b64decode(picture))
            parts.append(f"![The picture that this cell draws](/{name})")
        elif output.get("name") == "stdout":
            parts.append(fenced("".join(output["text"]), "text"))
    return "\n\n".join(parts)


def summary(path: Path) -> str:
    """The first line of a script's docstring, or a notebook's title."""
    if path.suffix == ".ipynb":
        return notebook_cells(path)[0]["source"][0].strip("# \n") + "."
    if path.suffix == ".py":
        return (ast.get_docstring(ast.parse(path.read_text("utf-8"))) or "").partition("\n")[0]
    return ""


def listing(folder: Path) -> str:
    rows = [
        f"| [{path.relative_to(folder)}]({path.relative_to(folder.parent)}) | {summary(path)} |"
        for path in sorted(folder.rglob("[!.]*"))
        if path.is_file() and not re.search(r"(^|/)(\.|__)", path.relative_to(folder).as_posix())
    ]
    return "\n".join([f"# {folder.name.capitalize()}", "", "| | |", "| --- | --- |", *rows, ""])


def markdown(path: Path) -> str | None:
    """The page that stands for a file or folder, if one does."""
    name = path.relative_to(ROOT).as_posix()
    if path.is_dir():
        return ORPHAN + listing(path)
    if path.suffix == ".md":
        if path.parent == ROOT / "docs":
            return (ORPHAN if path.stem == "index" else FORWARDING) + path.read_text("utf-8")
        listed = path.parent == ROOT or ROOT / "docs" in path.parents
        return ("" if listed else ORPHAN) + path.read_text("utf-8")
    if path.suffix == ".ipynb":
        cells = [cell_markdown(cell, name) for cell in notebook_cells(path)]
        download = f"{{download}}`Download this notebook </downloads/{name}>`"
        return ORPHAN + "\n\n".join([cells[0], download, *cells[1:]])
    if path.suffix in LANGUAGES:
        return f"{ORPHAN}# {name}\n\n{fenced(path.read_text('utf-8'), LANGUAGES[path.suffix])}\n"
    return None


def linked(text: str, folder: Path) -> list[Path]:
    """What a page links to in this repository. Sphinx reports the links that lead nowhere."""
    tokens = [child for token in MarkdownIt().parse(text) for child in token.children or ()]
    targets = [str(token.attrGet("href") or token.attrGet("src") or "") for token in tokens]
    names = [unquote(target.partition("#")[0]) for target in targets]
    paths = [(folder / name).resolve() for name in names if name]
    return [path for path in paths if path.exists() and ROOT in path.parents]


def write(name: str, content: bytes) -> None:
    (SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
    (SOURCE / name).write_bytes(content)


def lay_out() -> None:
    waiting, done = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")], set()
    while waiting:
        path = waiting.pop()
        if path in done:
            continue
        done.add(path)
        name, text = path.relative_to(ROOT).as_posix(), markdown(path)
        if text is None:
            write(name, path.read_bytes())
            continue
        waiting += linked(text, path.parent)
        readme = Path(os.path.relpath(ROOT / "README.md", path.parent)).as_posix()
        text = text.replace(f"]({readme}", f"]({readme.replace('README', 'index')}")
        text = re.sub(r"(?<=\d) ± ", "\N{NBSP}±\N{NBSP}", text)  # keeps a figure on one line
        if name == "README.md":
            name, text = "index.md", text + navigation((ROOT / "docs/index.md").read_text("utf-8"))
        elif name == API:
            text += toctree([f"api/{package}" for package in PACKAGES], ":maxdepth: 2")
        elif path.suffix == ".ipynb":
            write(f"downloads/{name}", path.read_bytes())
        write(name.removesuffix(".md") + ".md", text.encode())
    for package in PACKAGES:
        write(f"{API.removesuffix('.md')}/{package}.rst", reference(package).encode())


def main() -> int:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    lay_out()
    folders = ["-c", Path(__file__).parent, "-d", SOURCE / ".doctrees", SOURCE, SITE]
    status = build_main(["--fail-on-warning", "--quiet", *map(str, folders)])
    if status == 0:
        print(SITE / "index.html")
    return status


if __name__ == "__main__":
    sys.exit(main())
