"""modif.dat and exph.dat: what the study changes in the plants' records."""

from __future__ import annotations

import re
from collections import defaultdict

from rtops.errors import InputError
from rtops.inputs.newave.deck import Deck, Line
from rtops.inputs.newave.register import Entry

_DATED_STORAGE = ("VMAXT", "VMINT", "VMINP")
_DATED = (*_DATED_STORAGE, "VAZMINT", "VAZMAXT", "CFUGA", "CMONT", "TURBMINT", "TURBMAXT")
_SCALARS = {
    "VAZMIN": "min_flow_m3s",
    "TEIF": "forced_outage_pct",
    "IP": "planned_outage_pct",
    "PRODESP": "productivity_mw_per_m3s_m",
    "PERDHIDR": "loss",
}
_BY_POSITION = {"NUMMAQ": "machines", "POTEF": "machine_mw", "POTEFE": "machine_mw", "COEFEVAP": "evaporation_mm"}
_POLYNOMIALS = {"VOLCOTA": "forebay_m", "COTAREA": "area_km2"}


def apply_modifications(deck: Deck, entries: dict[int, Entry], keywords_off: frozenset[str]) -> None:
    original_hm3 = {code: (entry.min_hm3, entry.max_hm3) for code, entry in entries.items()}
    remarks: dict[str, list[str]] = defaultdict(list)
    entry = None
    is_expected = any(entry.modified for entry in entries.values())
    lines = deck.records("modif", skip=2) if is_expected or deck.has("modif") else []
    for line in lines:
        keyword, *words = line.text.upper().replace("'", " ").split() or [""]
        try:
            if keyword == "USINA":
                entry = entries.get(int(line.parsed(words[0])))
            elif entry is None:
                continue
            elif not entry.modified:
                remarks["modif.dat's records are not applied where confhd.dat's MODIF flag is 0"].append(str(entry))
            elif keyword in keywords_off:
                remarks[f"dger.dat switches off modif.dat's {keyword}, so it is not applied"].append(str(entry))
            elif keyword in _DATED and words[1] in ("PRE", "POS"):
                remarks["modif.dat's records for before and after the study are not used"].append(str(entry))
            elif not _apply(line, entry, keyword, words, original_hm3[entry.code]):
                remarks[f"modif.dat's keyword {keyword} is unknown to rtops and is not applied"].append(str(entry))
            elif keyword in _DATED_STORAGE and len(words) < 4:
                remarks[f"modif.dat's {keyword} has no unit, and is read as a percentage"].append(str(entry))
        except IndexError:
            raise line.error(f"{keyword} has a value that is missing or out of range") from None
    if not lines and is_expected:
        raise InputError("it has no records, but confhd.dat expects some", deck.path_of("modif"), hint="copy it again")
    for what, plants in remarks.items():
        deck.note(what, list(dict.fromkeys(plants)))


def _apply(line: Line, entry: Entry, keyword: str, words: list[str], original_hm3: tuple[float, float]) -> bool:
    def value(k: int) -> float:
        return line.parsed(words[k])

    if keyword in _DATED:
        unit = [*words, "%"][3][0] if keyword in _DATED_STORAGE else ""
        entry.steps.setdefault(keyword, []).append((line.month(value(0), value(1)), value(2), unit))
    elif keyword in ("VOLMIN", "VOLMAX"):
        low, high = original_hm3  # a percentage here is of hidr's range; everywhere else, of the changed one
        hm3 = low + value(0) / 100 * (high - low) if words[1][0] == "%" else value(0)
        setattr(entry, "min_hm3" if keyword == "VOLMIN" else "max_hm3", hm3)
    elif keyword in _SCALARS:
        setattr(entry, _SCALARS[keyword], value(0))
    elif keyword in _BY_POSITION:  # the value comes first, then the set or month
        getattr(entry, _BY_POSITION[keyword])[max(int(value(1)), 1) - 1] = value(0)
    elif keyword in _POLYNOMIALS:
        setattr(entry, _POLYNOMIALS[keyword], [value(0), *(value(k) if k < len(words) else 0.0 for k in range(1, 5))])
    elif keyword == "NUMCNJ":
        entry.sets = int(value(0))
    else:
        return keyword == "NUMBAS"  # base-load units mean nothing at monthly steps
    return True


def apply_expansion(deck: Deck, entries: dict[int, Entry]) -> None:
    if not any(entry.status in ("EE", "NE") for entry in entries.values()):
        return
    entry, lines = None, deck.records("exph", skip=3)
    if lines and lines[-1].cut(0, 4) != "9999":
        raise lines[-1].error("the last plant does not end with 9999: the file is truncated")
    for line in lines:
        if line.cut(0, 4):
            entry = entries.get(int(line.number(0, 4)))
        if entry is None or entry.status not in ("EE", "NE"):
            continue
        if line.cut(18, 25):
            begins = line.month(line.number(18, 20), line.number(21, 25))
            entry.filling = begins, int(line.number(30, 34, 0)), line.number(36, 43, 0)
        if line.cut(44, 51):
            power_mw, place = line.number(51, 58), re.findall(r"\d+", line.cut(58, 67))
            nearest = min((abs(mw - power_mw), k) for k, mw in enumerate(entry.machine_mw))[1]
            group = int(place[1]) - 1 if len(place) > 1 and 1 <= int(place[1]) <= 5 else nearest
            enters = line.month(line.number(44, 46), line.number(47, 51))
            entry.new_units.append((enters, power_mw, entry.machine_m3s[group] or entry.machine_m3s[nearest]))
