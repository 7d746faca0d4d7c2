"""Sphinx's settings. `build.py` lays out the source that they apply to."""

import re
from functools import partial

from pydantic import BaseModel

import mmwave_gym

project = "mmwave-gym"
release = mmwave_gym.__version__
html_title = f"{project} {release}"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
myst_heading_anchors = 4  # the anchors that git hosts make
highlight_language = "none"

default_role = "literal"  # docstrings mark code as Markdown does
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"

_ARRAY_LIKE = re.compile(r"[~\w.]*Buffer \|.*?_NestedSequence\[complex \| bytes \| str\]")


def link_pages(app, kind, name, value, options, lines):
    """Make a docstring's "docs/reference/limits.md" a link."""
    lines[:] = [re.sub(r"\bdocs/([\w/-]+)\.md", r":doc:`/docs/\1`", line) for line in lines]


def swap_colons(old, new, app, kind, name, value, options, lines):
    """Napoleon takes what precedes a property's first colon for its type, so it must see none."""
    if kind == "property" and lines:
        lines[0] = lines[0].replace(old, new)


def skip_foreign(app, kind, name, value, skip, options):
    """Leave out what a class inherits from Gymnasium, torch and the like."""
    function = getattr(value, "fget", value)
    return skip or not str(getattr(function, "__module__", "")).startswith("mmwave_")


def shorten_settings(app, kind, name, value, options, signature, returns):
    """pydantic's signatures spell out every check, and the docstrings explain the fields."""
    if value is mmwave_gym.Outcome:  # which users get, and never make
        return "", None
    return ("(**fields)", None) if kind == "class" and issubclass(value, BaseModel) else None


def name_aliases(app, kind, name, value, options, signature, returns):
    """Python spells out NumPy's ArrayLike."""
    if signature:
        return _ARRAY_LIKE.sub("ArrayLike", signature), returns
    return None


def setup(app):
    app.connect("autodoc-process-signature", shorten_settings)
    app.connect("autodoc-process-signature", name_aliases)
    app.connect("autodoc-process-docstring", link_pages)
    for old, new, priority in ((":", "\N{RATIO}", 400), ("\N{RATIO}", ":", 600)):
        app.connect("autodoc-process-docstring", partial(swap_colons, old, new), priority)
    app.connect("autodoc-skip-member", skip_foreign)
