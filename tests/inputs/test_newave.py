import io
import zipfile

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.inputs.case.folder import case_files
from rtops.inputs.newave.importer import import_deck
from rtops.system.months import Month
from rtops.system.window import window_of
from tests.support import decks
from tests.support.sites import Site

MARCH = Month.of(2020, 3)


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    return import_deck(decks.write(tmp_path_factory.mktemp("tiny") / "deck"))


def by_month(case, limit, plant):
    return getattr(window_of(case, MARCH, 36), limit)[:, case.cascade.position[plant]]


def zipped(contents):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_twins_go_and_the_river_is_joined_up(imported):
    assert {p.id: p.downstream for p in imported.case.cascade.plants} == {
        "baixo": None,
        "alto": "meio",
        "meio": "baixo",
        "nova": "baixo",
    }
    assert by_month(imported.case, "withdrawal_m3s", "alto") == approx(3)
    assert by_month(imported.case, "withdrawal_m3s", "baixo") == approx(-1)


def test_history_goes_by_gauge_up_to_the_padding(imported):
    case = imported.case
    assert (str(case.inflows_m3s.last), str(case.provisional_from), case.start) == ("2020-02", "2019-01", MARCH)
    assert case.inflows_m3s.values[5].tolist() == [220, 100, 150, 0]


def test_percentages_are_of_the_changed_range_and_daily_plants_stay_put(imported):
    _, alto, meio, _ = imported.case.cascade.plants
    assert (alto.min_storage_hm3, alto.initial_storage_hm3, alto.max_storage_hm3) == (300, 700, 1100)
    assert np.fmin(by_month(imported.case, "flood_control_hm3", "alto"), 1100)[8:12].tolist() == [1100, 900, 900, 1100]
    assert (meio.min_storage_hm3, meio.max_storage_hm3, meio.head_loss_pct, meio.head_loss_m) == (600, 600, 2, 0)


def test_dated_records_hold_until_the_next(imported):
    assert by_month(imported.case, "min_outflow_m3s", "alto")[2:6].tolist() == [20, 40, 40, 20]
    assert by_month(imported.case, "max_turbine_m3s", "alto")[:2] == approx([80, 150 * 0.72])


def test_machines_are_counted_changed_and_derated(imported):
    baixo, alto, *_ = imported.case.cascade.plants
    assert (alto.installed_mw, alto.capacity_mw, baixo.installed_mw) == (120, approx(120 * 0.9 * 0.8), 170)


def test_a_future_plant_passes_water_then_fills_then_generates(imported):
    assert by_month(imported.case, "capacity_mw", "nova")[[0, 9, 10, 35]] == approx([0, 0, 36, 36])
    assert by_month(imported.case, "withdrawal_m3s", "nova")[[0, 1, 2, 13, 25]] == approx(
        [0, 50 / 2.592, 0, 0, 0], abs=1e-3
    )
    made = rtops.plan(imported.case, months=12, forecast="mean", demand_mw=0)
    assert (made.status, made.plants["storage_end_hm3"][0, 3]) == ("optimal", approx(100, abs=0.01))


def test_demand_is_net_load_less_thermal_capacity(imported):
    demand = {name: series.window(MARCH, 22)[[0, 21]].tolist() for name, series in imported.case.demand.items()}
    assert demand == {"total_demand_mw": [350, 350], "demand_mw": [170, 120]}


@pytest.mark.parametrize(
    "words",
    [
        "9 FICT.ALTO",
        "1 ALTO → 2 MEIO",
        "keyword XYZZY",
        "held at its peak: 2 MEIO",
        "mean tailrace level is used: 3",
        "provisional",
    ],
)
def test_the_summary_lists_each_repair(imported, words):
    assert words in "\n".join(imported.notes)


def test_polinjus_is_interpolated_to_the_lake_below(tmp_path):
    curve = "HIDRELETRICA-CURVAJUSANTE"
    rows = [f" & comment\n {curve} ;1;1;140\n {curve} ;1;2;152"]
    rows += [
        f"{curve}-POLINOMIOPORPARTES-SEGMENTO;1;{k};1;0;1e12;{level};.1E-01;-.3E-17;0;0"
        for k, level in ((1, 60), (2, 64))
    ]
    case = import_deck(decks.write(tmp_path / "deck", decks.files() | {"polinjus.csv": "\n".join(rows).encode()})).case
    assert np.polynomial.polynomial.polyval([0, 100], case.cascade.plants[1].tailrace_m) == approx([62, 63], abs=1e-3)


