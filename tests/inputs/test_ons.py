import shutil
import time

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.daemon.monthly_cycle import MonthlyCycle
from rtops.inputs.case.folder import write_case
from rtops.settings import load_settings
from rtops.system.months import Month
from rtops.system.window import window_of
from tests.support.decks import ons_daily
from tests.support.servers import Http
from tests.support.sites import START, Site, river

FLOWS = {1: 80, 2: 90}
EXAMPLE_FLOWS = {plant.code: 100 + 10 * k for k, plant in enumerate(rtops.example_case().cascade.plants)}


@pytest.fixture
def imported(cli, tmp_path):
    write_case(river(), tmp_path / "case")

    def run(text):
        (tmp_path / "file.csv").write_text(text)
        notes = cli("import", "ons", "file.csv", "--case", "case", "--json").json["notes"]
        return rtops.load_case("case"), "\n".join(notes)

    return run


def test_days_become_whole_months_only(imported):
    case, notes = imported(ons_daily(START.span(2), FLOWS, days=30))
    assert (case.inflows_m3s.last, case.inflows_m3s.values[-1].tolist()) == (START, [80, 90])
    assert (case.recorded("turbined_m3s", START, 1)[0, 0], case.recorded("storage_end_hm3", START, 1)[0, 0]) == (
        15.5,
        500,
    )
    assert "2001-05 is partial and left out: 30 of 31 days" in notes


def test_impossible_values_are_reported_and_left_out(imported):
    text = ons_daily(START.span(2), FLOWS, percent=880).replace("2001-05-09;;880;1;80", "2001-05-09;;880;1;-80")
    case, notes = imported(text)
    assert (case.inflows_m3s.last, "storage_end_hm3" in case.records) == (START, False)
    assert "impossible value(s) of val_volumeutilcon" in notes
    assert "val_vazaonatural left out, the first on 2001-05-09" in notes


def test_a_reading_of_zero_percent_goes_by_the_level(imported):
    case, _ = imported(ons_daily([START], FLOWS, percent=0).replace(";;0;", ";91;0;"))
    assert case.recorded("storage_end_hm3", START, 1)[0, 0] == approx(50)


def test_months_that_leave_a_gap_are_not_spliced_on(imported):
    case, notes = imported(ons_daily([START + 2], FLOWS))
    assert (case.inflows_m3s.last, "are not continuous with" in notes) == (START - 1, True)


def test_flood_control_and_load_become_limits_and_demand(imported, tmp_path):
    flood = "cod_usina;din_instante;val_volumeespera\n1;2001-04-29;70\n1;2001-04-30;75\n1;2001-05-31;-5\n"
    imported(flood)
    case, notes = imported(flood)
    assert (len(case.limits), window_of(case, START, 1).flood_control_hm3[0, 0], "impossible" in notes) == (
        1,
        750,
        True,
    )
    case, notes = imported(
        "id_subsistema;din_instante;val_cargaenergiamwmed\n"
        "N;30-04-01 00:00:00;2.397,6\nS;30-04-01 00:00:00;100\nN;31-05-01 00:00:00;1\n"
    )
    assert (case.demand["total_demand_mw"].values.tolist(), "left out, in 2001-05" in notes) == ([2497.6], True)


class Ons(Http):
    """Serves these years with ETags, after giving the answers in `troubles`."""

    def __init__(self, years):
        super().__init__(self._answer)
        self.years, self.troubles = years, []

    def _answer(self, request):
        if (text := self.years.get(int(request.path[-8:-4]))) is None:
            return 404, {}, b""
        if self.troubles:
            return self.troubles.pop(0)()
        tag = f'"{len(text)}"'
        return (304, {}, b"") if request.headers["If-None-Match"] == tag else (200, {"ETag": tag}, text.encode())


@pytest.fixture
def ons(monkeypatch):
    with Ons({2024: ons_daily(Month.of(2024, 1).span(12), EXAMPLE_FLOWS)}) as server:
        monkeypatch.setenv("RTOPS_ONS__BASE_URL", server.url)
        yield server


