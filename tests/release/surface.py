"""All that a program written against rtops can rely on, as a set of lines found by using it.

To record a release, run `python -m tests.release.surface` on it, and keep the output as `offered/VERSION.txt`.
"""

import io
import json
import logging
import re
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import requests

import rtops
from rtops.cli.main import main
from rtops.system.grid.tables import Block, GroupLimit, GroupTerm, Line, Load, StoredEnergyLimit, Thermal
from rtops.system.series import Series
from tests.release import declared, shapes
from tests.support import servers
from tests.support.grids import on_grid
from tests.support.sites import START, Site, river

MEMBERS = {
    "Plan": "status method energy_avg_mw notes solve_seconds discounted_cost to_dict plant_table system_table "
    "outlook_table violation_table subsystem_table block_table thermal_table interchange_table",
    "Backtest": "score_table monthly_table to_dict",
    "WhatIf": "difference_table to_dict",
}
TOKEN = "a-token-for-this-test"
FORECAST = "--forecast mean,perfect"
FILES = "--csv out.csv --xlsx out.xlsx"
COMMANDS = (
    "demo",
    "init other",
    "validate",
    f"plan {FILES}",
    f"forecast {FILES}",
    f"skill {FORECAST} --months 2 --leads 1 {FILES}",
    f"tradeoff energy storage-target --points 2 {FILES}",
    f"backtest {FORECAST} --start 1999-04 --months 24 --horizon 2 --method lp --workers 1 {FILES}",
    f"sweep --years 2000 --months 2 --forecast mean --workers 1 {FILES}",
    "ingest april.csv",
    "run --once",
    "replan",
    "status",
    f"guidelines {FILES}",
    f"whatif --inflow-pct -20 {FILES}",
    "alerts",
    "alerts ack 1",
    "alerts test",
    "republish",
    "backup copy.db",
    "import ons meters.csv",
    "ingest absent.csv",
)
GRID_COMMANDS = (
    "validate",
    f"plan {FILES}",
    f"backtest {FORECAST} --start 2000-04 --months 3 --horizon 2 --method lp --workers 1 {FILES}",
    "ingest april.csv subsystems.csv",
    "observations withdraw --month 2001-04 --plant a --quantity generation",
    "observations --all",
    "run --once",
    "status",
    "alerts",
    f"guidelines {FILES}",
    f"whatif --load-pct 10 --outage gas:2001-06 {FILES}",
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
    "/api/plans/latest.xlsx",
)
GRID_ROUTES = (
    *(f"/?view={view}" for view in ("overview", "rivers", "changes", "whatif", "observations", "alerts")),
    "/metrics",
    "/api/observations?all=true",
    "/api/plans/latest",
    "/api/plans/latest.csv",
    "/api/plans/latest.xlsx",
    *(f"/api/plans/2001-04/{table}.csv" for table in ("subsystems", "thermals", "interchange", "blocks", "outlook")),
)
MAY = "month,a,b\n2001-05,100,120\n"
POSTS = {"/api/observations": MAY}
GRID_POSTS = {
    "/api/observations?check=true": MAY,
    "/api/alerts/1/ack": "",
    "/api/observations/withdraw": '{"month": "2001-04", "plant": "a", "quantity": "storage"}',
}

# What these hold depends on which of several equal plans a solver gives. The river's own plan is always short of
# water, so its binding limits and its order of reservoirs do not.
MAY_BE_NULL = r"^((?:grid|json whatif) .*\.(?:load_following_order|break_even_price_per_mwh)) is number"
MAY_BE_EMPTY = r"^(grid|json whatif) .*\.binding\[\]\[\]|(whatif |\.result)\.notes\[\]"


def offered(folder, influxd, webhook):
    """Each case has a daemon with a shortfall and an alert. Both write to one InfluxDB database."""
    tables = {
        "influxdb": {"url": influxd.url},
        "alerts": {"urls": [webhook.apprise_url]},
        "web": {"token": TOKEN, "port": 0},
    }
    found = {*declared.commands_and_flags(), *declared.settings(), *declared.python_names()}
    found |= {*_python_results(_river()), *_river_outputs(Site(folder / "river", _river(), **tables))}
    with_grid = {*_python_results(_grid()), *_grid_outputs(Site(folder / "grid", _grid(), **tables))}
    found |= {f"grid {line}" for line in with_grid} | set(shapes.of_influxdb(influxd))
    found = {re.sub(MAY_BE_NULL, r"\1", line) for line in found}
    return {line for line in found if not re.search(MAY_BE_EMPTY, line)}


def _river():
    """Six years, so that there are scenarios, with records and more demand than the river can meet."""
    years = np.repeat([0.8, 1.2, 0.9, 1.1, 1.0, 1.0], 12)[:, None]
    records = {"storage_end_hm3": np.tile([500.0, 10.0], (72, 1)), "generation_mw": np.tile([100.0, 120.0], (72, 1))}
    return replace(
        river(),
        inflows_m3s=Series(START - 72, years * [100.0, 120.0]),
        records={name: Series(START - 72, values) for name, values in records.items()},
        demand={name: Series(START - 72, np.full(96, 900.0)) for name in ("demand_mw", "total_demand_mw")},
    )


