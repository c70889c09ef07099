"""Alerts for the shortfalls that a plan or its outlook foresees: one for each subsystem, or for the whole system."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from rtops.language import joined, tr
from rtops.language.terms import subsystem_name
from rtops.planning import warning
from rtops.store.alerts import SEVERITIES, Finding
from rtops.store.record import Monthly, MonthlyWithGaps, PlanRecord

_SMALL_SHARE = 0.01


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
    where = tr(" in {subsystem}", subsystem=subsystem_name(place.subsystem)) if place.subsystem else ""
    named = {"where": where, "month": months[first], "chance": _chance(chances[first]), "issued": months[0]}
    if short_mw[first] > 0:
        title = tr("Demand shortfall of {mw:,.1f} MW{where} predicted for {month}{chance}", mw=short_mw[first], **named)
        sentences = [_worst_month(months, place, max(warned, key=short_mw.__getitem__), where)]
        if (earliest := warned[0]) < first:
            chance = _chance(chances[earliest])
            sentences.append(tr("It may come as early as {month}{chance}.", month=months[earliest], chance=chance))
    else:
        likelihood = tr("likely") if (chances[first] or 0) >= 0.5 else tr("possible")
        title = tr("Demand shortfall {likelihood}{where} in {month}{chance}", likelihood=likelihood, **named)
        sentences = [
            tr(
                "The plan for {issued} meets demand{where} on the forecast, but the risk is high enough for a "
                "warning in {count} month(s).",
                count=len(warned),
                **named,
            )
        ]
    if most_mw := max(expected_mw[t] for t in warned):
        sentences.append(tr("Over all scenarios, the expected shortfall reaches {mw:,.1f} MW.", mw=most_mw))
    advice = tr("Arrange other supply or reduce demand. `rtops guidelines` shows each month.")
    body = joined("\n", [joined(" ", sentences), advice])
    severity = max((warning.severity(t, short_mw[t] / place.demand_mw[t]) for t in warned), key=SEVERITIES.index)
    details: dict[str, Any] = {"month": months[first], "shortfall_mw": short_mw[first], "probability": chances[first]}
    details["expected_shortfall_mw"] = place.foreseen("expected_deficit_mw")[first]
    details |= {"subsystem": place.subsystem} if place.subsystem else {}
    # A change that is small beside the demand is no news, however many times the last amount it is.
    amounts = {months[t]: max(short_mw[t], expected_mw[t], _SMALL_SHARE * place.demand_mw[t]) for t in warned}
    return Finding("predicted_shortfall", severity, title, body, place.subsystem, details, amounts)


def _chance(probability: float | None) -> str:
    return "" if probability is None else tr(" (probability {share:.0%})", share=probability)


def _worst_month(months: list[str], place: _Place, worst: int, where: str) -> str:
    blocks = [
        tr("{mw:,.1f} MW in the {block} block", mw=mw[worst], block=block)
        for block, mw in place.by_block_mw.items()
        if mw[worst]
    ]
    return tr(
        "The plan for {issued} falls short{where} in {count} month(s). The worst is {month}: {mw:,.1f} MW of a demand "
        "of {demand:,.1f} MW{blocks}.",
        issued=months[0],
        where=where,
        count=sum(mw > 0 for mw in place.short_mw),
        month=months[worst],
        mw=place.short_mw[worst],
        demand=place.demand_mw[worst],
        blocks=joined("", [" (", joined(", ", blocks), ")"]) if blocks else "",
    )
