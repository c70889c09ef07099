"""What is worth an alert, written for a person to act on."""

from __future__ import annotations

from collections import defaultdict
from datetime import datetime
from typing import Any

from rtops.daemon.shortfalls_ahead import predicted_shortfalls
from rtops.planning import warning
from rtops.store.alerts import Finding
from rtops.store.record import PlanRecord
from rtops.store.status import waiting_text
from rtops.system.grid.dispatch import Dispatch
from rtops.system.grid.window import GridWindow
from rtops.system.months import Month
from rtops.system.series import Array
from rtops.system.shortfall import shortfall_mw

ABOUT_PLANS = ("predicted_shortfall", "limit_broken", "fallback")
MOST_PROVISIONAL_MONTHS = 2


def in_plan(plan: PlanRecord) -> list[Finding]:
    return [*predicted_shortfalls(plan), *_limits_broken(plan), *_fallback(plan)]


def in_month(followed: PlanRecord, generation_mw: Array) -> list[Finding]:
    """A shortfall in the month that this plan was issued for."""
    month, demand_mw = followed.months[0], followed.system.demand_mw[0] or 0.0
    if not (short_mw := float(shortfall_mw(demand_mw, generation_mw.sum()))):
        return []
    body = (
        f"Generation was {demand_mw - short_mw:,.1f} MW against a demand of {demand_mw:,.1f} MW: metered where it was "
        "reported, and otherwise worked out from the guideline and the observations.\n"
        "Check that the difference was covered, and that the reported storages are right."
    )
    title = f"Demand shortfall of {short_mw:,.1f} MW in {month}"
    details = {"month": month, "shortfall_mw": short_mw}
    return [Finding("shortfall", warning.severity(0, short_mw / demand_mw), title, body, details=details)]


def in_month_of_grid(month: Month, grid: GridWindow, dispatch: Dispatch) -> list[Finding]:
    """A deficit in any subsystem, in the one month that this dispatch is of."""
    found = []
    loads_mw, deficits_mw = grid.monthly(grid.load_mw)[0].tolist(), grid.monthly(dispatch.deficit_mw)[0].tolist()
    for subsystem, load_mw, deficit_mw in zip(grid.subsystems, loads_mw, deficits_mw, strict=True):
        if short_mw := float(shortfall_mw(load_mw, load_mw - deficit_mw)):
            title = f"Demand shortfall of {short_mw:,.1f} MW in {subsystem} in {month}"
            body = (
                f"The load was {load_mw:,.1f} MW, and hydro plants, thermal plants and imports could not meet it. "
                "Hydro generation is metered where it was reported, and otherwise worked out from the observations.\n"
                "Check that the difference was covered, and that the reported storages are right."
            )
            details = {"month": str(month), "shortfall_mw": short_mw, "subsystem": subsystem}
            found.append(Finding("shortfall", warning.severity(0, short_mw / load_mw), title, body, subsystem, details))
    return found


def late_observations(waiting: dict[str, Any], now: datetime, late_after_days: int) -> list[Finding]:
    months = Month.holding(now) - Month.parse(waiting["month"])
    if not waiting["plants"] or months < 1 or (months == 1 and now.day <= late_after_days):
        return []
    stopped = months > MOST_PROVISIONAL_MONTHS
    meanwhile = "No newer plan is issued until they come" if stopped else "Until then, plans are provisional"
    body = f"The daemon is {waiting_text(waiting)}.\nPut them in the inbox, or run `rtops ingest FILE`. {meanwhile}."
    title = f"Observations for {waiting['month']} are late"
    return [Finding("late_observations", "critical" if stopped else "warning", title, body, details=waiting)]


def rejected(name: str, reason: str) -> Finding:
    body = f"{reason}\nNothing in it was used. Mend it and send it again. A file from the inbox is now in `rejected`."
    return Finding("rejected_observations", "warning", f"{name} was rejected", body, name)


def planning_failed(reason: str) -> Finding:
    body = f"{reason}\nThe daemon keeps trying. `rtops validate` checks the case and the settings."
    return Finding("planning_failed", "critical", "Planning has stopped", body)


def source_failing(reason: str) -> Finding:
    body = f"{reason}\nIt is tried again at the next scheduled time. Files put in the inbox still work."
    return Finding("source_failing", "warning", "ONS's data cannot be fetched", body)


def delivery_failing(channel: str, reason: str) -> Finding:
    body = f"{reason}\nPlanning goes on, and the queue is sent once this is mended."
    return Finding("delivery_failing", "warning", f"Deliveries to {channel} keep failing", body, channel)


def undeliverable(channel: str, reason: str) -> Finding:
    body = f"{reason}\nLater messages are not held up. For InfluxDB, mend the cause and run `rtops republish`."
    return Finding("undeliverable", "warning", f"A message to {channel} was given up", body, channel)


def _limits_broken(plan: PlanRecord) -> list[Finding]:
    by_kind = defaultdict(list)
    for violation in plan.violations:
        if violation.kind != "demand":
            by_kind[violation.kind].append(violation)
    found = []
    for kind, breaches in by_kind.items():
        lines = [f"{v.month}: {plan.place_of(v)}, by {v.amount:,.2f} {v.unit}" for v in breaches[:5]]
        body = "\n".join(
            [
                f"{len(breaches)} breach(es), from:",
                *lines,
                "Check the limit or `planning.priority`, then run `rtops replan`.",
            ]
        )
        soon = Month.parse(breaches[0].month) - Month.parse(plan.months[0]) < 3
        title = f"The plan for {plan.months[0]} cannot keep {kind} in {breaches[0].month}"
        found.append(
            Finding(
                "limit_broken",
                "warning" if soon else "info",
                title,
                body,
                kind,
                breaches[0].model_dump(exclude_unset=True),
            )
        )
    return found


def _fallback(plan: PlanRecord) -> list[Finding]:
    if not plan.fallback_reasons:
        return []
    body = f"Because {' and '.join(plan.fallback_reasons)}. The plan may be followed, but may yield less."
    body += f"\nReplay the solve with: {plan.reproducer}" if plan.reproducer else ""
    return [Finding("fallback", "warning", f"The plan for {plan.months[0]} fell back to {plan.method.upper()}", body)]
