"""Total demand and the demand on hydro, from sistema.dat, c_adic.dat and the thermal files."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from rtops.errors import InputError
from rtops.inputs.newave.deck import Deck, Line
from rtops.inputs.newave.study import Study
from rtops.system.series import Array, Series

_THERMAL_CHANGES = {"POTEF": 0, "FCMAX": 1, "TEIFT": 2, "IPTER": 3}


def read_demand(deck: Deck, study: Study) -> dict[str, Series]:
    total_mw = _block(deck, study, "MERCADO") - _block(deck, study, "GERACAO")
    if study.has_extra_load and deck.read("c_adic").strip():
        total_mw += _summed(deck.records("c_adic", skip=2), study, deck.path_of("c_adic"))
    if not (total_mw > 0).all():
        month = study.start + int((total_mw > 0).argmin())
        raise InputError(f"it leaves no load in {month}", deck.path_of("sistema"), hint="check that month's columns")
    thermal_mw = _thermal_mw(deck, study)
    deck.note(
        f"Total demand is load less the plants that are not simulated: {total_mw[0]:,.0f} MW in {study.start}. The "
        f"demand on hydro is that less {thermal_mw[0]:,.0f} MW of available thermal capacity. There is one demand and "
        "no transmission; load blocks, thermal minimums and manutt.dat's dates are not used."
    )
    demand = {"demand_mw": np.fmax(total_mw - thermal_mw, 0.0), "total_demand_mw": total_mw}
    return {name: Series(study.start, values.round(1)) for name, values in demand.items()}


def _block(deck: Deck, study: Study, title: str) -> Array:
    lines = deck.records("sistema", skip=0)
    titles = [k for k, line in enumerate(lines) if line.cut(0).upper().replace("ÇÃ", "CA").startswith(title)]
    if not titles:
        raise InputError(f"it has no {title} block: it is truncated", deck.path_of("sistema"), hint="copy it again")
    return _summed(lines[titles[0] + 3 :], study, deck.path_of("sistema"))


def _summed(lines: Iterable[Line], study: Study, file: str) -> Array:
    """Rows of a year and twelve values, up to 999. Read by column: months before the study are blank."""
    total = np.zeros(study.months)
    for line in lines:
        if (year := line.cut(0, 5)) == "999":
            return total
        if len(year) == 4 and year.isdecimal():
            study.add_year(total, int(year), [line.number(6 + 8 * k, 14 + 8 * k, 0) for k in range(12)])
    raise InputError("a block does not end with 999: it is truncated", file, hint="copy it again")


def _thermal_mw(deck: Deck, study: Study) -> Array:
    status = {int(line.number(0, 5)): line.cut(28, 33) for line in deck.records("conft", skip=2)}
    rates: dict[int, Array] = {}  # MW, then the percentages of _THERMAL_CHANGES, by month
    for line in deck.records("term", skip=2):
        if status.get(code := int(line.number(0, 4)), "NC") != "NC":
            # A plant that is new or changing has no power but what expt.dat gives it.
            power_mw = line.number(18, 24, 0) * (status[code] == "EX")
            values = [power_mw, line.number(24, 29, 0), line.number(29, 37, 0), line.number(37, 44, 0)]
            rates[code] = np.outer(values, np.ones(study.months))
    if absent := [code for code in status if status[code] != "NC" and code not in rates]:
        raise InputError(
            f"thermal plant {absent[0]} is not in it: it is truncated", deck.path_of("term"), hint="copy it again"
        )
    unknown = []
    for line in deck.records("expt", skip=2) if {"EE", "NE"} & set(status.values()) else ():
        code, kind = int(line.number(0, 4)), line.cut(5, 10).upper()
        if kind not in (*_THERMAL_CHANGES, "GTMIN"):
            unknown.append(kind)
        elif code in rates and kind != "GTMIN":
            first = study.position(line.month(line.number(19, 22), line.number(22, 27)))
            end = study.position(line.month(line.number(27, 30), line.number(30, 35)) + 1) if line.cut(27, 35) else None
            rates[code][_THERMAL_CHANGES[kind], first:end] = line.number(10, 19)
    deck.note("expt.dat's keywords that are unknown to rtops and are not applied", sorted(set(unknown)))
    available = [
        mw * most / 100 * (1 - forced / 100) * (1 - planned / 100) for mw, most, forced, planned in rates.values()
    ]
    return np.asarray(np.sum([np.zeros(study.months), *available], axis=0))
