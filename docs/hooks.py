"""MkDocs hooks. The README is the home page and orders the menu, and the reference follows each `__all__`."""

import importlib
import inspect
import logging
import re
from pathlib import Path
from typing import Any

import param
from mkdocs.structure.files import File

import gibbslab

ROOT = Path(__file__).resolve().parents[1]
_LINK = re.compile(r"(!?)\[([^\]]*)\]\((?!\w+:|#)([^)#\s]+)(#[^)]*)?\)")
_API = re.compile(r"^<!-- api: ([\w.]+) -->$", re.MULTILINE)


def on_config(config: Any) -> None:
    """Pages come in the order of the README's table of docs, and then any that it leaves out."""
    rows = [line for line in (ROOT / "README.md").read_text("utf-8").splitlines() if line.startswith("|")]
    listed = re.findall(r"\(docs/([\w-]+\.md)", "\n".join(rows))
    pages = dict.fromkeys([*listed, *sorted(path.name for path in (ROOT / "docs").glob("*.md"))])
    config.nav = [{"Home": "index.md"}, *pages]


def on_files(files: Any, config: Any) -> None:
    files.append(File.generated(config, "index.md", content=(ROOT / "README.md").read_text("utf-8")))


def on_page_markdown(markdown: str, page: Any, **unused: Any) -> str:
    folder = ROOT if page.file.src_uri == "index.md" else ROOT / "docs"
    markdown = _LINK.sub(lambda link: _on_the_site(link, folder), markdown)
    return _API.sub(lambda found: _reference(found[1]), markdown)


def _on_the_site(link: re.Match[str], folder: Path) -> str:
    """A link that was written for the repository. One to a file that the site lacks becomes plain text."""
    mark, text, target, anchor = link.groups("")
    path = (folder / target).resolve()
    if path == ROOT / "README.md":
        return f"[{text}](index.md{anchor})"
    if path.is_relative_to(ROOT / "docs"):
        return f"{mark}[{text}]({path.relative_to(ROOT / 'docs').as_posix()}{anchor})"
    if not path.exists():
        logging.getLogger("mkdocs.hooks").warning("A link names %s, which does not exist.", target)
    return text


def _reference(name: str) -> str:
    """The entries of a module's public functions and then its classes or, for a class, of its subclasses."""
    owner, _, last = name.rpartition(".")
    if last[0].isupper():
        members = param.descendents(getattr(importlib.import_module(owner), last), concrete=False)
    else:
        module = importlib.import_module(name)
        members = [getattr(module, member) for member in module.__all__]
    members = [one for one in members if inspect.isclass(one) or inspect.isfunction(one)]
    members = [one for one in members if name == "gibbslab" or getattr(gibbslab, one.__name__, None) is not one]
    return "\n\n".join(map(_entry, sorted(members, key=lambda one: (inspect.isclass(one), one.__name__.lower()))))


def _entry(member: Any) -> str:
    directive = f"::: {member.__module__}.{member.__qualname__}"
    if not (inspect.isclass(member) and issubclass(member, param.Parameterized)):
        return directive
    # Settings are documented by their parameters, which also make the widgets and the shell's options.
    rows = [
        f"| `{name}` | `{setting.default!r}` | {' '.join((setting.doc or setting.label).split())} |"
        for name, setting in member.param.objects(False).items()
        if name != "name" and setting.owner.__module__.startswith("gibbslab")
    ]
    table = ["", "| Setting | Default | Meaning |", "| --- | --- | --- |", *rows] if rows else []
    return "\n".join([directive, *table])
