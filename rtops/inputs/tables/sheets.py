"""From a file's bytes to rows of text, whether it is CSV, TSV, gzip, xlsx, Parquet or HTML."""

from __future__ import annotations

import csv
import io
import math
import re
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

from rtops.deferred import openpyxl
from rtops.errors import InputError
from rtops.inputs.tables import formats
from rtops.inputs.tables.files import MAX_UNPACKED_BYTES, decode, gunzipped, too_large
from rtops.language import tr

Row = tuple[int, list[str]]  # its number in the file, and its cells
HeaderTest = Callable[[Sequence[str]], bool]
MOST_TITLE_ROWS = 50
MAX_CELLS = 20_000_000
_MERGED_DOWN = re.compile(rb'<mergeCell ref="([A-Z]+)(\d+):\1(\d+)"')
_END = "\x03"
_UNSAVED_FORMULA = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


class Unfinished(list[str]):
    """The cells of a last line that has no line end."""


class Exact(str):
    """A spreadsheet's number. It has a decimal point, whatever the text cells around it use."""


class Percent(Exact):
    """One that the spreadsheet shows as a percentage, as it is shown."""


class Sheet(NamedTuple):
    """`rows` are the header and the non-blank rows after it, or none if there is no header."""

    titles: list[str]
    rows: list[Row]


def rows_from_header(data: bytes, file: str, is_header: HeaderTest) -> tuple[Sheet, str]:
    """With the delimiter."""
    data = gunzipped(data, file)
    if data.startswith(formats.PARQUET):
        values = formats.parquet_rows(data, file, MAX_CELLS)
        return _after_titles(enumerate(([*map(_value_text, row)] for row in values), 1), is_header), "\t"
    if data.startswith(b"PK\x03\x04"):
        return _workbook_rows(data, file, is_header), "\t"
    formats.refuse_by_content(data, file)
    try:
        text = decode(data, file)
    except InputError:
        formats.refuse_by_name(data, file)
        raise
    if formats.is_html(text):
        return _after_titles(enumerate(formats.html_rows(text), 1), is_header), ";"
    if not text.strip():
        raise InputError(tr("the file is empty"), file, hint=tr("save it again"))
    top = "\n".join(text[: 2**20].split("\n")[: 4 * MOST_TITLE_ROWS])
    widths = {}
    for delimiter in ",;\t|":
        lines = (_text_rows(line, delimiter, file, strict=False) for line in top.split("\n"))
        header = next((cells for rows in lines for _, cells in rows if is_header(cells)), [])
        widths[delimiter] = len(header)
    delimiter = max(widths, key=widths.__getitem__)
    if text.count(delimiter) + text.count("\n") > MAX_CELLS:
        raise formats.too_many_cells(file, MAX_CELLS)
    *rows, (_, end) = _text_rows(f"{text}\n{_END}", delimiter, file, strict=True)
    if end != [_END]:
        raise InputError(
            tr("a quote is never closed"), file, rows[-1][0] + 1 if rows else 1, tr("close it or remove it")
        )
    if rows and not text.endswith("\n") and text.rpartition("\n")[2].strip(f"{delimiter} "):
        rows[-1] = rows[-1][0], Unfinished(rows[-1][1])
    if not (sheet := _after_titles(rows, is_header)).rows:
        formats.refuse_by_name(data, file)
    return sheet, delimiter


def _text_rows(text: str, delimiter: str, file: str, strict: bool) -> Iterable[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in filter(any, reader):  # millions of blank rows would fill the memory
            yield reader.line_num, [sys.intern(cell.strip().strip("\u200b")) for cell in cells]
    except csv.Error as error:
        if strict:
            raise InputError(
                tr("it is not a table: {error}", error=error),
                file,
                reader.line_num,
                tr("look for an extra quotation mark"),
            ) from error


def _after_titles(rows: Iterable[Row], is_header: HeaderTest) -> Sheet:
    filled, titles = (row for row in rows if any(row[1])), list[str]()
    for row in islice(filled, MOST_TITLE_ROWS):
        if is_header(row[1]):
            return Sheet(titles, [row, *filled])
        titles.append(" ".join(filter(None, row[1])))
    return Sheet([], [])


def _workbook_rows(data: bytes, file: str, is_header: HeaderTest) -> Sheet:
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED_BYTES:
            raise too_large(file, tr("unpacked, it is"), MAX_UNPACKED_BYTES)
        formats.refuse_by_content(data, file)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            tables = {
                sheet: found
                for sheet in book.worksheets
                if sheet.sheet_state == "visible" and (found := _after_titles(_sheet_rows(sheet, file), is_header)).rows
            }
            for sheet, table in tables.items():
                with sheet._get_source() as source:
                    markup = source.read()
                _require_saved_values(markup, file)
                _fill_merged_cells(markup, table)
                table.titles.insert(0, f"({sheet.title})")
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(
            tr("it is not a readable xlsx workbook"), file, hint=tr("save it again as .xlsx or CSV")
        ) from error
    if len(tables) > 1:
        names = ", ".join(sheet.title for sheet in tables)
        raise InputError(
            tr("several sheets hold a table: {names}", names=names), file, hint=tr("keep one table in each file")
        )
    return next(iter(tables.values()), Sheet([], []))


def _fill_merged_cells(markup: bytes, table: Sheet) -> None:
    """A name that is merged down a column holds for each of its rows. Left blank, a plant would mean every plant."""
    body = dict(table.rows[1:])
    for column, first, last in _MERGED_DOWN.findall(markup):
        k = openpyxl.utils.column_index_from_string(column.decode()) - 1
        for cells in (body[row] for row in range(int(first) + 1, int(last) + 1) if row in body and int(first) in body):
            cells += [""] * (k + 1 - len(cells))
            cells[k] = "".join(body[int(first)][k : k + 1])


def _require_saved_values(markup: bytes, file: str) -> None:
    """openpyxl gives such a formula as an empty cell."""
    if cells := [name.decode() for name in _UNSAVED_FORMULA.findall(markup)]:
        where = ", ".join(cells[:8]) + (f" and {len(cells) - 8} more" if len(cells) > 8 else "")
        raise InputError(
            tr("the formulas in {cells} have no saved value", cells=where),
            file,
            hint=tr("open it in Excel and save it"),
        )


def _sheet_rows(sheet: Any, file: str) -> Iterable[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        if (cells := cells + len(row) + 1) > MAX_CELLS:
            raise formats.too_many_cells(file, MAX_CELLS)
        yield number, [_cell_text(cell) for cell in row]


def _cell_text(cell: Any) -> str:
    text = _value_text(cell.value.date() if isinstance(cell.value, datetime) else cell.value)
    if isinstance(text, Exact) and "%" in cell.number_format.replace('"%"', "").replace("\\%", ""):
        return Percent(format((Decimal(text) * 100).normalize(), "f"))
    return text


def _value_text(value: object) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return "" if math.isnan(value) else Exact(format(Decimal(str(value)).normalize(), "f"))
    return "" if value is None else sys.intern(str(value).strip())
