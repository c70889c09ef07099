"""Tiny grids whose answers can be worked out by hand, and random ones."""

from dataclasses import replace

import numpy as np

from rtops.system.grid.tables import (
    Block,
    DeficitStep,
    Grid,
    GroupLimit,
    GroupTerm,
    Line,
    Load,
    StoredEnergyLimit,
    Thermal,
)
from rtops.system.plants import Cascade
from tests.support import cases
from tests.support.sites import river

DEFICIT_COST = 5000.0


def on_grid(case, *rows, deficit_cost=DEFICIT_COST, discount_pct=0.0):
    """`rows` are of any of the grid's tables. A plant with no subsystem is in the first."""
    kinds = {
        "loads": Load,
        "thermals": Thermal,
        "lines": Line,
        "blocks": Block,
        "deficit_steps": DeficitStep,
        "groups": GroupTerm,
        "group_limits": GroupLimit,
        "stored_energy_limits": StoredEnergyLimit,
    }
    tables = {name: tuple(row for row in rows if isinstance(row, kind)) for name, kind in kinds.items()}
    grid = Grid(deficit_cost_per_mwh=deficit_cost, discount_pct_per_year=discount_pct, **tables)
    plants = tuple(replace(plant, subsystem=plant.subsystem or grid.subsystems[0]) for plant in case.cascade.plants)
    return replace(case, cascade=Cascade(plants), grid=grid)


def river_on_grid(south_mw=100.0):
    """The two-plant river in the north, which can send 50 MW to a south that has 80 MW of gas."""
    return on_grid(
        river(),
        Load("north", 150.0),
        Load("south", south_mw),
        Line("north", "south", 50.0),
        Thermal("gas", "south", 0.0, 80.0, 300.0),
        Block("peak", 20.0),
        Block("rest", 80.0),
    )


def random_grid_case(seed, months=8):
    """Two subsystems and a junction, with wind, thermal minimums, and at times blocks, a group and a storage limit."""
    rng, case = np.random.default_rng([seed, 1]), cases.random_case(seed, months)
    size_mw, names = sum(plant.capacity_mw for plant in case.cascade.plants), ["east", "west"]
    plants = tuple(replace(plant, subsystem=names[rng.integers(2)]) for plant in case.cascade.plants)
    rows = [Load(name, size_mw * rng.uniform(0.1, 0.5), size_mw * rng.uniform(0, 0.15)) for name in names]
    for source, sink in (("east", "hub"), ("hub", "west"), ("west", "east")):
        rows.append(Line(source, sink, size_mw * rng.uniform(0, 0.2), rng.choice([0.0, 3.0])))
    for k in range(4):
        most_mw = size_mw * rng.uniform(0.02, 0.12)
        rows.append(Thermal(f"t{k}", names[k % 2], most_mw * rng.choice([0, 0.5]), most_mw, rng.uniform(50, 900)))
    if rng.random() < 0.5:
        rows += [Block("peak", 20.0), Block("rest", 80.0), Load("east", 1.4 * rows[0].load_mw, block="peak")]
    if rng.random() < 0.5:
        rows += [GroupTerm("g", plant="p0"), GroupTerm("g", source="east", sink="hub", factor=0.5)]
        rows.append(GroupLimit("g", max_mw=0.4 * plants[0].capacity_mw))
    if rng.random() < 0.5:
        rows.append(StoredEnergyLimit(plants[0].subsystem, rng.uniform(10, 50)))
    return on_grid(replace(case, cascade=Cascade(plants), demand={}), *rows, discount_pct=10.0)
