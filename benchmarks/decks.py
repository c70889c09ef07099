"""Every sound deck, imported and planned over 60 months; then one daemon through the CCEE decks into a real InfluxDB.

python benchmarks/decks.py [--data FOLDER] [plans] [daemon]
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import DECKS, ROOT, RTOPS, measured, row, run_parts

import rtops

sys.path.insert(0, str(ROOT))
from tests.support.servers import Influxd
from tests.support.sites import Site

CCEE = sorted(DECKS.glob("ccee-*"))
SOURCES = ("hydro_mw", "thermal_mw", "other_generation_mw", "net_import_mw", "deficit_mw")


def balance_error_mw(plan: dict) -> float:
    errors = [
        np.sum([each[key] for key in SOURCES], axis=0) - each["curtailed_mw"] - each["load_mw"]
        for each in plan["subsystems"].values()
    ]
    by_subsystem_mw = np.sum([each["hydro_mw"] for each in plan["subsystems"].values()], axis=0)
    return float(np.abs([*errors, by_subsystem_mw - plan["system"]["generation_mw"]]).max())


def plans(scratch: Path) -> None:
    row("Deck", "Import s", "Plan s", "Peak MB", "Method", "Balance error MW", "Violations")
    for deck in [*CCEE, DECKS / "cpamp-2023-10", DECKS / "ons-2018-01", DECKS / "epe-2021-05"]:
        imported = measured(*RTOPS, "import", "newave", deck, scratch / deck.stem)
        plan = measured(*RTOPS, "plan", "--case", scratch / deck.stem, "--months", 60, "--json")
        figures = plan["wall_seconds"], round(plan["peak_mb"]), plan["method"], balance_error_mw(plan)
        row(deck.stem, imported["wall_seconds"], *figures, len(plan["violations"]))


def daemon(scratch: Path) -> None:
    measured(*RTOPS, "import", "newave", CCEE[0], scratch / "first")
    with Influxd(scratch / "influxd") as influxd:
        settings = {"planning": {"months": 24, "forecast": "default"}, "influxdb": {"url": influxd.url}}
        site = Site(scratch / "site", rtops.load_case(scratch / "first"), **settings)
        row("Deck", "Seconds", "Plan", "Method", "Southeast stored %", "Marginal cost", "Points", "Open alerts")
        for k, deck in enumerate(CCEE):
            if k:
                (shutil.copytree if deck.is_dir() else shutil.copy)(deck, site.inbox / deck.name)
            began = time.perf_counter()
            site.wake(site.start + k)
            plan = site.plan()
            if site.failures or plan["issued"] != str(site.start + k):
                sys.exit(f"{deck.name} gave no plan in InfluxDB: {site.failures} {site.status()['alerts']}")
            points = influxd.query(f"SELECT * FROM subsystem_issued WHERE issued = '{plan['issued']}'")
            first = next(point for point in points if point["subsystem"] == "southeast")
            figures = first["stored_energy_pct"], float(first["marginal_cost_per_mwh"]), len(points)
            alerts = len(site.status()["alerts"])
            row(deck.stem, time.perf_counter() - began, plan["issued"], plan["method"], *figures, alerts)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        run_parts({"plans": lambda: plans(Path(folder)), "daemon": lambda: daemon(Path(folder))}, __doc__)
