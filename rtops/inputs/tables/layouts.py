"""Tables that run their months across, turned into ones with a row for each month."""

from __future__ import annotations

import re
from collections.abc import Sequence

from rtops.errors import InputError
from rtops.inputs.tables.dates import DateReader, calendar_month
from rtops.inputs.tables.names import column_key, folded
from rtops.inputs.tables.sheets import Row, Sheet

_SUMMARIES = frozenset(
    {"total", "totais", "total_geral", "grand_total", "soma", "sum", "media", "med", "mean", "average", "mlt"}
    | {"min", "minimo", "minima", "minimum", "max", "maximo", "maxima", "maximum"}
)
_YEAR = re.compile(r"(1[89]|2\d)\d\d")


def is_summary(cells: Sequence[str]) -> bool:
    """A row of totals or means."""
    return folded(next(filter(None, cells), "")) in _SUMMARIES


def is_total(cells: Sequence[str]) -> bool:
    return folded(next(filter(None, cells), "")) in ("total", "totais", "total_geral", "grand_total")


def january_column(header: Sequence[str]) -> int | None:
    """Where a run of the twelve calendar months begins, in a table with a row for each year."""
    if len(header) <= 12:
        return None
    months = [calendar_month(cell) for cell in header]
    found = next((k for k in range(1, len(header) - 11) if months[k : k + 12] == [*range(1, 13)]), None)
    is_by_number = found is not None and header[found].isdecimal()  # which could be plants 1 to 12
    return None if is_by_number and "month" in map(column_key, header[:found]) else found


def has_months_across(header: Sequence[str]) -> bool:
    dated = [cell for cell in header[1:] if cell]
    if not dated or column_key(header[0]) not in ("", "plant", "month", "gauge") or any(map(str.isdecimal, dated)):
        return False
    if len(dated) == 1 and column_key(header[0]) != "plant":  # a label, such as `Data: 3/2/2014`
        return False
    dates = DateReader(dated, years_ahead=40)
    try:
        return all(dates.day(cell) for cell in dated if not is_summary([cell])) and not is_summary(dated)
    except InputError:
        return False


def with_months_down(sheet: Sheet, file: str) -> list[Row]:
    header = sheet.rows[0][1]
    if (january := january_column(header)) is None and not has_months_across(header):
        return sheet.rows
    for number, cells in sheet.rows[1:]:
        if any(cells[len(header) :]):
            cause = f"the row has {len(cells)} cells, but the header has {len(header)}"
            raise InputError(cause, file, number, "name every column; a decimal comma needs ';' between columns")
    if january is not None:
        return _from_years(sheet, january, file)
    body = [cells + [""] * (len(header) - len(cells)) for _, cells in sheet.rows[1:] if not is_summary(cells)]
    prefix = "gauge " if column_key(header[0]) == "gauge" else ""
    turned = [["month", *(prefix + cells[0] for cells in body)]]
    turned += [[month, *(cells[k] for cells in body)] for k, month in enumerate(header) if k and month]
    return [(sheet.rows[0][0], cells) for cells in turned]


def _from_years(sheet: Sheet, january: int, file: str) -> list[Row]:
    """ONS's layout. A plant is named beside its years, or once above them. Yearly means and extremes are left out."""
    (header_row, header), *body = sheet.rows
    labels = [column_key(cell) for cell in header[:january]]
    plant = sheet.titles[-1].strip() if sheet.titles else ""
    rows: list[Row] = [(header_row, ["month", "plant", "inflow"])]
    for number, cells in body:
        lead = {k: cell for k, cell in enumerate(cells[:january]) if cell}
        year_at = labels.index("year") if "year" in labels else max(lead, default=0)
        names = [("gauge " if labels[k] == "gauge" else "") + cell for k, cell in lead.items() if k != year_at]
        if january_column(cells) is not None or any(is_summary([cell]) for cell in lead.values()):
            continue
        if not any(cells[january:]) and not _YEAR.fullmatch(lead.get(year_at, "")):
            plant = " ".join(lead.values())
            continue
        if not _YEAR.fullmatch(year := lead.get(year_at, "")):
            raise InputError(
                f"'{year}' is not a year", file, number, "twelve month columns are read only for inflows, after a year"
            )
        # Further labels may say what the figures are, as a title does.
        sheet.titles.extend(text for name in names[1:] for text in (name, f"({name})") if text not in sheet.titles)
        if not (plant := names[0] if names else plant):
            raise InputError(
                "no plant is named for this year", file, number, "add the plant, or write one row for each month"
            )
        rows += [
            (number, [f"{year}-{k:02}", plant, cell]) for k, cell in enumerate(cells[january : january + 12], 1) if cell
        ]
    return rows
