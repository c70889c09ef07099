"""The thermal fleet's bounds by month, from conft.dat, term.dat, expt.dat and manutt.dat."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from rtops.errors import InputError
from rtops.inputs.newave.deck import Deck, Line
from rtops.inputs.newave.names import dashed
from rtops.inputs.newave.sections import is_end, truncated
from rtops.inputs.newave.study import Study
from rtops.system.months import Month
from rtops.system.series import Array

_ROUNDING_MW = 0.5  # decks round a minimum that is meant to equal the maximum
_MOST_SHARE_UNLISTED = 0.1  # of the plants in service. expt.dat has no end mark, so this is the sign of a cut


@dataclass(eq=False)
class ThermalPlant:
    """The arrays are by study month."""

    code: int
    name: str
    status: str
    listed_in: Line  # of conft.dat
    power_mw: Array
    usable_pct: Array
    forced_outage_pct: Array
    planned_outage_pct: Array  # in the maintenance years, only what expt.dat gives
    usual_planned_outage_pct: Array  # as if there were no maintenance years
    maintenance_mw: Array
    least_mw: Array

    def __str__(self) -> str:
        return f"{self.code} {self.name}"

    @property
    def id(self) -> str:
        return dashed(self.name or "thermal", self.code)

    @property
    def max_mw(self) -> Array:
        return self._derated_mw(self.power_mw * (1 - self.planned_outage_pct / 100) - self.maintenance_mw)

    @property
    def usual_max_mw(self) -> Array:
        """Without manutt.dat's dates, which must not come back in other years."""
        return self._derated_mw(self.power_mw * (1 - self.usual_planned_outage_pct / 100))

    @property
    def min_mw(self) -> Array:
        return np.fmin(self.least_mw, self.max_mw)

    def _derated_mw(self, in_service_mw: Array) -> Array:
        return np.fmax(in_service_mw, 0.0) * self.usable_pct / 100 * (1 - self.forced_outage_pct / 100)


def read_fleet(deck: Deck, study: Study) -> dict[int, ThermalPlant]:
    """By code, in conft's order, without the plants that the study does not consider."""
    maintained = study.between(study.start, Month.of(study.start.year + study.switches.maintenance_years, 1) - 1)
    constants = {int(line.number(0, 4)): line for line in _records(deck, "term")}
    fleet, listed = dict[int, ThermalPlant](), set[int]()
    for line in _records(deck, "conft"):
        code, status = int(line.number(0, 5)), line.cut(28, 33).upper()
        if status not in ("EX", "EE", "NE", "NC"):
            raise line.error(f"thermal plant {code} has the status '{status}', not EX, EE, NE or NC")
        if code in listed:
            raise line.error(f"thermal plant {code} is listed twice")
        listed.add(code)
        if status == "NC":
            continue
        if code not in constants:
            raise truncated(deck, "term", f"thermal plant {code} of conft.dat is not in this file")
        fleet[code] = _plant(line, code, status, constants[code], study)
        fleet[code].planned_outage_pct[maintained] = 0.0
    if constants and not listed:
        raise truncated(deck, "conft", "it lists no plants, but term.dat does")
    if deck.has("expt") or any(plant.status != "EX" for plant in fleet.values()):
        _apply_changes(deck, study, fleet, listed)
    if study.switches.maintenance_years:
        _apply_maintenance(deck, study, fleet, maintained.stop)
    deck.note(
        "A thermal minimum that is above the available power is lowered to that power",
        [str(p) for p in fleet.values() if ((p.least_mw > p.max_mw + _ROUNDING_MW) & (p.max_mw > 0)).any()],
    )
    return fleet


def _records(deck: Deck, name: str) -> list[Line]:
    return [line for line in deck.records(name, skip=2) if not is_end(line)]


