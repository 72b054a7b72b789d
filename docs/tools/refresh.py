"""Runs the code of the README, the tutorial and the notebook, and writes what it shows into them.

    python docs/tools/refresh.py

The Python blocks of a page run in order, in an empty folder. Comments in the page say what is shown:

    <!-- output -->             The text block below has what the Python block above prints.
    <!-- output: 12 lines -->   The same, cut to the paragraphs that fit into so many lines.
    <!-- printed: plan.html --> The picture below is the first printed page of that file. This needs Chromium.
"""

import ast
import base64
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[2]
SHOWING = [ROOT / "README.md", ROOT / "docs" / "tutorial.md", ROOT / "examples" / "tour.ipynb"]
_BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```$"
    r"|^<!-- output(?:: (?P<lines>\d+) lines)? -->\n```text\n(?P<shown>.*?)^```$",
    re.DOTALL | re.MULTILINE,
)
_PRINTED = re.compile(r"^<!-- printed: (\S+) -->\n!\[.*\]\((.+)\)$", re.MULTILINE)
_CHROMIUM_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--no-pdf-header-footer"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
)


def refreshed(path: Path, *, pictures: bool = True) -> str:
    """The text of a page or a notebook with today's output. Its code writes into the working directory."""
    text = path.read_text(encoding="utf-8")
    return _notebook(text, pictures) if path.suffix == ".ipynb" else _page(text)


def _page(text: str) -> str:
    names: dict[str, Any] = {"__name__": "__main__"}
    printed = ""

    def replace(block: re.Match[str]) -> str:
        nonlocal printed
        if block["code"] is not None:
            printed = _run(block["code"], names)[0]
            return block[0]
        shown = _first_paragraphs(printed, int(block["lines"])) if block["lines"] else printed
        return f"{text[block.start() : block.start('shown')]}{shown}```"

    return _BLOCK.sub(replace, text)


def _first_paragraphs(text: str, lines: int) -> str:
    """A first paragraph that is too long by itself is cut at a line."""
    if text.count("\n") <= lines:
        return text
    head = "\n".join(text.split("\n")[: lines + 1])
    return (head.rpartition("\n\n")[0] or head.rpartition("\n")[0]) + "\n...\n"


def _run(code: str, names: dict[str, Any]) -> tuple[str, Any]:
    """What the code prints, and the value of its last statement if that is an expression."""
    tree = ast.parse(code)
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    with redirect_stdout(io.StringIO()) as printed:
        exec(compile(tree, "<manual>", "exec"), names)
        value = eval(compile(ast.Expression(last.value), "<manual>", "eval"), names) if last else None
    return re.sub(r"(?m) +$", "", printed.getvalue()), value


def _notebook(text: str, pictures: bool) -> str:
    notebook, names = json.loads(text), {"__name__": "__main__"}
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    plt.close("all")
    for count, cell in enumerate(cells, 1):
        printed, value = _run("".join(cell["source"]), names)
        outputs = [{"name": "stdout", "output_type": "stream", "text": _lines(printed)}] * bool(printed)
        if value is not None:
            data = {"text/html": _lines(value._repr_html_())} if hasattr(value, "_repr_html_") else {}
            data["text/plain"] = _lines(repr(value))
            outputs.append(_output("execute_result", data, execution_count=count))
        outputs += [_figure(number, pictures) for number in plt.get_fignums()]
        plt.close("all")
        cell.update(execution_count=count, outputs=outputs)
    return json.dumps(notebook, indent=1, ensure_ascii=False, sort_keys=True) + "\n"


def _figure(number: int, is_drawn: bool) -> dict[str, Any]:
    figure, image = plt.figure(number), io.BytesIO()
    if is_drawn:
        figure.savefig(image, format="png", dpi=80, metadata={"Software": None})
    data = {"image/png": base64.b64encode(image.getvalue()).decode(), "text/plain": ["<Figure>"]}
    return _output("display_data", data)


def _output(kind: str, data: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"data": data, "metadata": {}, "output_type": kind, **more}


def _lines(text: str) -> list[str]:
    return text.splitlines(keepends=True)


def _print_first_page(page: Path, picture: Path) -> None:
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not (browser and shutil.which("pdftoppm")):
        print(f"{picture.name} stays as it is: drawing it needs Chromium and pdftoppm.", file=sys.stderr)
        return
    pdf, profile = page.with_suffix(".pdf"), page.with_name("profile")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)  # or Chromium does not start
    flags = [*_CHROMIUM_FLAGS, *as_root, f"--user-data-dir={profile}", f"--print-to-pdf={pdf}"]
    subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True, timeout=120)
    subprocess.run(["pdftoppm", "-png", "-r", "96", "-singlefile", pdf, picture.with_suffix("")], check=True)


def main() -> None:
    plt.switch_backend("Agg")
    for path in SHOWING:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            text = refreshed(path)
            path.write_text(text, encoding="utf-8", newline="\n")
            for page, picture in _PRINTED.findall(text):
                _print_first_page(Path(folder, page), path.parent / picture)
        print(f"Wrote {path.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
