"""Limits on sums of flows and generation, gathered from the deck's files and written as the grid's groups."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from rtops.inputs.newave.deck import Deck
from rtops.inputs.newave.grid.blocks import LoadBlocks
from rtops.inputs.newave.names import dashed
from rtops.inputs.newave.seasons import block_rows, last_year
from rtops.inputs.newave.study import Study
from rtops.system.grid.tables import GroupLimit, GroupTerm
from rtops.system.series import Array

LOWER, UPPER = 0, 1
# A blank cell would leave a calendar month's bound in force, so a month with none takes the decks' own "unlimited".
_UNLIMITED_MW = np.array([-99_999.0, 99_999.0])


@dataclass(frozen=True)
class Members:
    """The ids of what a group may name, by the deck's codes."""

    plants: dict[int, str]
    thermals: dict[int, str]
    lines: dict[tuple[int, int], tuple[str, str]]


@dataclass(eq=False)
class Group:
    """Its id is its `name` and then its `label`, or else its first members."""

    name: str
    members: Members
    bounds_mw: Array  # by month, block, and LOWER or UPPER; NaN where there is none
    label: str = ""
    outlasts_study: bool = False
    factors: dict[GroupTerm, float] = field(default_factory=lambda: defaultdict(float))
    absent: list[str] = field(default_factory=list)  # members that the case does not have

    @classmethod
    def unbounded(cls, name: str, members: Members, blocks: LoadBlocks) -> Group:
        return cls(name, members, np.full((*blocks.shares.shape, 2), np.nan))

    @property
    def id(self) -> str:
        first_members = [term.plant or term.thermal or f"{term.source} to {term.sink}" for term in self.factors][:2]
        return dashed(self.name, dashed(self.label) or " and ".join(first_members))

    def add_plant(self, code: int, factor: float = 1.0) -> None:
        if code in self.members.plants:
            self.factors[GroupTerm("", plant=self.members.plants[code])] += factor
        else:
            self.absent.append(f"plant {code}")

    def add_thermal(self, code: int, factor: float = 1.0) -> None:
        if code in self.members.thermals:
            self.factors[GroupTerm("", thermal=self.members.thermals[code])] += factor
        else:
            self.absent.append(f"thermal plant {code}")

    def add_line(self, source: int, sink: int, factor: float = 1.0) -> None:
        if ends := self.members.lines.get((source, sink)):
            self.factors[GroupTerm("", source=ends[0], sink=ends[1])] += factor
        else:
            self.absent.append(f"line {source} → {sink}")


def group_rows(
    deck: Deck, study: Study, blocks: LoadBlocks, groups: list[Group]
) -> tuple[tuple[GroupTerm, ...], tuple[GroupLimit, ...]]:
    """A group that has no bound in the study, or no member, is left out."""
    bounded = [group for group in groups if not np.isnan(group.bounds_mw).all()]
    deck.note(
        "Members of groups that the case does not have count as zero",
        [f"{member} in {group.id}" for group in bounded for member in group.absent],
    )
    terms, limits = list[GroupTerm](), list[GroupLimit]()
    for group in (group for group in bounded if group.factors):
        group_id, year_mw = group.id, _bounds_outside_the_study(group)
        terms += [replace(term, group=group_id, factor=factor) for term, factor in group.factors.items()]
        lifted = np.isnan(group.bounds_mw) & ~np.isnan(year_mw[study.calendar_positions])
        bounds_mw = np.where(lifted, _UNLIMITED_MW, group.bounds_mw)
        for period, block, (min_mw, max_mw) in block_rows(study, blocks.names, bounds_mw, year_mw):
            if not (np.isnan(min_mw) and np.isnan(max_mw)):
                limits.append(GroupLimit(group_id, min_mw, max_mw, period, block))
    return tuple(terms), tuple(limits)


def _bounds_outside_the_study(group: Group) -> Array:
    """By calendar month. Only a bound that is still in force in the study's last month goes on."""
    year_mw, final_mw = last_year(group.bounds_mw), group.bounds_mw[-1]
    goes_on = ~np.isnan(final_mw) & group.outlasts_study
    return np.where(goes_on, np.where(np.isnan(year_mw), final_mw, year_mw), np.nan)