def test_three_commands_give_a_wholly_real_daemon(cli, ons):
    cli("init", "live")
    cli("fetch", "ons", "--since", 2023, "--config", "live/config.toml")
    status = cli("run", "--once", "--json", "--config", "live/config.toml").json
    case = rtops.load_case("live/case")
    assert (case.synthetic, case.demand, str(case.inflows_m3s.first), len(case.inflows_m3s.values)) == (
        False,
        {},
        "2024-01",
        12,
    )
    assert (status["synthetic"], status["start"]) == (False, "2025-01")
    assert "has not changed" in cli("fetch", "ons", "--since", 2024, "--config", "live/config.toml").err


TROUBLES = {
    "answered 503": lambda: (503, {}, b""),
    "was interrupted": lambda: (200, {"Content-Length": 10**6}, b"val_vazaonatural;"),
    "not a hydrology file": lambda: (200, {}, b"<html>"),
    "in time": lambda: time.sleep(1.5) or (500, {}, b""),
}


@pytest.mark.parametrize("reason", TROUBLES)
def test_a_failure_is_retried_and_leaves_no_half_file(cli, ons, tmp_path, monkeypatch, reason):
    monkeypatch.setenv("RTOPS_ONS__RETRIES", "1")
    monkeypatch.setenv("RTOPS_ONS__TIMEOUT_SECONDS", "1")
    ons.troubles = [TROUBLES[reason]] * 3
    assert reason in cli("fetch", "ons", "--case", "real", "--since", 2024, code=4).err
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    assert cli("fetch", "ons", "--case", "real", "--since", 2024, "--json").json["inflows"] == ["2024-01", "2024-12"]


def test_the_daemon_polls_only_when_asked_and_keeps_a_correction(cli, ons, tmp_path):
    site = Site(tmp_path)
    ons.years = {2001: ons_daily([START], FLOWS)}
    cli("run", "--once")
    assert not ons.requests
    site.configure(ons={"poll": True})
    assert cli("run", "--once", "--json").json["plans"] == 2
    site.drop(START, a=70, b=90)
    site.wake(START + 1)
    ons.years = {2001: ons_daily(START.span(2), FLOWS, days=3)}
    MonthlyCycle(load_settings(site.config)).poll_ons()
    assert site.rows("SELECT value FROM observations WHERE plant = 'a' AND name = 'inflow_m3s'") == [(80,), (70,)]


def test_a_synthetic_daemon_refuses_real_data(cli, tmp_path):
    cli("init", ".")
    (tmp_path / "ons.csv").write_text(ons_daily([Month.of(2019, 1)], EXAMPLE_FLOWS))
    assert "synthetic history" in cli("ingest", "ons.csv", code=2).err


@pytest.mark.long
def test_the_2025_file_gives_two_plans_and_waits_for_march(cli, shared, tmp_path):
    cli("init", ".", "--case", shared / "cases/paranapanema", "--start", "2025-01")
    shutil.copy(shared / "data/ons/DADOS_HIDROLOGICOS_RES_2025.csv", tmp_path / "inbox")
    status = cli("run", "--once", "--json").json
    assert (status["plans"], status["latest"]["issued"], status["waiting_for"]["month"]) == (3, "2025-03", "2025-03")
    assert status["state"]["plants"]["jurumirim"]["source"] == "observed"


def test_our_physics_matches_barra_bonitas_meter(cli, shared, tmp_path):
    write_case(rtops.load_case(shared / "cases/brazil-75").basin("tres-irmaos"), tmp_path / "tiete")
    cli(
        "import",
        "ons",
        *(shared / "data/ons" / name for name in ("tiete_daily_2000_2025.csv.gz", "metered_generation.csv")),
        "--case",
        "tiete",
    )
    case, first = rtops.load_case("tiete"), Month.of(2000, 2)
    turbined, outflow, metered = (
        case.recorded(name, first, 251) for name in ("turbined_m3s", "outflow_m3s", "generation_mw")
    )
    storage_hm3 = case.recorded("storage_end_hm3", first - 1, 252)
    model_mw = window_of(case, first, 251).physics.generation_mw(
        (storage_hm3[1:] + storage_hm3[:-1]) / 2, turbined, outflow - turbined
    )
    error = np.abs(model_mw / metered - 1)[:, case.cascade.position["barra-bonita"]]
    print(f"median error {np.nanmedian(error):.2%} over {np.isfinite(error).sum()} months")
    assert (str(case.inflows_m3s.last), np.isfinite(error).sum() > 150) == ("2025-12", True)
    assert np.nanmedian(error) < 0.02