@pytest.mark.parametrize("form", ["upper case and CRLF", "600 gauges", "zip", "zip of zips"])
def test_other_forms_give_the_same_case(imported, tmp_path, form):
    contents, path = decks.files(gauges=600 if form == "600 gauges" else 320), tmp_path / "deck"
    if form == "upper case and CRLF":
        contents = {
            n.upper(): c if n in ("hidr.dat", "vazoes.dat") else c.replace(b"\n", b"\r\n") for n, c in contents.items()
        }
    if "zip" in form:
        data = zipped({f"NW202003/{name}": content for name, content in contents.items()})
        path.write_bytes(data if form == "zip" else zipped({"rv0.zip": zipped({}), "rv1.zip": data}))
    else:
        decks.write(path, contents)
    assert case_files(import_deck(path).case) == case_files(imported.case)


def test_the_wider_plant_record_is_read(imported, tmp_path):
    wide = import_deck(decks.write(tmp_path / "deck", decks.files(record_size=832))).case.cascade.plants[1]
    assert (wide.forebay_m, wide.capacity_mw) == ((140, 0.01), imported.case.cascade.plants[1].capacity_mw)


def test_a_zip_writes_nothing_outside_the_case(cli, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/deck.zip").write_bytes(zipped(decks.files() | {"../escaped.txt": b"x"}))
    cli("import", "newave", "in/deck.zip", "in/case")
    assert not list(tmp_path.rglob("escaped*"))
    assert "already exists" in cli("import", "newave", "in/deck.zip", "in/case", code=2).err


def test_a_basin_keeps_the_plants_above(cli, tmp_path):
    cli("import", "newave", decks.write(tmp_path / "deck"), "case", "--basin", "Meio")
    case = rtops.load_case("case")
    assert (case.cascade.ids, case.demand) == (("alto", "meio"), {})


@pytest.mark.parametrize(
    "name", ["hidr.dat", "vazoes.dat", "confhd.dat", "dger.dat", "dsvagua.dat", "sistema.dat", "exph.dat", "term.dat"]
)
@pytest.mark.parametrize("damage", ["missing", "truncated"])
def test_a_missing_or_truncated_file_is_refused(cli, tmp_path, name, damage):
    contents = decks.files()
    whole = contents.pop(name)
    decks.write(tmp_path / "deck", contents | ({name: whole[: len(whole) // 2]} if damage == "truncated" else {}))
    assert name in cli("import", "newave", "deck", "case", code=2).err
    assert not (tmp_path / "case").exists()


def test_short_records_of_modif_are_completed(tmp_path):
    modif = decks.encoded({"modif1.dat": [" P", " X", " USINA 1", " VOLCOTA 150 0.02", " VMAXT 3 2020 80"]})
    made = import_deck(decks.write(tmp_path / "deck", decks.files() | modif))
    assert made.case.cascade.plants[1].forebay_m == (150, 0.02)
    assert by_month(made.case, "flood_control_hm3", "alto")[0] == 900
    assert "VMAXT has no unit" in "\n".join(made.notes)


@pytest.mark.parametrize(("flag", "baixo_m3s", "words"), [(1, 30, "4 NOVA → 3 BAIXO"), (0, 0, "not used: 4 NOVA")])
def test_a_withdrawal_at_a_plant_that_is_not_considered(tmp_path, flag, baixo_m3s, words):
    contents = decks.files() | decks.encoded({"dsvagua.dat": ["A", "X", f"2020    4{' -30.00' * 12}{flag:8}", "9999"]})
    contents["confhd.dat"] = contents["confhd.dat"].replace(b" NE ", b" NC ")
    made = import_deck(decks.write(tmp_path / "deck", contents))
    assert by_month(made.case, "withdrawal_m3s", "baixo")[0] == baixo_m3s
    assert words in "\n".join(made.notes)


def test_600_gauges_are_not_read_as_320(tmp_path):
    flows = np.ones((96, 600), "<i4")  # eight years, which are also fifteen of 320 gauges
    with pytest.raises(rtops.InputError, match=r"vazoes\.dat: it has the size of 600 gauges"):
        import_deck(decks.write(tmp_path / "deck", decks.files() | {"vazoes.dat": flows.tobytes()}))


def test_a_daemon_takes_next_months_deck(imported, tmp_path):
    site = Site(tmp_path, imported.case, planning={"demand_mw": 0})
    site.wake()
    with (tmp_path / "case/limits.csv").open("a") as limits:
        limits.write("baixo,max_turbine_m3s,7,,2020-01,\n")
    (site.inbox / "measured.csv").write_text("month,meio\n2020-03,333\n")
    site.wake(MARCH, day=31)
    contents = decks.files()
    flows = np.frombuffer(contents["vazoes.dat"], "<i4").reshape(36, -1).copy()
    flows[26] = 2 * flows[25]
    contents |= {
        "vazoes.dat": flows.tobytes(),
        "dger.dat": contents["dger.dat"].replace(b"   3\n", b"   4\n"),
        "confhd.dat": contents["confhd.dat"].replace(b"50.00", b"25.00"),
        "modif1.dat": contents["modif1.dat"].replace(b"VAZMIN   20", b"VAZMIN   99"),
    }
    for issued in (1, 0):
        (site.inbox / "deck.zip").write_bytes(zipped(contents))
        assert site.wake(MARCH + 1) == issued
    assert max(site.plan()["plants"]["baixo"]["turbined_m3s"]) <= 7
    assert site.rows("SELECT value FROM observations WHERE month = '2020-03' AND plant = 'meio'") == [(333,)]
    alto = site.plan()["plants"]["alto"]
    assert (alto["storage_start_hm3"], alto["storage_source"]) == (500, "observed")
    assert alto["turbined_m3s"][0] >= 99 - 1e-3 > site.plan(MARCH)["plants"]["alto"]["turbined_m3s"][0]
    assert site.rows(
        "SELECT value FROM observations WHERE month = '2020-03' AND plant = 'alto' AND name = 'inflow_m3s'"
    ) == [(200,)]


@pytest.mark.parametrize(
    ("deck", "installed_mw"), [("ccee-2026-01", 108_319), ("ons-2018-01", 100_518), ("epe-2021-05", 108_795)]
)
@pytest.mark.long
def test_real_decks(shared, deck, installed_mw):
    cascade = import_deck(shared / "data/decks" / deck).case.cascade
    at = {plant.code: i for i, plant in enumerate(cascade.plants)}
    assert cascade.column("installed_mw").sum() == approx(installed_mw, rel=0.005)
    assert at[169] in cascade.river_below(at[156])
    assert at[275] in cascade.river_below(at[251])
    assert not [plant.name for plant in cascade.plants if plant.name.startswith("FIC")]


@pytest.mark.long
def test_the_2026_system_plans_and_breaks_only_what_its_rivers_cannot_give(shared):
    case = import_deck(shared / "data/decks/ccee-2026-01").case
    made = rtops.plan(case, months=60, outlook_scenarios=0)
    assert (made.method, made.fallback_reasons) == ("nlp", ())
    window = window_of(case, case.start, 60)
    lacking_m3s = (
        window.min_outflow_m3s
        + case.cascade.sum_above(window.withdrawal_m3s + made.plants["evaporation_m3s"])
        - made.plants["natural_inflow_m3s"]
    )
    level_m, position = window.physics.forebay_m(made.plants["storage_end_hm3"]), case.cascade.position
    assert level_m[:, position["i-solteira"]] == approx(level_m[:, position["tres-irmaos"]], abs=0.01)
    banded = window.at_storage(np.vstack([made.state.storage_hm3, made.plants["storage_end_hm3"][:-1]]))
    assert (made.plants["turbined_m3s"] + made.plants["spill_m3s"] < banded.max_outflow_m3s + 0.01).all()
    # With each month's cuts taken alone, the price halved and doubled from month to month.
    steps = np.diff(np.log(made.grid.subsystems["marginal_cost_per_mwh"][:9, 0]))
    assert min(steps.max(), -steps.min()) < 0.15
    assert made.plants["spill_m3s"][:12, position["tres-marias"]].max() < 200  # not drained to lift Sobradinho's band
    assert 0 < len(made.violations) < 100
    for v in made.violations:
        assert lacking_m3s[v.month - case.start, case.cascade.position[v.plant]] >= v.amount - 0.01, v


def test_the_mismatched_deck_names_its_plants(cli, shared):
    said = cli("import", "newave", shared / "data/decks/mismatched-2019-06", "case", code=2).err
    assert "plant 55 " in said
    assert "plant 317 " in said
