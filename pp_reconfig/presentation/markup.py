"""The parts of a document as HTML, in which a user's text stays text."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape

from pp_reconfig.model.errors import counted
from pp_reconfig.presentation.document import Banner, Document, Row, TextTable
from pp_reconfig.presentation.words import PHRASE

_LONG_WORD = 28  # letters. A longer one, such as a path, would push a table off the paper.
_TO_SIGN = ("Time", "Signature")
_APPROVAL = (
    '<table class="approval"><tbody><tr><td>Prepared by, date</td><td>Checked by, date</td>'
    "<td>Released by, date</td></tr></tbody></table>\n"
)
_JOINT = re.compile(r"(?<=\w[_/.-])(?=\w)")  # where a long word may wrap
_ROOMY = 76  # letters in the longest words of all columns. With more, the print is smaller.
_WORD = re.compile(rf"({PHRASE.pattern}|\S+)", re.IGNORECASE)


def for_notebook(document: Document) -> str:
    """What `summary()` has."""
    tables = [
        replace(
            own,
            rows=own.rows[: own.in_summary],
            left_out=own.left_out + len(own.rows[own.in_summary :]),
            is_order=False,
        )
        for own in document.tables_in_summary()
    ]
    parts = [f"<h3>{words(document.title)}</h3>", banner(document.outcome), figures(document)]
    parts += [pairs(document.facts | document.basis()), notes(document.notes), *map(table, tables)]
    return "".join(parts).replace("h2>", "h4>")


def words(text: str) -> str:
    """Escaped, and kept from breaking at a hyphen or inside a phrase."""

    def word(own: str) -> str:
        if len(own) > _LONG_WORD:
            return "<wbr>".join(
                f'<span class="long">{escape(piece)}</span>' if len(piece) > _LONG_WORD else escape(piece)
                for piece in _JOINT.split(own)
            )
        if own.startswith("[") and PHRASE.fullmatch(own):
            return f'<span class="index">{escape(own)}</span>'
        is_joined = re.search(r"\S[- ]\S", own)
        return f'<span class="whole">{escape(own)}</span>' if is_joined else escape(own)

    return "".join(map(word, _WORD.split(text))).replace(" -&gt; ", " → ")


def section(title: str, content: str, caption: str = "", kind: str = "") -> str:
    lead = f'<p class="caption">{words(caption)}</p>' if caption else ""
    if not content:
        return ""
    return f'<section class="{kind}"><h2>{words(title)}</h2>{lead}\n{content}</section>\n'


def banner(outcome: Banner) -> str:
    details = "".join(f"<p>{words(detail)}</p>" for detail in outcome.details)
    return f'<div class="banner {outcome.tone}"><p><strong>{words(outcome.headline)}</strong></p>{details}</div>\n'


def figures(document: Document) -> str:
    has_change = any(figure.change for figure in document.figures)
    head = "".join(
        f'<th class="number">{escape(state)}</th>'
        for state in [*document.states, *(["Change"] if has_change else [])]
    )
    rows = "".join(
        f"<tr><th>{escape(label)}</th>"
        + "".join(
            f'<td class="number">{escape(text)}</td>' for text in [*values, *([change] if has_change else [])]
        )
        + "</tr>\n"
        for label, values, change in document.figures
    )
    if not rows:
        return ""
    return f'<table class="figures"><thead><tr><td></td>{head}</tr></thead><tbody>{rows}</tbody></table>\n'


def pairs(texts: Mapping[str, str]) -> str:
    rows = "".join(
        f"<tr><th>{escape(label)}</th><td>{words(text)}</td></tr>\n" for label, text in texts.items()
    )
    return f'<table class="pairs"><tbody>{rows}</tbody></table>\n' if rows else ""


def notes(texts: Sequence[str]) -> str:
    items = "".join(f"<li>{words(text)}</li>" for text in texts)
    return section("Notes", f"<ul>{items}</ul>" if items else "")


def table(own: TextTable) -> str:
    """Each row is a body of its own, so that no page break parts it from its heading or its remark."""
    if not own.rows:
        return ""
    kinds = [' class="number"' if column.is_number else "" for column in own.columns]
    head = "".join(
        f"<th{kind}>{escape(column.heading)}</th>" for kind, column in zip(kinds, own.columns, strict=True)
    )
    if own.is_order:
        head += "".join(f'<th class="{name.lower()}">{name}</th>' for name in _TO_SIGN)
    groups = ["", *(row.group for row in own.rows)]
    body = "".join(
        _row(row, kinds, row.group != above, own.is_order)
        for row, above in zip(own.rows, groups, strict=False)
    )
    if own.total:
        body += _row(own.total, kinds, False, False).replace("<tbody", '<tbody class="total"', 1)
    more = (
        f'<p class="caption">The exported tables have {counted(own.left_out, "more row")}.</p>'
        if own.left_out
        else ""
    )
    kind = "rows dense" if _is_dense(own) else "rows"
    content = f'<div class="{kind}"><table><thead><tr>{head}</tr></thead>\n{body}</table></div>{more}'
    if own.is_order and own.above_signatures:
        content += f'<p class="unchecked">{words(own.above_signatures)}</p>'
    if own.is_order:
        content += _APPROVAL
    return section(own.title, content, own.caption, "order" if own.is_order else "")


def _is_dense(own: TextTable) -> bool:
    columns = zip(*(row.cells for row in own.rows), strict=True)
    longest = (max(map(len, " ".join(cells).split()), default=0) for cells in columns)
    return sum(min(length, _LONG_WORD) for length in longest) > (_ROOMY if own.is_order else _ROOMY + 24)


def _row(row: Row, kinds: Sequence[str], starts_group: bool, is_order: bool) -> str:
    to_sign = len(_TO_SIGN) if is_order else 0
    group = (
        f'<tr class="group"><th colspan="{len(kinds) + to_sign}">{words(row.group)}</th></tr>'
        if starts_group
        else ""
    )
    cells = "".join(f"<td{kind}>{_cell(text)}</td>" for kind, text in zip(kinds, row.cells, strict=True))
    cells += f'<td class="blank" rowspan="{1 + bool(row.remark)}"></td>' * to_sign
    remark = f'<tr class="remark"><td></td><td colspan="{len(kinds) - 1}">{words(row.remark)}</td></tr>'
    kind = ' class="alarm"' if row.is_alarm else ""
    if not row.remark:
        remark = ""
    return f"<tbody{kind}>{group}<tr>{cells}</tr>{remark}</tbody>\n"


def _cell(text: str) -> str:
    main, _, small = text.partition("\n")
    return words(main) + (f"<br><small>{words(small)}</small>" if small else "")
