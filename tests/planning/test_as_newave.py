"""A deck's own CVaR and penalties."""

from dataclasses import replace

import pytest
from pytest import approx

import rtops
from rtops.errors import InputError
from rtops.inputs.case.folder import case_files, case_from_files
from rtops.inputs.newave.importer import import_deck
from rtops.planning.cycle import learn_for
from rtops.planning.settings import PlanSettings
from rtops.studies.plan_request import request_for
from rtops.system.case import NewaveOptions
from rtops.system.grid.tables import Load, Thermal
from rtops.system.plants import Calibration
from tests.support import decks
from tests.support.cases import METHODS, case, plan
from tests.support.grids import on_grid
from tests.support.lakes import lake

CVAR = ["VALORES CONSTANTE NO TEMPO", "       ALF.x  LBD.x", "        15.0   40.0"]
PENALTIES = [" PCHAVE", " XXXXXX", " DESVIO        8300.00   1", " VAZMIN        3000.00", " VAZMIN        3100.00"]


def imported(folder, **changed):
    contents = decks.grid_files({61: 1}, **{"cvar": CVAR, "penalid": PENALTIES} | changed)
    return import_deck(decks.write(folder / "deck", contents))


def test_the_decks_cvar_and_penalties_are_kept_in_the_case(tmp_path):
    found = imported(tmp_path, penalid=[*PENALTIES, " INTMIN         100.00"])
    options = case_from_files(case_files(found.case)).newave
    assert (options.cvar_alpha_pct, options.cvar_lambda_pct) == (15, 40)
    assert dict(options.penalties_per_mwh) == {"withdrawal": 8300, "min_outflow": 3100, "min_stored_energy": 1272.39}
    assert "penalid.dat are not used: INTMIN" in " ".join(found.notes)


@pytest.mark.parametrize(("how", "per_mwh"), [([" 001 011 001"], 1000), ([" 000 011 001"], 2500), ([], 2500)])
def test_a_curves_penalty_for_the_year_is_spread_over_its_months(tmp_path, how, per_mwh):
    curves = [" 999", " CURVA", " XXX", "   7", "2020 " + "  25.0" * 12, "2021 " + "  20.0" * 12, "9999"]
    found = imported(tmp_path, curva=[" XXX", *how, " SISTEMA   CUSTO", " XXX", " 007       2500.00", *curves])
    assert dict(found.case.newave.penalties_per_mwh)["min_stored_energy"] == per_mwh


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"cvar": [*CVAR[:2], "       150.0   40.0"]}, "not both percentages"),
        ({"cvar": CVAR[:2]}, "no alpha and lambda"),
        ({"penalid": [" DESVIO          -1.00"]}, "is negative"),
    ],
)
def test_bad_options_are_refused(tmp_path, changed, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, **changed)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("penalty", "withdrawn_m3s"), [(200.0, 0), (400.0, 40)])
def test_a_limit_gives_way_when_its_penalty_is_below_the_fuel_that_it_costs(method, penalty, withdrawn_m3s):
    tiny = case([100], limits=[("withdrawal_m3s", 40, "a")])
    tiny = on_grid(tiny, Load("x", 150.0), Thermal("gas", "x", 0.0, 200.0, 300.0))
    tiny = replace(tiny, newave=NewaveOptions(15.0, 40.0, (("withdrawal", penalty),)))
    assert plan(tiny, method=method).plants["turbined_m3s"][0, 0] == approx(60, abs=0.01)
    made = plan(tiny, method=method, as_newave=True)
    assert made.plants["turbined_m3s"][0, 0] == approx(100 - withdrawn_m3s, abs=0.01)


def test_a_stronger_cvar_gives_water_more_value_and_the_forecaster_is_par_a():
    fleet = [Thermal(f"t{cost}", "x", 0.0, 20.0, float(cost)) for cost in (50, 150, 400, 900)]
    tiny = on_grid(lake(initial_storage_hm3=400.0), Load("x", 130.0), *fleet)
    neutral, averse = (
        rtops.plan(replace(tiny, newave=NewaveOptions(15.0, weight, ())), months=3, as_newave=True)
        for weight in (0.0, 40.0)
    )
    assert averse.plants["water_value_per_mwh"][0, 0] > 1.5 * neutral.plants["water_value_per_mwh"][0, 0]
    assert (averse.settings.forecast, averse.to_dict()["hedged"]) == ("par-a", True)


def test_turning_it_off_brings_the_default_forecaster_back():
    assert PlanSettings(as_newave=True).changed(as_newave=False).forecast == "default"


def test_a_case_that_is_not_from_a_deck_is_refused(cli):
    assert "as_newave needs a deck's CVaR" in cli("plan", "--as-newave", code=2).err


@pytest.mark.parametrize(
    ("scope", "given", "used"), [("system", None, 0), ("system", 0.3, 0.3), ("a", None, 0.3), (None, None, 0.3)]
)
def test_only_a_whole_deck_has_no_risk_aversion_by_default(scope, given, used):
    """A deck's basin has no grid."""
    tiny = replace(lake() if scope == "a" else on_grid(lake(), Load("x", 50.0)), deck_scope=scope)
    made = rtops.plan(tiny, months=1, risk_aversion=given, forecast="mean", outlook_scenarios=0)
    assert made.to_dict()["settings"]["risk_aversion"] == used


@pytest.mark.parametrize(("as_newave", "learned_pct"), [(False, 40), (True, 0)])
def test_newaves_water_values_know_no_spill_curve_but_the_plan_does(as_newave, learned_pct):
    tiny = on_grid(lake(calibration=Calibration(50, 40)), Load("x", 50.0))
    settings = PlanSettings(months=1, as_newave=as_newave)
    request = request_for(replace(tiny, newave=NewaveOptions(15, 40)), None, settings)
    inputs, _, policy, _ = learn_for(replace(request, learner=lambda specs: []))
    found = [each.cascade.plants[0].calibration.spill_pct for each in (inputs.window, policy.system)]
    assert found == [40, learned_pct]
