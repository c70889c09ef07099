"""A plan as readable tables."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from rtops.cli.output import case_label, save, say, say_json, say_table
from rtops.reports.csv_files import plan_csv
from rtops.store.record import PlanRecord

_MOST_VIOLATIONS = 15


def present(plan: PlanRecord, as_json: bool, csv: Path | None) -> None:
    save(csv, lambda: plan_csv(plan))
    if as_json:
        say_json(plan.to_dict())
    else:
        say_guideline(plan)
        _say_months(plan)
        _say_violations(plan)
        _say_notes(plan)


def say_guideline(plan: PlanRecord) -> None:
    title = f"Plan for {plan.months[0]} to {plan.months[-1]}"
    if plan.revision > 1:
        title += f", revision {plan.revision}"
    if plan.provisional:
        title += ", PROVISIONAL"
    say(
        case_label(plan.case, plan.synthetic),
        f"{title}: {plan.status}, {plan.energy_avg_mw:,.1f} MW on average "
        f"({plan.method.upper()}, forecast {plan.forecaster}, {plan.solve_seconds:.2f} s)",
        "",
        f"Guideline for {plan.months[0]}",
    )
    rows = [
        {
            "Plant": plant.name,
            "Start hm³": plant.storage_start_hm3,
            "Source": plant.storage_source,
            "Inflow m³/s": plant.natural_inflow_m3s[0],
            "Turbine m³/s": plant.turbined_m3s[0],
            "Spill m³/s": plant.spill_m3s[0],
            "End hm³": plant.storage_end_hm3[0],
            "MW": plant.generation_mw[0],
            "MWh/hm³": plant.water_value_mwh_per_hm3[0],
            "Binds": " ".join(plant.binding[0]),
        }
        for plant in plan.plants.values()
    ]
    say_table(list(rows[0]), (list(row.values()) for row in rows))


def _say_months(plan: PlanRecord) -> None:
    system = plan.system
    columns: dict[str, Sequence[object]] = {
        "Generation MW": system.generation_mw,
        "Stored MW-months": system.stored_energy_mw_months,
    }
    if any(system.demand_mw):
        risk = [None if p is None else round(100 * p) for p in system.shortfall_probability]
        columns |= {"Demand MW": system.demand_mw, "Short MW": system.shortfall_mw, "Risk %": risk}
    say_table(("Month", *columns), zip(plan.months, *columns.values(), strict=True))


def _say_violations(plan: PlanRecord) -> None:
    if not plan.violations:
        return
    heading = f"{len(plan.violations)} violation(s)"
    if len(plan.violations) > _MOST_VIOLATIONS:
        heading += ", the first of which follow; --json has all"
    say(heading)
    rows = ([v.month, v.kind, v.plant or "system", v.amount, v.unit] for v in plan.violations[:_MOST_VIOLATIONS])
    say_table(("Month", "Limit", "Plant", "Amount", "Unit"), rows)


def _say_notes(plan: PlanRecord) -> None:
    say("Objectives: " + "; ".join(f"{name} {o.value:,.1f} {o.unit}" for name, o in plan.objectives.items()))
    say(*(f"Fell back because {reason}." for reason in plan.fallback_reasons), *plan.notes)
    if plan.reproducer:
        say(f"Replay it with: {plan.reproducer}")
