"""A planner at the page, on the example, in both languages."""

import re
import shutil
from contextlib import suppress
from types import SimpleNamespace

import openpyxl
import pytest
import requests
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

import rtops
from rtops.daemon.monthly_cycle import MonthlyCycle
from rtops.inputs.case.folder import flows_text
from rtops.inputs.newave.importer import import_deck
from rtops.settings import load_settings
from rtops.system.months import Month
from rtops.system.series import Series
from tests.support.sites import Site

NAMED_VIEWS = "rivers", "changes", "whatif", "decisions", "observations", "review", "alerts"
VIEWS = ("", "plant=jurumirim", *(f"view={x}" for x in NAMED_VIEWS))
FIRST, NOW = Month.of(2017, 1), Month.of(2019, 7)


@pytest.fixture(scope="module")
def lived(tmp_path_factory, cache_folder):
    """The folder of the example after thirty months, with a demand that it cannot meet. The workers share it."""
    if (kept := cache_folder / "desk").exists():
        return kept
    example = rtops.example_case()
    planning = {"months": 6, "forecast": "mean", "method": "lp", "demand_mw": 1500}
    site = Site(tmp_path_factory.mktemp("desk"), example, start=str(FIRST), planning=planning, web={"token": "t"})
    flows = Series(FIRST, example.inflows_m3s.window(FIRST, NOW - FIRST))
    (site.inbox / "flows.csv").write_text(flows_text(example.cascade.ids, flows))
    site.wake(NOW)
    MonthlyCycle(load_settings(site.config)).explain()
    cache_folder.mkdir(exist_ok=True)
    with suppress(OSError):  # another worker may have come first
        site.folder.rename(kept)
    return kept


@pytest.fixture(params=["en", "pt-BR"])
def desk(request, lived, tmp_path, serve, page):
    site = Site.at(shutil.copytree(lived, tmp_path / "site"))
    site.now, is_english = NOW.begins.replace(day=31), request.param == "en"
    page.set_extra_http_headers({"Accept-Language": "en-GB,en;q=0.9" if is_english else "es,pt;q=0.8,en;q=0.5"})
    address = serve(site)

    def number(value, decimals=1, sign=""):
        text = f"{value:{sign},.{decimals}f}"
        return text if is_english else text.translate(str.maketrans(",.", ".,"))

    def say(english, portuguese):
        return english if is_english else portuguese

    return SimpleNamespace(site=site, open=lambda query="": page.goto(f"{address}?{query}"), number=number, say=say)


def test_the_first_screen_says_what_is_stored_how_wet_what_to_do_and_the_risk(desk, page):
    desk.open()
    example, plan = rtops.example_case(), desk.site.plan()
    expect(page.locator("#stored")).to_contain_text(
        re.compile(desk.say("A year ago.*Usual range", "Há um ano.*Faixa usual"), re.S)
    )
    flows = example.inflows_m3s.before(NOW).values
    wet_pct = 100 * flows[-1] / flows[5::12].mean(axis=0)
    assert wet_pct.min() <= int(page.locator("#wetness .big").inner_text().split("%")[0]) <= wet_pct.max()
    expect(page.locator("#generate .big")).to_contain_text(desk.number(plan["system"]["generation_mw"][0], 0))
    expect(page.locator("#risk")).to_contain_text(f"{100 * max(plan['system']['shortfall_probability']):.0f}%")
    expect(page.locator("#attention")).to_contain_text(desk.say("Demand shortfall", "Déficit de"))
    assert page.locator("#attention").bounding_box()["y"] < 500
    for part in (".line.past", ".line.plan", ".band", ".usual"):
        assert page.locator(f".drawn > svg {part}").first.get_attribute("d").count("L") >= 5


def test_plants_are_found_sorted_marked_and_opened_by_keyboard(desk, page):
    desk.open("view=rivers")
    plants, names = desk.site.plan()["plants"], page.locator("#guideline tr[data-plant]:visible a")
    assert page.locator(".schematic .dam").count() == names.count() == 8
    page.locator("#guideline thead button").nth(3).press("Enter")
    assert names.all_inner_texts() == [p["name"] for p in sorted(plants.values(), key=lambda p: -p["generation_mw"][0])]
    page.fill("#filter", "taquarucu")
    page.locator(".star:visible").press("Space")
    page.fill("#filter", "")
    page.check("#mine")
    page.reload()
    expect(names).to_have_text(["Taquaruçu"])
    expect(page.locator("[data-sum]").first).to_have_text(desk.number(plants["taquarucu"]["generation_mw"][0]))
    page.uncheck("#mine")
    names.first.press("Enter")
    lake = rtops.example_case().cascade.plants[0]
    full_pct = (
        100
        * (plants[lake.id]["storage_end_hm3"][0] - lake.min_storage_hm3)
        / (lake.max_storage_hm3 - lake.min_storage_hm3)
    )
    expect(page.locator("#months tbody tr").first.locator("td").nth(4)).to_have_text(desk.number(abs(full_pct)))
    expect(page.locator(".drawn")).to_have_count(6)


