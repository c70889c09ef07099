"""The grid in a case folder: its tables, and the names that join them to each other and to the plants."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from rtops.errors import Fault, InputError, suggest
from rtops.inputs.case.grid.checks import CHECKS, check_duplicates
from rtops.inputs.case.grid.tables import GRID_TABLES, Finder, read_rows, rows_text
from rtops.inputs.case.plants import About
from rtops.inputs.tables.names import PlantFinder, folded
from rtops.inputs.tables.table import Table
from rtops.system.grid.tables import Grid
from rtops.system.plants import Cascade


class _Names:
    """The ids of one kind of thing. Letter case, accents and spacing do not tell two apart."""

    def __init__(self, kind: str, given_in: str, known: Iterable[str] = ()) -> None:
        self._kind, self._given_in = kind, given_in
        self._ids = {_key(name): name for name in reversed(list(known))}

    def __contains__(self, cell: str) -> bool:
        return _key(cell) in self._ids

    def add(self, cell: str) -> str:
        return self._ids.setdefault(_key(cell), _unguarded(cell))

    def find(self, cell: str) -> str:
        if cell not in self:
            hint = suggest(cell, self._ids.values()) if self._ids else f"add it to {self._given_in}"
            raise InputError(f"unknown {self._kind} '{cell}'", hint=hint)
        return self._ids[_key(cell)]


def read_grid(
    folder: Path, table_named: Callable[[str], Table | None], cascade: Cascade, about: About
) -> tuple[Grid, Cascade]:
    """The grid, and the plants with their subsystems spelt as the grid spells them. Raises InputError."""
    blocks, subsystems = _Names("load block", "blocks.csv"), _Names("subsystem", "loads.csv")
    thermals, groups = _Names("thermal plant", "thermals.csv"), _Names("group", "groups.csv")
    regions = _Names("region", "plants.toml", (plant.region for plant in cascade.plants if plant.region))
    plants = PlantFinder(cascade)

    def region_or_subsystem(cell: str) -> str:
        for names in (regions, subsystems):
            if cell in names:
                return names.find(cell)
        raise InputError(f"unknown region '{cell}'", hint="use a subsystem, or a `region` that is set in plants.toml")

    known: dict[str, Finder] = {
        **dict.fromkeys(("subsystem", "source", "sink"), subsystems.find),
        "block": blocks.find,
        "thermal": thermals.find,
        "group": groups.find,
        "region": region_or_subsystem,
        "plant": lambda cell: cascade.ids[plants.position(cell)],
    }
    introduced: dict[str, dict[str, Finder]] = {
        "blocks": {"block": blocks.add},
        "loads": {"subsystem": subsystems.add},
        "interchange": {"source": subsystems.add, "sink": subsystems.add},
        "thermals": {"thermal": thermals.add},
        "groups": {"group": groups.add},
    }
    grid, faults = Grid((), about.deficit_cost_per_mwh or 0.0, about.discount_pct_per_year), list[Fault]()
    for name, kind in GRID_TABLES.items():
        try:
            if (table := table_named(name)) is None:
                if name == "loads":
                    raise InputError("a case with a grid needs loads.csv", folder, hint="give each subsystem's load")
                continue
            rows = read_rows(table, kind, known | introduced.get(name, {}))
            grid = replace(grid, **{kind.attribute: tuple(rows)})  # type: ignore[arg-type]
            check_duplicates(table, kind, rows)
            if name in CHECKS:
                CHECKS[name](table, grid)
            table.check()
        except InputError as error:
            faults += error.faults
            if name in ("blocks", "loads", "interchange"):  # every name in the later tables would be blamed too
                raise InputError(faults) from None
    cascade = _placed(cascade, grid, subsystems, regions, folder / "plants.toml", faults)
    if not grid.deficit_cost_per_mwh and not grid.deficit_steps:
        hint = "add it to the [case] table: it is the cost of one MWh of unmet load"
        faults.append(Fault("a case with a grid needs deficit_cost_per_mwh", str(folder / "plants.toml"), hint=hint))
    if faults or (faults := list(_loose_ends(grid, cascade, folder))):
        raise InputError(faults)
    dearest_step = max((step.cost_per_mwh for step in grid.deficit_steps), default=0.0)
    return replace(grid, deficit_cost_per_mwh=grid.deficit_cost_per_mwh or dearest_step), cascade


def grid_files(grid: Grid) -> dict[str, str]:
    """The text of each table that has rows."""
    rows = {name: getattr(grid, kind.attribute) for name, kind in GRID_TABLES.items()}
    return {f"{name}.csv": rows_text(kind, rows[name]) for name, kind in GRID_TABLES.items() if rows[name]}


def _placed(
    cascade: Cascade, grid: Grid, subsystems: _Names, regions: _Names, path: Path, faults: list[Fault]
) -> Cascade:
    """With one subsystem, the plants need not name it."""
    plants = []
    for plant in cascade.plants:
        try:
            if not plant.subsystem and len(grid.subsystems) > 1:
                raise InputError("it has no subsystem", hint=suggest("", grid.subsystems))
            subsystem = subsystems.find(plant.subsystem or grid.subsystems[0])
            plants.append(replace(plant, subsystem=subsystem, region=plant.region and regions.find(plant.region)))
        except InputError as error:
            faults.append(Fault(f"plant '{plant.id}': {error.faults[0].cause}", str(path), hint=error.faults[0].hint))
    return Cascade(tuple(plants))


def _loose_ends(grid: Grid, cascade: Cascade, folder: Path) -> Iterator[Fault]:
    """A junction that leads nowhere is a misspelt subsystem."""
    loaded = list(dict.fromkeys(row.subsystem for row in grid.loads))
    generating = {plant.subsystem for plant in cascade.plants} | {row.subsystem for row in grid.thermals}
    for junction in (name for name in grid.subsystems if name not in loaded):
        senders = {source for source, sink in grid.directions if sink == junction}
        takers = {sink for source, sink in grid.directions if source == junction}
        passes_power = bool(senders) and len(senders | takers) > 1
        if not takers or not (passes_power or junction in generating):
            cause = f"'{junction}' has no load, and no power can pass through it"
            yield Fault(cause, str(folder / "interchange.csv"), hint=suggest(junction, loaded))


def _key(name: str) -> str:
    return folded(name) or name


def _unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a name such as `+north` from being run as a formula."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell
