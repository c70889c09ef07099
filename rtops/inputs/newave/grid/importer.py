"""The grid of a deck, from each of the files that dger.dat switches on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtops.inputs.newave.deck import Deck
from rtops.inputs.newave.grid import restrictions
from rtops.inputs.newave.grid.blocks import LoadBlocks, read_blocks
from rtops.inputs.newave.grid.formulas import read_formula_groups
from rtops.inputs.newave.grid.groups import Group, Members, group_rows
from rtops.inputs.newave.grid.lines import read_lines
from rtops.inputs.newave.grid.load import read_demand, read_loads
from rtops.inputs.newave.grid.min_generation import read_min_generation
from rtops.inputs.newave.grid.regions import placed, read_regions, read_storage_curves
from rtops.inputs.newave.grid.subsystems import Subsystems, read_deficit, read_subsystems, read_system_file
from rtops.inputs.newave.grid.thermal_costs import thermal_rows
from rtops.inputs.newave.grid.thermals import ThermalPlant, read_fleet
from rtops.inputs.newave.register import Entry
from rtops.inputs.newave.study import Study
from rtops.system.case import Case
from rtops.system.grid.tables import Grid, Line
from rtops.system.plants import Cascade


def with_grid(case: Case, deck: Deck, study: Study, real: dict[int, Entry]) -> Case:
    """`real` has the entries of the case's plants, in their order."""
    system, fleet = read_system_file(deck), read_fleet(deck, study)
    if not system.deficit:
        thermal_mw = np.sum([np.zeros(study.months), *(plant.max_mw for plant in fleet.values())], axis=0)
        return replace(case, demand=read_demand(deck, study, system, thermal_mw))
    subsystems, blocks = read_subsystems(deck, system), read_blocks(deck, study)
    regions, ids = read_regions(deck, subsystems), dict(zip(real, case.cascade.ids, strict=True))
    plants = [
        placed(deck, plant, real[code], regions, ids) for code, plant in zip(real, case.cascade.plants, strict=True)
    ]
    thermals = thermal_rows(deck, study, fleet, subsystems)
    generating = {plant.subsystem for plant in plants if plant.subsystem} | {row.subsystem for row in thermals}
    lines = read_lines(deck, study, system, subsystems, blocks, generating)
    members = Members(ids, {code: plant.id for code, plant in fleet.items()}, _lines_by_code(lines, subsystems))
    groups, limits = _restrictions(deck, study, blocks, members, fleet), case.limits
    if study.switches.min_generation:
        minimums, by_block = read_min_generation(deck, study, blocks, members, real)
        groups, limits = groups + by_block, (*limits, *minimums)
    group_terms, group_limits = group_rows(deck, study, blocks, groups)
    deficit_cost_per_mwh, deficit_steps = read_deficit(system, subsystems)
    with_plants = {entry.region for entry in real.values()}
    grid = Grid(
        loads=read_loads(deck, study, system, subsystems, blocks),
        deficit_cost_per_mwh=deficit_cost_per_mwh,
        discount_pct_per_year=study.discount_pct_per_year,
        thermals=thermals,
        lines=lines,
        blocks=blocks.rows(study),
        deficit_steps=deficit_steps,
        groups=group_terms,
        group_limits=group_limits,
        stored_energy_limits=read_storage_curves(deck, study, regions, with_plants)
        if study.switches.storage_curve
        else (),
    )
    deck.note(
        f"The grid has {len(subsystems.loaded)} subsystem(s), {len(grid.directions) // 2} line(s), {len(blocks)} load "
        f"block(s), {len(fleet)} thermal plant(s) and {len({term.group for term in group_terms})} group(s) with a "
        f"limit. Deficit costs up to {deficit_cost_per_mwh:,.2f} per MWh, and the discount rate is "
        f"{study.discount_pct_per_year:g}% a year."
    )
    return replace(case, cascade=Cascade(tuple(plants)), limits=limits, grid=grid)


def _lines_by_code(lines: tuple[Line, ...], subsystems: Subsystems) -> dict[tuple[int, int], tuple[str, str]]:
    codes = {name: code for code, name in subsystems.ids.items()}
    return {(codes[line.source], codes[line.sink]): (line.source, line.sink) for line in lines}


def _restrictions(
    deck: Deck, study: Study, blocks: LoadBlocks, members: Members, fleet: dict[int, ThermalPlant]
) -> list[Group]:
    groups = []
    if study.switches.line_groups:
        groups += restrictions.read_line_groups(deck, study, blocks, members)
    if study.switches.plant_groups:
        groups += restrictions.read_plant_groups(deck, study, blocks, members)
    if study.switches.electrical_formulas:
        groups += read_formula_groups(deck, study, blocks, members)
    if study.switches.lng_commitments:
        groups += restrictions.read_lng_commitments(deck, study, blocks, members, fleet)
    return groups
