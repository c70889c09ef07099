"""The groups of agrint.dat (flows), re.dat (hydro plants) and adterm.dat (LNG that is already ordered)."""

from __future__ import annotations

import re

import numpy as np

from rtops.inputs.newave.deck import Deck, Line
from rtops.inputs.newave.grid.blocks import LoadBlocks
from rtops.inputs.newave.grid.groups import UPPER, Group, Members
from rtops.inputs.newave.grid.thermals import ThermalPlant
from rtops.inputs.newave.sections import closed_sections
from rtops.inputs.newave.study import Study

_NO_LIMIT = -1
_MOST_PLANTS_IN_A_ROW = 10


def read_line_groups(deck: Deck, study: Study, blocks: LoadBlocks, members: Members) -> list[Group]:
    """agrint.dat. These are the network's own limits, so one that reaches the study's end goes on after it."""
    terms, limits = closed_sections(deck, "agrint", 2)
    groups, blank = dict[int, Group](), []
    for line in terms:
        code = int(line.number(0, 4))
        group = groups.setdefault(code, Group.unbounded(f"interchange {code}", members, blocks))
        group.add_line(int(line.number(4, 8)), int(line.number(8, 12)), line.number(12, 21))
        group.outlasts_study = True
    for line in limits:
        group = _group_of(line, int(line.number(0, 4)), groups)
        months = study.dated(line, line.cut(4, 8), line.cut(8, 13), line.cut(13, 16), line.cut(16, 21))
        limits_mw = np.array([line.number(21 + 8 * k, 29 + 8 * k, np.nan) for k in range(len(blocks))])
        if np.isnan(limits_mw).any():
            blank.append((group, line.row))
        group.bounds_mw[months, :, UPPER] = np.where(limits_mw == _NO_LIMIT, np.nan, np.nan_to_num(limits_mw))
        group.label = group.label or _comment(line, 21 + 8 * len(blocks))
    deck.note(
        f"{deck.file_name('agrint')} has blank limits, which NEWAVE and rtops read as zero: "
        "check that this is intended",
        [f"{group.id} (row {row})" for group, row in blank],
    )
    return list(groups.values())


def read_plant_groups(deck: Deck, study: Study, blocks: LoadBlocks, members: Members) -> list[Group]:
    """re.dat: caps on the generation of sets of plants."""
    terms, limits = closed_sections(deck, "re", 2)
    groups = dict[int, Group]()
    for line in terms:
        code = int(line.number(0, 3))
        group = groups.setdefault(code, Group.unbounded(f"generation {code}", members, blocks))
        for k in range(_MOST_PLANTS_IN_A_ROW):
            if plant := int(line.number(5 + 4 * k, 9 + 4 * k, 0)):
                group.add_plant(plant)
    for line in limits:
        group = _group_of(line, int(line.number(0, 3)), groups)
        months = study.dated(line, line.cut(3, 6), line.cut(6, 11), line.cut(11, 14), line.cut(14, 19))
        group.bounds_mw[months, blocks.numbered(line, int(line.number(19, 21, 0))), UPPER] = line.number(21, 37)
        group.outlasts_study |= months.stop > study.months
        group.label = group.label or _comment(line, 37)
    return list(groups.values())


def read_lng_commitments(
    deck: Deck, study: Study, blocks: LoadBlocks, members: Members, fleet: dict[int, ThermalPlant]
) -> list[Group]:
    """adterm.dat: under each plant, its output by block in each of the first months.

    Each is a group of one, so that thermals.csv still says what the plant could do.
    """
    plants: list[tuple[Line, list[Line]]] = []
    for line in closed_sections(deck, "adterm", 1)[0]:
        if line.cut(0, 5):
            plants.append((line, []))
        elif plants:
            plants[-1][1].append(line)
        else:
            raise line.error("this commitment has no line above it that names its thermal plant")
    groups, clipped, absent = [], [], []
    for heading, rows in plants:
        code, lead_months = int(heading.number(0, 5)), int(heading.number(19, 23))
        if len(rows) < lead_months:
            raise heading.error(f"thermal plant {code} has {len(rows)} row(s) for its {lead_months} months")
        if code not in fleet:
            absent.append(str(code))
            continue
        plant, group = fleet[code], Group.unbounded("lng", members, blocks)
        group.add_thermal(code)
        for t, row in enumerate(rows[: min(lead_months, study.months)]):
            ordered_mw = np.array([row.number(22 + 12 * k, 34 + 12 * k, 0) for k in range(len(blocks))])
            possible_mw = np.clip(ordered_mw, plant.min_mw[t], plant.max_mw[t])
            group.bounds_mw[t] = possible_mw[:, None]
            if not np.allclose(possible_mw, ordered_mw, atol=0.1):
                clipped.append(f"{plant} in {study.start + t}")
        groups.append(group)
    deck.note("LNG commitments outside the plant's bounds are adjusted to the nearest bound", clipped)
    deck.note("LNG commitments of plants that are not in the study are not used", absent)
    return groups


def _group_of(line: Line, code: int, groups: dict[int, Group]) -> Group:
    if code not in groups:
        raise line.error(f"group {code} has a limit, but the first section does not list its members")
    return groups[code]


def _comment(line: Line, start: int) -> str:
    """Without the limits of further load blocks, which some decks leave in."""
    return re.sub(r"^[\d.\s-]*", "", line.cut(start))
