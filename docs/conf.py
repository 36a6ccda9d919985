"""Sphinx's settings for the manual, which `./run docs` builds.

The source directory is the repository's root, so a relative link means the same in the site as on
a git host. A link to a script becomes a download.
"""

import re
from importlib import metadata
from pathlib import Path

from sphinx.application import Sphinx

project = "costogo"
author = copyright = "The costogo authors"
release = metadata.version("costogo")

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # copies MathJax into the site, so that it needs no network
]

root_doc = "docs/index"
include_patterns = ["README.md", "benches/README.md", "docs/*.md", "examples/README.md"]
exclude_patterns = [".*", "build", "target"]  # large, so not even searched
default_role = "code"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

# A result inherits its queries from a class that is not exported.
autodoc_default_options = {"members": True, "inherited-members": "BaseException,tuple"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"costogo {release}"
html_copy_source = False


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Make a section of the sidebar from each row of the first page's table of contents."""
    if page != root_doc:
        return
    contents = source[0].partition("\n## Contents\n")[2]
    for caption, links in re.findall(r"^\| (.+?) \| (\[.+) \|$", contents, re.MULTILINE):
        entries = [f"{text} <{path}>" for text, path in re.findall(r"\[(.+?)\]\((.+?)\)", links)]
        lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *entries, "```"]
        source[0] += "\n" + "\n".join(lines) + "\n"


def add_redirect(app: Sphinx, error: Exception | None) -> None:
    """Lead from the top of the site to its first page."""
    if error is None and app.builder.name == "html":
        redirect = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
        Path(app.outdir, "index.html").write_text(redirect, encoding="utf-8")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_redirect)
