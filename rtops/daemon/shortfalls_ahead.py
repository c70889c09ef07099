"""Alerts for the shortfalls that a plan or its outlook foresees: one for each subsystem, or for the whole system."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from rtops.planning import warning
from rtops.store.alerts import SEVERITIES, Finding
from rtops.store.record import Monthly, MonthlyWithGaps, PlanRecord


@dataclass(frozen=True)
class _Place:
    """By month. `subsystem` is empty for the whole system."""

    subsystem: str
    demand_mw: Monthly
    short_mw: Monthly
    outlook: dict[str, MonthlyWithGaps]
    by_block_mw: dict[str, Monthly] = field(default_factory=dict)

    def foreseen(self, key: str) -> MonthlyWithGaps:
        return self.outlook.get(key) or [None] * len(self.short_mw)


def predicted_shortfalls(plan: PlanRecord) -> Iterator[Finding]:
    for place in _places(plan):
        if warned := warning.warned_months(place.short_mw, place.foreseen("deficit_probability"), bool(plan.hedged)):
            yield _finding(plan.months, place, warned)


def _places(plan: PlanRecord) -> Iterator[_Place]:
    def short_mw(subsystem: str | None) -> Monthly:
        amounts = {v.month: v.amount for v in plan.violations if (v.kind, v.subsystem) == ("demand", subsystem)}
        return [amounts.get(month, 0.0) for month in plan.months]

    outlook = plan.outlook.system if plan.outlook else {}
    if plan.subsystems:  # they have alerts of their own, which leaves only a demand on hydro alone
        outlook = {key.removeprefix("hydro_"): values for key, values in outlook.items() if key.startswith("hydro_")}
    yield _Place("", [mw or 0.0 for mw in plan.system.demand_mw], short_mw(None), outlook)
    for name, subsystem in plan.subsystems.items():
        by_block_mw = {block: each.subsystems[name].deficit_mw for block, each in plan.blocks.items()}
        outlook = plan.outlook.subsystems[name] if plan.outlook else {}
        yield _Place(name, subsystem.load_mw, short_mw(name), outlook, by_block_mw)


def _finding(months: list[str], place: _Place, warned: list[int]) -> Finding:
    short_mw, chances = place.short_mw, place.foreseen("deficit_probability")
    expected_mw = [mw or 0.0 for mw in place.foreseen("expected_deficit_mw")]
    first = next((t for t in warned if short_mw[t] > 0), warned[0])
    where = f" in {place.subsystem}" if place.subsystem else ""
    chance = "" if chances[first] is None else f" (probability {chances[first]:.0%})"
    if short_mw[first] > 0:
        worst = max(warned, key=short_mw.__getitem__)
        title = f"Demand shortfall of {short_mw[first]:,.1f} MW{where} predicted for {months[first]}{chance}"
        blocks = ", ".join(f"{mw[worst]:,.1f} MW in the {b} block" for b, mw in place.by_block_mw.items() if mw[worst])
        what = (
            f"falls short{where} in {sum(mw > 0 for mw in short_mw)} month(s). The worst is {months[worst]}: "
            f"{short_mw[worst]:,.1f} MW of a demand of {place.demand_mw[worst]:,.1f} MW"
        )
        what += f" ({blocks})." if blocks else "."
        if warned[0] < first:
            what += f" It may come as early as {months[warned[0]]} (probability {chances[warned[0]]:.0%})."
    else:
        likelihood = "likely" if (chances[first] or 0) >= 0.5 else "possible"
        title = f"Demand shortfall {likelihood}{where} in {months[first]}{chance}"
        what = f"meets demand{where} on the forecast, but scenarios fall short in {len(warned)} month(s)."
    if most_mw := max(expected_mw[t] for t in warned):
        what += f" Over all scenarios, the expected shortfall reaches {most_mw:,.1f} MW."
    body = (
        f"The plan for {months[0]} {what}\nArrange other supply or reduce demand. `rtops guidelines` shows each month."
    )
    severity = max((warning.severity(t, short_mw[t] / place.demand_mw[t]) for t in warned), key=SEVERITIES.index)
    details: dict[str, Any] = {"month": months[first], "shortfall_mw": short_mw[first], "probability": chances[first]}
    details["expected_shortfall_mw"] = place.foreseen("expected_deficit_mw")[first]
    details |= {"subsystem": place.subsystem} if place.subsystem else {}
    return Finding("predicted_shortfall", severity, title, body, place.subsystem, details)
