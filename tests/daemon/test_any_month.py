"""One month, through any mix of readings, withdrawals, pins, approvals and undoing, with the daemon killed at times."""

import itertools
from contextlib import contextmanager, suppress
from unittest.mock import patch

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test
from pytest import approx

from rtops.observed.decisions import Operator
from rtops.observed.withdrawal import withdraw
from rtops.settings import load_settings
from rtops.store.ledger import Ledger, open_ledger
from tests.support.cases import HM3
from tests.support.sites import START, Site

KILLS = st.none() | st.integers(0, 120)  # the statement of SQL at which the daemon dies


class Killed(BaseException):
    pass


class OneMonth(RuleBasedStateMachine):
    def __init__(self, folder):
        super().__init__()
        self.site = Site(folder, planning={"months": 2, "method": "lp"})
        self.storages, self.pins, self.approved = {}, {}, {}
        self.site.wake(START, day=30)

    def wake(self, killed_at):
        if killed_at is not None:
            count, rows = itertools.count(), Ledger.rows

            def dying(*arguments):
                if next(count) == killed_at:
                    raise Killed
                return rows(*arguments)

            with patch.object(Ledger, "rows", dying), suppress(Killed):
                self.site.wake()
            self.site.restart()
        self.site.wake()

    @contextmanager
    def operator(self):
        with open_ledger(self.site.ledger) as ledger:
            yield Operator(ledger, "tester", self.site.now)

    @rule(day=st.sampled_from([3, 4, 12, 20, 27]), full_pct=st.sampled_from([50, 52, 57]), killed_at=KILLS)
    def a_reading_arrives(self, day, full_pct, killed_at):
        self.storages[day] = full_pct
        (self.site.inbox / "day.csv").write_text(self.site.days_text([day], 100, full_pct))
        self.wake(killed_at)

    @precondition(lambda self: self.storages)
    @rule(data=st.data(), killed_at=KILLS)
    def a_day_is_withdrawn(self, data, killed_at):
        del self.storages[day := data.draw(st.sampled_from(sorted(self.storages)))]
        with open_ledger(self.site.ledger) as ledger:
            withdraw(ledger, load_settings(self.site.config), str(START.day(day)), None, None, self.site.now)
        self.wake(killed_at)

    @rule(outflow_m3s=st.sampled_from([20.0, 150.0]), killed_at=KILLS)
    def pin(self, outflow_m3s, killed_at):
        with self.operator() as operator:
            self.pins[operator.pin(load_settings(self.site.config), "a", outflow_m3s, None, "test")["id"]] = outflow_m3s
        self.wake(killed_at)

    @rule()
    def approve(self):
        with self.operator() as operator:
            self.approved[operator.approve(None, None, "")["id"]] = self.site.plan()["revision"]

    @precondition(lambda self: self.pins or self.approved)
    @rule(data=st.data(), killed_at=KILLS)
    def undo(self, data, killed_at):
        number = data.draw(st.sampled_from(sorted({*self.pins, *self.approved})))
        (self.pins if number in self.pins else self.approved).pop(number)
        with self.operator() as operator:
            operator.undo(number)
        self.wake(killed_at)

    @invariant()
    def the_plan_starts_from_a_recent_reading(self):
        plan = self.site.plan()
        passed = int(plan.get("as_of", "01")[-2:]) - 1
        assert max(self.storages, default=0) - passed < 7
        if passed:
            assert plan["rest_of_month"]["plants"]["a"]["storage_start_hm3"] == approx(10 * self.storages[passed])
        own = {key: x[0] for key, x in plan["plants"]["a"].items() if isinstance(x, list)}
        gain_m3s = own["natural_inflow_m3s"] + own["missing_m3s"] - own["turbined_m3s"] - own["spill_m3s"]
        assert own["storage_end_hm3"] == approx(500 + gain_m3s * HM3, abs=1e-3)

    @invariant()
    def the_latest_pin_holds_and_the_latest_approval_is_named(self):
        plan = self.site.plan()
        assert [pin["outflow_m3s"] for pin in plan.get("pins", ())] == list(self.pins.values())[-1:]
        if self.pins:
            own = plan["plants"]["a"]
            assert own["ordered_outflow_m3s"] == approx(plan["pins"][0]["outflow_m3s"], abs=0.01)
        assert plan.get("approval", {}).get("revision") == max(self.approved.values(), default=None)
        assert plan.get("approved", False) == (plan["revision"] in self.approved.values())

    @invariant()
    def nothing_is_left_to_do(self):
        assert (self.site.wake(), list(self.site.inbox.glob("*.csv"))) == (0, [])


@pytest.mark.long
def test_the_plan_follows_the_readings_and_decisions_in_any_order(tmp_path):
    folders = (tmp_path / f"run{number}" for number in itertools.count())
    run_state_machine_as_test(
        lambda: OneMonth(next(folders)), settings=settings(max_examples=10, stateful_step_count=14)
    )
