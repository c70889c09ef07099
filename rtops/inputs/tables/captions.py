"""What the titles and footnotes around a table say of its figures."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from rtops.inputs.tables.names import folded

_UNIT_PATTERNS = {  # the first that fits
    "m3s": r"m3 ?/ ?s|m3s|cubic met(re|er)s per second|metros cubicos por segundo",
    "hm3 a day": r"hm3 ?/ ?d",
    "m3 a day": r"m3 ?/ ?d",
    "thousands of m3": r"(1[.,]?000|mil|103) ?m3",
    "hm3": r"hm3|(milhoes de|million|10\^?6) ?(m3|metros cubicos|cubic met)",
    "m3": r"m3",
    "l_s": r"l ?/ ?s\b|litros por segundo|lit(re|er)s per second",
    "cfs": r"cfs|ft3|cubic feet",
    "pct": r"%|porcent|percent",
    "gwh": r"gwh",
    "mwh": r"mwh",
    "mw": r"mw",
    "gw": r"gw\b",
    "kw": r"kw\b",
}
_OTHER_THAN_INFLOW = re.compile(
    r"(volumes?_ut(il|eis)|armazenamento|storage|cotas?|niveis|nivel|levels?|ena|energia|geracao|generation"
    r"|(vazao_|vazoes_)?(defluen|turbinad|vertid)[a-z]+|outflows?|spill|turbined)(_|$)"
)


def stated_unit(captions: Sequence[str]) -> str | None:
    """A unit counts after `in` or `em`, or first in brackets, so that a passing mention changes nothing."""
    text = unicodedata.normalize("NFKD", "\n".join(captions)).casefold()
    found = set()
    for after in re.findall(
        r"(?=(?:\bem |\bin |[(\[] ?)(.*))", "".join(c for c in text if not unicodedata.combining(c))
    ):
        found |= set([unit for unit, pattern in _UNIT_PATTERNS.items() if re.match(pattern, after)][:1])
    if re.search(_UNIT_PATTERNS["m3s"], text):
        return "m3s"
    return found.pop() if len(found) == 1 else None


def other_than_inflow(captions: Sequence[str]) -> str | None:
    """The caption that begins with another quantity, unless one of them speaks of inflows."""
    if re.search(r"natura|inflow|afluen|vazoes(?!_(defl|turb|vert))", folded(" ".join(captions))):
        return None
    return next((caption for caption in captions if _OTHER_THAN_INFLOW.match(folded(caption))), None)


def speak_of_regulated_inflow(captions: Sequence[str]) -> bool:
    text = folded(" ".join(captions))
    return bool(re.search(r"afluencia|vaz(ao|oes)_afluente", text)) and "natura" not in text
