"""Replays from decks, and against the operator's records by subsystem."""

import json
from dataclasses import replace
from threading import current_thread, main_thread

import numpy as np
import pytest
from distributed import LocalCluster
from pytest import approx

import rtops
from rtops.inputs.case.folder import write_case
from rtops.planning.settings import PlanSettings
from rtops.store import cache
from rtops.studies.backtest import decks as deck_replays
from rtops.studies.backtest import replay as replays
from rtops.studies.backtest import saved
from rtops.studies.backtest.comparison import run_backtest
from rtops.system.grid.tables import Load, Thermal
from rtops.system.limits import Limit
from rtops.system.plants import Cascade
from rtops.system.series import Series
from tests.support import decks
from tests.support.cases import APRIL, HM3, case, plant, run_of_river
from tests.support.grids import on_grid

FLEET = Thermal("coal", "south", 0.0, 50.0, 100.0), Thermal("gas", "south", 0.0, 200.0, 300.0)


def deck_of(t, revised_m3s=0.0, past_months=24):
    """The deck of month `t` from April. Each month brought 100 + t, and the operator drew 20 m³/s from the lake."""
    flows = np.array([[100.0, 0]] * past_months + [[100.0 + k, 0] for k in range(t)])
    flows[:-1] += revised_m3s
    plants = plant(code=1, initial_storage_hm3=500 - 20 * HM3 * t), run_of_river(code=2)
    made = case(flows[:, : 2 if t else 1], *plants[: 2 if t else 1], first=APRIL - past_months)
    return replace(on_grid(made, Load("south", 200.0 + 10 * t), *FLEET), start=APRIL + t)


@pytest.fixture
def replay_of(monkeypatch):
    """Decks that are cases already, named by their month. The later ones revise the history."""
    monkeypatch.setattr(deck_replays, "_in_order", lambda paths: {APRIL + t: t for t in paths})
    monkeypatch.setattr(deck_replays, "import_deck", lambda t, _: type("Imported", (), {"case": deck_of(t)}))
    monkeypatch.setattr(deck_replays, "as_next_deck", lambda t, _: (deck_of(t, 7.0 * t), ()))

    def run(count, lacking=None):
        given = [t for t in range(count) if t != lacking]
        replay = deck_replays.replay_of_decks(given, None, None, PlanSettings(months=3, method="lp"))
        return run_backtest(replay, ["mean"], 1, lambda _: None)

    return run


def test_each_month_has_its_own_decks_load_and_the_next_decks_inflow_and_storage(replay_of):
    found = replay_of(4).to_dict()
    recorded, run = found["recorded"], found["runs"]["mean"]
    assert run["subsystems"]["south"]["load_mw"] == [200, 210, 220]
    assert recorded["generation_mw"] == approx([120, 101 + 20 * 30 / 31, 122])
    assert recorded["cost_per_hour"][0] == approx(50 * 100 + 30 * 300)
    # The replay keeps its own storage, which moves only by what came and what it released.
    released_hm3 = (np.array(run["generation_mw"]) - [100, 101, 102]) * [HM3, HM3 * 31 / 30, HM3]
    assert run["storage_end_hm3"]["a"] == approx(500 - released_hm3.cumsum())
    assert set(found["plant_names"]) == {"a", "b"}


def test_dropping_later_decks_changes_no_earlier_plan(replay_of):
    short, long = (replay_of(count).runs["mean"].steps for count in (3, 5))
    assert (len(short), len(long)) == (2, 4)
    for one, other in zip(short, long, strict=False):
        assert (one.figures.plants, one.outlook, one.warned) == (other.figures.plants, other.outlook, other.warned)


def test_a_later_decks_policy_is_learned_once_and_ahead_of_its_month(replay_of, monkeypatch, tmp_path):
    """The first deck's history is too short to learn from. The last plan is of January, and has other years."""
    learners, train_all = [], cache.train_all
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(cache, "_in_memory", {})
    monkeypatch.setattr(cache, "train_all", lambda *given: learners.append(current_thread()) or train_all(*given))
    monkeypatch.setattr(deck_replays, "as_next_deck", lambda t, _: (deck_of(t, past_months=72), ()))
    monkeypatch.setattr(deck_replays, "_in_order", lambda _: {APRIL + t: t for t in (0, 9, 10)})
    replay_of(11)
    assert [each is main_thread() for each in learners] == [False]


