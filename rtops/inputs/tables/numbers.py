"""Numbers with a decimal point or a decimal comma. The file as a whole decides which, never one cell."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable

from rtops.errors import InputError

_BLANKS = frozenset({"", "-", "–", "—", "na", "n/a", "#n/a", "#n/d", "n/d", "null", "none"})
_NOISE = re.compile(r"^'|^R?\$|%$|(?<=\d)[\s'’](?=\d{3}\b)|\s+(?=%?$)|(?<=\$)\s+")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_WHOLE = re.compile(r"[+-]?\d+")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The file's decimal mark, or None if it has numbers such as 1.234 and nothing that settles them."""
    votes: Counter[str] = Counter()
    either, small_wholes, ungrouped = [], False, False
    for cell in map(_bare, set(cells)):
        if _WHOLE.fullmatch(cell):
            digits = len(cell.lstrip("+-0"))
            small_wholes, ungrouped = small_wholes or 0 < digits < 4, ungrouped or digits >= 4
        elif _EITHER.fullmatch(cell):
            either.append(cell)
        else:
            votes.update(mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(cell))
    if votes or not either:
        return "," if votes[","] > votes["."] else "."
    marks = {cell[-4] for cell in either}
    if len(marks) > 1:
        return None
    mark = marks.pop()
    if ungrouped or (mark, delimiter) in ((".", ","), (",", ";")):
        return mark
    # Whole numbers below 1,000 beside several of exactly three "decimals", or a padded one, are thousands.
    if small_wholes and (len(either) > 1 or either[0].endswith("0")):
        return "," if mark == "." else "."
    return None


def parse_number(cell: str, mark: str | None) -> float:
    """NaN for a blank cell."""
    if cell.isdecimal() and len(cell) < 300:
        return float(cell)
    text = _bare(cell)
    if text.lower() in _BLANKS:
        return math.nan
    if mark is None and _EITHER.fullmatch(text):
        raise InputError(
            f"'{cell}' is ambiguous: '{text[-4]}' may mark decimals or thousands",
            hint=f"write {text[:-4]}{text[-3:]} for thousands, or {text}0 for decimals",
        )
    group = "." if mark == "," else ","
    if _WRITTEN_WITH[mark or "."].fullmatch(text):
        if math.isfinite(number := float(text.replace(group, "").replace(",", "."))):
            return number
    elif _WRITTEN_WITH[group].fullmatch(text):
        raise InputError(f"'{cell}' has the decimal mark '{group}', but the file uses '{mark}'", hint="use one mark")
    what = "NaN, not a number" if text.lower() == "nan" else "not a number"
    raise InputError(f"'{cell}' is {what}", hint="write a finite number, with no unit")


def _bare(cell: str) -> str:
    if cell[:1].isdigit() and cell[-1].isdigit() and len(cell) < 5:
        return cell
    text = _NOISE.sub("", cell.replace("−", "-"))
    return f"-{text[1:-1]}" if text[:1] == "(" and text[-1] == ")" else text
