"""A plan as readable tables."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from rtops.cli.output import case_label, save, say, say_json, say_table
from rtops.exports import plan_csv

_MOST_VIOLATIONS = 15


def present(plan: dict[str, Any], as_json: bool, csv: Path | None) -> None:
    save(csv, lambda: plan_csv(plan))
    if as_json:
        say_json(plan)
    else:
        say_guideline(plan)
        _say_outlook(plan)


def say_guideline(plan: dict[str, Any]) -> None:
    months = plan["months"]
    issue = (
        f", revision {plan['revision']}" * (plan["revision"] > 1) + ", PROVISIONAL" * plan["provisional"]
        if "revision" in plan
        else ""
    )
    say(
        case_label(plan["case"], plan["synthetic"]),
        f"Plan for {months[0]} to {months[-1]}{issue}: {plan['status']}, {plan['energy_avg_mw']:,.1f} MW on average "
        f"({plan['method'].upper()}, forecast {plan['settings']['forecast']}, {plan['solve_seconds']:.2f} s)",
        "",
        f"Guideline for {months[0]}",
    )
    keys = (
        "natural_inflow_m3s",
        "turbined_m3s",
        "spill_m3s",
        "storage_end_hm3",
        "generation_mw",
        "water_value_mwh_per_hm3",
    )
    say_table(
        (
            "Plant",
            "Start hm³",
            "Source",
            "Inflow m³/s",
            "Turbine m³/s",
            "Spill m³/s",
            "End hm³",
            "MW",
            "MWh/hm³",
            "Binds",
        ),
        (
            [
                p["name"],
                p["storage_start_hm3"],
                p["storage_source"],
                *(p[key][0] for key in keys),
                " ".join(p["binding"][0]),
            ]
            for p in plan["plants"].values()
        ),
    )


def _say_outlook(plan: dict[str, Any]) -> None:
    system = plan["system"]
    columns = {"Generation MW": system["generation_mw"], "Stored MW-months": system["stored_energy_mw_months"]}
    if any(system["demand_mw"]):
        risk = [None if p is None else round(100 * p) for p in system["shortfall_probability"]]
        columns |= {"Demand MW": system["demand_mw"], "Short MW": system["shortfall_mw"], "Risk %": risk}
    say_table(("Month", *columns), zip(plan["months"], *columns.values(), strict=True))
    if violations := plan["violations"]:
        say(
            f"{len(violations)} violation(s)"
            + (", the first of which follow; --json has all" * (len(violations) > _MOST_VIOLATIONS))
        )
        rows = (
            [v["month"], v["kind"], v["plant"] or "system", v["amount"], v["unit"]]
            for v in violations[:_MOST_VIOLATIONS]
        )
        say_table(("Month", "Limit", "Plant", "Amount", "Unit"), rows)
    say("Objectives: " + "; ".join(f"{name} {o['value']:,.1f} {o['unit']}" for name, o in plan["objectives"].items()))
    say(*(f"Fell back because {reason}." for reason in plan["fallback_reasons"]), *plan["notes"])
    if plan["reproducer"]:
        say(f"Replay it with: {plan['reproducer']}")
