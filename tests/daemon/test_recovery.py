"""With the daemon as a real process."""

import multiprocessing
import os
import random
import resource
import signal
import sys
import time
from contextlib import contextmanager

import pytest
import requests

from rtops.cli.main import main
from tests.support import needs
from tests.support.servers import free_port, wait_until
from tests.support.sites import START, Site, river


def backlog(folder, url):
    site = Site(folder, river(demand_mw=[200] * 12), influxdb={"url": url}, planning={"outlook_scenarios": 0})
    flows = random.Random(1)
    for month in START.span(70):
        site.drop(month, a=(a := flows.randint(20, 200)), b=a + 20)
    return site


def run_once(config, log):
    os.dup2(os.open(log, os.O_WRONLY), sys.stderr.fileno())
    sys.argv = ["rtops", "run", "--once", "--config", str(config)]
    main()


@contextmanager
def forked_daemon(site):
    """A real process that ends by SIGKILL. It is forked after the imports, which take most of a start."""
    context, site.log = multiprocessing.get_context("forkserver"), site.folder / "daemon.log"
    context.set_forkserver_preload(["rtops.daemon.service", "rtops.cli.main", "pytest", "tests.support.sites"])
    site.log.write_text("")
    (process := context.Process(target=run_once, args=(site.config, site.log))).start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


@pytest.mark.long
def test_twenty_kills_end_in_the_same_ledger_as_an_undisturbed_run(tmp_path):
    url = f"http://127.0.0.1:{free_port()}"  # down, so that the queue stays to be compared
    calm, killed, rng = backlog(tmp_path / "calm", url), backlog(tmp_path / "killed", url), random.Random(0)
    for kill in range(20):
        with forked_daemon(killed) as process:
            if kill:
                killed.logged("INFO.*plan for" if kill % 2 else "INFO")
            else:
                wait_until(killed.ledger.exists)
            time.sleep(rng.uniform(0, 0.03))
            assert process.is_alive()
    assert 0 < killed.status()["plans"] < 71
    for site in (calm, killed):
        with site.daemon("--once") as process:
            assert process.wait() == 4
    assert killed.status()["plans"] == 71
    assert killed.substance() == calm.substance()


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_in_mid_solve_while_the_page_answers(tmp_path, stop):
    (tmp_path / "endless.py").write_text(
        "import casadi\n"
        "from forecasts.mean import Mean\n"
        "class Endless(Mean):\n"
        "    def forecast(self, history, months):\n"
        "        x = casadi.MX.sym('x', 20000)\n"
        "        options = {'print_level': 0, 'sb': 'yes', 'max_iter': 10**9, 'accept_every_trial_step': 'yes'}\n"
        "        cycles = {'x': x, 'f': casadi.sum1((x * x) ** 0.75)}\n"
        "        solver = casadi.nlpsol('s', 'ipopt', cycles, {'ipopt': options})\n"
        "        print('solving', flush=True)\n"
        "        solver(x0=1)\n"
    )
    site = Site(tmp_path, planning={"forecast": "endless:Endless"})
    with site.daemon(cwd=tmp_path) as process:
        address = site.logged(r"http://\S+")[0]
        site.logged("solving")
        assert requests.get(f"{address}api/status", timeout=60).json()["plans"] == 0
        process.send_signal(stop)
        assert process.wait(60) == 0
    assert "is resumed" in site.log.read_text()
    assert (site.status()["plans"], site.alerts()) == (0, {})


def test_a_second_daemon_is_refused_while_other_commands_work(tmp_path, cli):
    site = Site(tmp_path)
    with site.daemon() as process:
        site.wait_for_plans(1)
        assert "another daemon is running" in cli("run", "--once", code=4).err
        (tmp_path / "april.csv").write_text("month,a,b\n2001-04,90,110\n")
        cli("ingest", "april.csv")
        site.wait_for_plans(2)
        cli("backup", "copy.db")
        process.terminate()
        assert process.wait(60) == 0
    site.configure(ledger="copy.db")
    assert cli("guidelines", "--json").json["issued"] == "2001-05"


@pytest.mark.long
def test_a_full_disk_loses_nothing_and_is_told_of(tmp_path, webhook):
    if not hasattr(resource, "prlimit"):
        needs.missing("limiting another process's files needs Linux")
    site = Site(tmp_path, alerts={"urls": [webhook.apprise_url]})
    with site.daemon() as process:
        wait_until(lambda: site.alerts() and not site.status()["queue"] and webhook.messages)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
        site.drop(START)
        wait_until(lambda: "The ledger has failed" in webhook.messages[-1]["title"])
        assert (site.inbox / f"{START}.csv").exists()
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        site.wait_for_plans(2)
    assert site.rows("PRAGMA integrity_check") == [("ok",)]


@pytest.mark.long
def test_influxd_stopped_and_restarted_loses_and_doubles_no_point(tmp_path, influxd):
    site = Site(tmp_path / "site", influxdb={"url": influxd.url})
    with site.daemon():
        wait_until(lambda: site.status()["plans"] and not site.status()["queue"])
        influxd.stop()
        for month in START.span(3):
            site.drop(month)
        site.wait_for_plans(4)
        site.logged("cannot be reached")
        influxd.start()
        wait_until(lambda: not site.status()["queue"])
    stored = influxd.query("SELECT turbined_m3s FROM guideline_issued GROUP BY *")
    found = sorted((row["issued"], row["time"][:7], row["plant"], row["turbined_m3s"]) for row in stored)
    assert found == sorted(site.rows("SELECT issued, month, plant, turbined_m3s FROM guidelines"))
    assert len(found) == 4 * 6 * 2


@pytest.mark.long
def test_24_real_months_give_25_plans_in_the_ledger_and_in_influxdb(tmp_path, cli, shared, influxd, monkeypatch):
    cli("init", "real", "--case", shared / "cases/paranapanema", "--start", "1999-04")
    monkeypatch.setenv("RTOPS_INFLUXDB__URL", influxd.url)
    monkeypatch.setenv("RTOPS_PLANNING__OUTLOOK_SCENARIOS", "5")
    monkeypatch.setenv("RTOPS_PLANNING__MONTHS", "6")
    site = Site.at(tmp_path / "real")
    header, *rows = (shared / "cases/paranapanema/inflows.csv").read_text().splitlines()
    with site.daemon():
        site.wait_for_plans(1)
        for row in (row for row in rows if "1999-04" <= row[:7] <= "2001-03"):
            (site.inbox / f"{row[:7]}.csv").write_text(f"{header}\n{row}\n")
        wait_until(lambda: site.status()["plans"] == 25 and not site.status()["queue"], 200)
    assert site.rows("SELECT count(*), min(issued), max(issued) FROM plans") == [(25, "1999-04", "2001-04")]
    stored = influxd.query("SELECT storage_end_hm3, turbined_m3s, spill_m3s FROM guideline_issued GROUP BY *")
    found = sorted(
        (r["issued"], r["time"][:7], r["plant"], r["storage_end_hm3"], r["turbined_m3s"], r["spill_m3s"])
        for r in stored
    )
    kept = sorted(site.rows("SELECT issued, month, plant, storage_end_hm3, turbined_m3s, spill_m3s FROM guidelines"))
    assert found == [pytest.approx(row) for row in kept]
