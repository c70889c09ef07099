import re
from dataclasses import replace
from urllib.parse import parse_qs, urlsplit

import pytest
import requests

from rtops.system.plants import Cascade
from tests.support.servers import Http, Influxd, nginx, self_signed
from tests.support.sites import START, Site, river


def two_plans(folder, **influxdb):
    site = Site(folder / "site", influxdb=influxdb)
    site.wake()
    site.drop(START, a=40, b=60)
    site.wake(START + 1)
    return site


def storages(server, query):
    return [row["storage_end_hm3"] for row in server.query(f"SELECT storage_end_hm3 FROM {query} plant = 'a'")]


def test_the_current_guideline_and_one_as_issued_are_each_one_query(tmp_path, influxd):
    site = two_plans(tmp_path, url=influxd.url)
    april, may = (site.plan(month)["plants"]["a"]["storage_end_hm3"] for month in START.span(2))
    assert storages(influxd, "guideline WHERE") == [april[0], *may]
    assert storages(influxd, "guideline_issued WHERE issued = '2001-04' AND") == april
    assert [row["inflow_m3s"] for row in influxd.query("SELECT * FROM observation")] == [40, 60]
    assert (
        len(influxd.query("SELECT generation_mw FROM system")) == len(influxd.query("SELECT * FROM forecast")) / 2 == 7
    )


def test_the_v2_path_is_used_where_there_is_one(tmp_path, influxd):
    def forward(request):
        bucket = parse_qs(urlsplit(request.path).query)["bucket"][0]
        return (
            requests.post(f"{influxd.url}/write?db={bucket}&precision=s", request.body, timeout=30).status_code,
            {},
            b"",
        )

    with Http(forward) as proxy:
        two_plans(tmp_path, url=proxy.url, token="abc", org="grid")
    assert {(urlsplit(r.path).path, r.headers["Authorization"]) for r in proxy.requests} == {
        ("/api/v2/write", "Token abc")
    }
    assert len(storages(influxd, "guideline WHERE")) == 7


def test_a_missing_bucket_is_named_and_the_queue_waits(tmp_path, influxd):
    site = two_plans(tmp_path, url=influxd.url, bucket="other")
    assert "no bucket or database 'other'" in site.alerts()["delivery_failing"]["body"]
    site.configure(influxdb={"bucket": "rtops"})
    site.wake()
    assert (site.alerts(), len(storages(influxd, "guideline WHERE"))) == ({}, 7)


def test_commands_that_lack_the_daemons_settings_lose_nothing(tmp_path, influxd, webhook, cli):
    site = Site(tmp_path, alerts={"urls": [webhook.apprise_url]}, planning={"demand_mw": 900})
    webhook.takes = lambda message: False
    site.wake()
    site.configure(alerts={"urls": []})
    (tmp_path / "april.csv").write_text("month,a\n2001-04,40\n")
    cli("ingest", "april.csv")
    site.wake()
    webhook.takes = lambda message: True
    site.configure(alerts={"urls": [webhook.apprise_url]}, influxdb={"url": influxd.url})
    site.wake()
    assert [row["inflow_m3s"] for row in influxd.query("SELECT * FROM observation")] == [40]
    assert "predicted" in webhook.messages[0]["title"]


def test_a_wrong_token_is_named(tmp_path):
    with Influxd(tmp_path / "influxd", auth=("admin", "right-password")) as server:
        site = two_plans(tmp_path, url=server.url, token="admin:wrong-password")
        assert "refused the token" in site.alerts()["delivery_failing"]["body"]
        site.configure(influxdb={"token": "admin:right-password"})
        site.wake()
        assert len(storages(server, "guideline WHERE")) == 7


def test_short_retention_is_named_and_republish_rebuilds(tmp_path, influxd, cli):
    influxd.query("ALTER RETENTION POLICY autogen ON rtops DURATION 52w SHARD DURATION 52w")
    site = two_plans(tmp_path, url=influxd.url)
    assert "retention of 'rtops' is too short" in site.alerts()["undeliverable"]["body"]
    assert site.status()["queue"]["influxdb"]["waiting"] == 0
    influxd.query("ALTER RETENTION POLICY autogen ON rtops DURATION INF")
    assert cli("republish", "--config", site.config, "--json").json == {"messages": 3}
    assert (site.alerts(), len(storages(influxd, "guideline WHERE"))) == ({}, 7)


@pytest.mark.parametrize("plant_id", ["Três, Marias x=1", "a'; DROP TABLE plans; \"--"])
def test_a_plants_id_stays_text(tmp_path, influxd, plant_id):
    upper, lower = river().cascade.plants
    Site(
        tmp_path / "site",
        replace(river(), cascade=Cascade((replace(upper, id=plant_id), lower))),
        influxdb={"url": influxd.url},
    ).wake()
    assert {row["plant"] for row in influxd.query("SELECT * FROM guideline")} == {plant_id, "b"}


def test_only_204_is_a_write(tmp_path):
    with Http(lambda request: (200, {}, b"<html>InfluxDB</html>")) as user_interface:
        site = two_plans(tmp_path, url=f"{user_interface.url}/api/v2")
    assert "only 204 means" in site.alerts()["delivery_failing"]["body"]
    assert site.status()["queue"]["influxdb"]["waiting"] == 3


def test_batches_are_halved_until_a_proxy_takes_them(tmp_path, influxd):
    server = f"server {{ listen 127.0.0.1:PORT; client_max_body_size 2k; location / {{ proxy_pass {influxd.url}; }} }}"
    with nginx(tmp_path, server) as address:
        site = two_plans(tmp_path, url=f"http://{address}")
    assert (site.status()["queue"], len(influxd.query("SELECT * FROM guideline_issued"))) == ({}, 2 * 2 * 6)


def test_retry_after_is_honoured(tmp_path):
    with Http(lambda request: (429, {"Retry-After": 120}, b"")) as busy:
        site = Site(tmp_path, influxdb={"url": busy.url})
        asked = [(site.wake(after_seconds=seconds), len(busy.requests))[1] for seconds in (0, 119, 2)]
    assert asked == [1, 1, 2]


def test_an_old_server_is_known_even_if_its_proxy_loses_the_refusal(tmp_path):
    def answer(request):
        if request.path.startswith("/write"):
            return 204, {}, b""
        return (502, {}, b"Bad Gateway") if request.body else (404, {}, b"404 page not found")

    with Http(answer) as proxy:
        site = Site(tmp_path, influxdb={"url": proxy.url})
        site.wake()
    assert (site.failures, site.status()["queue"]) == ({}, {})


def test_a_self_signed_certificate_is_named_and_can_be_trusted(tmp_path, influxd):
    certificate, key = self_signed(tmp_path)
    tls = f"listen 127.0.0.1:PORT ssl; ssl_certificate {certificate}; ssl_certificate_key {key};"
    with nginx(tmp_path, f"server {{ {tls} location / {{ proxy_pass {influxd.url}; }} }}") as address:
        site = two_plans(tmp_path, url=f"https://{address}")
        assert re.search(r"not trusted \(self.signed.*ca_file", site.alerts()["delivery_failing"]["body"])
        site.configure(influxdb={"ca_file": "../own.pem"})
        site.wake()
    assert (site.alerts(), len(storages(influxd, "guideline WHERE"))) == ({}, 7)