def test_a_month_with_no_deck_is_planned_from_the_latest_one(replay_of):
    found = replay_of(5, lacking=2).to_dict()
    assert found["runs"]["mean"]["subsystems"]["south"]["load_mw"] == [200, 210, 210, 230]
    assert found["recorded"]["storage_end_hm3"]["a"] == approx(500 - 20 * HM3 * np.arange(1, 5))
    assert "These months have no deck, and are planned from the latest one: 2001-06." in found["notes"]


def test_the_baseline_keeps_a_minimum_outflow_that_a_decks_storage_would_break_and_catches_up(replay_of, monkeypatch):
    """May's deck has the lake 90 m³/s higher, so that only 10 would have left it in April."""

    def deck(t):
        made = deck_of(t)
        lake = replace(made.cascade.plants[0], initial_storage_hm3=500 + 90 * HM3 * (t > 0))
        cascade = Cascade((lake, *made.cascade.plants[1:]))
        return replace(made, cascade=cascade, limits=(Limit("min_outflow_m3s", 30.0, "a"),))

    monkeypatch.setattr(deck_replays, "import_deck", lambda t, _: type("Imported", (), {"case": deck(t)}))
    monkeypatch.setattr(deck_replays, "as_next_deck", lambda t, _: (deck(t), ()))
    recorded = replay_of(3).to_dict()["recorded"]
    assert recorded["generation_mw"] == approx([30, 101 - 20 * 30 / 31])
    assert recorded["storage_end_hm3"]["a"][1] == approx(500 + 90 * HM3)


def real_deck(folder, month, title="PLD"):
    contents = decks.grid_files({6: month})
    contents["dger.dat"] = contents["dger.dat"].replace(b"Estudo", title.encode())
    return decks.write(folder / f"{title}-{month}", contents)


@pytest.mark.parametrize(
    ("given", "more", "message"),
    [
        ([(3, "PLD"), (6, "PLD")], [], "it has no inflows for 2020-05"),
        ([(3, "PLD"), (4, "PMO")], [], "different publishers: CCEE (PLD-3), ONS (PMO-4)"),
        ([(3, "PLD"), (3, "PLD rev")], [], "it is for 2020-03, like"),
        ([(3, "PLD")], [], "one deck does not say what came after it"),
        ([(3, "PLD"), (4, "PLD")], ["--months", 2], "each month needs a later deck"),
        ([(3, "PLD"), (4, "PLD")], ["--case", "."], "either --case or --decks"),
    ],
)
def test_a_bad_set_of_decks_is_refused_before_any_solve(cli, tmp_path, monkeypatch, given, more, message):
    monkeypatch.setattr(replays, "plan_month", None)
    paths = [real_deck(tmp_path, *each) for each in given]
    assert message in cli("backtest", "--decks", *paths, *more, code=2).err


@pytest.mark.long
def test_two_real_decks_replay_a_month_near_onss_record(cli, shared, tmp_path):
    paths = [shared / f"data/decks/ccee-2025-0{number}.zip" for number in (6, 5)]
    records = shared / "data/ons/subsystems/subsystem_monthly.csv"
    quick = "--horizon", 2, "--method", "lp", "--forecast", "mean"
    found = cli("backtest", "--decks", *paths, "--records", records, *quick, "--json").json
    assert (found["months"], found["runs"]["mean"]["saving"]["against"]) == (["2025-05"], "recorded")
    assert abs(found["operator"]["bias"]["stored_energy_pct"]) < 4
    assert abs(found["model_check"]["bias_pct"]) < 6


@pytest.mark.long
def test_one_basin_is_replayed_from_national_decks(cli, shared):
    paths = [shared / f"data/decks/ccee-{month}" for month in ("2025-12", "2026-01")]
    found = cli(
        "backtest", "--decks", *paths, "--basin", "capivara", "--horizon", 2, "--forecast", "mean", "--json"
    ).json
    assert ("chavantes" in found["plant_names"], "rosana" in found["plant_names"]) == (True, False)
    assert found["runs"]["mean"]["gain_pct"] == approx(0, abs=10)


