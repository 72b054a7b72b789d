"""A result as one HTML page that needs no other file, no network and no script."""

import base64
import io
import platform
import warnings
from collections.abc import Callable, Mapping
from html import escape
from importlib import metadata
from pathlib import Path

import pandas as pd

from pp_reconfig.adapters.io.disk import PathLike, replacing
from pp_reconfig.model.errors import InputError
from pp_reconfig.studies.common.result import Findings, heading, plain, readable

_MOST_ROWS = 200  # of a table other than the answer itself
_IN_FULL = ("operations", "setpoints")
_LEFT_TO_PICTURES = ("history", "states")
_PACKAGES = (
    "pp-reconfig",
    "pandapower",
    "PYPOWER",
    "numba",
    "numpy",
    "scipy",
    "pandas",
    "casadi",
    "PySCIPOpt",
)
_WORDS = {"vm": "voltage", "saifi": "SAIFI", "saidi": "SAIDI", "caidi": "CAIDI"}
_UNITS = {unit.lower(): unit for unit in ("pu", "MW", "Mvar", "MVA", "MWh", "kV", "kA")} | {"percent": "%"}
_LIMITS = {
    "min_vm_pu": ("Lowest voltage", "pu", 0.9),
    "max_vm_pu": ("Highest voltage", "pu", 1.1),
    "max_loading_percent": ("Highest loading", "%", 100),
}


def check_report_ending(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is written as .html. Change the ending.")


def write_report(result: Findings, path: PathLike) -> None:
    """Write the verdict, tables, pictures, limits, verification and settings of a result as one page."""
    check_report_ending(path)
    if not isinstance(result, Findings):
        raise InputError(f"result is a {type(result).__name__}. Give the result of a study.")
    facts = result._all_facts()
    verdict, verified = facts.pop("Verdict"), facts.pop("Verified", "")
    tables = {
        name: table
        for name, table in result._tables().items()
        if len(table) and name not in _LEFT_TO_PICTURES
    }
    first = [name for name in tables if name in (*_IN_FULL, "violations")]
    run = result._run
    sections = [
        _pairs(facts),
        _section("Notes", "".join(f"<li>{escape(note)}</li>" for note in result.notes), "<ul>{}</ul>"),
        *(_section(heading(name), _table(name, tables[name])) for name in first),
        _section(
            "Pictures",
            "".join(_picture(*item) for item in result._pictures().items()),
            '<div class="pictures">{}</div>',
        ),
        *(
            _section(heading(name), _table(name, table))
            for name, table in tables.items()
            if name not in first
        ),
        _section("Limits", _pairs(dict(_limit(name, getattr(run.limits, name)) for name in _LIMITS))),
        _section(
            "Verification",
            escape(verified),
            "<p>{}.</p>",
        ),
        _section(
            "To repeat this",
            _pairs(_settings({"method": run.method, **plain(run.parameters or {}), **run.options})),
        ),
    ]
    _write_page(path, result._heading(), verdict, result.feasible, sections)


def write_table_report(
    title: str, verdict: str, is_good: bool, table: pd.DataFrame, settings: Mapping, path: PathLike
) -> None:
    """The page of a study whose result is one table."""
    check_report_ending(path)
    flat = table.reset_index() if any(table.index.names) else table
    sections = [
        _section("Results", _table(_IN_FULL[0], flat)),
        _section("Limits", _pairs(dict(_limit(name, settings.get(name)) for name in _LIMITS))),
        _section("Verification", "<p>Newton-Raphson has solved each answer in the table again.</p>"),
        _section("To repeat this", _pairs(_settings(settings))),
    ]
    _write_page(path, title, verdict, is_good, sections)


def _write_page(path: PathLike, title: str, verdict: str, is_good: bool, sections: list[str]) -> None:
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape(title)}</title>
<style>{style}</style>
</head>
<body>
<h1>{escape(title)}</h1>
<p class="verdict {"met" if is_good else "broken"}">{escape(verdict[:1].upper() + verdict[1:])}</p>
{"".join(sections)}
</body>
</html>
"""
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _section(title: str, content: str, frame: str = "{}") -> str:
    return f"<h2>{escape(title)}</h2>\n{frame.format(content)}\n" if content else ""


def _pairs(pairs: Mapping[str, str]) -> str:
    rows = (
        f"<tr><th>{escape(label)}</th><td>{escape(text).replace('-&gt;', '→')}</td></tr>\n"
        for label, text in pairs.items()
    )
    return f"<table><tbody>{''.join(rows)}</tbody></table>\n"


def _table(name: str, table: pd.DataFrame) -> str:
    shown = table if name in _IN_FULL else table.head(_MOST_ROWS)
    if name == "operations" and "action" in shown:
        shown = shown.assign(**{"no.": range(1, len(shown) + 1)})[["no.", *shown.columns]]
    cells = readable(shown, most=40)
    notes = cells.pop("note").tolist() if "note" in cells else [""] * len(cells)
    cells = cells.loc[:, (cells != "").any()]
    kinds = [' class="number"' if shown[column].dtype.kind in "iuf" else "" for column in cells]

    def row(tag: str, texts: list) -> str:
        return (
            "<tr>"
            + "".join(f"<{tag}{kind}>{escape(text)}</{tag}>" for kind, text in zip(kinds, texts, strict=True))
            + "</tr>\n"
        )

    head = row("th", [_title(str(column)) for column in cells])
    below = f'<tr class="note"><td></td><td colspan="{cells.shape[1] - 1}">{{}}</td></tr>\n'
    body = "".join(
        row("td", texts) + below.format(escape(note)) * bool(note)
        for texts, note in zip(cells.to_numpy().tolist(), notes, strict=True)
    )
    more = f'<p class="more">{len(table) - len(shown):,} more rows are in the exported tables.</p>' * (
        len(shown) < len(table)
    )
    return f'<div class="scroll"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>{more}'


def _title(column: str) -> str:
    """`min_vm_pu` as `Min voltage (pu)`."""
    *words, last = column.split("_")
    words.append(
        f"({_UNITS[last]})" if last in _UNITS and words and words[-1] != "per" else _UNITS.get(last, last)
    )
    text = " ".join(_WORDS.get(word, word) for word in words)
    return text[:1].upper() + text[1:]


def _picture(caption: str, plot: Callable) -> str:
    from matplotlib.figure import Figure

    height = 6.0 if caption.startswith(("Grid", "When")) else 4.0
    figure, image = Figure(figsize=(7.0, height), layout="constrained"), io.BytesIO()
    plot(ax=figure.add_subplot())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of letters that the font lacks
        figure.savefig(image, format="png", dpi=140, metadata={"Software": None})
    data = base64.b64encode(image.getvalue()).decode()
    return f'<figure><img alt="{escape(caption)}" src="data:image/png;base64,{data}"></figure>\n'


def _limit(name: str, value: float | None) -> tuple[str, str]:
    label, unit, default = _LIMITS[name]
    return (
        label,
        f"the grid's own, and {default:g} {unit} where it has none"
        if value is None
        else f"{value:g} {unit}, everywhere",
    )


def _settings(settings: Mapping) -> dict[str, str]:
    versions = [f"Python {platform.python_version()}"]
    for package in _PACKAGES:
        versions += [f"{package} {found.version}" for found in metadata.distributions(name=package)][:1]
    given = {str(name): str(value) for name, value in plain(settings).items() if value is not None}
    return given | {"versions": ", ".join(versions)}
