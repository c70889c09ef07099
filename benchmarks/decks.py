"""Every sound deck, imported and planned over 60 months; then one daemon through the CCEE decks into a real InfluxDB.

python benchmarks/decks.py [--data FOLDER] [plans] [others] [methods] [daemon]
"""

import os
import shutil
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import DECKS, ROOT, RTOPS, measured, row, run_parts

import rtops
from rtops.inputs.newave.importer import import_deck
from rtops.system.window import window_of

sys.path.insert(0, str(ROOT))
from tests.support.servers import Influxd
from tests.support.sites import Site

CCEE = sorted(DECKS.glob("ccee-*"))
OTHERS = [DECKS / x for x in ("cpamp-2023-10", "cpamp-2021-01.zip", "ons-2020-01.zip", "ons-2018-01", "epe-2021-05")]
SOURCES = ("hydro_mw", "thermal_mw", "other_generation_mw", "net_import_mw", "deficit_mw")


def balance_error_mw(plan: dict) -> float:
    errors = [
        np.sum([each[key] for key in SOURCES], axis=0) - each["curtailed_mw"] - each["load_mw"]
        for each in plan["subsystems"].values()
    ]
    by_subsystem_mw = np.sum([each["hydro_mw"] for each in plan["subsystems"].values()], axis=0)
    return float(np.abs([*errors, by_subsystem_mw - plan["system"]["generation_mw"]]).max())


def river_errors(case: rtops.Case, plan: dict) -> tuple[float, int]:
    """The widest gap between the lakes of a canal, in m, and the breaches on outflow or storage that go unreported."""
    end_hm3, turbined_m3s, spill_m3s = (
        np.array([each[key] for each in plan["plants"].values()]).T
        for key in ("storage_end_hm3", "turbined_m3s", "spill_m3s")
    )
    start_hm3 = np.vstack([[each["storage_start_hm3"] for each in plan["plants"].values()], end_hm3[:-1]])
    window, outflow_m3s = window_of(case, case.start, 60).at_storage(start_hm3), turbined_m3s + spill_m3s
    level_m, reported = window.physics.forebay_m(end_hm3), {(x["month"], x["plant"]) for x in plan["violations"]}
    gap_m = max(
        (np.abs(level_m[:, one] - level_m[:, other]).max() for one, other, *_ in case.cascade.canals), default=0
    )
    is_broken = np.fmax(outflow_m3s - window.max_outflow_m3s, window.min_outflow_m3s - outflow_m3s) > 0.1
    is_broken |= np.fmax(end_hm3 - window.flood_control_hm3, window.min_storage_hm3 - end_hm3) > 0.1
    broken = {(plan["months"][t], case.cascade.ids[i]) for t, i in np.argwhere(is_broken)}
    return float(gap_m), len(broken - reported)


def plans(scratch: Path, decks: list[Path]) -> None:
    """Each deck's value of water is learned afresh."""
    os.environ["XDG_CACHE_HOME"] = str(scratch)
    row("Deck", "Import s", "Plan s", "MB", "Method", "Balance error MW", "Violations", "Canal gap m", "Unreported")
    for deck in decks:
        imported = measured(*RTOPS, "import", "newave", deck, case := scratch / deck.stem)
        plan = measured(*RTOPS, "plan", "--case", case, "--months", 60, "--json")
        figures = plan["wall_seconds"], round(plan["peak_mb"]), plan["method"], balance_error_mw(plan)
        errors = river_errors(rtops.load_case(case), plan)
        row(deck.stem, imported["wall_seconds"], *figures, len(plan["violations"]), *errors)


def methods(scratch: Path) -> None:
    """Over 24 months, once the value of water is learned."""
    row("Deck", "LP s", "NLP s")
    for deck in CCEE[1::3]:
        case = import_deck(deck).case
        rtops.plan(case, method="lp", outlook_scenarios=0)
        row(deck.stem, *(rtops.plan(case, method=method).solve_seconds for method in ("lp", "nlp")))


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
        parts = {"plans": partial(plans, decks=CCEE), "others": partial(plans, decks=OTHERS), "methods": methods}
        run_parts({name: partial(part, Path(folder)) for name, part in (parts | {"daemon": daemon}).items()}, __doc__)
