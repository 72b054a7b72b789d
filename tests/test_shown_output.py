"""The output that the README, the tutorial and the notebook show is what their code gives today."""

import json
import re
from decimal import Decimal
from itertools import zip_longest

import pytest
from hypothesis import given
from hypothesis import strategies as st

from refresh import SHOWING, refreshed

_OF_THE_MACHINE = [
    r"\b\d[\d,.]* ?(?:ms|s|seconds?)\b",  # a run time
    r"\b\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?",
    r"\b(?:[\d.]+e-(?:0[6-9]|[1-9]\d)|0e\+00)\b",  # a gap that the verification accepts
    r"\b\d+\.\d+\.\d+\b",  # a version
]
_WORD = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?|\w+|([^\w\s])\1*")


def words(text):
    """A line drawn with one character is one word, since it grows with a column."""
    return [word[1] or word[0] for word in _WORD.finditer(re.sub("|".join(_OF_THE_MACHINE), "_", text))]


def agree(shown, found):
    """A number with decimals may differ in its last digit, or by what the verification allows."""
    if not all(re.fullmatch(r"-?[\d,]+\.\d+", word) for word in (shown, found)):
        return shown == found
    shown, found = (Decimal(word.replace(",", "")) for word in (shown, found))
    last_digit = Decimal(1).scaleb(max(shown.as_tuple().exponent, found.as_tuple().exponent))
    return abs(shown - found) <= max(last_digit, abs(shown) / 100_000)


def first_difference(shown, found):
    pairs = list(zip_longest(words(shown), words(found), fillvalue=""))
    for place, pair in enumerate(pairs):
        if not agree(*pair):
            return [" ".join(side) for side in zip(*pairs[max(place - 8, 0) : place + 8], strict=True)]
    return None


def readable(path, text):
    """Of a notebook, the kind and the text of each output. pandas chooses the markup, and matplotlib the pixels."""
    if path.suffix != ".ipynb":
        return text
    parts = []
    for output in (output for cell in json.loads(text)["cells"] for output in cell.get("outputs", ())):
        for kind, lines in sorted((output.get("data") or {"printed": output["text"]}).items()):
            content = "" if kind == "image/png" else "".join(lines)
            parts += [kind, re.sub(r"<[^>]*>", " ", content) if kind == "text/html" else content]
    return "\n".join(parts)


@pytest.mark.filterwarnings("error::pp_reconfig.ReconfigWarning")
@pytest.mark.parametrize("path", SHOWING, ids=lambda path: path.name)
def test_the_shown_output_is_current(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown, found = path.read_text(encoding="utf-8"), refreshed(path, pictures=False)
    assert re.search(r"<!-- output.*\n```text\n[^`]|execute_result", shown)
    assert first_difference(readable(path, shown), readable(path, found)) is None, (
        "Run: python docs/tools/refresh.py"
    )


SHOWN = "Loss 1,017.70 kW (-7.0 %)\n----\nclose switch 48\nauto, 0.73 s, 2026-01-31 14:00, within 2e-10 pu"


@pytest.mark.parametrize(
    ("old", "new", "is_stale"),
    [
        ("0.73 s", "12.10 s", False),
        ("2026-01-31 14:00", "2027-03-01 09:15", False),
        ("2e-10", "0e+00", False),
        ("1,017.70", "1,017.69", False),
        ("----\n", "-----\n   ", False),
        ("2e-10", "2e-03", True),
        ("1,017.70", "1,017.73", True),
        ("-7.0", "7.0", True),
        ("48", "49", True),
        ("close", "open", True),
        ("kW", "MW", True),
        ("close switch 48\n", "", True),
        (" pu", " pu\nA new note", True),
    ],
)
def test_only_what_differs_between_machines_is_passed_over(old, new, is_stale):
    assert bool(first_difference(SHOWN, SHOWN.replace(old, new))) == is_stale


@given(st.floats(-1e6, 1e6), st.integers(1, 6))
def test_rounding_that_falls_the_other_way_is_no_difference(value, digits):
    assert first_difference(f"{value:,.{digits}f}", f"{value + 10**-digits / 2:,.{digits}f}") is None


def test_a_page_gets_the_output_of_its_code_and_a_long_one_is_cut_at_a_paragraph(tmp_path):
    page = "```python\nx = 6\n```\n```python\nprint(x * 7, 'a', '', 'b', 'c', sep='\\n')\n```\n"
    page += "<!-- output -->\n```text\n{}```\n<!-- output: 4 lines -->\n```text\n{}```\n"
    (path := tmp_path / "page.md").write_text(page.format("old\n", ""))
    assert refreshed(path) == page.format("42\na\n\nb\nc\n", "42\na\n...\n")