def _plant(listed_in: Line, code: int, status: str, constants: Line, study: Study) -> ThermalPlant:
    """A plant that is new or changing has no power or minimum but what expt.dat gives it."""
    power_mw, least_mw = np.zeros(study.months), np.zeros(study.months)
    if status == "EX":
        *first_year_mw, later_mw = (_amount(constants, 44 + 7 * k, 51 + 7 * k, 0) for k in range(13))
        power_mw[:], least_mw[:] = _amount(constants, 18, 24, 0), later_mw
        study.set_year(least_mw, study.start.year, first_year_mw)
    return ThermalPlant(
        code=code,
        name=listed_in.cut(6, 18),
        status=status,
        listed_in=listed_in,
        power_mw=power_mw,
        usable_pct=np.full(study.months, _amount(constants, 24, 29, 0)),
        forced_outage_pct=np.full(study.months, _outage_pct(constants, 29, 37)),
        planned_outage_pct=np.full(study.months, _outage_pct(constants, 37, 44)),
        usual_planned_outage_pct=np.full(study.months, _outage_pct(constants, 37, 44)),
        maintenance_mw=np.zeros(study.months),
        least_mw=least_mw,
    )


def _apply_changes(deck: Deck, study: Study, fleet: dict[int, ThermalPlant], listed: set[int]) -> None:
    """expt.dat's records are intervals, and outside them the plant is as term.dat left it."""
    records = _records(deck, "expt") if deck.read("expt").strip() else []
    changed, unknown = set[int](), set[str]()
    for line in records:
        code, keyword = int(line.number(0, 4)), line.cut(5, 10).upper()
        changed.add(code)
        if (plant := fleet.get(code)) is None:
            continue
        months = study.dated(line, line.cut(19, 22), line.cut(22, 27), line.cut(27, 30), line.cut(30, 35))
        amounts = {"POTEF": plant.power_mw, "FCMAX": plant.usable_pct, "GTMIN": plant.least_mw}
        if keyword in amounts:
            amounts[keyword][months] = _amount(line, 10, 19)
        elif keyword == "TEIFT":
            plant.forced_outage_pct[months] = _outage_pct(line, 10, 19)
        elif keyword == "IPTER":
            plant.planned_outage_pct[months] = plant.usual_planned_outage_pct[months] = _outage_pct(line, 10, 19)
        else:
            unknown.add(keyword)
    deck.note("expt.dat's keywords that are unknown to rtops and are not applied", sorted(unknown))
    deck.note(
        "expt.dat's records for plants that are not in conft.dat are not used", list(map(str, sorted(changed - listed)))
    )
    in_service = [plant for plant in fleet.values() if plant.status in ("EX", "EE")]
    unlisted = [str(plant) for plant in in_service if plant.status == "EE" and plant.code not in changed]
    if not records and fleet and (unlisted or not in_service):
        raise InputError(
            "it has no records, so there is no thermal power at the plants that conft.dat marks EE or NE",
            deck.path_of("expt"),
            hint="copy it again, or import one river with --basin, which needs no thermal plants",
        )
    if len(unlisted) > max(_MOST_SHARE_UNLISTED * len(in_service), 1):
        raise truncated(
            deck, "expt", f"{len(unlisted)} plants that conft.dat marks EE have no record, for example {unlisted[0]}"
        )
    deck.note("These thermal plants have no record in expt.dat, so they have no available power", unlisted)


def _apply_maintenance(deck: Deck, study: Study, fleet: dict[int, ThermalPlant], maintained_months: int) -> None:
    """Each day of an outage takes its share of the month."""
    for line in _records(deck, "manutt") if deck.read("manutt").strip() else []:
        if (plant := fleet.get(int(line.number(17, 20)))) is None:
            continue
        days, power_mw = int(_amount(line, 48, 53)), _amount(line, 53, 63)
        try:
            first_day = date(int(line.number(44, 48)), int(line.number(42, 44)), int(line.number(40, 42)))
            months = [Month.holding(first_day + timedelta(days=day)) for day in range(days)]
        except (ValueError, OverflowError):
            raise line.error(f"'{line.cut(40, 48)}' is not a date as DDMMYYYY") from None
        for month in set(months):
            if 0 <= month - study.start < min(maintained_months, study.months):
                plant.maintenance_mw[month - study.start] += power_mw * months.count(month) / month.days


def _amount(line: Line, start: int, end: int, blank: float | None = None) -> float:
    if (value := line.number(start, end, blank)) < 0:
        raise line.error(f"{value:g}, in columns {start + 1}-{end}, is negative")
    return value


def _outage_pct(line: Line, start: int, end: int) -> float:
    if (value := _amount(line, start, end, 0)) > 100:
        raise line.error(f"an outage rate of {value:g}% is above 100%")
    return value
