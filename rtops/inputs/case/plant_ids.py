"""A case under other plant ids. This is the one place that knows every field that names a plant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from rtops.system.case import WHOLE_SYSTEM, Case
from rtops.system.plants import Cascade


def with_plant_ids(case: Case, new_ids: Mapping[str, str]) -> Case:
    """`new_ids` is by old id. A plant that it leaves out keeps its own."""

    def new(plant_id: str | None) -> str | None:
        return plant_id and new_ids.get(plant_id, plant_id)

    plants = tuple(
        replace(
            plant,
            id=new_ids.get(plant.id, plant.id),
            downstream=new(plant.downstream),
            transfers=tuple(replace(x, to=new_ids.get(x.to, x.to)) for x in plant.transfers),
            stored_energy_downstream=new(plant.stored_energy_downstream),
        )
        for plant in case.cascade.plants
    )
    limits = tuple(
        replace(x, plant=new(x.plant), condition=x.condition and replace(x.condition, plant=new(x.condition.plant)))
        for x in case.limits
    )
    grid = case.grid
    return replace(
        case,
        cascade=Cascade(plants),
        limits=limits,
        deck_scope=WHOLE_SYSTEM if case.deck_scope == WHOLE_SYSTEM else new(case.deck_scope),
        grid=grid and replace(grid, groups=tuple(replace(term, plant=new(term.plant)) for term in grid.groups)),
    )
