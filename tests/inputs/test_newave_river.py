"""Real decks give the real river: ANA's rules, transfers, and tailraces as NEWAVE reports them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rtops
from rtops.inputs.newave.importer import import_deck
from rtops.inputs.newave.update import as_next_deck
from rtops.system.limits import Limit
from rtops.system.months import Month
from rtops.system.window import window_of


@pytest.fixture(scope="module")
def deck_of(shared):
    found = {}

    def case(name):
        if name not in found:
            found[name] = import_deck(shared / "data/decks" / name, plants_only=True).case
        return found[name]

    return case


def outflow_limits(case, plant, month, fill_pct):
    window = window_of(case, Month.parse(month), 1).at_storage(case.cascade.storage_hm3(np.array(fill_pct)))
    i = case.cascade.position[plant]
    return window.min_outflow_m3s[0, i], window.max_outflow_m3s[0, i]


@pytest.mark.parametrize(
    ("deck", "plant", "month", "fill_pct", "limits_m3s"),
    [
        ("ccee-2026-01", "xingo", "2026-01", 21, (800, 1000)),  # the deck's own cap, where the curve has 800
        ("ccee-2026-01", "xingo", "2026-02", 65, (800, 950)),
        ("ccee-2026-01", "tres-marias", "2026-01", 25, (150, 400)),
        ("ccee-2026-01", "xingo", "2026-03", 59, (800, 1050)),
        ("ccee-2026-01", "xingo", "2026-03", 60, (1100, 2300)),
        ("ccee-2026-01", "xingo", "2025-12", 21, (800, 800)),  # before the study
        ("ccee-2026-01", "xingo", "2019-04", 21, (800, np.inf)),  # before the rule
        ("ccee-2026-01", "a-a-laydner", "2026-03", 39, (90, 182)),
        ("ccee-2026-01", "a-a-laydner", "2027-03", 28, (147, 147)),
        ("ccee-2026-01", "a-a-laydner", "2027-03", 24, (90, 90)),
        ("ccee-2026-01", "furnas", "2026-06", 10, (131, 846)),  # a cap holds in the bands below it
        ("ccee-2026-01", "pimental", "2026-04", 50, (8000, np.inf)),
        ("ccee-2026-01", "pimental", "2023-04", 50, (6000, np.inf)),  # the deck's gauges
        ("ons-2018-01", "furnas", "2022-01", 10, (131, np.inf)),
        ("ons-2018-01", "xingo", "2019-04", 30, (900, np.inf)),
        ("ons-2018-01", "xingo", "2020-04", 30, (800, np.inf)),  # the rule is newer than the deck's 1,300
        ("ons-2018-01", "itaparica", "2020-04", 30, (0, np.inf)),
    ],
)
def test_a_rule_holds_from_its_date_except_where_the_deck_states_its_own(
    deck_of, deck, plant, month, fill_pct, limits_m3s
):
    assert outflow_limits(deck_of(deck), plant, month, fill_pct) == limits_m3s


def test_the_import_says_that_it_adds_the_rules_and_a_flag_leaves_them_out_for_good(shared, cli):
    deck = shared / "data/decks/ccee-2026-01"
    assert "ANA Resolution 132/2022" in str(cli("import", "newave", deck, "with", "--basin", "rosana", "--json").json)
    cli("import", "newave", deck, "without", "--basin", "rosana", "--no-ana-rules")
    cases = rtops.load_case("with"), rtops.load_case("without")
    assert [outflow_limits(each, "a-a-laydner", "2026-03", 39)[1] for each in cases] == [182, np.inf]
    assert outflow_limits(as_next_deck(deck, cases[1])[0], "a-a-laydner", "2026-03", 39)[1] == np.inf


def test_a_users_own_row_beats_a_rule_though_it_has_no_date(deck_of):
    case = deck_of("ccee-2026-01")
    case = replace(case, limits=(*case.limits, Limit("min_outflow_m3s", 5000.0, "pimental")))
    assert outflow_limits(case, "pimental", "2026-04", 50)[0] == 5000


def test_a_basin_keeps_both_ends_of_a_diversion_that_leaves_it(deck_of):
    case = deck_of("ccee-2026-01")
    assert [len(case.basin(mouth).cascade) for mouth in ("pimental", "belo-monte")] == [2, 1]


def test_simplicios_bypass_is_counted_once(deck_of):
    case = deck_of("ccee-2026-01")
    withdrawal_m3s = window_of(case, case.start, 12).withdrawal_m3s
    assert np.abs(withdrawal_m3s[:, [case.cascade.position[x] for x in ("simplicio", "ilha-pombos")]]).max() < 2


def test_tailraces_agree_with_newaves_own_wherever_the_lake_below_is_known(deck_of, shared):
    case, errors_m = deck_of("cpamp-2023-10"), []
    cascade = case.cascade
    position = {plant.code: i for i, plant in enumerate(cascade.plants)}
    for month, rows in pd.read_csv(shared / "data/newave-echo/operating_points.csv").groupby("month"):
        physics, i = window_of(case, Month.parse(month), 1).physics, rows.code.map(position).to_numpy()
        point = rows.groupby(["scenario", "block"]).ngroup().to_numpy()
        level_m, flow_m3s = np.full((2, point.max() + 1, len(cascade)), np.nan)
        level_m[point, i] = rows.forebay_m
        flow_m3s[point, i] = rows.turbined_m3s + rows.spill_m3s * cascade.column("spill_raises_tailrace")[i]
        storage_hm3 = np.where(cascade.has_reservoir, cascade.storage_at_level_hm3(level_m), 0.0)
        below_hm3 = cascade.below(storage_hm3 + cascade.column("min_storage_hm3") * ~cascade.has_reservoir)
        is_known = (~physics.has_backwater | ~np.isnan(below_hm3))[point, i]
        # At one point, NEWAVE's polynomial is far past its range and has fallen below the level at no flow.
        is_known &= ~((rows.code == 131) & (rows.tailrace_m < 86)).to_numpy()
        errors_m += list((physics.tailrace_m(flow_m3s, np.nan_to_num(below_hm3))[point, i] - rows.tailrace_m)[is_known])
    assert len(errors_m) > 7000
    assert (np.median(np.abs(errors_m)), np.abs(errors_m).max()) == (approx(0, abs=0.1), approx(0, abs=1))


@pytest.mark.long
def test_with_pumps_lights_plants_get_about_what_the_gauges_give_them_and_later_decks_keep_the_pumps(deck_of, shared):
    deck = shared / "data/decks/ccee-2026-01"
    cases = deck_of("ccee-2026-01"), import_deck(deck, plants_only=True, pumps=True).case
    made = [
        rtops.plan(
            each.only({x.id for x in each.cascade.plants if 120 <= x.code <= 133}),
            months=12,
            forecast="mean",
            outlook_scenarios=0,
        ).to_dict()
        for each in cases
    ]
    fixed_mw, pumped_mw = (np.mean(each["system"]["generation_mw"]) for each in made)
    assert pumped_mw == approx(fixed_mw, rel=0.15)
    assert np.sum([each["pumping_mw"] for each in made[1]["transfers"]], axis=0).max() == approx(160 * 0.64, abs=0.1)
    assert min(made[1]["plants"]["santa-cecilia"]["spill_m3s"]) > 70.99
    assert as_next_deck(deck, replace(cases[1], deck_scope=None))[0].cascade.transfers == cases[1].cascade.transfers