def _grid():
    """That river in the north, with records by subsystem. No operation meets the south's load or the group's limit."""
    recorded = {"stored_energy_mw_months": 380, "max_stored_energy_mw_months": 760, "load_mw": 300, "hydro_mw": 220}
    recorded |= {"thermal_mw": 80, "marginal_cost_per_mwh": 300}
    records = {
        (subsystem, name): Series(START - 72, np.full(72, float(value)))
        for subsystem in ("north", "south")
        for name, value in recorded.items()
    }
    return on_grid(
        replace(_river(), demand={}, subsystem_records=records),
        Load("north", 150.0, 10.0),
        Load("south", 300.0),
        Line("north", "south", 50.0),
        Thermal("gas", "south", 0.0, 80.0, 300.0),
        Block("peak", 20.0),
        Block("rest", 80.0),
        GroupTerm("burning", thermal="gas"),
        GroupLimit("burning", min_mw=90.0),
        StoredEnergyLimit("north", 5.0),
    )


def _python_results(case):
    quick = {"months": 2, "forecast": "mean"}
    results = (
        rtops.plan(case, **quick),
        rtops.run_backtest(case, "2000-04", 2, ["mean"], horizon=2),
        rtops.whatif(case, inflow_pct=-20, **quick),
    )
    for result in results:
        for name in MEMBERS[kind := type(result).__name__].split():
            label, member = f"python {kind}.{name}", getattr(result, name)
            yield label
            if name.endswith("_table") and not (table := member()).empty:
                yield f"{label} index {list(table.index.names)}"
                yield from (f"{label} column {column}" for column in table.columns)
    yield from (f"python WhatIf.difference_table row {row}" for row in results[-1].difference_table().index)


def _river_outputs(site):
    (site.folder / "april.csv").write_text(
        "month,plant,inflow_m3s,storage_end_hm3\n2001-04,a,100,400\n2001-04,b,120,\n"
    )
    (site.folder / "meters.csv").write_text("month,plant,generation_mw\n2001-03,a,100\n")
    for line in COMMANDS:
        yield from _command_output(site.folder, line)
    with site.daemon():
        yield from _routes(site.logged(r"page is at (\S+)/")[1], ROUTES, POSTS)


def _grid_outputs(site):
    site.configure(planning={"months": 3, "outlook_scenarios": 10})
    (site.folder / "april.csv").write_text(
        "month,plant,inflow_m3s,storage_end_hm3,generation_mw\n2001-04,a,100,400,100\n2001-04,b,120,,120\n"
    )
    (site.folder / "subsystems.csv").write_text("month,subsystem,load_mw,hydro_mw\n2001-04,north,150,200\n")
    for line in GRID_COMMANDS:
        yield from _command_output(site.folder, line)
    with site.daemon():
        address = site.logged(r"page is at (\S+)/")[1]
        yield from _whatif_routes(address)
        yield from _routes(address, GRID_ROUTES, GRID_POSTS)
    for view in ("guidelines", "subsystems", "believed"):
        yield from (f"sql {view} column {row[1]}" for row in site.rows(f"PRAGMA table_info({view})"))


def _command_output(folder, line):
    code, printed = _run(folder, [*line.split(), "--json"])
    label = re.match(r"[a-z]+( (ack|test|ons|absent|withdraw))?", line)[0]
    yield f"json {label} exits with {code}"
    if line == "demo":  # its alerts depend on the plans, and have the keys of any other
        printed["alerts"] = printed["plan"]["violations"] = []
    yield from shapes.of_json(f"json {label} ", printed)
    for path in list(folder.glob("out*")):
        if path.suffix == ".csv":
            yield from shapes.of_csv(f"csv {label}{path.stem.removeprefix('out')}", path.read_text())
        else:
            yield from shapes.of_workbook(f"xlsx {label}", path.read_bytes())
        path.unlink()


def _run(folder, arguments):
    """In this process, since a new one takes longer to start than the command takes to run."""
    with (
        chdir(folder),
        patch.object(sys, "argv", ["rtops", *arguments]),
        patch.object(logging.root, "handlers", []),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()),
    ):
        try:
            main()
        except SystemExit as ending:
            return ending.code or 0, json.loads(out.getvalue())


def _routes(address, gets, posts):
    for route in gets:
        yield from shapes.of_answer(f"GET {route}", requests.get(address + route, timeout=30))
    for route, body in posts.items():
        yield from shapes.of_answer(f"POST {route}", _post(address + route, body))


def _whatif_routes(address):
    started = _post(f"{address}/api/whatifs", '{"inflow_pct": -20}')
    yield from shapes.of_answer("POST /api/whatifs", started)
    job = f"{address}/api/whatifs/{started.json()['id']}"
    servers.wait_until(lambda: requests.get(job, timeout=30).json()["state"] != "running")
    for ending in ("", ".xlsx"):
        yield from shapes.of_answer(f"GET /api/whatifs/ID{ending}", requests.get(job + ending, timeout=30))


def _post(url, body):
    return requests.post(url, body, headers={"Authorization": f"Bearer {TOKEN}"}, timeout=30)


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        servers.Influxd(Path(scratch, "influxd")) as influxd,
        servers.Webhook() as webhook,
    ):
        print("\n".join(sorted(offered(Path(scratch, "site"), influxd, webhook))))
