"""A backtest's answer in sentences, and what that answer does not show."""

from __future__ import annotations

from typing import Any

_UNSEEN = (
    "The operator also had to honour what the case does not show: outages, the detailed network, reserves, orders to "
    "run thermal plants for security, and limits on rivers that were set during the period. Part of any saving is that "
    "freedom, and is not a gain."
)


def answer(figures: dict[str, Any]) -> list[str]:
    """About `default`, or else the first run that did not see the future."""
    runs, months = figures["runs"], figures["months"]
    name = "default" if "default" in runs else next((name for name in runs if name != "perfect"), "perfect")
    run, who = runs[name], f"From {months[0]} to {months[-1]}, rtops with the forecaster '{name}'"
    if (saving := run.get("saving")) and saving["saving_pct"] is not None:
        return _about_cost(who, saving)
    if run["gain_pct"] is not None:
        gain_pct = run["gain_pct"]
        first = f"{who} won {abs(gain_pct):.1f}% {'more' if gain_pct >= 0 else 'less'} energy than the operator."
        return [first, _how_sure(run["gain_interval_pct"], "gain", "%")]
    return [f"{who} generated {run['energy_avg_mw']:,.1f} MW on average. There is no record to compare that with."]


def fairness(figures: dict[str, Any]) -> list[str]:
    notes, recorded, operator = [], figures["recorded"], figures.get("operator") or {}
    if meter := (recorded or {}).get("metered"):
        notes.append(
            f"At the {len(meter['plants'])} metered plant(s), the meters show {meter['metered_avg_mw']:,.1f} MW "
            f"and the model prices the record at {meter['model_avg_mw']:,.1f} MW: a bias of {meter['bias_pct']:+.1f}%."
        )
    for key, what in (
        ("hydro", "hydro generation (small plants apart)"),
        ("thermal", "thermal generation"),
        ("stored_energy", "stored energy"),
    ):
        if (bias_pct := (bias := operator.get("bias") or {}).get(f"{key}_pct")) is not None:
            notes.append(
                f"On the operator's own storages, the model's {what} is {bias_pct:+.1f}% from the record, over "
                f"{bias[f'{key}_months']} month(s)."
            )
    savings = [run["saving"] for run in figures["runs"].values() if run.get("saving")]
    if savings and savings[0]["against"] == "operator":
        notes.append(
            "With no storages by plant, the operator's cost is its recorded thermal generation, priced in the case's "
            "merit order. So any bias in the model's hydro generation counts as a saving."
        )
    if recorded and recorded.get("deficit_avg_mw", 0) > 1:
        notes.append(
            f"The baseline has a deficit of {recorded['deficit_avg_mw']:,.0f} MW on average. Unless the operator cut "
            "load, that comes from errors in the case's load or storages, and it flatters the runs."
        )
    if operator and not savings:
        notes.append("To compare cost with the operator's record, the runs must meet its load: add --recorded-load.")
    return notes


def warnings_by_subsystem(figures: dict[str, Any]) -> list[str]:
    notes = []
    for name, run in figures["runs"].items():
        for subsystem, warned in run.get("warnings", {}).items():
            plans = [pair for pair in zip(figures["months"], warned["first_month"], strict=True) if pair[1]]
            if plans:
                short = sum(
                    mw > 1e-3 * load
                    for mw, load in zip(*map(run["subsystems"][subsystem].get, ("deficit_mw", "load_mw")), strict=True)
                )
                notes.append(
                    f"{name}: {len(plans)} plan(s) warned of a shortfall in {subsystem}, first that of {plans[0][0]}, "
                    f"about {plans[0][1]}. There was one in {short} month(s)."
                )
        if run.get("warnings") and not any(any(each["first_month"]) for each in run["warnings"].values()):
            notes.append(f"{name}: no plan warned of a shortfall.")
    return notes


def _about_cost(who: str, saving: dict[str, Any]) -> list[str]:
    """Fuel comes first, since it is money spent. The worth of stored water rests on a price that nobody knows."""
    millions, interval_pct = saving["their_cost"] / 1e6, saving["saving_interval_pct"]
    fuel_pct, stored, more_mw = saving["fuel_saving_pct"], saving["more_stored_mw_months"], saving["more_hydro_avg_mw"]
    whom = "a simulation of the operator's storages" if saving["against"] == "recorded" else "the operator's record"
    first = (
        f"{who} did {'better' if saving['saving'] >= 0 else 'worse'} than {whom}: it spent {abs(fuel_pct):.1f}% "
        f"{_more_or_less(-fuel_pct)} on fuel and deficit, and ended with {abs(stored):,.0f} MW-months "
        f"{_more_or_less(stored)} in store."
    )
    money = (
        f"In the case's currency it saved {saving['fuel_saving'] / 1e6:,.1f} million of a bill of {millions:,.1f} "
        f"million, or {saving['saving'] / 1e6:,.1f} million with the stored energy priced at "
        f"{saving['stored_energy_price_per_mwh']:,.0f} a MWh, the cost of a thermal plant that runs in a usual year."
    )
    if saving["break_even_price_per_mwh"]:
        money += f" At {saving['break_even_price_per_mwh']:,.0f} a MWh the two would be level."
    rivers = (
        f"Counting storage, it got {abs(more_mw):,.0f} MW {_more_or_less(more_mw)} from the same rivers, against "
        f"{saving['their_hydro_avg_mw']:,.0f} MW."
    )
    interval = interval_pct and [pct / 100 * millions for pct in interval_pct]
    return [first, _how_sure(interval, "saving", " million"), money, rivers, _UNSEEN]


def _more_or_less(amount: float) -> str:
    return "more" if amount >= 0 else "less"


def _how_sure(interval: list[float] | None, what: str, unit: str) -> str:
    if not interval:
        return "A replay of under two years is too short to say how sure that is."
    low, high = interval
    verdict = "so the difference may be chance" if low < 0 < high else "so the difference is unlikely to be chance"
    return f"A 90% interval for the {what} is {low:+,.1f}{unit} to {high:+,.1f}{unit}, {verdict}."
