"""The shape of an output, as lines: its keys, columns, sheets or series, without their values."""

import io
import re

import openpyxl


def of_json(path, value):
    """Each key with the kind of its value. One that is null may be anything."""
    if isinstance(value, dict):
        for key, inner in value.items():
            if key != "queue":  # it drains at any moment
                yield from of_json(f"{path}.{'ID' if path.endswith('.plants') else key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from of_json(f"{path}[]", inner)
    elif value is not None:
        yield f"{path} is {'number' if type(value) in (int, float) else type(value).__name__}"
    else:
        yield path


def of_csv(label, text):
    for position, name in enumerate(text.splitlines()[0].split(","), 1):
        yield f"{label} column {position} is {name}"


def of_workbook(label, content):
    """A workbook's columns are found by their titles, so their order is no promise. `About` holds only sentences."""
    for sheet in openpyxl.load_workbook(io.BytesIO(content)):
        yield f"{label} sheet {sheet.title}"
        if sheet.title != "About":
            yield from (f"{label} sheet {sheet.title} column {cell.value}" for cell in sheet[1])


def of_answer(route, answer):
    kind = answer.headers["Content-Type"].split(";")[0]
    yield f"route {route} answers {answer.status_code} with {kind}"
    if kind == "text/csv":
        yield from of_csv(f"route {route}", answer.text)
    elif route.endswith(".xlsx") and answer.ok:
        yield from of_workbook(f"route {route}", answer.content)
    elif route == "GET /metrics":
        yield from (f"metric {name}" for name in re.findall(r"(?m)^# TYPE (.*)", answer.text))
    elif kind == "application/json" and route != "GET /openapi.json":
        yield from of_json(f"route {route} ", answer.json())


def of_influxdb(influxd):
    for row in influxd.query("SHOW MEASUREMENTS"):
        name = row["name"]
        tags = sorted(tag["tagKey"] for tag in influxd.query(f'SHOW TAG KEYS FROM "{name}"'))
        yield f"influxdb {name} has the tags {' '.join(tags)}"
        for field in influxd.query(f'SHOW FIELD KEYS FROM "{name}"'):
            yield f"influxdb {name}.{field['fieldKey']} is {field['fieldType']}"
