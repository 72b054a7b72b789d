"""A result as one HTML page that needs no other file, no network and no script."""

import base64
import io
import warnings
from collections.abc import Sequence
from datetime import datetime
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.disk import PathLike, replacing
from pp_reconfig.model.errors import InputError, counted
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.network import Network
from pp_reconfig.plots.canvas import is_blank
from pp_reconfig.presentation import markup
from pp_reconfig.presentation.document import Block, Column, Document, Gallery, Picture, Row, TextTable
from pp_reconfig.presentation.units import decimal
from pp_reconfig.presentation.words import in_words
from pp_reconfig.report.origin import Input, input_in_memory, versions
from pp_reconfig.studies.common.result import Findings

_INPUTS_IN_HEAD = 5  # more are listed at the end
_NEARLY_WHITE = 247
_LIMITS = {
    "min_vm_pu": ("Lowest voltage", "pu", 0.9),
    "max_vm_pu": ("Highest voltage", "pu", 1.1),
    "max_loading_percent": ("Highest loading", "%", 100),
}


def check_report_ending(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is written as .html. Change the ending.")


def write_report(result: Findings | pd.DataFrame, path: PathLike, *, grid: Grid | None = None) -> None:
    """Write the outcome, the switching order, the map and the settings of a result as one page.

    Args:
        result: That of a study, or the table of `restore_each` or `batch`.
        grid: With the table of `restore_each`, the grid that was studied. It gives the places and the map.
    """
    check_report_ending(path)
    columns = set(result.columns) if isinstance(result, pd.DataFrame) else set()
    if {"zone", "fully_restored"} <= columns:
        from pp_reconfig.studies.restore.each_view import EveryFault

        view = EveryFault(result, grid)
        write_page(view.document(), path, network=view.places.network if view.places else None)
    elif grid is not None:
        raise InputError("grid goes with the table of restore_each only. Leave it out.")
    elif {"grid", "seed", "error"} <= columns:
        from pp_reconfig.studies.batch.view import BatchView

        write_page(BatchView(result).document(), path)
    elif isinstance(result, Findings):
        write_page(result._view().document(), path, network=result._run.network)
    else:
        raise InputError(f"result is a {type(result).__name__}. Give the result of a study.")


def write_page(
    document: Document, path: PathLike, inputs: Sequence[Input] = (), network: Network | None = None
) -> None:
    """Where no file vouches for the grid, the page has a checksum of its `network`."""
    grids = [own for own in inputs if own.role == "Grid"]
    others = [own for own in inputs if own.role != "Grid"]
    if network is not None and not any(own.checksum for own in grids):
        inputs = [input_in_memory(network, grids[0].name if grids else "given in Python, no file"), *others]
    inputs = inputs or [Input("Grid", "unknown to this page, so there is no checksum")]
    made = datetime.now().astimezone().strftime("%Y-%m-%d %H:%M (UTC%z)")
    in_head = inputs if len(inputs) <= _INPUTS_IN_HEAD else ()
    footer = f"{document.title:.70}, {made}"
    if len(sums := [own.checksum for own in inputs if own.role == "Grid"]) == 1 and sums[0]:
        footer += f", grid {sums[0][:12]}"
    settings = {name: text for name, value in document.settings.items() if (text := in_words(value))}
    sections = [
        _head(made, in_head, len(inputs)),
        markup.banner(document.outcome),
        f'<div class="key">{markup.figures(document)}{markup.pairs(document.facts)}</div>\n',
        markup.pairs({"Not checked": document.not_checked} if document.not_checked else {}),
        markup.notes(document.notes),
        *map(_block, document.blocks),
        markup.table(_input_table(inputs[len(in_head) :])),
        markup.section("Limits", _limits(document.limits), kind="short"),
        markup.section("Verification", markup.pairs(document.basis()), kind="short"),
        markup.section("To repeat this", markup.pairs(settings | {"versions": versions()}), kind="short"),
    ]
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape(document.title)}</title>
<style>{style}@page {{ @bottom-left {{ content: "{_in_css(footer)}"; }} }}</style>
</head>
<body>
<h1>{markup.words(document.title)}</h1>
{"".join(sections)}
</body>
</html>
"""
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _in_css(text: str) -> str:
    """For between quotes: whatever could end them, or the style sheet, is an escape."""
    return "".join(letter if letter.isalnum() else f"\\{ord(letter):06x} " for letter in text)


def _head(made: str, inputs: Sequence[Input], count: int) -> str:
    rows = [("Date", made)]
    for role, name, checksum, summed in inputs:
        proof = f"<br>SHA-256 of {summed}: <code>{checksum}</code>" if checksum else ""
        rows.append((role, f"<b>{markup.words(name)}</b>{proof}"))
    if count > len(inputs):
        rows.append(("Input", f"{counted(count, 'input')}, listed with their checksums at the end"))
    body = "".join(f"<tr><th>{label}</th><td>{content}</td></tr>\n" for label, content in rows)
    return f'<table class="pairs origin"><tbody>{body}</tbody></table>\n'


def _input_table(inputs: Sequence[Input]) -> TextTable:
    rows = [Row([own.name + (f"\nSHA-256 {own.checksum}" if own.checksum else "")]) for own in inputs]
    return TextTable("Input files", [Column("File")], rows)


def _block(block: Block) -> str:
    if isinstance(block, Gallery):
        pictures = "".join(map(_picture, block.pictures()))
        return markup.section(
            block.title, f'<div class="pictures">{pictures}</div>' if pictures else "", block.caption
        )
    return markup.table(block)


def _picture(picture: Picture) -> str:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image  # matplotlib needs it too

    figure = Figure(figsize=picture.inches, dpi=150, layout="constrained")
    image = io.BytesIO()
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of letters that the font lacks
        picture.draw(ax=(ax := figure.add_subplot()))
        if is_blank(ax):
            return ""
        canvas.draw()
    # A palette makes the page a third of the size, which decides whether it can be mailed.
    drawn = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    drawn = drawn.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    drawn.putpalette([255 if value > _NEARLY_WHITE else value for value in drawn.getpalette() or ()])
    drawn.save(image, format="png")
    data = base64.b64encode(image.getvalue()).decode()
    title = ax.get_title() or ax.get_title("left")
    caption = f"<figcaption>{markup.words(picture.caption)}</figcaption>" if picture.caption else ""
    kind = ' class="wide"' if picture.is_wide else ""
    return f'<figure{kind}><img alt="{escape(title)}" src="data:image/png;base64,{data}">{caption}</figure>'


def _limits(limits: Limits | None) -> str:
    texts = {}
    for name, (label, unit, default) in _LIMITS.items() if limits else ():
        value = getattr(limits, name)
        own = f"the grid's own, and {default} {unit} where it has none"
        texts[label] = own if value is None else f"{decimal(value)} {unit}, everywhere"
    return markup.pairs(texts)
