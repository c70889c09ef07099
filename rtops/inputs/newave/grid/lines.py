"""The lines between subsystems: their limits in sistema.dat, and their losses in loss.dat."""

from __future__ import annotations

import numpy as np

from rtops.inputs.newave.deck import Deck
from rtops.inputs.newave.grid.blocks import Factors, LoadBlocks, read_factors
from rtops.inputs.newave.grid.load import MW_COLUMNS
from rtops.inputs.newave.grid.subsystems import Subsystems, SystemFile
from rtops.inputs.newave.seasons import block_rows
from rtops.inputs.newave.sections import Columns, Years, closed_sections, years_in
from rtops.inputs.newave.study import Study
from rtops.system.grid.tables import Line
from rtops.system.series import Array

Direction = tuple[int, int]
_MOST_LOSS_SHARE = 0.5
_WORDS_IN_A_SEASONAL_LOSS = 15  # source, sink, block and twelve months


def read_lines(
    deck: Deck, study: Study, system: SystemFile, subsystems: Subsystems, blocks: LoadBlocks, generating: set[str]
) -> tuple[Line, ...]:
    """`generating` is the subsystems that have plants."""
    mean_mw = _mean_limits(deck, study, system, subsystems)
    ends = {code for code, name in subsystems.ids.items() if code in subsystems.loaded or name in generating}
    deck.note(
        "Junctions that lead to no other subsystem are left out",
        [subsystems.ids[code] for code in _prune(mean_mw, ends)],
    )
    losses = _read_losses(deck, study, blocks) if study.switches.line_losses else {}
    rows, flat = [], []
    for direction, limit_mw in mean_mw.items():
        source, sink = (subsystems.ids[code] for code in direction)
        if direction not in blocks.line_factors and len(blocks) > 1:
            flat.append(f"{source} → {sink}")
        max_mw = blocks.spread(limit_mw, blocks.line_factors.get(direction))
        loss_pct = 100 * losses.get(direction, np.full(max_mw.shape, np.nan))
        for period, block, (most, loss) in block_rows(study, blocks.names, np.stack([max_mw, loss_pct], axis=-1)):
            rows.append(Line(source, sink, most, loss, period, block))
    deck.note("patamar.dat has no factors for these lines, so all load blocks have the same limit", flat)
    return tuple(rows)


def _mean_limits(deck: Deck, study: Study, system: SystemFile, subsystems: Subsystems) -> dict[Direction, Array]:
    """Under `A B` come the years from A to B, a separator, and the years from B to A."""
    found = [years for years in years_in(system.lines) if years.rows]
    limits_mw, minimums = {}, []
    for k in range(0, len(found), 2):
        heading = found[k].heading
        a, b = subsystems.code_in(heading, 0, 4), subsystems.code_in(heading, 4, 8)
        if a == b:
            raise heading.error(f"the line goes from subsystem {a} to itself")
        if k + 1 == len(found) or not _is_way_back(found[k + 1], a, b):
            raise heading.error(f"the limits from subsystem {b} to {a} are missing")
        if heading.cut(23, 24) == "1":
            minimums.append(f"{subsystems.ids[a]} and {subsystems.ids[b]}")
            continue
        for years, (source, sink) in ((found[k], (a, b)), (found[k + 1], (b, a))):
            years.require_every_year(study, f"the line from subsystem {source} to {sink}")
            limits_mw[source, sink] = years.by_month(study, MW_COLUMNS)
            if (limits_mw[source, sink] < 0).any():
                raise heading.error(f"the line from subsystem {source} to {sink} has a negative limit")
    deck.note("sistema.dat's minimum flows between subsystems are not used", minimums)
    return limits_mw


def _is_way_back(years: Years, a: int, b: int) -> bool:
    """The separator is blank, or it repeats the heading with a flag that NEWAVE ignores."""
    codes = [word for word in years.owner.cut(0, 8).split() if word.isdecimal()] if years.owner else []
    return set(map(int, codes)) <= {a, b}


def _prune(limits_mw: dict[Direction, Array], ends: set[int]) -> list[int]:
    """Remove the lines of each junction that has only one neighbour, and return those junctions."""
    sources = [source for source, _ in limits_mw]
    dead_ends = [code for code in sources if code not in ends and sources.count(code) == 1]
    for direction in [direction for direction in limits_mw if set(direction) & set(dead_ends)]:
        del limits_mw[direction]
    return [*dead_ends, *_prune(limits_mw, ends)] if dead_ends else []


def _read_losses(deck: Deck, study: Study, blocks: LoadBlocks) -> Factors:
    """Shares of the flow. The first three sections are for plants and loads."""
    *others, section = closed_sections(deck, "loss", 4)
    if any(others):
        deck.note(f"{deck.file_name('loss')}'s losses at plants and loads are not used, only those on lines.")
    if section and len(section[0].text.split()) == _WORDS_IN_A_SEASONAL_LOSS:
        losses: Factors = {}
        for line in section:
            source, sink, block, *year = line.words(_WORDS_IN_A_SEASONAL_LOSS)
            table = losses.setdefault((int(source), int(sink)), np.zeros(blocks.shares.shape))
            table[:, blocks.numbered(line, int(block))] = np.array(year)[study.calendar_positions, None]
    else:
        losses = read_factors(section, study, len(blocks), Columns(13, 6))
    for codes, shares in losses.items():
        if shares.min() < 0 or shares.max() >= _MOST_LOSS_SHARE:
            raise section[0].error(f"a loss between subsystems {codes} is negative, or half of the flow or more")
    return losses
