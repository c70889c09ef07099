"""What is worth an alert, written for a person to act on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from rtops.daemon.shortfalls_ahead import predicted_shortfalls
from rtops.language import joined, tr
from rtops.language.terms import limit_name, subsystem_name, unit_name
from rtops.planning import warning
from rtops.reports import supply_risk
from rtops.store.alerts import Finding
from rtops.store.record import PlanRecord, ViolationRecord
from rtops.store.status import waiting_text
from rtops.system.case import WHOLE_SYSTEM
from rtops.system.grid.dispatch import Dispatch
from rtops.system.grid.window import GridWindow
from rtops.system.months import Month
from rtops.system.series import Array
from rtops.system.shortfall import shortfall_mw

ABOUT_PLANS = ("predicted_shortfall", "low_storage", "limit_broken", "fallback")
MOST_PROVISIONAL_MONTHS = 2
_CHECK_THE_MONTH = tr("Check that the difference was covered, and that the reported storages are right.")
_NOTABLY_WORSE = 1.1  # times the worst of the months that an alert lists anyway


def in_plan(plan: PlanRecord) -> list[Finding]:
    return [*predicted_shortfalls(plan), *_low_storage(plan), *_limits_broken(plan), *_fallback(plan)]


def in_month(followed: PlanRecord, generation_mw: Array) -> list[Finding]:
    """A shortfall in the month that this plan was issued for."""
    month, demand_mw = followed.months[0], followed.system.demand_mw[0] or 0.0
    if not (short_mw := float(shortfall_mw(demand_mw, generation_mw.sum()))):
        return []
    what = tr(
        "Generation was {given:,.1f} MW against a demand of {demand:,.1f} MW: metered where it was reported, and "
        "otherwise worked out from the guideline and the observations.",
        given=demand_mw - short_mw,
        demand=demand_mw,
    )
    title = tr("Demand shortfall of {mw:,.1f} MW in {month}", mw=short_mw, month=month)
    severity, details = warning.severity(0, short_mw / demand_mw), {"month": month, "shortfall_mw": short_mw}
    return [
        Finding("shortfall", severity, title, joined("\n", [what, _CHECK_THE_MONTH]), "", details, {month: short_mw})
    ]


def in_month_of_grid(month: Month, grid: GridWindow, dispatch: Dispatch) -> Iterator[Finding]:
    """A deficit in any subsystem, in the one month that this dispatch is of."""
    loads_mw, deficits_mw = grid.monthly(grid.load_mw)[0].tolist(), grid.monthly(dispatch.deficit_mw)[0].tolist()
    for subsystem, load_mw, deficit_mw in zip(grid.subsystems, loads_mw, deficits_mw, strict=True):
        if short_mw := float(shortfall_mw(load_mw, load_mw - deficit_mw)):
            place = subsystem_name(subsystem)
            title = tr("Demand shortfall of {mw:,.1f} MW in {place} in {month}", mw=short_mw, place=place, month=month)
            what = tr(
                "The load was {mw:,.1f} MW, and hydro plants, thermal plants and imports could not meet it. Hydro "
                "generation is metered where it was reported, and otherwise worked out from the observations.",
                mw=load_mw,
            )
            severity, body = warning.severity(0, short_mw / load_mw), joined("\n", [what, _CHECK_THE_MONTH])
            details = {"month": str(month), "shortfall_mw": short_mw, "subsystem": subsystem}
            yield Finding("shortfall", severity, title, body, subsystem, details, {str(month): short_mw})


def late_observations(waiting: dict[str, Any], now: datetime, late_after_days: int) -> list[Finding]:
    months = Month.holding(now) - Month.parse(waiting["month"])
    if not waiting["plants"] or months < 1 or (months == 1 and now.day <= late_after_days):
        return []
    stopped = months > MOST_PROVISIONAL_MONTHS
    body = tr(
        "The daemon is {waiting}.\nPut them in the inbox, or run `rtops ingest FILE`. {meanwhile}",
        waiting=waiting_text(waiting),
        meanwhile=tr("No newer plan is issued until they come.")
        if stopped
        else tr("Until then, plans are provisional."),
    )
    title = tr("Observations for {month} are late", month=waiting["month"])
    severity = "critical" if stopped else "warning"
    return [Finding("late_observations", severity, title, body, details=waiting, amounts={waiting["month"]: 0.0})]


def rejected(name: str, reason: str) -> Finding:
    advice = tr("Nothing in it was used. Correct it and send it again. A file from the inbox is now in `rejected`.")
    title, body = tr("{file} was rejected", file=name), joined("\n", [reason, advice])
    return Finding("rejected_observations", "warning", title, body, name, amounts={reason: 0.0})


def planning_failed(reason: str) -> Finding:
    advice = tr("The daemon keeps trying. `rtops validate` checks the case and the settings.")
    return Finding("planning_failed", "critical", tr("Planning has stopped"), joined("\n", [reason, advice]))


def source_failing(reason: str) -> Finding:
    advice = tr("It is tried again at the next scheduled time. Files put in the inbox still work.")
    return Finding("source_failing", "warning", tr("ONS's data cannot be fetched"), joined("\n", [reason, advice]))


def delivery_failing(channel: str, reason: str) -> Finding:
    body = joined("\n", [reason, tr("Planning continues, and the queue is sent once the cause is fixed.")])
    return Finding("delivery_failing", "warning", tr("Deliveries to {to} keep failing", to=channel), body, channel)


def undeliverable(channel: str, reason: str) -> Finding:
    advice = tr("Later messages are not delayed. For InfluxDB, fix the cause and run `rtops republish`.")
    title = tr("A message to {to} was dropped", to=channel)
    return Finding("undeliverable", "warning", title, joined("\n", [reason, advice]), channel)


def channel_unset(channel: str) -> Finding:
    body = tr(
        "rtops ran with settings that lack this channel, perhaps from a shell without the service's environment. The "
        "next run that has the channel sends its messages.\nIf you removed it on purpose, acknowledge this alert."
    )
    return Finding("undeliverable", "warning", tr("Messages to {to} are held back", to=channel), body, channel)


def _low_storage(plan: PlanRecord) -> Iterator[Finding]:
    for place in supply_risk.low_places(plan):
        low, subsystem = plan.low_storage[place], "" if place == WHOLE_SYSTEM else place
        first, year = warning.first_low_month(low.probability) or 0, low.probability[: warning.LOW_STORAGE_MONTHS]
        named = {"where": supply_risk.where(place), "pct": low.threshold_pct[first], "month": plan.months[first]}
        title = tr("Stored energy{where} may fall to {pct:.3g}% by {month}", **named)
        if supply_risk.is_low_already(plan, place):
            title = tr("Stored energy{where} is below {pct:.3g}%", **named)
        said = joined(" ", [supply_risk.low_storage_sentence(plan, place), *supply_risk.strains(plan, place)])
        advice = tr("Consider more thermal generation or imports now, or ask for minimum flows to be eased.")
        details = {"month": plan.months[first], "threshold_pct": low.threshold_pct[first], "probability": year[-1]}
        details |= {"subsystem": subsystem} if subsystem else {}
        # A drought lasts for many plans, so only a clearly higher chance is news, and not each further month.
        severity, amounts = warning.low_storage_severity(year), {"probability": year[-1]}
        yield Finding("low_storage", severity, title, joined("\n", [said, advice]), subsystem, details, amounts)


def _limits_broken(plan: PlanRecord) -> Iterator[Finding]:
    """One for each kind of limit and place."""
    by_subject = defaultdict(list)
    for violation in plan.violations:
        if violation.kind != "demand":
            by_subject[" ".join(filter(None, [violation.kind, violation.place]))].append(violation)
    for subject, breaches in by_subject.items():
        yield _limit_broken(plan, subject, breaches)


def _limit_broken(plan: PlanRecord, subject: str, breaches: list[ViolationRecord]) -> Finding:
    first, details = breaches[0], breaches[0].model_dump(exclude_unset=True)
    named = {"limit": limit_name(first.kind), "place": plan.place_of(first), "month": first.month}
    lines = [tr("The plan violates this limit ({key}) in {count} month(s):", key=first.kind, count=len(breaches))]
    worst = max(breaches, key=lambda each: each.amount)
    is_worse_later = worst.amount > _NOTABLY_WORSE * max(each.amount for each in breaches[:5])
    lines += [
        tr("{month}: by {amount:,.2f} {unit}", month=each.month, amount=each.amount, unit=unit_name(each.unit))
        for each in ([*breaches[:5], worst] if is_worse_later else breaches[:5])
    ]
    if all(each.unavoidable for each in breaches):
        title = tr("{place}: its {limit} is violated in {month}, and this is unavoidable", **named)
        why = tr(
            "No reservoir at or above this plant can change its flow. You are told only once, and each plan lists it."
        )
        details, sizes = details | {"issued": plan.months[0]}, {"worst": worst.amount}
        return Finding("limit_broken", "info", title, joined("\n", [*lines, why]), subject, details, sizes, True)
    title = tr("{place}: the plan violates the {limit} in {month}", **named)
    body = joined("\n", [*lines, tr("Check the limit or `planning.priority`, then run `rtops replan`.")])
    severity = "warning" if Month.parse(first.month) - Month.parse(plan.months[0]) < 3 else "info"
    details.pop("unavoidable", None)
    return Finding("limit_broken", severity, title, body, subject, details, {v.month: v.amount for v in breaches})


def _fallback(plan: PlanRecord) -> list[Finding]:
    if not plan.fallback_reasons:
        return []
    reasons = "; ".join(plan.fallback_reasons)
    lines = [tr("The cause: {reasons}. The plan can be followed, but it may yield less.", reasons=reasons)]
    if plan.reproducer:
        lines.append(tr("To reproduce this, run: {command}", command=plan.reproducer))
    title = tr("The plan for {month} fell back to {method}", month=plan.months[0], method=plan.method.upper())
    return [Finding("fallback", "warning", title, joined("\n", lines), amounts={plan.months[0]: 0.0})]