def test_changes_have_causes_and_an_earlier_plan_stands_beside_what_happened(desk, page):
    desk.open("view=changes")
    now, before = (desk.site.plan(month)["plants"] for month in (NOW, NOW - 1))
    change = {k: sum(now[k][x][0] - before[k][x][1] for x in ("turbined_m3s", "spill_m3s")) for k in now}
    largest = max(change.values(), key=abs)
    expect(page.locator("#differences tbody td").nth(1)).to_have_text(desk.number(largest, sign="+"))
    expect(page.locator("#differences thead")).to_contain_text(desk.say("Due to storage", "Pelo armazenamento"))
    page.focus("#issues")
    for _ in range(NOW - FIRST):
        page.keyboard.press("ArrowDown")
    expect(page.locator("#issues")).to_be_focused()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("h2").first).to_have_text(desk.say("Guideline for 2017-01", "Diretriz para jan/2017"))
    cells = page.locator("#outcomes tr", has_text="Jurumirim").locator("td")
    expect(cells.nth(2)).to_have_text(desk.number(rtops.example_case().inflows_m3s.at(FIRST)[0]))
    expect(cells.nth(4)).to_contain_text("≈")
    assert "2019" not in page.locator("#attention").inner_text()
    desk.open(f"issued={FIRST}&plant=jurumirim")
    observed_inflow = page.locator(".drawn").nth(3).locator(".line.past").first.get_attribute("d")
    assert len(re.findall("[ML]", observed_inflow)) == 12 + 6


def test_a_what_if_needs_the_token_and_changes_nothing(desk, page):
    before = desk.site.dump()
    desk.open("view=whatif")
    page.fill("[name=inflow_pct]", desk.number(-30.5))
    page.select_option("[name=limit_plant]", label="Rosana")
    page.fill("[name=limit_value]", desk.number(1050, 0))
    page.select_option("[name=outage]", label="Capivara")
    page.click("#whatif button")
    expect(page.locator(".error")).to_contain_text(desk.say("token is missing", "token está ausente"))
    page.fill("#token", "t")
    page.click("#whatif button")
    expect(page.locator("progress")).to_be_visible()
    expect(page.locator("#answer")).to_contain_text(
        desk.say("Capivara generates nothing", "Capivara não gera"), timeout=90_000
    )
    _, difference, base, _ = page.locator("#comparison tbody tr").first.locator("td").all_inner_texts()
    assert (difference[0], base, desk.site.dump()) == ("-", desk.number(desk.site.plan()["energy_avg_mw"]), before)
    for understood in (f"{desk.number(-30.5)}%", desk.say("1050.0 m³/s", "1050,0 m³/s")):
        expect(page.locator("#answer")).to_contain_text(understood)
    expect(page.locator("[name=outage]")).to_have_value("capivara")
    assert serious_faults(page) == []
    page.fill("#by", "planner")
    page.click("#answer button")
    expect(page.locator("#decisions")).to_contain_text(desk.say("Capivara generates nothing", "Capivara não gera"))
    desk.site.wake()
    assert desk.site.plan()["plants"]["capivara"]["generation_mw"][0] == 0


def test_a_release_is_pinned_approved_and_undone(desk, page):
    desk.open("view=decisions")
    page.fill("#token", "t")
    page.fill("#by", "planner")
    page.select_option("#pin [name=plant]", label="Jurumirim")
    page.fill("[name=outflow_m3s]", desk.number(123.5))
    page.fill("#pin [name=reason]", "<b>works</b>")
    page.click("#pin button")
    expect(page.locator("#decisions tbody tr")).to_contain_text(["<b>works</b>"])
    desk.site.wake()
    expect(page.locator("#approve h3")).to_contain_text(desk.say("Revision 2", "Revisão 2"))
    assert desk.site.plan()["plants"]["jurumirim"]["ordered_outflow_m3s"] == pytest.approx(123.5)
    page.click("#approve button")
    expect(page.locator("#decisions tbody tr")).to_have_count(2)
    page.locator("#decisions tr", has_text="works").locator("button").click()
    expect(page.locator("#decisions")).to_contain_text(desk.say("undone by planner", "por planner"))
    desk.site.wake()
    expect(page.locator("#approve")).to_contain_text("Jurumirim")
    assert (desk.site.plan()["revision"], desk.site.plan().get("pins") or []) == (3, [])


def test_a_typed_reading_gives_a_release_from_the_next_day(desk, page):
    desk.open("view=observations")
    page.fill("#token", "t")
    page.fill("#typed [name=month]", f"{NOW}-14")
    page.locator("tr[data-id=jurumirim] input").nth(1).fill("12")
    page.click("#observations .bar button")
    page.click("#confirm")
    expect(page.locator("#believed")).to_contain_text(f"{NOW}-14")
    with page.expect_navigation():  # the page reloads itself once the revision is made
        desk.site.wake()
    desk.open("view=rivers")
    plan = desk.site.plan()
    rest = plan["rest_of_month"]["plants"]["jurumirim"]
    assert plan["as_of"] == f"{NOW}-15"
    expect(page.locator("#guideline tr[data-plant=jurumirim]")).to_contain_text(desk.number(rest["generation_mw"]))


