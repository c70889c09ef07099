"""The bundled example, with its small synthetic grid."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from rtops.inputs.case.folder import case_files, case_from_files, load_case
from rtops.system.case import Case
from rtops.system.grid.tables import Grid
from rtops.system.plants import Cascade

_LOWER_PLANTS = ("capivara", "taquarucu", "rosana")
_DEFICIT_COST_PER_MWH, _DISCOUNT_PCT_PER_YEAR = 5000.0, 10.0


def load_example(folder: Path, grid: bool) -> Case:
    """With `grid`, the tables in the folder's `grid` take the place of its demand."""
    case = load_case(folder)
    if not grid:
        return case
    plants = [replace(p, subsystem="lower" if p.id in _LOWER_PLANTS else "upper") for p in case.cascade.plants]
    bare_grid = Grid((), _DEFICIT_COST_PER_MWH, _DISCOUNT_PCT_PER_YEAR)
    case = replace(case, name=f"{case.name} with a grid", cascade=Cascade(tuple(plants)), demand={}, grid=bare_grid)
    tables = {path.name: path.read_text(encoding="utf-8") for path in (folder / "grid").glob("*.csv")}
    return case_from_files(case_files(case) | tables)