@pytest.fixture
def country(tmp_path):
    """The case expects a net load of 200 MW. What came was 250 and then 230, besides 10 MW of small hydro."""
    load = Load("south", 230.0, 30.0, small_hydro_mw=10.0)
    tiny = on_grid(case([100] * 26, run_of_river(), first=APRIL - 24), load, *FLEET)
    write_case(replace(tiny, start=APRIL), tmp_path / "case")
    (tmp_path / "records.csv").write_text(
        "month,subsystem,ear_end_mwmonth,hydro_mw,thermal_mw,generation_less_load_mw,cmo_brl_mwh\n"
        "2001-04,S,0,100,160,-5,310\n2001-05,S,0,100,140,0,290\n"
    )
    return "backtest", "--case", "case", "--records", "records.csv", "--horizon", 3, "--forecast", "mean"


def test_the_recorded_net_load_is_met_and_the_operators_fuel_priced_in_merit_order(cli, country):
    run = cli(*country, "--recorded-load", "--json").json["runs"]["mean"]
    assert run["subsystems"]["south"]["thermal_mw"] == approx([150, 130])
    saving = run["saving"]
    assert saving["their_cost"] == approx(720 * (5000 + 110 * 300) + 744 * (5000 + 90 * 300))
    assert (saving["against"], saving["saving"], saving["more_hydro_avg_mw"]) == (
        "operator",
        approx(1464 * 3000),
        approx(10),
    )


def test_a_lead_that_is_only_the_models_error_is_not_claimed(cli, country):
    """The model gives 100 MW where the records have 90, and no lake leaves anything to decide."""
    found = cli(*country, "--recorded-load", "--json").json
    assert found["model_check"] == {"against": "subsystems", "bias_pct": approx(100 / 9), "months": 2}
    run = found["runs"]["mean"]
    assert (run["causes"]["model_error"]["avg_mw"], run["gain_is_within_error"]) == (approx(10), True)
    assert sum(part["saving"] for part in run["causes"].values()) == approx(run["saving"]["saving"])


def test_an_error_that_the_load_hides_is_still_reported(cli, country, tmp_path):
    rows = "".join(f"2001-0{month},S,0,90,0,0\n" for month in (4, 5))
    (tmp_path / "records.csv").write_text(f"month,subsystem,ear_end_mwmonth,hydro_mw,thermal_mw,net_export_mw\n{rows}")
    write_case(
        replace(
            made := rtops.load_case("case"),
            grid=replace(made.grid, loads=(Load("south", 90.0, 0.0, small_hydro_mw=0.0),)),
        ),
        tmp_path / "low",
    )
    check = cli(*country, "--case", "low", "--recorded-load", "--json").json["model_check"]
    assert (check["bias_pct"], check["bias_without_surplus_pct"]) == approx((0, 100 / 9), abs=0.01)


def test_generation_that_the_records_leave_out_is_added_to_them(cli, country, tmp_path):
    made = rtops.load_case("case")
    grid = replace(made.grid, loads=(replace(made.grid.loads[0], unmetered_mw=10.0),))
    write_case(replace(made, grid=grid), tmp_path / "whole")
    found = cli(*country, "--case", "whole", "--recorded-load", "--json").json
    assert found["model_check"]["bias_pct"] == approx(0)
    assert found["runs"]["mean"]["subsystems"]["south"]["thermal_mw"] == approx([160, 140])


def test_a_plan_does_not_know_the_load_of_later_months(cli, country, monkeypatch):
    plan_month, loads_mw = replays.plan_month, []

    def watched(request):
        loads_mw.append((made := plan_month(request)).grid.subsystems["load_mw"][:, 0].tolist())
        return made

    monkeypatch.setattr(replays, "plan_month", watched)
    cli(*country, "--recorded-load")
    assert loads_mw == [approx([280, 280, 280]), approx([260, 270, 270])]


