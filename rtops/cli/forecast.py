"""`rtops forecast`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from rtops.cli import options as o
from rtops.cli.exports import Exports
from rtops.cli.output import case_label, say, say_json, say_table


def forecast(
    case: o.CaseFolder = None,
    start: o.Start = None,
    months: o.Months = 12,
    forecast: o.Forecast = None,
    plant: Annotated[
        str | None, Option(metavar="NAME", help="Show only this plant. [default: the last plant of each river]")
    ] = None,
    csv: o.Csv = None,
    xlsx: o.Xlsx = None,
    as_json: o.Json = False,
    config: o.Config = None,
) -> None:
    """Show a forecast of natural inflows.

    Example: rtops forecast --forecast par --months 6 --plant jurumirim
    """
    from rtops.inputs.forecasters import forecaster_named
    from rtops.inputs.tables.names import PlantFinder
    from rtops.planning.ahead import forecast_from, history_before
    from rtops.planning.plan import forecast_columns

    settings = o.settings_from(config, case, start, months=months, forecast=forecast)
    loaded, name = o.case_of(settings), settings.planning.forecast
    first, cascade = loaded.first_month(settings.start), loaded.cascade
    made = forecast_from(history_before(loaded, first), forecaster_named(name, loaded), first, settings.planning.months)
    labels, columns = [str(month) for month in first.span(settings.planning.months)], forecast_columns(made)
    chosen = [PlantFinder(cascade).position(plant)] if plant else range(len(cascade))
    plants = {cascade.ids[i]: {key: values[:, i].round(3).tolist() for key, values in columns.items()} for i in chosen}
    rows = [
        {"month": month, "plant": plant_id} | {key: values[t] for key, values in series.items()}
        for plant_id, series in plants.items()
        for t, month in enumerate(labels)
    ]
    Exports(csv, xlsx, settings.language).records(lambda: rows, loaded)
    if as_json:
        about = {"case": loaded.name, "synthetic": loaded.synthetic, "forecast": name, "months": labels}
        say_json(about | {"plants": plants, "notes": list(made.notes)})
        return
    mouths = {each.id for each in cascade.plants if plant or not each.downstream}
    say(
        case_label(loaded.name, loaded.synthetic),
        f"Forecast {name}, in m³/s. --json and --csv include every plant.",
        "",
    )
    say_table(
        ("Month", "Plant", "Inflow", "10%", "90%")[: 2 + len(columns)],
        (list(r.values()) for r in rows if r["plant"] in mouths),
    )
    say(*made.notes)
