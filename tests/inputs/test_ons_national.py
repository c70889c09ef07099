"""ONS's records by subsystem, and its daily hydrology for a whole deck."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.inputs.case.folder import write_case
from rtops.inputs.ons.subsystems import subsystem_records
from rtops.inputs.tables.table import parse_table, read_table
from rtops.system.months import Month
from tests.support.cases import case, run_of_river
from tests.support.decks import ons_daily
from tests.support.grids import river_on_grid
from tests.support.servers import Http
from tests.support.sites import START, Site

STORED = (
    "id_subsistema;nom_subsistema;ear_data;ear_max_subsistema;ear_verif_subsistema_mwmes\n"
    "S  ;SUL;2001-04-29;200;111\nS  ;SUL;2001-04-30;200;120\nN;NORTE;2001-04-30;50;0E-8\nS;SUL;2001-05-01;200;130\n"
)


def records_of(*texts):
    records, notes = subsystem_records([parse_table(text.encode(), "file.csv") for text in texts], ())
    return {key: (str(series.first), series.values.tolist()) for key, series in records.items()}, " ".join(notes)


def test_stored_energy_is_that_of_the_months_last_day():
    records, notes = records_of(STORED)
    assert [records[name, "stored_energy_mw_months"] for name in ("south", "north")] == [
        ("2001-04", [120]),
        ("2001-04", [0]),
    ]
    assert "left out, in 2001-05" in notes


def test_a_weeks_marginal_cost_counts_for_its_seven_days_even_across_two_files():
    header = "id_subsistema;din_instante;val_cmomediasemanal\n"
    fridays = header + "".join(f"SE;2000-12-{day:02};100\n" for day in (1, 8, 15, 22, 29))
    assert records_of(fridays)[0] == {}
    assert records_of(fridays, header + "SE;2001-01-05;410\n")[0] == {
        ("southeast", "marginal_cost_per_mwh"): ("2000-12", [120])
    }


def test_the_hourly_balance_is_averaged_without_its_total_rows():
    rows = [
        f"{name};2001-02-{day:02} {hour:02}:00:00;{mw + hour};0E-8;-3"
        for day in range(1, 29)
        for hour in range(24)
        for name, mw in (("NE", 100), ("SIN", 900))
    ]
    records, notes = records_of(
        "\n".join(["id_subsistena;din_instante;val_gerhidraulica;val_gertermica;val_intercambio", *rows])
    )
    assert {key[1]: values for key, (_, values) in records.items()} == {
        "hydro_mw": [111.5],
        "thermal_mw": [0],
        "net_export_mw": [-3],
    }
    assert "biomass" in notes


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2001-04,Sull,1", "unknown subsystem 'Sull'"),
        ("2001-04,S,1\n2001-04,sul,2", "duplicate month"),
        ("2001-04,S,-1", "negative"),
    ],
)
def test_a_plain_table_is_checked(rows, message):
    with pytest.raises(rtops.InputError, match=message):
        records_of(f"month,subsystem,load_mw\n{rows}\n")


def test_onss_own_files_agree_with_the_monthly_table(shared):
    folder = shared / "data/ons/subsystems"
    own = subsystem_records(map(read_table, [*folder.glob("*_2021.csv"), *folder.glob("BALANCO*")]), ())[0]
    plain = subsystem_records([read_table(folder / "subsystem_monthly.csv")], ())[0]
    for name, month in (
        ("stored_energy_mw_months", "2021-09"),
        ("marginal_cost_per_mwh", "2021-09"),
        ("hydro_mw", "2023-03"),
    ):
        ours, theirs = (each["southeast", name].at(Month.parse(month)) for each in (own, plain))
        assert ours == approx(theirs, rel=0.01)


def test_import_fetch_and_the_inbox_take_records_by_subsystem(cli, tmp_path, influxd, monkeypatch):
    def stored(case):
        return case.recorded_by_subsystem("stored_energy_mw_months", ["south"], START, 1).item()

    for name in ("imported", "fetched"):
        write_case(river_on_grid(), tmp_path / name)
    (tmp_path / "ear.csv").write_text(STORED)
    cli("import", "ons", "ear.csv", "--case", "imported")
    files = {
        "DADOS_HIDROLOGICOS_RES_2026.csv": ons_daily([START], {1: 80, 2: 90}),
        "EAR_DIARIO_SUBSISTEMA_2026.csv": STORED,
    }
    with Http(
        lambda asked: (200, {}, text.encode()) if (text := files.get(asked.path.split("/")[-1])) else (404, {}, b"")
    ) as ons:
        cli("fetch", "ons", "--case", "fetched", "--since", 2026, "--base-url", ons.url)
    assert [stored(rtops.load_case(name)) for name in ("imported", "fetched")] == [120, 120]

    site = Site(
        tmp_path / "site", rtops.load_case("fetched").before(START + 1), start=str(START), influxdb={"url": influxd.url}
    )
    (site.folder / "case/subsystem_records.csv").unlink()
    site.wake()
    (site.inbox / "ear.csv").write_text(STORED)
    assert site.wake() == 0
    assert (
        influxd.query("SELECT * FROM subsystem_record WHERE subsystem = 'south'")[0]["stored_energy_mw_months"] == 120
    )
    found = cli("backtest", "--config", site.config, "--forecast", "mean", "--json").json
    assert found["operator"]["subsystems"]["south"]["stored_energy_pct"] == [60]


@pytest.fixture
def national(tmp_path):
    """Six years in which `small` moves with `big`, at a tenth of its flow."""
    flows = np.random.default_rng(0).uniform(50, 150, (72, 6))
    flows[:, 5] = flows[:, 4] / 10
    plants = [run_of_river(name, code=code, name=label) for name, code, label in PLANTS]
    plants[1:3] = [replace(each, artificial_inflow=True) for each in plants[1:3]]
    return Site(tmp_path, case(flows, *plants, first=START - 72))


PLANTS = [
    ("paf", 176, None),
    ("simplicio", 129, None),
    ("jordao", 73, None),
    ("suica", 145, "SUICA"),
    ("big", 1, None),
    ("small", 2, None),
]


def daily_file():
    series = [("P. AFONSO 4", 175, 130, ""), ("ANTA", 128, 0, 200), ("SIMPLICIO", 129, 0, 55), ("JORDAO", 73, 190, 40)]
    series += [("SUIÇA", "", 77, ""), ("BIG", 1, 120, "")]
    rows = [
        f"{name};{code};{START}-{day:02};{flow};{artificial}"
        for day in range(1, 31)
        for name, code, flow, artificial in series
    ]
    return "\n".join(["nom_reservatorio;cod_usina;din_instante;val_vazaonatural;val_vazaoartificial", *rows, ""])


def believed(site):
    return dict(site.rows("SELECT plant, value FROM observations WHERE name = 'inflow_m3s' ORDER BY receipt"))


def test_gauges_are_mapped_and_converted_and_a_plant_with_no_series_is_estimated(national):
    (national.inbox / "ons.csv").write_text(daily_file())
    assert national.wake(START + 1) == 2
    assert believed(national) == approx(
        {"paf": 130, "simplicio": 110, "jordao": 16.5, "suica": 77, "big": 120, "small": 12}
    )
    assert national.rows("SELECT plant, estimated_from FROM observations WHERE estimated_from NOT NULL") == [
        ("small", "big")
    ]
    assert "estimated from a neighbour at small" in " ".join(national.plan()["notes"])


def test_a_measurement_beats_an_estimate_whichever_comes_first(national):
    for name, text in (("ons.csv", daily_file()), ("own.csv", f"month,small\n{START},9\n"), ("ons.csv", daily_file())):
        (national.inbox / name).write_text(text)
        national.wake(START + 1)
    assert (believed(national)["small"], "estimated" in " ".join(national.plan()["notes"])) == (9, False)


@pytest.mark.long
def test_onss_real_file_alone_drives_the_national_daemon(cli, shared, tmp_path):
    cli("import", "newave", shared / "data/decks/ccee-2025-01", "brazil")
    planning = {"months": 2, "method": "lp", "forecast": "mean", "outlook_scenarios": 0}
    site = Site(tmp_path / "site", rtops.load_case("brazil"), planning=planning)
    (site.inbox / "ons.csv").write_bytes((shared / "data/ons/DADOS_HIDROLOGICOS_RES_2025.csv").read_bytes())
    assert site.wake(Month.of(2025, 3)) == 3
    assert (site.plan()["issued"], site.plan()["provisional"]) == ("2025-03", False)
    cli("import", "newave", shared / "data/decks/ccee-2025-12", "later")
    with (tmp_path / "later/inflows.csv").open() as file:
        (january,) = (row for row in csv.DictReader(file) if row["month"] == "2025-01")
    ours = dict(site.rows("SELECT plant, value FROM observations WHERE name = 'inflow_m3s' AND month = '2025-01'"))
    for plant in ("comp-paf-mox", "suica", "simplicio", "jordao", "segredo"):
        assert ours[plant] == approx(float(january[plant]), abs=1)


def test_an_estimate_does_not_overwrite_the_cases_own_history(national, cli, tmp_path):
    before = rtops.load_case("case").inflows_m3s.values[-12]
    (tmp_path / "ons.csv").write_text(daily_file().replace("2001-04", "2000-04"))
    cli("import", "ons", "ons.csv")
    assert rtops.load_case("case").inflows_m3s.values[-12, 4:].tolist() == [120, before[5]]
