"""What a deck that reaches a daemon does to the grid and title of each kind of case."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from rtops.inputs.case.folder import update_case
from rtops.inputs.newave.importer import import_deck
from rtops.inputs.newave.update import with_plants_of
from rtops.observed.arrivals import take_files
from rtops.observed.known_case import KnownCase
from rtops.settings import load_settings
from rtops.store.ledger import open_to_read
from rtops.system.grid.tables import Grid, GroupLimit, GroupTerm, Load, StoredEnergyLimit
from rtops.system.months import Month
from rtops.system.plants import Cascade
from rtops.system.series import Series
from rtops.system.window import window_of
from tests.support import decks
from tests.support.sites import Site

MARCH, APRIL = Month.of(2020, 3), Month.of(2020, 4)
NO_THERMAL_POWER = {"expt": ["NUM", "XXXX"]}


@pytest.fixture
def march_deck(tmp_path):
    return decks.write(tmp_path / "march", decks.grid_files())


def send_april_deck(site, **changed):
    contents = decks.grid_files({6: 4}, **changed)
    contents["dger.dat"] = contents["dger.dat"].replace("março".encode("latin-1"), b"abril")
    contents["sistema.dat"] = contents["sistema.dat"].replace(b"5000.00", b"6000.00")
    deck = decks.write(site.folder / "april", contents)
    take_files(load_settings(site.config), [deck], datetime(2020, 4, 2, tzinfo=UTC))


def known(site, month=APRIL):
    with open_to_read(site.ledger) as ledger:
        return KnownCase(load_settings(site.config)).case(ledger, month)


def with_own_grid(case):
    plants = tuple(replace(plant, subsystem="home", region=f"by-{plant.id}") for plant in case.cascade.plants)
    grid = Grid(
        (Load("home", 100.0),),
        deficit_cost_per_mwh=777.0,
        groups=(GroupTerm("pair", "alto"), GroupTerm("pair", "nova"), GroupTerm("single", "nova")),
        group_limits=(GroupLimit("pair", max_mw=50.0), GroupLimit("single", max_mw=5.0)),
        stored_energy_limits=(StoredEnergyLimit("by-nova", 10.0),),
    )
    return replace(case, name="Mine", cascade=Cascade(plants), grid=grid, deck_scope=None)


def test_a_whole_system_takes_the_grid_and_title_under_its_own_plant_ids(march_deck, tmp_path):
    site = Site(tmp_path, import_deck(march_deck).case)
    for path in (tmp_path / "case").iterdir():
        path.write_text(path.read_text().replace("meio", "middle"))
    send_april_deck(site)
    march, april = known(site, MARCH), known(site)
    assert (march.name, march.grid.deficit_cost_per_mwh) == ("Estudo de março", 5000)
    assert (april.name, april.grid.deficit_cost_per_mwh) == ("Estudo de abril", 6000)
    assert [term.plant for term in april.grid.groups if term.group.startswith("generation")] == ["alto", "middle"]


def test_a_whole_system_with_no_grid_gains_one_and_drops_the_old_decks_demand(tmp_path):
    old = import_deck(decks.write(tmp_path / "old")).case
    site = Site(tmp_path, replace(old, demand=old.demand | {"price": Series(MARCH, np.ones(22))}))
    send_april_deck(site)
    assert set(known(site, MARCH).demand) == {"demand_mw", "total_demand_mw", "price"}
    assert (set(known(site).demand), known(site).grid.subsystems[0]) == ({"price"}, "southeast")


def test_an_older_deck_does_not_overwrite_a_newer_one(march_deck, tmp_path):
    site = Site(tmp_path, import_deck(march_deck).case)
    send_april_deck(site)
    (receipt,) = take_files(load_settings(site.config), [march_deck], datetime(2020, 4, 3, tzinfo=UTC))
    assert (receipt.corrected, "the values of a newer deck have priority" in " ".join(receipt.notes)) == (0, True)
    later = Site(tmp_path / "later", import_deck(tmp_path / "april").case)
    (receipt,) = take_files(load_settings(later.config), [march_deck], datetime(2020, 4, 3, tzinfo=UTC))
    assert "earlier than the case's own deck for 2020-04, so it is not used" in receipt.warnings[0]


def test_a_basin_takes_the_title_but_no_grid(march_deck, tmp_path):
    site = Site(tmp_path, import_deck(march_deck, basin="baixo").case)
    send_april_deck(site, **NO_THERMAL_POWER)
    assert (known(site).name, known(site).grid) == ("Estudo de abril", None)


def test_a_case_of_ones_own_keeps_its_title_grid_and_places(march_deck, tmp_path):
    own = with_own_grid(import_deck(march_deck, plants_only=True).case)
    site = Site(tmp_path, own)
    send_april_deck(site, **NO_THERMAL_POWER)
    for case in (known(site), with_plants_of(tmp_path / "april", own)):
        assert (case.grid.deficit_cost_per_mwh, case.grid.groups) == (777, own.grid.groups)
        assert [(p.subsystem, p.region) for p in case.cascade.plants] == [
            ("home", f"by-{id}") for id in own.cascade.ids
        ]
    assert known(site).name == "Mine"


def test_a_group_may_name_a_plant_that_the_deck_in_force_lacks(march_deck, tmp_path):
    whole = import_deck(march_deck, plants_only=True).case
    before = replace(whole.only({"alto", "meio", "baixo"}), deck_scope=None)
    site = Site(tmp_path, before)
    send_april_deck(site)
    update_case(before, with_own_grid(whole), tmp_path / "case")
    grid = window_of(known(site), APRIL, 1).grid
    assert (grid.groups.ids, grid.groups.plant_factors.tolist(), grid.regions) == (("pair",), [[0, 1, 0]], ())
