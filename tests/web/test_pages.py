import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import rtops
from rtops.inputs.case.folder import write_case
from rtops.system.series import Series
from rtops.web.reports import backtest_page
from tests.support import cases
from tests.support.sites import START, Site, river

NAME = '</script><img src=x onerror="document.title=1">'
FITS = "document.documentElement.scrollWidth <= innerWidth"


def test_a_name_stays_text_in_every_view(tmp_path, serve, page):
    site = Site(tmp_path, river(name=NAME, limits=[("min_outflow_m3s", 900, "a")]), web={"token": "t"})
    site.drop(START)
    site.wake(START + 1)
    address = serve(site)
    for query in ("", "plant=a", *(f"view={view}" for view in ("rivers", "whatif", "observations", "alerts"))):
        page.goto(f"{address}?{query}")
        assert (NAME in page.locator("main").text_content(), page.locator("img").count()) == (True, 0)


def test_160_plants_stay_usable_on_a_phone(tmp_path, serve, page):
    plants = [cases.plant(f"p{k}", name=f"Usina São {k}", downstream=f"p{k // 2}" if k else None) for k in range(160)]
    case = cases.case(np.full((12, 160), 100), *plants, first=START - 12)
    site = Site(
        tmp_path,
        replace(case, inflows_m3s=Series(START - 12, case.cascade.sum_above(np.ones((12, 160))))),
        planning={"method": "lp"},
    )
    site.wake()
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(serve(site))
    assert page.evaluate(FITS)
    page.fill("#filter", "sao 157")
    page.press("#filter", "Enter")
    expect(found := page.locator("#guideline tbody tr:visible a")).to_have_count(1)
    found.click()
    expect(page.locator("#plant h2")).to_contain_text("Usina São 157")


@pytest.mark.long
def test_the_reports_work_offline(tmp_path, cli, page):
    write_case(
        replace(river(name=NAME), records={"storage_end_hm3": Series(START - 24, np.tile([500.0, np.nan], (24, 1)))}),
        tmp_path / "case",
    )
    flags = ["--case", "case", "--start", "2000-04", "--months", 6]
    cli("backtest", *flags, "--horizon", 6, "--workers", 1, "--report", "report.html")
    cli("tradeoff", "energy", "stored-energy", *flags, "--points", 3, "--chart", "curve.html")
    page.context.set_offline(True)
    page.goto((tmp_path / "report.html").as_uri())
    runs = ["mean", "default", "perfect"]  # in the table of causes, and then beside the record
    expect(page.locator("tbody tr td:first-child")).to_have_text([*runs, "recorded", *runs])
    expect(page.locator(".js-plotly-plot")).to_have_count(4)
    expect(page.locator("#charts h2").nth(2)).to_contain_text(NAME)
    assert page.locator(".js-plotly-plot").first.locator(".scatterlayer .trace").count() == 4
    page.goto((tmp_path / "curve.html").as_uri())
    expect(page.locator(".scatterlayer .point")).to_have_count(3)


def test_a_report_is_in_the_language_of_the_settings(tmp_path, cli, page, monkeypatch):
    monkeypatch.setenv("RTOPS_LANGUAGE", "pt-BR")
    cli("backtest", "--months", 2, "--horizon", 3, "--forecast", "mean", "--workers", 1, "--report", "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#answer")).to_contain_text(re.compile(r"De jan/2019 a fev/2019, .* produziu \d\.\d{3},\d MW"))
    expect(page.locator(".legendtext").last).to_have_text("demanda")


def test_a_backtests_report_has_usual_names_calls_a_tie_a_tie_and_leads_with_its_caveat():
    lake = cases.plant(name="CAPIM BRANC1", code=27)
    records = {"storage_end_hm3": Series(cases.APRIL - 1, np.array([[500.0], [400.0]]))}
    found = rtops.run_backtest(replace(cases.case([100], lake), records=records), "2001-04", 1, ["perfect"], horizon=1)
    html = backtest_page(found.to_dict(), {}, "en")
    answer = html.partition('<section id="answer">')[2].partition('class="note"')[0]
    assert re.search("the same energy as the operator.*had to respect", answer, re.S)
    assert ("Capim Branco I" in html, "CAPIM BRANC1" in html) == (True, False)
