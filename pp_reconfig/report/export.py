"""Tables as CSV and Excel files, in which a user's text stays text."""

import glob
import re
from pathlib import Path

import pandas as pd

from pp_reconfig.adapters.io.disk import PathLike, replacing
from pp_reconfig.adapters.io.text.workbook import text_safe_workbook
from pp_reconfig.model.errors import InputError
from pp_reconfig.studies.common.result import Findings

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_EXCEL_SHAPE = (1_048_575, 16_384)


def check_table_ending(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: tables are written as .csv or .xlsx. Change the ending.")


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write one table, without its index unless that has a name."""
    _write({"table": table.reset_index() if any(table.index.names) else table}, Path(path), apart=False)


def write_tables(result: Findings | pd.DataFrame, path: PathLike) -> None:
    """Write every table of a result.

    `out.xlsx` gets a sheet for each. `out.csv` gives a file for each: `out-operations.csv` and so on.
    The table of `restore_each` or `batch` is written to `path` itself.
    """
    if isinstance(result, pd.DataFrame):
        write_table(result, path)
        return
    if not isinstance(result, Findings):
        raise InputError(f"result is a {type(result).__name__}. Give the result of a study.")
    document = result._view().document()
    facts = {"Verdict": result._verdict(), "Outcome": document.outcome.headline}
    facts |= {figure.label: str(figure) for figure in document.figures} | document.facts | document.basis()
    summary = pd.DataFrame(
        [*facts.items(), *(("Note", note) for note in result.notes)], columns=["item", "text"]
    )
    _write({"summary": summary, **result._tables()}, Path(path), apart=True)


def files_beside(path: Path) -> list[Path]:
    """The existing files that `write_tables` might replace besides `path`."""
    pattern = f"{glob.escape(path.stem)}-*{path.suffix}"
    return list(path.resolve().parent.glob(pattern)) if path.suffix.lower() == ".csv" else []


def _write(tables: dict[str, pd.DataFrame], path: Path, *, apart: bool) -> None:
    check_table_ending(path)
    if path.suffix.lower() == ".csv":
        for name, table in tables.items():
            with replacing(path.with_stem(f"{path.stem}-{name}") if apart else path) as temporary:
                # The mark lets Excel see that this is UTF-8.
                _cells(table, guard=True).to_csv(
                    temporary, index=False, encoding="utf-8-sig", errors="replace"
                )
        return
    for name, table in tables.items():
        if len(table) > _EXCEL_SHAPE[0] or table.shape[1] > _EXCEL_SHAPE[1]:
            raise InputError(f"{path}: the table {name} is too large for a sheet. Write .csv instead.")
    with replacing(path) as temporary, text_safe_workbook(temporary) as workbook:
        for name, table in tables.items():
            _cells(table, guard=False).to_excel(workbook, sheet_name=name, index=False, freeze_panes=(1, 0))
            workbook.sheets[name].autofit()


def _cells(table: pd.DataFrame, *, guard: bool) -> pd.DataFrame:
    """Lists and zoned times as text. CSV has no types, so `guard` puts an apostrophe before a would-be formula."""

    def cell(value: object) -> object:
        if isinstance(value, list | tuple):
            value = " ".join(map(str, value))
        elif isinstance(value, pd.Timestamp) and value.tz is not None:
            value = value.isoformat()
        return f"'{value}" if guard and isinstance(value, str) and _FORMULA.match(value) else value

    columns = {
        cell(title): column if column.dtype.kind in "biuf" else column.astype(object).map(cell)
        for title, column in table.items()
    }
    return pd.DataFrame(columns)