def test_an_error_in_the_load_is_not_reported_as_a_saving(cli, country):
    assert cli(*country, "--json").json["runs"]["mean"]["saving"] is None
    assert "add --recorded-load" in cli(*country).out


def test_records_that_stop_short_are_refused(cli, country, tmp_path):
    (tmp_path / "records.csv").write_text("month,subsystem,hydro_mw,thermal_mw,net_export_mw\n2001-04,Sul,100,160,0\n")
    assert "lack the generation or the export of south in 2001-05" in cli(*country, "--recorded-load", code=2).err


def test_the_report_checks_the_model_then_answers_and_explains_its_terms(cli, country, tmp_path):
    said = " ".join(cli(*country, "--recorded-load", "--report", "report.html").out.split())
    page = (tmp_path / "report.html").read_text()
    for text in (said, page):
        assert text.index("the model generates 11.1% more") < text.index("So no saving is claimed")
        assert text.index("So no saving") < text.index("Raw cost") < text.index("fuel and deficit alone")
    assert page.index("south: stored energy") < page.index("south: thermal") < page.index("south: marginal cost")
    assert "[310.0, 290.0]" in page


def test_a_later_deck_gives_the_inflows_and_a_plant_that_it_lacks_is_estimated(monkeypatch):
    flows = np.random.default_rng(0).uniform(50, 150, (72, 1)) * [1, 2, 3]
    flows[:, 1] = flows[::-1, 1]
    own = case(flows, *(run_of_river(name, code=k) for k, name in enumerate("abc")), first=APRIL - 72)
    later = replace(
        own, cascade=Cascade(own.cascade.plants[:2]), inflows_m3s=Series(APRIL - 1, np.array([[1.0, 1], [70, 500]]))
    )
    monkeypatch.setattr(deck_replays, "import_deck", lambda *_, **__: type("Imported", (), {"case": later}))
    merged, notes = deck_replays.with_inflows_from("later", own)
    assert merged.inflows_m3s.values[-2:] == approx(np.array([flows[-1], [70, 500, 210]]))
    assert notes == ["The later deck lacks c, whose inflow is estimated from a."]


def test_an_interrupted_replay_resumes_unless_the_code_has_changed(cli, tmp_path, monkeypatch):
    command = "backtest", "--months", 4, "--horizon", 3, "--forecast", "mean", "--json"
    plan_month, planned, most = replays.plan_month, [], [2]

    def interrupted(request):
        if len(planned) == most[0]:
            raise KeyboardInterrupt
        planned.append(str(request.state.month))
        return plan_month(request)

    def figures(*more):
        return cli(*command, *more).json["runs"]["mean"] | {"median_solve_seconds": 0}

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    whole = figures()
    monkeypatch.setattr(replays, "plan_month", interrupted)
    cli(*command, code=None)
    with (checkpoint := next(tmp_path.rglob("*.jsonl"))).open("a") as file:
        file.write(checkpoint.read_text().splitlines()[0] + '\n{"cut')
    most[0] = None
    assert (figures(), planned, checkpoint.exists()) == (whole, ["2019-01", "2019-02", "2019-03", "2019-04"], False)
    assert (figures("--saved", "kept"), figures("--saved", "kept"), len(planned)) == (whole, whole, 8)
    monkeypatch.setattr(saved, "code_digest", lambda: b"edited")
    assert (figures("--saved", "kept"), len(planned)) == (whole, 12)


def test_the_key_of_a_saved_result_follows_the_source(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "files", lambda _: tmp_path)
    digests = []
    for text in ("one = 1", "one = 2"):
        (tmp_path / "module.py").write_text(text)
        digests.append(saved.code_digest.__wrapped__())
    assert digests[0] != digests[1]


def test_a_replay_runs_on_dask(cli, country):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as cluster:
        found = cli(*country, "--recorded-load", "--json", "--scheduler", cluster.scheduler_address).json
    assert found["runs"]["mean"]["thermal_avg_mw"] == approx((150 * 30 + 130 * 31) / 61)
    assert json.dumps(found, allow_nan=False)
    assert rtops.load_case("case").grid.loads[0].small_hydro_mw == 10
