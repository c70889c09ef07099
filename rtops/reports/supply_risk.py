"""The signs of trouble that come before a shortfall, in sentences: low storage, all thermal plants, and the peak."""

from __future__ import annotations

from collections.abc import Iterator

from rtops.language import joined, tr
from rtops.language.terms import subsystem_name
from rtops.planning import warning
from rtops.store.record import PlanRecord
from rtops.system.case import WHOLE_SYSTEM
from rtops.system.months import Month

_THRESHOLDS = {
    "curve": tr("its security curve"),
    "setting": tr("the threshold in the settings"),
    "default": tr("the default threshold"),
}
_LEAST_MW = 0.5  # less would print as nothing


def supply_risks(plan: PlanRecord) -> list[str]:
    """All that the plan has within a year."""
    low = [low_storage_sentence(plan, place) for place in low_places(plan)]
    return [*low, *strains(plan)]


def low_places(plan: PlanRecord) -> list[str]:
    return [place for place, each in plan.low_storage.items() if warning.first_low_month(each.probability) is not None]


def low_storage_sentence(plan: PlanRecord, place: str) -> str:
    low = plan.low_storage[place]
    first, year = warning.first_low_month(low.probability) or 0, low.probability[: warning.LOW_STORAGE_MONTHS]
    named = {"where": where(place), "pct": low.threshold_pct[first], "threshold": _THRESHOLDS[low.source]}
    if is_low_already(plan, place):
        begins = tr("Stored energy{where} begins below {threshold}, {pct:.3g}%.", **named)
        return joined(" ", [begins, _worst_later_month(plan, place)])
    if not plan.outlook:
        return tr(
            "The plan takes stored energy{where} down to {threshold}, {pct:.3g}%, in {month}.",
            month=plan.months[first],
            **named,
        )
    sentence = tr(
        "Stored energy{where} falls to {threshold}, {pct:.3g}%, in {share:.0%} of the scenarios by {month}.",
        share=year[first],
        month=plan.months[first],
        **named,
    )
    later = tr("By {month}, that share is {share:.0%}.", month=plan.months[len(year) - 1], share=year[-1])
    return joined(" ", [sentence, later]) if year[-1] > year[first] else sentence


def _worst_later_month(plan: PlanRecord, place: str) -> str:
    """A wet season may lift the lakes only for a while."""
    chances = plan.low_storage[place].probability_in_month[: warning.LOW_STORAGE_MONTHS]
    if len(chances) == 1:
        return ""
    t = max(range(len(chances) // 2, len(chances)), key=chances.__getitem__)
    if not plan.outlook:
        return tr("It is also that low in {month}.", month=plan.months[t]) if chances[t] else ""
    return tr("In {month}, it is that low in {share:.0%} of the scenarios.", month=plan.months[t], share=chances[t])


def is_low_already(plan: PlanRecord, place: str) -> bool:
    low, before = plan.low_storage[place], str(Month.parse(plan.months[0]) - 1)
    start_pct = plan.area(place).past.get("stored_pct", {}).get(before, 100.0)
    return warning.first_low_month(low.probability) == 0 and start_pct < low.threshold_pct[0]


def highest_risk(plan: PlanRecord) -> str:
    """Of low storage, even if it is too small for an alert. Empty with no scenarios."""
    chances = {place: low.probability[: warning.LOW_STORAGE_MONTHS][-1] for place, low in plan.low_storage.items()}
    if not chances or not plan.outlook:
        return ""
    place = max(chances, key=chances.__getitem__)
    named = {"pct": 100 * chances[place], "where": where(place) if chances[place] else ""}
    return tr("Risk of low storage within a year: {pct:.0f}%{where}.", **named)


def strains(plan: PlanRecord, place: str = WHOLE_SYSTEM) -> Iterator[str]:
    """In one subsystem, or in all."""
    for name in plan.subsystems if place == WHOLE_SYSTEM else [place]:
        yield from filter(None, [_all_thermal(plan, name), _short_peak(plan, name)])


def where(place: str) -> str:
    return "" if place == WHOLE_SYSTEM else tr(" in {subsystem}", subsystem=subsystem_name(place))


def _all_thermal(plan: PlanRecord, name: str) -> str:
    own, year = plan.subsystems[name], range(min(len(plan.months), warning.LOW_STORAGE_MONTHS))
    for t in year:
        if own.thermal_min_mw[t] + _LEAST_MW < own.thermal_max_mw[t] < own.thermal_mw[t] + _LEAST_MW:
            return tr("The plan runs every thermal plant{where} in {month}.", where=where(name), month=plan.months[t])
    chances = plan.outlook.subsystems[name].get("all_thermal_probability", []) if plan.outlook else []
    for t, chance in zip(year, chances, strict=False):
        if chance and chance >= warning.LOW_STORAGE_PROBABILITY:
            return tr(
                "Every thermal plant{where} runs in {month} in {share:.0%} of the scenarios.",
                where=where(name),
                month=plan.months[t],
                share=chance,
            )
    return ""


def _short_peak(plan: PlanRecord, name: str) -> str:
    """A deficit in some load blocks alone is a lack of power, and not of energy."""
    for t, month in enumerate(plan.months[: warning.LOW_STORAGE_MONTHS] if plan.blocks else ()):
        short_mw = {block: each.subsystems[name].deficit_mw[t] for block, each in plan.blocks.items()}
        if min(short_mw.values()) < _LEAST_MW < max(short_mw.values()):
            block = max(short_mw, key=short_mw.__getitem__)
            return tr(
                "The peak is short{where} in {month}: {mw:,.0f} MW in the {block} block.",
                where=where(name),
                month=month,
                mw=short_mw[block],
                block=block,
            )
    return ""
