"""clast.dat: the thermal plants' costs, which with their bounds make the rows of thermals.csv."""

from __future__ import annotations

import numpy as np

from rtops.inputs.newave.deck import Deck, Line
from rtops.inputs.newave.grid.subsystems import Subsystems
from rtops.inputs.newave.grid.thermals import ThermalPlant
from rtops.inputs.newave.seasons import block_rows, last_year
from rtops.inputs.newave.sections import split_sections, truncated
from rtops.inputs.newave.study import Study
from rtops.system.grid.tables import Thermal
from rtops.system.series import Array


def thermal_rows(
    deck: Deck, study: Study, fleet: dict[int, ThermalPlant], subsystems: Subsystems
) -> tuple[Thermal, ...]:
    if not fleet:
        return ()
    classes = {code: int(plant.listed_in.number(33, 40, code)) for code, plant in fleet.items()}
    costs, rows = _read_costs(deck, study, set(classes.values())), []
    for code, plant in fleet.items():
        if classes[code] not in costs:
            raise plant.listed_in.error(
                f"the class {classes[code]} of {plant} has no cost in {deck.file_name('clast')}"
            )
        plant_id, subsystem = plant.id, subsystems.ids[subsystems.code_in(plant.listed_in, 18, 27)]
        cost, usual_max_mw = costs[classes[code]], plant.usual_max_mw
        values = np.column_stack([plant.min_mw, plant.max_mw, cost])
        lasting = np.column_stack([np.fmin(plant.least_mw, usual_max_mw), usual_max_mw, cost])
        for period, _, cells in block_rows(study, [None], values[:, None], last_year(lasting)[:, None]):
            min_mw, max_mw, cost_per_mwh = cells
            rows.append(Thermal(plant_id, subsystem, min_mw, max_mw, cost_per_mwh, period))
    return tuple(rows)


def _read_costs(deck: Deck, study: Study, wanted: set[int]) -> dict[int, Array]:
    """By class and study month: a cost for each study year, and then dated records that override it."""
    yearly, *later = split_sections(deck, "clast")
    if not later:
        raise truncated(deck, "clast", "the yearly costs do not end with 9999")
    study_year = (np.arange(study.months) + study.start.number - 1) // 12
    costs = {}
    for line in yearly:
        if (code := int(line.number(0, 5))) in wanted:
            costs[code] = np.array([_cost(line, 29 + 8 * k, 37 + 8 * k) for k in range(len(study.years))])[study_year]
    for line in later[0]:
        if (code := int(line.number(0, 5))) in costs:
            months = study.dated(line, line.cut(16, 19), line.cut(19, 24), line.cut(24, 28), line.cut(28, 33))
            costs[code][months] = _cost(line, 5, 16)
    return costs


def _cost(line: Line, start: int, end: int) -> float:
    if (cost := line.number(start, end)) < 0:
        raise line.error(f"the cost {cost:g} is negative")
    return cost