def test_the_review_sets_a_forecast_beside_what_came(desk, page):
    desk.open("view=review")
    cells = page.locator("#review tr", has_text="Jurumirim").locator("td")
    forecast_m3s = desk.site.plan(NOW - 1)["plants"]["jurumirim"]["natural_inflow_m3s"][0]
    expect(cells.nth(1)).to_have_text(desk.number(forecast_m3s))
    expect(cells.nth(2)).to_have_text(desk.number(rtops.example_case().inflows_m3s.at(NOW - 1)[0]))


def test_observations_are_checked_before_they_count_and_can_be_withdrawn(desk, page, tmp_path):
    def believed():
        return desk.site.rows(f"SELECT plant, value FROM believed WHERE month = '{NOW}'")

    desk.open("view=observations")
    page.fill("#token", "t")
    page.locator("tr[data-id=jurumirim] input").first.fill(desk.number(2500.5))
    page.click("#observations .bar button")
    expect(page.locator(".doubt").first).to_contain_text(desk.say("far outside", "muito fora"))
    expect(page.locator("#read")).to_contain_text(desk.number(2500.5))
    assert (believed(), "unusual_observations" in desk.site.alerts()) == ([], False)
    page.click("#confirm")
    expect(page.locator("#believed tbody tr")).to_have_count(1)
    assert believed() == [("jurumirim", 2500.5)]
    page.on("dialog", lambda dialog: dialog.accept())
    page.click("#believed button")
    expect(page.locator("#believed tbody tr")).to_have_count(2)
    (tmp_path / "julho.csv").write_bytes("Mês;Taquaruçu\njul/2019;900,5\n".encode("cp1252"))
    page.set_input_files("[name=file]", tmp_path / "julho.csv")
    page.click("#observations .bar button")
    page.click("#confirm")
    expect(page.locator("#believed")).to_contain_text("julho.csv")
    assert believed() == [("taquarucu", 900.5)]


def test_an_alert_is_acknowledged_and_the_workbook_comes_in_the_pages_language(desk, page):
    desk.open("view=alerts")
    page.fill("#token", "t")
    page.locator("#open button").first.click()
    expect(page.locator("#open summary").first).to_contain_text(desk.say("acknowledged", "reconhecido"))
    expect(page.locator("#open")).to_be_focused()
    desk.open()
    with page.expect_download() as download:
        page.click("text=Excel")
    download.value.save_as("book.xlsx")
    assert openpyxl.load_workbook("book.xlsx").sheetnames[0] == desk.say("Guideline", "Diretriz")


def serious_faults(page):
    found = Axe().run(page).response["violations"]
    return [(each["id"], each["nodes"][0]["html"]) for each in found if each["impact"] in ("serious", "critical")]


@pytest.mark.long
def test_every_view_is_accessible_and_fits_a_phone(desk, page):
    page.set_viewport_size({"width": 390, "height": 800})
    for query in VIEWS:
        desk.open(query)
        assert (query, page.evaluate("document.documentElement.scrollWidth"), serious_faults(page)) == (query, 390, [])


def test_a_bad_address_gets_a_page_and_the_setting_beats_the_browser(lived, serve, monkeypatch):
    monkeypatch.setenv("RTOPS_LANGUAGE", "pt-BR")
    site = Site.at(lived)
    site.now = NOW.begins
    address = serve(site)
    for query in ("issued=x", "issued=1990-01", "revision=x", "plant=x", "view=x", "view=plant"):
        answer = requests.get(f"{address}?{query}", headers={"Accept-Language": "en"})
        assert (answer.status_code in (400, 404), "Ir ao plano mais recente" in answer.text) == (True, True)


@pytest.mark.long
def test_the_national_page_is_light_and_knows_the_usual_names(shared, tmp_path, serve, page):
    national = import_deck(shared / "data/decks/ccee-2026-01").case
    site = Site(tmp_path, national, planning={"months": 3, "method": "lp", "outlook_scenarios": 10})
    site.wake()
    sizes = []
    page.on("response", lambda response: sizes.append(len(response.body())))
    page.goto(serve(site))
    expect(page.locator("#subsystems tbody td:first-child")).to_have_text(["southeast", "south", "northeast", "north"])
    expect(page.locator("#subsystems tfoot")).to_contain_text(f"{site.plan()['system']['generation_mw'][0]:,.0f}")
    assert (sum(sizes) < 300_000, serious_faults(page)) == (True, [])
    for name in ("Ilha Solteira", "Serra da Mesa", "Jurumirim"):
        page.goto(f"{page.url.partition('?')[0]}?view=rivers&q={name}")
        expect(page.locator("#guideline tr[data-plant]:visible a")).to_have_text([name])
    page.fill("#filter", "sergio motta")
    expect(page.locator("#guideline tr[data-plant]:visible a")).to_have_text(["Porto Primavera"])
