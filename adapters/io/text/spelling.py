"""Titles, numbers and truth values as people type them."""

import re
import unicodedata

_TRUE = (
    "1 1.0 1,0 true t yes y on closed wahr ja j waar vrai oui verdadero verdadeiro vero sí si sim prawda tak"
)
_FALSE = "0 0.0 0,0 false f no n off open falsch nein onwaar nee faux non falso não fałsz nie"
_FLAGS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_OTHER = {".": ",", ",": "."}
_PLAIN_SIGNS = str.maketrans("−－．，", "--.,")
_BLANKS = r"\s'’"  # which group digits anywhere

_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{_BLANKS}{other}]\d{{3}})+(?:[{mark}]\d*)?"
        rf"|(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d+)?|inf)|nan"
    )
    for mark, other in _OTHER.items()
}
_GROUPING = {mark: re.compile(f"[{_BLANKS}{other}]") for mark, other in _OTHER.items()}


def key(title: object) -> str:
    """A title without its letter case, its spacing and the way its accents are composed: `P kW` is `p_kw`."""
    text = unicodedata.normalize("NFKC", re.sub("[\ufeff\u200b]", "", str(title)))
    return re.sub(r"[\s_-]+", "_", text.strip().casefold())


def truth_value(cell: object) -> bool | None:
    return _FLAGS.get(key(cell)) if "-" not in str(cell) else None


def number(text: str, decimal: str) -> float | None:
    """The number in a text with this decimal mark. The other mark may group thousands."""
    text = text.translate(_PLAIN_SIGNS).replace("NaN", "nan")
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(_GROUPING[decimal].sub("", text).replace(",", "."))


def is_number(text: str) -> bool:
    return text.lower() != "nan" and any(number(text.strip(), mark) is not None for mark in _OTHER)


def shown_mark(text: str) -> str | None:
    """The decimal mark that a number shows by itself. `12`, `1.234` and `1,234` show none."""
    possible = [mark for mark in _OTHER if number(text, mark) is not None]
    return possible[0] if len(possible) == 1 else None


def is_ambiguous(text: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", text))


def ambiguity(text: str) -> str:
    """The message for such a number."""
    return (
        f'in {text}, "{text[-4]}" may mark decimals or thousands. '
        "Save the file with no mark for thousands, and with two or four decimals."
    )
