"""restricao-eletrica.csv: limits on formulas of flows and generation, such as `ener_interc(2,1) + 0.5ger_usih(66)`."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from rtops.inputs.newave.deck import Deck, Line
from rtops.inputs.newave.grid.blocks import LoadBlocks
from rtops.inputs.newave.grid.groups import LOWER, UPPER, Group, Members
from rtops.inputs.newave.sections import fields_of
from rtops.inputs.newave.study import Study
from rtops.system.series import Mask

_FORMULA = ("RE", "RESTRICAO-ELETRICA-FORMULA")
_HORIZON = ("RE-HORIZ-PER", "RESTRICAO-ELETRICA-HORIZONTE-PERIODO")
_LIMIT = ("RE-LIM-FORM-PER-PAT", "RESTRICAO-ELETRICA-LIMITES-FORMULA-PERIODO-PATAMAR")
_FIELD_COUNTS = {**dict.fromkeys(_FORMULA, 3), **dict.fromkeys(_HORIZON, 4), **dict.fromkeys(_LIMIT, 7)}
_TERM = re.compile(r"([+-])(\d+\.?\d*|\.\d+)?\*?(ger_usih|ger_usit|ener_interc)\((\d+(?:,\d+)?)\)")
_NO_BOUND_MW = 1e7


def read_formula_groups(deck: Deck, study: Study, blocks: LoadBlocks, members: Members) -> list[Group]:
    if (name := deck.indexed("RESTRICAO-ELETRICA-ESPECIAL", "restricao-eletrica.csv")) is None:
        return []
    records, unknown = dict[int, list[tuple[Line, list[str]]]](), set[str]()
    for line in deck.records(name, skip=0):
        fields = fields_of(line)
        if fields[0] not in _FIELD_COUNTS:
            unknown.add(fields[0])
        elif len(fields) < _FIELD_COUNTS[fields[0]]:
            raise line.error(f"{fields[0]} needs {_FIELD_COUNTS[fields[0]] - 1} values")
        else:
            records.setdefault(int(line.parsed(fields[1])), []).append((line, fields))
    deck.note(f"{name}'s records that are unknown to rtops and are not used", sorted(unknown - {""}))
    groups, unused = [], defaultdict[str, list[str]](list)
    for code, found in records.items():
        formulas = [(line, fields[2]) for line, fields in found if fields[0] in _FORMULA]
        limits = [(line, fields) for line, fields in found if fields[0] in _LIMIT]
        group = Group.unbounded(f"electrical {code}", members, blocks)
        if not formulas:
            unused["have no formula"].append(str(code))
        elif not limits:
            unused["have no limit"].append(str(code))
        elif not _add_terms(group, *formulas[-1]) or any("(" in "".join(fields[5:7]) for _, fields in limits):
            unused["are not a plain sum with fixed limits"].append(str(code))
        else:
            for line, fields in limits:
                _set_bounds(group, line, fields, study, blocks)
            group.bounds_mw[~_horizon(found, study)] = np.nan
            groups.append(group)
    for reason, codes in unused.items():
        deck.note(f"{name}'s restrictions that {reason} are not used", codes)
    return groups


def _add_terms(group: Group, line: Line, formula: str) -> bool:
    """False if the formula holds anything but plants and lines."""
    text = "".join(formula.lower().split())
    if not text or text.count("(") != text.count(")") or text[-1] in "+-*":
        raise line.error(f"the formula '{formula}' is incomplete")
    text = text if text[0] in "+-" else f"+{text}"
    if _TERM.sub("", text):
        return False
    for sign, size, function, arguments in _TERM.findall(text):
        factor, codes = float(sign + (size or "1")), [int(code) for code in arguments.split(",")]
        if len(codes) != (2 if function == "ener_interc" else 1):
            raise line.error(f"{function}({arguments}) has the wrong number of codes")
        if function == "ener_interc":
            group.add_line(codes[0], codes[1], factor)
        elif function == "ger_usih":
            group.add_plant(codes[0], factor)
        else:
            group.add_thermal(codes[0], factor)
    return True


def _set_bounds(group: Group, line: Line, fields: list[str], study: Study, blocks: LoadBlocks) -> None:
    months, block = study.slashed(line, fields[2], fields[3]), blocks.numbered(line, int(line.parsed(fields[4] or "0")))
    low_mw, high_mw = (line.parsed(cell) if cell else np.nan for cell in fields[5:7])
    if low_mw > high_mw:
        raise line.error(f"the lower limit, {low_mw:g}, is above the upper one, {high_mw:g}")
    for side, bound_mw in ((LOWER, low_mw), (UPPER, high_mw)):
        group.bounds_mw[months, block, side] = bound_mw if abs(bound_mw) < _NO_BOUND_MW else np.nan
    group.outlasts_study |= months.stop > study.months


def _horizon(records: list[tuple[Line, list[str]]], study: Study) -> Mask:
    """The months in which the restriction holds: all of them, if no record says."""
    spans = [study.slashed(line, fields[2], fields[3]) for line, fields in records if fields[0] in _HORIZON]
    holds = np.full(study.months, not spans)
    for months in spans:
        holds[months] = True
    return holds
