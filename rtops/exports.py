"""CSV text, for the command line and the page alike."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Numbers in full, None and NaN blank, and text that a spreadsheet would run as a formula kept as text."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([_written(cell) for cell in row] for row in (header, *rows))
    return out.getvalue()


def records_csv(records: Sequence[Mapping[str, Any]], synthetic: bool) -> str:
    """Rows that share their keys. A synthetic case says so on each."""
    label = {"synthetic": "true"} if synthetic else {}
    return csv_text(
        [*records[0], *label] if records else [], ([*record.values(), *label.values()] for record in records)
    )


def plan_csv(plan: Mapping[str, Any]) -> str:
    """One row for each month and plant."""
    records = [
        {"month": month, "plant": plant, "name": values["name"]}
        | {key: series[t] for key, series in values.items() if isinstance(series, list)}
        | {"binding": " ".join(values["binding"][t])}
        for t, month in enumerate(plan["months"])
        for plant, values in plan["plants"].items()
    ]
    return records_csv(records, plan["synthetic"])


def _written(cell: object) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, str):
        text = cell.replace("\r", "\n")  # the csv module quotes only the line end that it writes
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if cell is None else str(cell)
