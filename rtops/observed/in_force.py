"""Which plans were in force in a month, for how many days, and under which case and settings."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import groupby

from rtops.observed.versions import settings_of
from rtops.planning.settings import PlanSettings
from rtops.store import plans
from rtops.store.ledger import Ledger
from rtops.store.received import observations
from rtops.store.record import PlanRecord
from rtops.system.months import Month


@dataclass(frozen=True, eq=False)
class Spell:
    """The part of a month that passed under one version of the case and of the settings.

    `followed` has each plan with its days. `is_stale` marks a plan that nobody followed, and that later news overtook.
    """

    case_version: str | None
    settings: PlanSettings
    followed: list[tuple[PlanRecord, int]]
    is_stale: bool = False

    @property
    def days(self) -> int:
        return sum(days for _, days in self.followed)


def spells_of(ledger: Ledger, month: Month) -> list[Spell]:
    """In order. If every plan was issued after the month ended, the last one's case and settings hold for all of it."""
    revisions = plans.revisions_for(ledger, month)
    revisions = [each for each in revisions if not each.as_of] or revisions
    days = days_in_force(revisions)
    records = {each.id: plans.plan_by_id(ledger, each.id) for each in revisions if each.id in days or not days}
    runs = [
        (version, settings, list(run))
        for (version, settings), run in groupby(
            (each for each in revisions if each.id in records),
            lambda each: (each.case_version, settings_of(records[each.id])),
        )
    ]
    if days:
        return [Spell(version, settings, [(records[x.id], days[x.id]) for x in run]) for version, settings, run in runs]
    version, settings, run = runs[-1]
    current = [each for each in run if not each.provisional and not is_overtaken(ledger, each)]
    return [Spell(version, settings, [(records[(current or run)[0].id], month.days)], is_stale=not current)]


def days_in_force(revisions: list[plans.IssuedPlan]) -> Counter[int]:
    """By plan id. A revision holds from the day of its issue, and the first also stands for the days before it."""
    month = revisions[0].month
    in_time = [each for each in revisions if Month.holding(each.issued_on) <= month]
    days: Counter[int] = Counter()
    for number in range(1, month.days + 1) if in_time else ():
        day = max(month.begins.date().replace(day=number), min(each.issued_on for each in in_time))
        days[max(each.id for each in in_time if each.issued_on <= day)] += 1
    return days


def by_day(revisions: list[plans.IssuedPlan], month: Month) -> list[plans.IssuedPlan | None]:
    """The plan in force on each day of a month that has readings. One with a date of its own holds from that date."""
    whole = [each for each in revisions if not each.as_of]

    def first_day(each: plans.IssuedPlan) -> int:
        is_late = each in whole[1:] and Month.holding(each.issued_on) == month
        return each.issued_on.day if is_late else each.first_day

    return [next((each for each in reversed(revisions) if first_day(each) <= day), None) for day in month.all_days]


def is_overtaken(ledger: Ledger, issued: plans.IssuedPlan) -> bool:
    """Whether something has arrived since that changes how its month began."""
    changed = observations.earliest_change(ledger, issued.receipt)
    return changed is not None and changed <= issued.month
