"""Results as an Excel workbook, with units, number formats and frozen headers."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any

from rtops.deferred import openpyxl
from rtops.language import ENGLISH, Language, joined, tr, worded
from rtops.language.terms import BLOCKS, limit_name, subsystem_name, thermal_name, unit_name
from rtops.reports import plan_tables
from rtops.reports.columns import column_of
from rtops.reports.csv_files import grid_records
from rtops.reports.revisions import month_so_far, standing
from rtops.reports.supply_risk import supply_risks
from rtops.store.record import PlanRecord, limit_mw

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
Records = Sequence[Mapping[str, Any]]
Sheets = list[tuple[str, Records]]
_MONTH_KEYS, _MONTH = ("month", "start"), re.compile(r"(\d{4})-(\d\d)")
_GRID_SHEETS = {
    "subsystems": tr("Subsystems"),
    "thermals": tr("Thermal plants"),
    "interchange": tr("Interchange"),
    "transfers": tr("Transfers"),
    "blocks": tr("Load blocks"),
    "outlook": tr("Outlook"),
}


def workbook_of(sheets: Sheets, about: Sequence[str], synthetic: bool, language: Language, currency: str = "") -> bytes:
    """A sheet with no rows is left out. `about` are sentences, for the last sheet."""
    book = openpyxl.Workbook(write_only=True)
    for title, records in sheets:
        if records:
            _fill(book.create_sheet(worded(title, language)), records, language, currency)
    last = book.create_sheet(worded(tr("About"), language))
    last.column_dimensions["A"].width = 120
    label = [tr("Synthetic inflows and demand")] if synthetic else []
    for line in [
        *about,
        *label,
        *([] if language == ENGLISH else [tr("The Portuguese is a language model's translation.")]),
    ]:
        last.append([_text_cell(last, worded(line, language))])
    book.save(content := io.BytesIO())
    return content.getvalue()


def plan_workbook(plan: PlanRecord, language: Language) -> bytes:
    about = [plan.case, plan_tables.summary(plan), *standing(plan), *supply_risks(plan), *plan.notes]
    return workbook_of(plan_sheets(plan), about, plan.synthetic, language, plan.currency)


def plan_sheets(plan: PlanRecord) -> Sheets:
    passed, plan = month_so_far(plan), plan.from_its_first_day()
    of_system = plan.system.series()
    # People see one stored energy, in the column of the older JSON key.
    of_system["stored_energy_mw_months"] = list(plan.stored_energy_mw_months())
    of_system = {key: values for key, values in of_system.items() if not key.startswith("sector_")}
    if plan.outlook:
        of_system |= {key: values for key, values in plan.outlook.shown_system().items() if re.search(r"_p\d\d_", key)}
    violations = [
        {"month": each.month, "limit": limit_name(each.kind), "place": plan.place_of(each), "amount": each.amount}
        | {"unit": unit_name(each.unit), "unavoidable": each.unavoidable}
        for each in plan.violations
    ]
    return [
        (tr("Guideline"), _guideline(plan)),
        (tr("The month so far"), passed),
        (tr("Plants"), [_plant_month(plan, key, t) for t in range(len(plan.months)) for key in plan.plants]),
        (tr("System"), [{"month": m} | {k: v[t] for k, v in of_system.items()} for t, m in enumerate(plan.months)]),
        *(
            (_GRID_SHEETS[name], [_named(plan, name, x) for x in records])
            for name, records in grid_records(plan).items()
        ),
        (tr("Violations"), violations),
    ]


def _named(plan: PlanRecord, table: str, record: dict[str, Any]) -> dict[str, Any]:
    """With names in place of ids."""
    place = plan.usual_names().get if table == "transfers" else subsystem_name
    namers: dict[str, Callable[[str], str | None]] = {"subsystem": subsystem_name, "source": place, "sink": place}
    namers |= {"thermal": thermal_name, "block": lambda block: BLOCKS.get(block, block)}
    named = record | {key: name_of(record[key]) for key, name_of in namers.items() if key in record}
    return named | {"max_mw": limit_mw(record["max_mw"])} if table == "interchange" else named


def _guideline(plan: PlanRecord) -> Records:
    keys = (
        "inflow_of_mean_pct",
        "natural_inflow_m3s",
        "turbined_m3s",
        "spill_m3s",
        "generation_mw",
        "useful_start_pct",
    )
    return [
        {"name": row.name, "river": river.name, "month": plan.months[0]}
        | ({"as_of": plan.as_of} if plan.as_of else {})
        | {key: getattr(row, key) for key in (*keys, "useful_end_pct", "level_end_m", "binding", "reason")}
        for river in plan_tables.rivers_of(plan)
        for row in (plan_tables.plant_row(plan, key) for key in river.plants)
    ]


def _plant_month(plan: PlanRecord, key: str, position: int) -> dict[str, Any]:
    row = plan_tables.plant_row(plan, key, position)
    return (
        {"month": plan.months[position], "plant": key, "name": row.name}
        | {name: values[position] for name, values in plan.plants[key].series().items()}
        | {name: getattr(row, name) for name in ("useful_end_pct", "level_end_m", "inflow_of_mean_pct", "binding")}
    )


def _fill(sheet: Any, records: Records, language: Language, currency: str) -> None:
    columns = {key: column_of(key, currency) for key in dict.fromkeys(key for record in records for key in record)}
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{openpyxl.utils.get_column_letter(len(columns))}{len(records) + 1}"
    for k, key in enumerate(columns, 1):
        longest = max((len(value) for record in records[:500] if isinstance(value := record.get(key), str)), default=0)
        sheet.column_dimensions[openpyxl.utils.get_column_letter(k)].width = min(max(16, longest + 6), 50)
    header = [_text_cell(sheet, worded(column.title, language)) for column in columns.values()]
    for cell in header:
        cell.font = openpyxl.styles.Font(bold=True, color="FFFFFF")
        cell.fill = openpyxl.styles.PatternFill("solid", fgColor="12344D")
        cell.alignment = openpyxl.styles.Alignment(wrap_text=True, vertical="top")
    sheet.row_dimensions[1].height = 48
    sheet.append(header)
    for record in records:
        sheet.append(
            [_cell(sheet, key, record.get(key), each.number_format, language) for key, each in columns.items()]
        )


def _cell(sheet: Any, key: str, value: Any, number_format: str, language: Language) -> Any:
    if key in _MONTH_KEYS and (found := _MONTH.fullmatch(str(value))) and int(found[1]) >= 1900:
        value, number_format = date(int(found[1]), int(found[2]), 1), "yyyy-mm" if language == ENGLISH else "mm/yyyy"
    elif isinstance(value, str | list):
        return _text_cell(sheet, worded(joined(", ", value) if isinstance(value, list) else value, language))
    elif not isinstance(value, float):
        return value
    cell = openpyxl.cell.WriteOnlyCell(sheet, value)
    cell.number_format = number_format
    return cell


def _text_cell(sheet: Any, text: str) -> Any:
    """Never a formula or an error code, whatever it begins with."""
    cell = openpyxl.cell.WriteOnlyCell(sheet, openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.sub("?", text))
    cell.data_type = "s"
    return cell
