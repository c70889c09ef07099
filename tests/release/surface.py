"""All that a program written against rtops can rely on, as a set of lines found by using it.

To record a release, run `python -m tests.release.surface` on it, and keep the output as `offered/VERSION.txt`.
"""

import inspect
import json
import re
import subprocess
import sys
import tempfile
from dataclasses import fields, replace
from pathlib import Path
from typing import get_args

import numpy as np
import requests
from pydantic import BaseModel
from typer.main import get_command

import forecasts
import rtops
from forecasts import registry
from rtops.cli.main import application
from rtops.settings import Settings
from rtops.system.series import Series
from tests.support import servers
from tests.support.sites import START, Site, river

PLAN_MEMBERS = "status method energy_avg_mw notes solve_seconds plant_table system_table violation_table to_dict"
BACKTEST_MEMBERS = "score_table monthly_table to_dict"
TOKEN = "a-token-for-this-test"
FORECAST = "--forecast mean,perfect"
COMMANDS = (
    "demo",
    "init other",
    "validate",
    "plan --csv out.csv",
    "forecast --csv out.csv",
    f"skill {FORECAST} --months 2 --leads 1 --csv out.csv",
    "tradeoff energy storage-target --points 2 --csv out.csv",
    f"backtest {FORECAST} --start 1999-04 --months 24 --horizon 2 --method lp --workers 1 --csv out.csv",
    "sweep --years 2000 --months 2 --forecast mean --workers 1 --csv out.csv",
    "ingest april.csv",
    "run --once",
    "replan",
    "status",
    "guidelines --csv out.csv",
    "alerts",
    "alerts ack 1",
    "alerts test",
    "republish",
    "backup copy.db",
    "import ons meters.csv",
    "ingest absent.csv",
)
ROUTES = (
    "/",
    "/healthz",
    "/metrics",
    "/openapi.json",
    "/api/status",
    "/api/alerts?all=true",
    "/api/plans",
    "/api/plans/latest",
    "/api/plans/2001-04?revision=1",
    "/api/plans/latest.csv",
)


def commands_and_flags(command=None, path="rtops"):
    command = command or get_command(application())
    yield f"command {path}"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for position, argument in enumerate(arguments, 1):
        yield f"command {path} argument {position}"
        if not argument.required:
            yield f"command {path} argument {position} is optional"
    for option in (each for each in command.params if each.param_type_name == "option"):
        for flag in option.opts:
            yield f"command {path} {flag}" + ("" if option.is_flag else " VALUE")
            if not option.required:
                yield f"command {path} {flag} is optional"
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands_and_flags(inner, f"{path} {name}")


def settings(model=Settings, path=""):
    for name, field in model.model_fields.items():
        yield f"setting {path}{name}"
        if isinstance(field.default, BaseModel):
            yield from settings(type(field.default), f"{path}{name}.")
        yield from (f"setting {path}{name} takes {choice}" for choice in _choices(field.annotation))


def python_names():
    for module in (rtops, forecasts):
        for name in module.__all__:
            yield f"python {module.__name__}.{name}"
            if inspect.isfunction(found := getattr(module, name)):
                yield from _parameters(f"{module.__name__}.{name}", found)
    for record in (forecasts.History, forecasts.Forecast):
        yield from _parameters(f"forecasts.{record.__name__}", record)
        yield from (f"python forecasts.{record.__name__}.{name}" for name in dir(record) if name[0] != "_")
    for name, target in registry.BUILT_IN.items():
        yield f"forecaster {name} is {target}, a {type(registry.load(target)).__name__}"
    for error in (rtops.InputError, rtops.SolverError, rtops.StoreError):
        yield f"python rtops.{error.__name__} is a {error.__base__.__name__} with exit code {error.exit_code}"
    yield from (f"python fault.{field.name}" for field in fields(rtops.InputError("cause").faults[0]))


def python_results():
    case = _case()
    plan = rtops.plan(case, months=2, forecast="mean")
    backtest = rtops.run_backtest(case, "2000-04", 2, ["mean"], horizon=2)
    for result, members in ((plan, PLAN_MEMBERS), (backtest, BACKTEST_MEMBERS)):
        for name in members.split():
            label, member = f"python {type(result).__name__}.{name}", getattr(result, name)
            yield label
            if name.endswith("_table"):
                yield f"{label} index {list(member().index.names)}"
                yield from (f"{label} column {column}" for column in member().columns)


