"""ghmin.dat: the least that hydro plants must generate."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from rtops.inputs.newave.deck import Deck
from rtops.inputs.newave.grid.blocks import LoadBlocks
from rtops.inputs.newave.grid.groups import LOWER, Group, Members
from rtops.inputs.newave.limits import machines, seasonal_limits
from rtops.inputs.newave.register import Entry
from rtops.inputs.newave.sections import closed_sections
from rtops.inputs.newave.study import OUTSIDE_THE_STUDY, Study
from rtops.system.limits import Limit
from rtops.system.months import Month


def read_min_generation(
    deck: Deck, study: Study, blocks: LoadBlocks, members: Members, real: dict[int, Entry]
) -> tuple[list[Limit], list[Group]]:
    """What holds in every block is a limit. Where the blocks differ, the plant is also a group of one."""
    limits, groups, lowered = list[Limit](), [], []
    steps = _read_steps(deck, blocks)
    for code in (code for code in steps if code in real):
        least_mw = np.zeros(blocks.shares.shape)
        for month, block, step_mw in sorted(steps[code], key=lambda step: (step[0], step[1] != slice(None))):
            least_mw[study.position(month) :, block] = step_mw
        capacity_mw = (machines(real[code], study)[0] * real[code].availability)[:, None]
        if (least_mw > capacity_mw).any():
            lowered.append(str(real[code]))
        least_mw = np.fmin(least_mw, capacity_mw)
        in_every_block_mw = least_mw.min(axis=1)
        limits += seasonal_limits("min_generation_mw", members.plants[code], study, in_every_block_mw, 0.0)
        group = Group.unbounded("min generation", members, blocks)
        group.add_plant(code)
        if (least_mw > in_every_block_mw[:, None]).any():
            group.bounds_mw[:, :, LOWER], group.outlasts_study = least_mw, True
            groups.append(group)
    deck.note("A minimum generation that is above the plant's available power is lowered to that power", lowered)
    deck.note(
        "ghmin.dat's records for plants that are not in the case are not used", [str(c) for c in steps if c not in real]
    )
    return limits, groups


def _read_steps(deck: Deck, blocks: LoadBlocks) -> dict[int, list[tuple[Month, slice, float]]]:
    """By plant: from when, in which blocks, and how many MW. Each record holds until the next."""
    steps, outside = defaultdict(list), []
    for line in closed_sections(deck, "ghmin", 1)[0]:
        code = int(line.number(0, 4))
        if line.cut(7, 13).upper() in OUTSIDE_THE_STUDY:
            outside.append(str(code))
            continue
        if (least_mw := line.number(15, 25)) < 0:
            raise line.error(f"a minimum generation of {least_mw:g} MW is negative")
        month = line.month(line.number(4, 7), line.number(7, 13))
        steps[code].append((month, blocks.numbered(line, int(line.number(13, 15, 0))), least_mw))
    deck.note("ghmin.dat's records for before and after the study are not used", list(dict.fromkeys(outside)))
    return steps
