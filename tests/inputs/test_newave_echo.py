"""Real decks. cpamp-2023-10 is held to the tables that NEWAVE itself printed for it."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from rtops.inputs.case.folder import case_files, case_from_files
from rtops.inputs.newave.importer import import_deck
from rtops.system.months import Month
from rtops.system.stored_energy import stored_energy_of
from rtops.system.window import window_of

START, MONTHS = Month.of(2023, 10), 51
SUBSYSTEMS = {"1": "southeast", "2": "south", "3": "northeast", "4": "north", "5": "imperatriz", "11": "imperatriz"}


@pytest.fixture(scope="module")
def case(shared):
    """As a planner gets it: written, and read back."""
    return case_from_files(case_files(import_deck(shared / "data/decks/cpamp-2023-10").case))


@pytest.fixture(scope="module")
def window(case):
    return window_of(case, START, MONTHS)


@pytest.fixture(scope="module")
def energy(case, window):
    return stored_energy_of(window, case.inflows_m3s.values.mean(axis=0))


@pytest.fixture(scope="module")
def echo(shared):
    def rows(name):
        with (shared / f"data/newave-echo/echo_{name}.csv").open() as file:
            return list(csv.DictReader(file))

    return rows


def position(row):
    return Month.parse(row["month"]) - START


def numbers(rows, *columns):
    return np.array([[float(row[column]) for column in columns] for row in rows])


def test_thermal_bounds_and_costs(window, echo):
    rows, fleet = echo("thermal"), window.grid.thermals
    by_code = {thermal.rsplit("-", 1)[1]: k for k, thermal in enumerate(fleet.ids)}
    months, plants = [position(row) for row in rows], [by_code[row["plant"]] for row in rows]
    assert len(rows) == MONTHS * len(fleet.ids)
    assert [window.grid.subsystems[k] for k in fleet.subsystem[plants]] == [SUBSYSTEMS[r["subsystem"]] for r in rows]
    assert np.abs(fleet.max_mw[months, :, plants] - numbers(rows, "max")).max() < 0.1
    assert np.abs(fleet.min_mw[months, :, plants] - numbers(rows, "min")).max() < 0.1
    assert (fleet.cost_per_mwh[months, :, plants] == numbers(rows, "cost")).all()


def test_net_load_by_block(window, echo):
    rows, grid = echo("subsystem"), window.grid
    subsystems = [grid.subsystems.index(SUBSYSTEMS[row["subsystem"]]) for row in rows]
    net_mw = (grid.load_mw - grid.other_generation_mw)[[position(row) for row in rows], :, subsystems]
    assert len(rows) == MONTHS * 4
    assert np.abs(net_mw - numbers(rows, "net_load_block1", "net_load_block2", "net_load_block3")).max() < 1


def test_line_limits_by_block(case, window, echo):
    rows = echo("links")
    lines = [case.grid.directions.index((SUBSYSTEMS[row["source"]], SUBSYSTEMS[row["to"]])) for row in rows]
    max_mw = window.grid.lines.max_mw[[position(row) for row in rows], :, lines]
    assert len(rows) == MONTHS * len(case.grid.directions)
    assert np.abs(max_mw - numbers(rows, "block1", "block2", "block3")).max() < 1


@pytest.mark.parametrize("code", ["1", "2", "3", "4"])
def test_stored_energy_by_subsystem(case, energy, echo, code):
    regions = [row for row in echo("ear_initial") if row["subsystem"] == code]
    plants = energy.plants_of(SUBSYSTEMS[code])
    most = numbers(echo("earmx"), *(row["ree"] for row in regions)).sum(axis=1)
    assert energy.max_mw_months()[:, plants].sum(axis=1) == approx(most, rel=0.005)
    initial = energy.mw_months(case.cascade.column("initial_storage_hm3"))[0, plants].sum()
    assert initial == approx(numbers(regions, "initial_mwmonth").sum(), rel=0.005)


def test_stored_energy_by_region(case, energy, echo):
    """NEWAVE credits a region with all that its reservoirs will yield in its subsystem, wherever that is generated."""
    plants, owners = case.cascade.plants, []
    for reservoir, plant in zip(energy.reservoir, energy.plant, strict=True):
        passed = [plants[k] for k in energy.plant[energy.reservoir == reservoir]]
        owners.append(next(p.region for p in passed if p.subsystem == plants[plant].subsystem))
    for row in echo("ear_initial"):
        ours = np.array(owners) == row["ree"].lower()
        region = replace(
            energy, reservoir=energy.reservoir[ours], plant=energy.plant[ours], most_hm3=energy.most_hm3[ours]
        )
        assert region.max_mw_months().sum(axis=1) == approx(numbers(echo("earmx"), row["ree"])[:, 0], rel=0.005, abs=1)
        initial = region.mw_months(case.cascade.column("initial_storage_hm3"))[0].sum()
        assert initial == approx(float(row["initial_mwmonth"]), rel=0.005, abs=1)


@pytest.mark.parametrize(
    ("deck", "plants", "max_min_and_net_load_mw", "deficit_cost", "discount_pct"),
    [
        ("ccee-2026-01", 107, [23_367, 3_547, 59_766], 8291.25, 12),
        ("ons-2018-01", 132, [16_146, 4_496, 61_940], 4596.31, 12),
        ("epe-2021-05", 164, [16_904, 4_786, 53_221], 6524.05, 8),
    ],
)
@pytest.mark.long
def test_other_publishers_grids(shared, deck, plants, max_min_and_net_load_mw, deficit_cost, discount_pct):
    case = import_deck(shared / "data/decks" / deck).case
    grid = window_of(case, case.start, 1).grid
    fleet = grid.thermals
    assert grid.subsystems == ("southeast", "south", "northeast", "north", "imperatriz")
    assert (len(fleet.ids), fleet.ids[0]) == (plants, "angra-1-1")
    assert [fleet.max_mw[0, 0].sum(), fleet.min_mw[0, 0].sum(), grid.net_load_mw[0]] == approx(
        max_min_and_net_load_mw, abs=1.5
    )
    assert (case.grid.deficit_cost_per_mwh, case.grid.discount_pct_per_year) == (deficit_cost, discount_pct)
    assert grid.lines.loss_share.max() == approx(0.063 if deck == "ons-2018-01" else 0, abs=0.001)


def test_jirau_is_drawn_down_in_september(shared):
    case = import_deck(shared / "data/decks/ccee-2026-01", basin="jirau").case
    physics = window_of(case, Month.of(2026, 9), 1).physics
    level_m = physics.forebay_m(case.cascade.column("max_storage_hm3"))
    assert level_m[0, case.cascade.position["jirau"]] == approx(82.5, abs=0.05)
