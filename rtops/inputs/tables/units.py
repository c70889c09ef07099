"""Units as headers, rows of units and titles state them."""

from __future__ import annotations

import re
from collections.abc import Iterable

from rtops.inputs.tables.names import folded

_SPELLINGS = {
    "m3s": "m3_s m3s m3_seg cumecs cms",
    "hm3": "hm3 hm3_mes hm3_month",
    "m3": "m3 m3_mes m3_month",
    "l_s": "l_s lps",
    "cfs": "cfs ft3_s",
    "pct": "pct pct_mlt pct_da_mlt mlt pct_vu",
    "m": "m",
    "mw": "mw mwmed mw_med mwm mw_medio",
    "kw": "kw",
    "gw": "gw gwmed",
    "mwh": "mwh",
    "gwh": "gwh",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_DATE_FORMS = frozenset({"", "yyyy_mm", "aaaa_mm", "mm_aaaa"})
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
_LONGEST_FIRST = sorted(_UNITS, key=len, reverse=True)


def is_row_of_units(cells: Iterable[str]) -> bool:
    return all(folded(cell) in _UNITS or folded(cell) in _DATE_FORMS for cell in cells)


def unit_named(cell: str) -> str | None:
    return _UNITS.get(folded(cell))


def split_unit(header: str) -> tuple[str, str | None]:
    """A header without its unit, and that unit. It stands in brackets, or at the end as in `inflow_m3s`."""
    if (match := _BRACKETED.fullmatch(header)) and (unit := unit_named(match[2])):
        return match[1], unit
    key = folded(header)
    for spelling in _LONGEST_FIRST:
        if key.endswith(f"_{spelling}"):
            return key.removesuffix(f"_{spelling}"), _UNITS[spelling]
    return header, None
