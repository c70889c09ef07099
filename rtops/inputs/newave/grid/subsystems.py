"""sistema.dat's sections and its list of subsystems, with their deficit costs."""

from __future__ import annotations

from dataclasses import dataclass

from rtops.errors import InputError
from rtops.inputs.newave.deck import Deck, Line
from rtops.inputs.newave.names import unique_ids
from rtops.inputs.newave.sections import is_record, split_sections, truncated
from rtops.system.grid.tables import DeficitStep

_KNOWN_SUBSYSTEMS = {1: "southeast", 2: "south", 3: "northeast", 4: "north"}
_KNOWN_JUNCTIONS = {11: "imperatriz"}  # which decks call NOFICT1
_MOST_DEFICIT_STEPS = 4
_SECTIONS = ("deficit costs", "line limits", "load", "plants that are not simulated")


@dataclass(frozen=True)
class SystemFile:
    """The records of each section of sistema.dat. A file that begins at the load has none in the first two."""

    deficit: list[Line]
    lines: list[Line]
    load: list[Line]
    other_generation: list[Line]


@dataclass(frozen=True)
class Subsystems:
    ids: dict[int, str]  # by code, with the junctions
    loaded: tuple[int, ...]  # the codes of all but the junctions

    def code_in(self, line: Line, start: int, end: int) -> int:
        if (code := int(line.number(start, end))) not in self.ids:
            raise line.error(f"subsystem {code} is not among those of sistema.dat")
        return code


def read_system_file(deck: Deck) -> SystemFile:
    sections = split_sections(deck, "sistema")[:-1]
    first_lines = deck.records("sistema", skip=0)[:1]
    if first_lines and first_lines[0].cut(0).upper().startswith("MERCADO"):
        sections = [[], [], *sections]
    if len(sections) < len(_SECTIONS):
        raise truncated(deck, "sistema", f"the section of {_SECTIONS[len(sections)]} does not end with 999")
    deficit, lines, load, other_generation = sections[:4]
    # A second heading stands between the number of deficit steps and the subsystems.
    return SystemFile([line for line in deficit if is_record(line)], lines, load, other_generation)


def read_subsystems(deck: Deck, system: SystemFile) -> Subsystems:
    names, loaded = dict[int, str](), []
    for line in system.deficit[1:]:
        if (code := int(line.number(0, 4))) in names:
            raise line.error(f"subsystem {code} is listed twice")
        is_junction = bool(line.number(16, 18, 0))
        names[code] = (_KNOWN_JUNCTIONS if is_junction else _KNOWN_SUBSYSTEMS).get(code) or line.cut(4, 16)
        if not is_junction:
            loaded.append(code)
    if not loaded:
        raise InputError("it lists no subsystems", deck.path_of("sistema"), system.deficit[0].row, "copy it again")
    return Subsystems(unique_ids(names, "subsystem"), tuple(loaded))


def read_deficit(system: SystemFile, subsystems: Subsystems) -> tuple[float, tuple[DeficitStep, ...]]:
    """The dearest cost per MWh, and the steps unless that one cost says it all."""
    count_line, *lines = system.deficit
    if not 1 <= (count := int(count_line.number(0, 5))) <= _MOST_DEFICIT_STEPS:
        raise count_line.error(f"there cannot be {count} deficit steps")
    ladders = {
        subsystems.ids[code]: _ladder(line, count)
        for line in lines
        if (code := int(line.number(0, 4))) in subsystems.loaded
    }
    costs = {cost for ladder in ladders.values() for _, cost in ladder}
    if not costs:
        raise lines[0].error("no subsystem has a deficit cost")
    if len(costs) == 1:
        return max(costs), ()
    if len(different := set(ladders.values())) == 1:
        return max(costs), tuple(DeficitStep(*step) for step in different.pop())
    return max(costs), tuple(DeficitStep(*step, subsystem) for subsystem, ladder in ladders.items() for step in ladder)


def _ladder(line: Line, count: int) -> tuple[tuple[float, float], ...]:
    """Each step's depth in percent, and its cost."""
    costs = [line.number(18 + 8 * k, 26 + 8 * k, 0) for k in range(count)]
    depths_pct = (
        [round(100 * line.number(50 + 6 * k, 56 + 6 * k, 0), 3) for k in range(count)] if count > 1 else [100.0]
    )
    steps = tuple((depth, cost) for depth, cost in zip(depths_pct, costs, strict=True) if depth > 0 and cost > 0)
    if sum(depth for depth, _ in steps) > 100 + 1e-6:
        raise line.error("the deficit steps add up to more than the whole load")
    return tuple(sorted(steps, key=lambda step: step[1]))