def outputs(folder, influxd, webhook):
    """What each command, route and InfluxDB series holds, for a daemon with a shortfall and an alert."""
    site = Site(
        folder,
        _case(),
        influxdb={"url": influxd.url},
        alerts={"urls": [webhook.apprise_url]},
        web={"token": TOKEN, "port": 0},
    )
    (folder / "april.csv").write_text("month,plant,inflow_m3s,storage_end_hm3\n2001-04,a,100,400\n2001-04,b,120,\n")
    (folder / "meters.csv").write_text("month,plant,generation_mw\n2001-03,a,100\n")
    for line in COMMANDS:
        yield from _command_output(folder, line)
    with site.daemon():
        yield from _routes(site.logged(r"page is at (\S+)/")[1])
    yield from _series(influxd)


def offered(folder, influxd, webhook):
    found = [*commands_and_flags(), *settings(), *python_names(), *python_results()]
    return {*found, *outputs(folder, influxd, webhook)}


def _case():
    """Six years, so that there are scenarios, with records and more demand than the river can meet."""
    years = np.repeat([0.8, 1.2, 0.9, 1.1, 1.0, 1.0], 12)[:, None]
    records = {"storage_end_hm3": np.tile([500.0, 10.0], (72, 1)), "generation_mw": np.tile([100.0, 120.0], (72, 1))}
    return replace(
        river(),
        inflows_m3s=Series(START - 72, years * [100.0, 120.0]),
        records={name: Series(START - 72, values) for name, values in records.items()},
        demand={name: Series(START - 72, np.full(96, 900.0)) for name in ("demand_mw", "total_demand_mw")},
    )


def _choices(annotation):
    for argument in get_args(annotation):
        yield from [argument] if isinstance(argument, str) else _choices(argument)


def _parameters(label, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        place = f"at {position}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else parameter.kind.description
        yield f"python {label}({parameter.name}) {place}"
        if parameter.default is not parameter.empty:
            yield f"python {label}({parameter.name}) is optional"


def _command_output(folder, line):
    command = [sys.executable, "-m", "rtops", *line.split(), "--json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    label = re.match(r"[a-z]+( (ack|test|ons|absent))?", line)[0]
    yield f"json {label} exits with {done.returncode}"
    printed = json.loads(done.stdout)
    if line == "demo":  # its alerts depend on the plans, and have the keys of any other
        printed["alerts"] = printed["plan"]["violations"] = []
    yield from _keys(f"json {label} ", printed)
    if "out.csv" in line:
        yield from _csv_columns(f"csv {label}", (folder / "out.csv").read_text())


def _routes(address):
    answers = {f"GET {route}": requests.get(address + route, timeout=30) for route in ROUTES}
    answers["POST /api/observations"] = requests.post(
        f"{address}/api/observations", "month,a,b\n2001-05,100,120\n", headers={"Authorization": f"Bearer {TOKEN}"}
    )
    for route, answer in answers.items():
        kind = answer.headers["Content-Type"].split(";")[0]
        yield f"route {route} answers {answer.status_code} with {kind}"
        if kind == "text/csv":
            yield from _csv_columns(f"route {route}", answer.text)
        elif route == "GET /metrics":
            yield from (f"metric {name}" for name in re.findall(r"(?m)^# TYPE (.*)", answer.text))
        elif kind == "application/json" and route != "GET /openapi.json":
            yield from _keys(f"route {route} ", answer.json())


def _series(influxd):
    for row in influxd.query("SHOW MEASUREMENTS"):
        name = row["name"]
        tags = sorted(tag["tagKey"] for tag in influxd.query(f'SHOW TAG KEYS FROM "{name}"'))
        yield f"influxdb {name} has the tags {' '.join(tags)}"
        for field in influxd.query(f'SHOW FIELD KEYS FROM "{name}"'):
            yield f"influxdb {name}.{field['fieldKey']} is {field['fieldType']}"


def _csv_columns(label, text):
    for position, name in enumerate(text.splitlines()[0].split(","), 1):
        yield f"{label} column {position} is {name}"


def _keys(path, value):
    """Each key with the kind of its value. One that is null may be anything."""
    if isinstance(value, dict):
        for key, inner in value.items():
            if key != "queue":  # it drains at any moment
                yield from _keys(f"{path}.{'ID' if path.endswith('.plants') else key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(f"{path}[]", inner)
    elif value is not None:
        yield f"{path} is {'number' if type(value) in (int, float) else type(value).__name__}"
    else:
        yield path


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        servers.Influxd(Path(scratch, "influxd")) as influxd,
        servers.Webhook() as webhook,
    ):
        print("\n".join(sorted(offered(Path(scratch, "site"), influxd, webhook))))
