"""Decks whose grid cannot be used."""

import pytest

import rtops
from rtops.errors import InputError
from rtops.inputs.newave.importer import import_deck
from tests.support import decks
from tests.support.decks import edited


def test_an_empty_expt_is_refused_unless_only_a_basin_is_wanted(cli, tmp_path):
    decks.write(tmp_path / "deck", decks.grid_files(expt=["NUM", "XXXX"], patamar=["junk"], ghmin=["  1 junk"]))
    assert (
        "expt.dat: it has no records, so there is no thermal power"
        in cli("import", "newave", "deck", "case", code=2).err
    )
    cli("import", "newave", "deck", "case", "--basin", "meio")
    case = rtops.load_case("case")
    assert (case.grid, case.demand, case.cascade.plants[0].subsystem) == (None, {}, None)


@pytest.mark.parametrize(
    "name", ["sistema", "patamar", "clast", "ree", "agrint", "re", "adterm", "ghmin", "curva", "loss", "c_adic", "term"]
)
def test_a_missing_or_truncated_file_is_refused(tmp_path, name):
    contents = decks.grid_files()
    lines = contents.pop(f"{name}.dat").splitlines(keepends=True)
    with pytest.raises(InputError, match=rf"{name}\.dat is missing"):
        import_deck(decks.write(tmp_path / "missing", contents))
    kept = {"sistema": 40, "patamar": 20, "curva": 10, "loss": 14, "ree": 4}.get(name, 3)
    with pytest.raises(InputError, match=rf"/{name}\.dat, row {kept}: .*truncated"):
        import_deck(decks.write(tmp_path / "cut", contents | {f"{name}.dat": b"".join(lines[:kept])}))


@pytest.mark.parametrize(
    ("name", "old", "new", "error"),
    [
        ("sistema.dat", "2021      340.", "2021      34O.", "row 39: '34O.' is not a number"),
        ("sistema.dat", "2021      340.", "2021          ", "row 39: the load of subsystem 1 is blank in 2021-01"),
        (
            "sistema.dat",
            "2021      120.",
            "2022      120.",
            "row 17: the line from subsystem 1 to 2 has no row for 2021",
        ),
        ("sistema.dat", "   2  11    ", "   2  12    ", "row 27: subsystem 12 is not among"),
        ("patamar.dat", "2021  0.2000", "2021  0.3000", "row 10: the load blocks' shares of 2021-01 are 0.3, 0.3, 0.5"),
        ("patamar.dat", "2021 1.2000", "2021       ", "row 21: the value of load block 1 in 2021-01 is missing"),
        ("conft.dat", " EE ", " XX ", "row 4: thermal plant 2 has the status 'XX'"),
        ("conft.dat", "EE     20", "EE     21", "row 4: the class 21 of 2 ÓLEO B has no cost"),
        ("expt.dat", " 5 2020", "13 2020", "row 3: 13/2020 is not a month"),
        ("expt.dat", "TEIFT    50", "TEIFT   150", "row 5: an outage rate of 150% is above 100%"),
        ("manutt.dat", "21062020", "31062020", "row 3: '31062020' is not a date"),
        ("clast.dat", "  110.00", "", "row 3: columns 38-45 are blank"),
        ("adterm.dat", "GAS           2", "GAS           3", "row 3: thermal plant 1 has 2 row(s) for its 3 months"),
        ("agrint.dat", "   2   3 2020", "   9   3 2020", "row 12: group 9 has a limit, but"),
        ("re.dat", "2021 1 ", "2021 4 ", "row 8: there is no load block 4"),
        ("restricao-eletrica.csv", "; -10; 1.1e30", "; -1", "row 5: RE-LIM-FORM-PER-PAT needs 6 values"),
        ("restricao-eletrica.csv", "usit(1)", "usit(", "row 1: the formula"),
        ("volumes-referencia.csv", "2020/09;200", "2020/19;200", "row 3: 19/2020 is not a month"),
        ("confhd.dat", "    7  50.00", "    8  50.00", "row 4: plant 1 ALTO is in region 8"),
        ("curva.dat", "2021   20.0", "2021  120.0", "row 9: the curve of region 7 is outside 0 to 100%"),
    ],
)
def test_a_bad_record_is_refused_with_its_row_and_cause(tmp_path, name, old, new, error):
    with pytest.raises(InputError) as refused:
        import_deck(decks.write(tmp_path / "deck", edited(name, old, new)))
    assert f"{name}, {error}" in str(refused.value)
