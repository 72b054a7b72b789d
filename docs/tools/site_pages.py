"""MkDocs hooks that put the README, the examples and other files from outside docs/ on the site.

Every link is written as it works in the repository. It is changed here to where its target lies on the site.
"""

import json
import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).parents[2]
_EXAMPLES = sorted(path for path in (ROOT / "examples").iterdir() if path.suffix in (".py", ".ipynb"))
_ON_SITE = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "LICENSE": "licence.md",
    "cases/NOTICE.md": "credits.md",
    "examples/README.md": "examples/index.md",
    **{f"examples/{path.name}": f"examples/{path.stem}.md" for path in _EXAMPLES},
}
_IN_REPOSITORY = {page: source for source, page in _ON_SITE.items()}
_LINK = re.compile(r"^```.*?^```|\]\((?!\w+:)(?P<target>[^)#]+)", re.DOTALL | re.MULTILINE)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, page in _ON_SITE.items():
        files.append(File.generated(config, page, content=_markdown(ROOT / source)))
    files.append(File.generated(config, "css/code.css", content=HtmlFormatter().get_style_defs(".highlight")))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    here = page.file.src_uri
    folder = posixpath.dirname(_IN_REPOSITORY.get(here, f"docs/{here}"))

    def moved(link: re.Match[str]) -> str:
        if link["target"] is None:  # a block of code
            return link[0]
        source = posixpath.normpath(posixpath.join(folder, link["target"]))
        target = _ON_SITE.get(source) or posixpath.relpath(source, "docs")
        return "](" + posixpath.relpath(target, posixpath.dirname(here) or ".")

    return _LINK.sub(moved, markdown)


def on_post_build(config: MkDocsConfig) -> None:
    """A page that is opened from a file may load a script, but no JSON."""
    index = Path(config.site_dir, "search", "search_index.json")
    script = f"const sections = {index.read_text(encoding='utf-8')}.docs;"
    index.with_suffix(".js").write_text(script, encoding="utf-8")


def _markdown(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return f"# {path.name}\n\n```python\n{text}```\n"
    if path.suffix == ".ipynb":
        return "\n\n".join(map(_cell, json.loads(text)["cells"]))
    return text if path.suffix == ".md" else f"# Licence\n\n```text\n{text}```\n"


def _cell(cell: dict) -> str:
    source = "".join(cell["source"])
    if cell["cell_type"] == "markdown":
        return source
    return "\n\n".join([f"```python\n{source}\n```", *map(_output, cell["outputs"])])


def _output(output: dict) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        return f'<img alt="The picture that this code draws" src="data:image/png;base64,{data["image/png"]}">'
    if "text/html" in data:
        return f'<div class="output">{"".join(data["text/html"])}</div>'
    return f"```text\n{''.join(output.get('text') or data['text/plain']).rstrip()}\n```"
