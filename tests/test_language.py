"""Every text has its Portuguese, with the same figures in it."""

import ast
import pickle
import re
from string import Formatter

from babel.messages.pofile import read_po
from babel.numbers import parse_decimal
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from rtops.language import CATALOG, PORTUGUESE, joined, tr, worded
from tests.support import needs
from tests.support.sites import Site


def templates_in_the_code():
    for path in (needs.ROOT / "rtops").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
                yield node.args[0].value
    for path in (needs.ROOT / "rtops").rglob("*.html"):
        yield from (text for _, text in re.findall(r"""\btr\((["'])(.*?)\1[,)]""", path.read_text(encoding="utf-8")))


def test_the_catalog_has_each_text_and_no_other_with_the_same_fields():
    with CATALOG.open("rb") as file:
        catalog = {message.id: message.string for message in read_po(file) if message.id}
    assert catalog.keys() == set(templates_in_the_code())
    for english, portuguese in catalog.items():
        fields = [{part[1:3] for part in Formatter().parse(text) if part[1]} for text in (english, portuguese)]
        assert portuguese and fields[0] == fields[1], english


@given(st.floats(-1e9, 1e9))
def test_a_number_in_portuguese_reads_back_as_itself(mw):
    text = pickle.loads(
        pickle.dumps(joined("", [tr("Demand shortfall of {mw:,.1f} MW in {month}", mw=mw, month="2001-02")]))
    )
    number = re.fullmatch(r"Déficit de (\S+) MW em fev/2001", worded(text, PORTUGUESE))[1]
    assert float(parse_decimal(number, "pt_BR", strict=True)) == approx(mw, abs=0.051)


def test_alerts_are_sent_in_the_language_of_the_settings_and_json_stays_english(tmp_path, webhook):
    site = Site(tmp_path, language="pt-BR", alerts={"urls": [webhook.apprise_url]}, planning={"demand_mw": 2000})
    site.wake()
    assert re.search(r"Crítico: Déficit de 1\.\d{3},\d MW previsto para abr/2001", webhook.messages[0]["title"])
    assert re.match(r"Demand shortfall of 1,\d{3}\.\d MW", site.alerts()["predicted_shortfall"]["title"])
