from dataclasses import replace

import numpy as np
from playwright.sync_api import expect

from rtops.inputs.case.folder import write_case
from rtops.system.series import Series
from tests.support import cases
from tests.support.sites import START, Site, river

NAME = '</script><img src=x onerror="document.title=1">'
FITS = "document.documentElement.scrollWidth <= innerWidth"


def test_the_operator_sees_the_guideline_its_change_and_earlier_plans(tmp_path, serve, page):
    site = Site(tmp_path, river(name=NAME), planning={"demand_mw": 300})
    site.wake()
    site.drop(START, a=40, b=60)
    site.wake(START + 1)
    page.goto(serve(site))
    april, may = (site.plan(month)["plants"]["a"]["turbined_m3s"] for month in START.span(2))
    cells = page.locator("#guideline tbody tr").first.locator("td").all_inner_texts()
    assert cells[:4] == [NAME, f"{may[0]:.1f}", "0.0", f"{may[0] - april[1]:+.1f}"]
    expect(page.locator(".alert").first).to_contain_text("Demand shortfall")
    expect(page.locator(".js-plotly-plot")).to_have_count(3)
    assert page.locator("img").count() == 0
    page.select_option("#issues", label="2001-04")
    expect(page.locator("h2").first).to_have_text("Guideline for 2001-04")
    with page.expect_download() as download:
        page.click("text=Download CSV")
    assert download.value.suggested_filename == "guidelines-2001-04.csv"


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
    expect(page.locator(".js-plotly-plot")).to_have_count(6)
    assert page.evaluate(FITS)
    page.fill("#filter", "sao 157")
    page.locator("#guideline tbody tr:visible a").click()
    expect(page.locator("#charts h2").last).to_contain_text("Usina São 157")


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
    expect(page.locator("tbody tr td:first-child")).to_have_text(["recorded", "mean", "default", "perfect"])
    expect(page.locator(".js-plotly-plot")).to_have_count(4)
    expect(page.locator("#charts h2").nth(2)).to_contain_text(NAME)
    assert page.locator(".js-plotly-plot").first.locator(".scatterlayer .trace").count() == 4
    page.goto((tmp_path / "curve.html").as_uri())
    expect(page.locator(".scatterlayer .point")).to_have_count(3)
