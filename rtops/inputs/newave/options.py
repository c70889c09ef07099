"""cvar.dat and penalid.dat: the deck's own measure of risk, and its prices for violating a limit."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from rtops.inputs.newave.deck import Deck, Line
from rtops.inputs.newave.sections import Columns, is_record, split_sections, truncated
from rtops.inputs.newave.study import Study
from rtops.system.case import NewaveOptions

# By penalid.dat's keyword: our soft limit. Decks put the caps on outflow on the turbines.
_LIMITS = {
    "DESVIO": "withdrawal",
    "VAZMIN": "min_outflow",
    "VAZMAX": "max_outflow",
    "TURBMX": "max_outflow",
    "TURBMN": "min_turbine",
    "GHMIN": "min_generation",
    "ELETRI": "group_limit",
    "VOLMIN": "min_stored_energy",
}
_BY_MONTH = 2  # dger.dat's switch for a CVaR that changes with time
_ONCE_A_YEAR = 1  # curva.dat's MAXPEN
# The sum of a year's monthly violations over its deepest, in ONS's records of 2000 to 2026 against the curves of 2021.
_VIOLATIONS_OVER_DEEPEST = 2.5


def read_options(deck: Deck, study: Study) -> NewaveOptions:
    """A deck that lacks these files is neutral to risk, and leaves its limits to rtops's own priority."""
    alpha_pct, lambda_pct = _cvar_pct(deck, study) if study.switches.cvar and deck.has("cvar") else (100.0, 0.0)
    found = _penalties(deck) if deck.has("penalid") else {}
    if study.switches.storage_curve and deck.has("curva") and (of_curves := _curve_penalties(deck)):
        found["min_stored_energy"] = of_curves
    deck.note(
        "These penalties differ between regions or load blocks, so the highest is kept",
        [limit for limit, values in found.items() if len(set(values)) > 1],
    )
    if lambda_pct or found:
        deck.note(
            f"The deck's CVaR (alpha {alpha_pct:g}%, lambda {lambda_pct:g}%) and its penalties are in plants.toml. "
            "--as-newave plans with them."
        )
    return NewaveOptions(alpha_pct, lambda_pct, tuple((limit, max(values)) for limit, values in found.items()))


def _cvar_pct(deck: Deck, study: Study) -> tuple[float, float]:
    lines = [line for line in deck.records("cvar", skip=0) if is_record(line)]
    if not lines:
        raise truncated(deck, "cvar", "it has no alpha and lambda")
    pair = lines[0].words(2)
    if study.switches.cvar == _BY_MONTH:
        tables = [line for line in lines[1:] if line.cut(0, 5) == str(study.start.year)]
        if len(tables) < 2:
            raise truncated(deck, "cvar", f"it lacks alpha or lambda for {study.start.year}")
        first = [Columns(5, 7).values(line)[study.start.number - 1] for line in tables[:2]]
        pair = [float(np.nan_to_num(own)) or constant for own, constant in zip(first, pair, strict=True)]
        deck.note("cvar.dat's values change with time. Those of the first month are kept for all months.")
    alpha_pct, lambda_pct = pair
    if not (0 < alpha_pct <= 100 and 0 <= lambda_pct <= 100):
        raise lines[0].error(f"alpha {alpha_pct:g} and lambda {lambda_pct:g} are not both percentages")
    return alpha_pct, lambda_pct


def _penalties(deck: Deck) -> dict[str, list[float]]:
    found, unknown = defaultdict(list), []
    for line in deck.records("penalid", skip=0):
        keyword = line.text.split()[0].upper()
        if keyword in _LIMITS and (per_mwh := _price(line, 13, 23)):
            found[_LIMITS[keyword]].append(per_mwh)
        elif keyword not in (*_LIMITS, "PCHAVE") and keyword.strip("X"):
            unknown.append(keyword)
    deck.note("These penalties of penalid.dat are not used", list(dict.fromkeys(unknown)))
    return dict(found)


def _curve_penalties(deck: Deck) -> list[float]:
    """Newer decks begin the section with a line of whole numbers, which says how the penalty is applied."""
    lines = [line for line in split_sections(deck, "curva")[0] if is_record(line)]
    found = [per_mwh for line in lines if len(line.text.split()) == 2 and (per_mwh := line.words(2)[1]) > 0]
    if not (found and len(lines[0].text.split()) > 2 and lines[0].words(1)[0] == _ONCE_A_YEAR):
        return found
    deck.note(
        "curva.dat charges only each year's deepest violation. rtops charges every month's, "
        f"so the penalty is divided by {_VIOLATIONS_OVER_DEEPEST:g}."
    )
    return [round(per_mwh / _VIOLATIONS_OVER_DEEPEST, 2) for per_mwh in found]


def _price(line: Line, start: int, end: int) -> float:
    if (per_mwh := line.number(start, end, 0.0)) < 0:
        raise line.error(f"the penalty {per_mwh:g} is negative")
    return per_mwh
