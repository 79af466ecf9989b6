"""Sphinx builds the README, these pages and the report as a site, from the project's root: `make docs`."""

import re
from importlib.metadata import version as installed_version
from pathlib import Path

ROOT = Path(__file__).parents[1]

project = "rissweep"
release = installed_version(project)
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.viewcode"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.ipynb", "outputs/paper/report.md"]
exclude_patterns = [".*", "build", "**/stores", "**/*.zarr"]
html_theme = "furo"
html_show_copyright = False
default_role = "literal"
smartquotes = False
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # The tests run the notebook.
autodoc_member_order = "bysource"
autodoc_typehints = "none"

_LINK = re.compile(r"\[([^\]\n]*)\]\((?!https?:)([^)#\s]+)[^)]*\)")
_ARGUMENT = re.compile(r"(\w+(?:, \w+)*): ")


def adapt_page(app, name, source):
    """The pages are written to be read in the repository, which shows folders and needs no table of contents."""
    folder = (ROOT / name).parent
    text = _LINK.sub(lambda link: link[1] if (folder / link[2]).is_dir() else link[0], source[0])
    text = re.sub(r'<a id="([\w-]+)"></a>', r"\n(\1)=", text)
    if name == root_doc:
        pages = app.env.found_docs - {name}
        in_table = [target.rpartition(".")[0] for _, target in _LINK.findall(text[text.find("\n|") :])]
        ordered = dict.fromkeys([*(page for page in in_table if page in pages), *sorted(pages)])
        text += "\n".join(["\n```{toctree}", ":hidden:", *ordered, "```\n"])
    source[0] = text


def adapt_docstring(app, kind, name, obj, options, lines):
    """Docstrings are plain text, in which `name: meaning` starts an item and only backticks are markup."""
    adapted, in_item = [], False
    for line in lines:
        text = re.sub(r"(`[^`]*`)(?=\w)", r"\1\\ ", re.sub(r"`[^`]*`|[*|\\]|_\b", _escaped, line.strip()))
        if argument := _ARGUMENT.match(text):
            adapted += ["", f"- **{argument[1]}**: {text[argument.end() :]}"]
        else:
            adapted.append("  " * in_item + text)
        in_item = bool(text and (argument or in_item))
    lines[:] = adapted


def _escaped(match):
    return match[0] if match[0].startswith("`") else "\\" + match[0]


def setup(app):
    app.connect("source-read", adapt_page)
    app.connect("autodoc-process-docstring", adapt_docstring)
    app.connect("build-finished", lambda app, error: error or _write_index(Path(app.outdir)))


def _write_index(site):
    (site / "index.html").write_bytes((site / f"{root_doc}.html").read_bytes())
