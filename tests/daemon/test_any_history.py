"""One long-lived daemon, through any mix of arrivals, corrections, withdrawals, replans, outages and restarts."""

import itertools

import pytest
import requests
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule, run_state_machine_as_test
from pytest import approx

from rtops.observed.withdrawal import withdraw
from rtops.settings import load_settings
from rtops.store import plans
from rtops.store.ledger import open_ledger
from tests.support.servers import Http, Webhook
from tests.support.sites import START, Site, river

MONTHS = START.span(4)
FLOWS = st.sampled_from([40, 70, 100, 160])
LONG = "month,plant,inflow_m3s,storage_end_pct\n"


class Daemon(RuleBasedStateMachine):
    """All four months have ended, so the state must follow from the observations alone."""

    def __init__(self, folder, influxd):
        super().__init__()
        self.influxd, self.up, self.flows, self.storages = influxd, {"influxdb": True, "webhook": True}, {}, {}
        self.proxy, self.webhook = Http(self.forward).__enter__(), Webhook().__enter__()
        self.webhook.takes = lambda message: self.up["webhook"]
        self.service = {
            "influxdb": {"url": self.proxy.url, "api": "v1", "tags": {"run": folder.name}},
            "alerts": {"urls": [self.webhook.apprise_url]},
        }
        self.site, self.seen = self.new_site(folder / "site", **self.service), set()
        self.wake()

    @staticmethod
    def new_site(folder, **tables):
        return Site(folder, river(demand_mw=[250] * 12), planning={"months": 3, "method": "lp"}, **tables)

    def forward(self, request):
        if not self.up["influxdb"]:
            return 503, {}, b""
        return requests.post(self.influxd.url + request.path, request.body, timeout=30).status_code, {}, b""

    def wake(self):
        self.site.wake(MONTHS[-1] + 1)
        for alert in self.site.status()["alerts"]:
            if alert["kind"] == "shortfall":
                self.seen.add(f"MW in {alert['details']['month']}")

    @rule(month=st.sampled_from(MONTHS), flow=FLOWS)
    def inflows_arrive_or_are_corrected(self, month, flow):
        self.flows[month] = flow
        self.send(f"{month},a,{flow},\n{month},b,{flow + 20},\n")

    @rule(month=st.sampled_from(MONTHS), full_pct=st.sampled_from([10, 35]))
    def a_storage_arrives(self, month, full_pct):
        self.storages[month] = full_pct
        self.send(f"{month},a,,{full_pct}\n")

    def send(self, rows):
        (self.site.inbox / "new.csv").write_text(LONG + rows)
        self.wake()
        assert "rejected_observations" not in self.site.alerts()

    @precondition(lambda self: self.flows or self.storages)
    @rule(data=st.data())
    def a_value_is_withdrawn(self, data):
        known = {"inflow": self.flows, "storage": self.storages}
        quantity, month = data.draw(st.sampled_from([(name, month) for name in known for month in known[name]]))
        del known[quantity][month]
        with open_ledger(self.site.ledger) as ledger:
            withdraw(ledger, load_settings(self.site.config), str(month), None, quantity, self.site.now)
        self.wake()

    @rule()
    def replan(self):
        with open_ledger(self.site.ledger) as ledger, ledger.transaction():
            plans.mark_outdated(ledger)
        self.wake()

    @rule(channel=st.sampled_from(["influxdb", "webhook"]))
    def a_channel_goes_down_or_comes_back(self, channel):
        self.up[channel] = not self.up[channel]
        self.wake()

    @rule(has_environment=st.booleans())
    def restart(self, has_environment):
        self.site.configure(**(self.service if has_environment else {"influxdb": {"url": ""}, "alerts": {"urls": []}}))
        self.wake()

    def teardown(self):
        try:
            self.up = dict.fromkeys(self.up, True)
            self.restart(has_environment=True)
            for month in (month for month in MONTHS if month not in self.flows):
                self.inflows_arrive_or_are_corrected(month, 100)
            self.wake()
            self.check_plans_reached_influxdb()
            self.check_news_was_sent()
            self.check_state_is_that_of_one_file()
        finally:
            self.proxy.__exit__()
            self.webhook.__exit__()

    def check_plans_reached_influxdb(self):
        run = self.service["influxdb"]["tags"]["run"]
        points = self.influxd.query(f"SELECT * FROM system_issued WHERE run = '{run}'")
        written = {(point["issued"], int(point["revision"])) for point in points}
        assert written == set(self.site.rows("SELECT issued, revision FROM plans"))
        latest = self.influxd.query(f"SELECT generation_mw FROM system WHERE run = '{run}'")[-3:]
        assert [point["generation_mw"] for point in latest] == approx(self.site.plan()["system"]["generation_mw"])

    def check_news_was_sent(self):
        said = "\n".join(message["message"] for message in self.webhook.messages)
        assert [words for words in self.seen if words not in said] == []
        assert [alert for alert in self.site.status()["alerts"] if f"ack {alert['id']}`" not in said] == []
        assert (self.site.rows("SELECT * FROM alerts WHERE news NOT NULL"), self.site.status()["queue"]) == ([], {})

    def check_state_is_that_of_one_file(self):
        fresh = self.new_site(self.site.folder.with_name("fresh"))
        rows = [f"{m},a,{flow},{self.storages.get(m, '')}\n{m},b,{flow + 20},\n" for m, flow in self.flows.items()]
        (fresh.inbox / "all.csv").write_text(LONG + "".join(rows))
        fresh.wake(MONTHS[-1] + 1)
        assert self.site.status()["state"] == fresh.status()["state"]


@pytest.mark.long
def test_every_plan_and_alert_is_delivered_and_the_order_of_arrival_leaves_no_trace(tmp_path, influxd):
    folders = (tmp_path / f"run{number}" for number in itertools.count())
    run_state_machine_as_test(
        lambda: Daemon(next(folders), influxd), settings=settings(max_examples=8, stateful_step_count=16)
    )
