"""MkDocs hooks that bring in what lies outside this folder, and write the reference."""

import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File

import fastrv
from fastrv.generator.law_methods import LawMethods

ROOT = Path(__file__).parent.parent
_OUTSIDE = re.compile(r"\]\(\.\./((?:examples|fastrv)/[^)]+)\)")

# They are made in another module, where the reference would look for them in vain.
for _method in filter(inspect.isfunction, vars(LawMethods).values()):
    _method.__module__ = LawMethods.__module__


def _page_of(source):
    return f"examples/{Path(source).stem}.md"


def on_files(files, config):
    pages = {"index.md": (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")}
    for page in files.documentation_pages():
        for source in _OUTSIDE.findall(page.content_string):
            text, language = (ROOT / source).read_text("utf-8"), Path(source).suffix[1:]
            pages[_page_of(source)] = f"# {source}\n\n```{language}\n{text}```\n"
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def _entry(name):
    thing = getattr(fastrv, name)
    if not callable(thing):
        return f"::: fastrv.{name}\n    options: {{members: {list(thing.__all__)}}}\n"
    has_bases = name in ("Generator", "Distribution")
    return f"::: {thing.__module__}.{name}\n    options: {{inherited_members: {has_bases}}}\n"


def on_page_markdown(markdown, page, config, files):
    if page.file.src_uri == "reference.md":
        names = sorted({*fastrv.__all__, "dask", "plot"} - {"random"}, key=str.lower)
        markdown += "\n\n" + "\n".join(map(_entry, names))
    return _OUTSIDE.sub(lambda link: f"]({_page_of(link[1])})", markdown)
