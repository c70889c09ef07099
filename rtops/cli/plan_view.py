"""A plan as readable tables."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from textwrap import fill
from typing import NamedTuple

from rtops.cli.exports import Exports
from rtops.cli.output import case_label, say, say_json, say_table
from rtops.errors import InputError, suggest
from rtops.inputs.tables.names import folded
from rtops.reports import plan_tables
from rtops.reports.revisions import month_so_far, standing
from rtops.reports.supply_risk import highest_risk, supply_risks
from rtops.store.record import PlanRecord
from rtops.system.case import WHOLE_SYSTEM
from rtops.system.months import Month

_MOST_VIOLATIONS, _MOST_PLANTS = 15, 30


class Shown(NamedTuple):
    """The rivers and plants that the flags ask for."""

    rivers: Sequence[str] = ()
    plants: Sequence[str] = ()

    def plants_of(self, plan: PlanRecord) -> set[str] | None:
        by_river = {folded(river.name): river.plants for river in plan_tables.rivers_of(plan)}
        names = {key: (key, plant.name, plan.about(key).usual_name) for key, plant in plan.plants.items()}
        by_plant = {folded(name): [key] for key, own in names.items() for name in own}
        found = set[str]()
        for kind, known, asked in (("river", by_river, self.rivers), ("plant", by_plant, self.plants)):
            for name in asked:
                bare = re.sub("^(rio|uhe|pch|cgh)_", "", folded(name))
                if not (keys := known.get(folded(name)) or ({"all": list(plan.plants)} | known).get(bare)):
                    raise InputError(f"the plan has no {kind} '{name}'", hint=suggest(folded(name), known))
                found.update(keys)
        return found or None


_USUAL = Shown()


def present(plan: PlanRecord, as_json: bool, exports: Exports, shown: Shown = _USUAL) -> None:
    plants = shown.plants_of(plan)
    exports.plan(plan)
    if as_json:
        say_json(plan.to_dict())
    else:
        say_guideline(plan, plants)
        if plan.expected_marginal_cost():
            say("Prices are on the forecast. Expected price is the mean over the scenarios, weighted by load.")
        by_month = plan_tables.grid_month_rows if plan.subsystems else plan_tables.month_rows
        _say_rows(by_month(plan.from_its_first_day()))
        _say_violations(plan)
        _say_notes(plan)


def say_guideline(plan: PlanRecord, plants: Collection[str] | None = None) -> None:
    """With no `plants`, a large system is shown by river."""
    title = f"Plan for {plan.months[0]} to {plan.months[-1]}"
    if plan.revision > 1:
        title += f", revision {plan.revision}"
    if plan.provisional:
        title += ", PROVISIONAL"
    aversion = f" with risk aversion {plan.settings['risk_aversion']:g}" if plan.settings.get("risk_aversion") else ""
    hedge = f", hedged{aversion}" if plan.hedged else ""
    hedge = ", as NEWAVE" if plan.settings.get("as_newave") else hedge
    say(
        case_label(plan.case, plan.synthetic),
        f"{title}: {plan.verdict}, {plan.energy_avg_mw:,.1f} MW on average "
        f"({plan.method.upper()}, forecast {plan.forecaster}{hedge}, {plan.solve_seconds:.2f} s)",
        *(fill(sentence, 110) for sentence in standing(plan)),
        *_situation(plan),
        *(fill(sentence, 110) for sentence in filter(None, [highest_risk(plan), *supply_risks(plan)])),
        "",
    )
    if plan.subsystems:
        say(f"Subsystems in {plan.months[0]}, in average MW. Costs are {plan.per_mwh}. Storage is at the month's end.")
        if len(plan.subsystems) > 1:
            say("The total net import is what the lines lose.")
        _say_rows(plan_tables.subsystem_rows(plan.from_its_first_day()))
    if plants is None and len(plan.plants) > _MOST_PLANTS:
        say(f"Rivers in {plan.months[0]}. For their plants, add --river NAME, --plant NAME or --plant all.")
        _say_rows(plan_tables.river_rows(plan.from_its_first_day()))
    else:
        _say_plants(plan, plants or plan.plants)


def _say_plants(plan: PlanRecord, plants: Collection[str]) -> None:
    if rows := [row for key, row in zip(plan.plants, month_so_far(plan), strict=False) if key in plants]:
        say(f"The month so far, before {plan.as_of}. What was not read is estimated.")
        say_table(
            ("Plant", "Inflow m³/s", "Turbine m³/s", "Spill m³/s", "MW", "Start %", "Now %"),
            (list(x.values()) for x in rows),
        )
    say(
        f"Guideline {f'from {plan.as_of}' if plan.as_of else f'for {plan.months[0]}'}. "
        "Storage is in percent of useful storage, and the level is at the month's end."
    )
    if any(plant.load_following_order for plant in plan.plants.values()):
        say("If the month is drier than forecast, reservoirs release more, in the order under Follows load.")
    if plan.water_value_note:
        say(plan.water_value_note)
    _say_rows(*plan_tables.guideline_rows(plan, plants))


def _situation(plan: PlanRecord) -> list[str]:
    area, before = plan.area(WHOLE_SYSTEM), str(Month.parse(plan.months[0]) - 1)
    lines = []
    if (stored_pct := area.past.get("stored_pct", {}).get(before)) is not None:
        lines.append(f"Stored energy begins at {stored_pct:.0f}% ({area.stored_start_mw_months:,.0f} MW-months).")
    if (inflow_pct := area.past.get("inflow_pct", {}).get(before)) is not None:
        lines.append(f"The inflow of {before} was {inflow_pct:.0f}% of the long-term mean.")
    return [" ".join(lines)] if lines else []


def _say_rows(*groups: plan_tables.Rows) -> None:
    """As one table, with a blank line between the groups."""
    header = list(groups[0][0])
    lines: list[list[object]] = []
    for rows in groups:
        lines += [[""] * len(header), *(list(row.values()) for row in rows)]
    say_table(header, lines[1:])


def _say_violations(plan: PlanRecord) -> None:
    if not plan.violations:
        return
    heading = f"{len(plan.violations)} violation(s)"
    if len(plan.violations) > _MOST_VIOLATIONS:
        heading += ", the first of which follow; --json has all"
    say(heading)
    rows = (
        [v.month, v.kind, v.plant or plan.place_of(v), v.amount, v.unit, "unavoidable" if v.unavoidable else ""]
        for v in sorted(plan.violations, key=lambda v: v.unavoidable)[:_MOST_VIOLATIONS]
    )
    say_table(("Month", "Limit", "Where", "Amount", "Unit", ""), rows)


def _say_notes(plan: PlanRecord) -> None:
    if plan.discounted_cost is not None:
        cost = f"{plan.currency} {plan.discounted_cost:,.0f}".strip()
        say(f"Fuel and deficit cost {cost} over the {len(plan.months)} months, discounted.")
    say("Objectives: " + "; ".join(f"{name} {o.value:,.1f} {o.unit}" for name, o in plan.objectives.items()))
    say(*(f"Fell back because {reason}." for reason in plan.fallback_reasons), *plan.notes)
    if plan.reproducer:
        say(f"To reproduce this, run: {plan.reproducer}")
