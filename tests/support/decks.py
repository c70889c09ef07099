"""A tiny NEWAVE deck, written in the real files' layouts.

1 ALTO → 2 MEIO → 3 BAIXO is the river, but as in real decks 1 has no downstream plant and its twin 9 has.
4 NOVA is a future plant above 3. The study runs from March 2020 to December 2021.
"""

import struct

import numpy as np

GAUGES = {1: 11, 2: 12, 3: 13, 4: 14, 9: 11}
FLOWS = {11: 100, 12: 150, 13: 220, 14: 30}


def record(
    name,
    size=792,
    low=100.0,
    high=1100.0,
    productivity=0.009,
    regulation="M",
    loss=(2, 1.0),
    tailrace=(50.0, 0.002, 0, 0, 0),
):
    data, shift = bytearray(size), size - 792
    data[:12] = name.ljust(12).encode()
    struct.pack_into("<ff", data, 40, low, high)
    struct.pack_into("<10d" if shift else "<10f", data, 64, 140, 0.01, 0, 0, 0, -130, 1, 0, 0, 0)
    for offset, form, *values in (
        (104, "12i", *[20] * 12),
        (152, "6i", 2, 2, 1, 0, 0, 0),
        (176, "2f", 50, 20),
        (516, "2i", 60, 30),
        (536, "ffi5f", productivity, loss[1], 1, *tailrace),
        (692, "fi", 51, 1),
        (708, "i", 10),
        (724, "ffi", 10, 20, loss[0]),
        (787, "fc", 600, regulation.encode()),
    ):
        struct.pack_into(f"<{form}", data, offset + shift, *values)
    return bytes(data)


def years(value, first_blank=0):
    cells = [f"{value:7.0f}." for _ in range(12)]
    return [
        f"2020  {' ' * 8 * first_blank}{''.join(cells[first_blank:])}",
        f"2021  {''.join(cells)}",
        f"POS   {''.join(cells)}",
    ]


def files(gauges=320, record_size=792):
    records = {
        1: record("ALTO", record_size),
        2: record("MEIO", record_size, regulation="D", loss=(1, 2.0), tailrace=(50, 0.02, -1e-4, 0, 0)),
        3: record("BAIXO", record_size, tailrace=(0, 0, 0, 0, 0)),
        4: record("NOVA", record_size),
        9: record("FICT.ALTO", record_size, productivity=0),
    }
    flows = np.zeros((36, gauges), "<i4")  # 2018 to 2020, filled to February 2020
    for gauge, flow in FLOWS.items():
        flows[:26, gauge - 1] = flow
    flows[5, 13] = 0
    fields = {4: 2, 6: 3, 7: 2020, 21: 2018, 22: 1, 41: 1, 51: 1}
    dger = ["Estudo de março", *(f"{'CAMPO':21}{fields.get(row, 0):4}" for row in range(2, 60))]
    dger[20] += f"{int(gauges == 600):4}"
    names = {
        1: "dger",
        2: "sistema",
        3: "confhd",
        4: "modif1",
        5: "conft",
        6: "term",
        8: "exph",
        9: "expt",
        23: "c_adic",
        28: "dsvagua",
    }
    plants = [
        (3, "BAIXO", 0, 25, "EX"),
        (1, "ALTO", 0, 50, "EX"),
        (9, "FICT.ALTO", 2, 100, "EX"),
        (2, "MEIO", 3, 0, "EX"),
        (4, "NOVA", 3, 0, "NE"),
    ]
    texts = {
        "caso.dat": ["ARQUIVOS.DAT"],
        "arquivos.dat": [f"{'ARQUIVO':28}: {names.get(row, 'outro').upper()}.DAT" for row in range(1, 30)],
        "dger.dat": dger,
        "confhd.dat": [" NUM", " XXXX"]
        + [
            f"{code:5} {name:12}{GAUGES[code]:5}{below:6}{1:5}{full:7.2f}   {status}{1:7}{2018:9}{2018:9}"
            for code, name, below, full, status in plants
        ],
        "modif1.dat": [
            " P.CHAVE",
            " XXXX",
            " USINA    1        ALTO",
            " VOLMIN   300.0 'h'",
            " VAZMIN   20",
            " VAZMINT   6 2020  40.0",
            " VAZMINT   8 2020  20.0",
            " VAZMINT   1 POS  99.0",
            " VMAXT    12 2020  75.0 '%'",
            " VMAXT     2 2021 100.0 '%'",
            " TURBMAXT  3 2020  80.0",
            " TURBMAXT  4 2020 99999.0",
            " USINA    9",
            " VOLMAX   55 '%'",
            " USINA    3",
            " NUMMAQ    3   1",
            " CFUGA     5 2020  55.0",
            " XYZZY     1",
        ],
        "exph.dat": [
            "COD",
            "",
            "XXXX",
            f"{4:4} {'NOVA':12}  4/2020       1     50.0",
            f"{'':44} 1/2021   50.0   1  1",
            "9999",
        ],
        "dsvagua.dat": ["ANO", "XXXX"]
        + [
            f"{year} {code:4}" + f"{value:7.2f}" * 12
            for year in (2020, 2021)
            for code, value in ((1, -2), (1, -1), (9, -3), (3, 1))
        ]
        + ["9999"],
        "sistema.dat": [
            " MERCADO DE ENERGIA TOTAL",
            " XXX",
            " XXXJAN",
            "   1",
            *years(300, 2),
            "   2",
            *years(100, 2),
            " 999",
            " GERACAO DE USINAS NAO SIMULADAS",
            " XXX",
            " XXXJAN",
            "   1    1  EOL",
            *years(60, 2),
            " 999",
        ],
        "c_adic.dat": [" XXX", " XXXJAN", "   1  ANDE", *years(10, 2), " 999"],
        "conft.dat": [" NUM", " XXXX", f"{1:5} {'GAS':12}{1:7}     EX", f"{2:5} {'OLEO':12}{1:7}     NE"],
        "term.dat": [
            "NUM",
            " XXX",
            f"{1:4} {'GAS':12}   200. 100.   10.00   0.00",
            f"{2:4} {'OLEO':12}   500. 100.    0.00   0.00",
        ],
        "expt.dat": ["NUM", "XXXX", "   2 POTEF    50.00  1 2021"],
    }
    return {name: "\n".join([*lines, ""]).encode("latin-1") for name, lines in texts.items()} | {
        "hidr.dat": b"".join(records.get(code, bytes(record_size)) for code in range(1, 321)),
        "vazoes.dat": flows.tobytes(),
    }


def write(folder, contents=None):
    folder.mkdir()
    for name, data in (contents or files()).items():
        (folder / name).write_bytes(data)
    return folder


def ons_daily(months, flows, days=None, percent=50.0):
    """A daily hydrology file, with a natural flow for each plant code. The last month has only `days`, if given."""
    rows = [
        "nom_reservatorio;cod_usina;din_instante;val_nivelmontante;val_volumeutilcon;val_vazaoafluente;val_vazaonatural;val_vazaoturbinada"
    ]
    for month in months:
        for day in range(1, 1 + (days if days and month == months[-1] else month.days)):
            rows += [
                f"USINA {code};{code}.0;{month}-{day:02};;{percent};1;{flow};{day}" for code, flow in flows.items()
            ]
    return "\n".join([*rows, f"SEM CODIGO;;{months[0]}-01;;;;;", ""])
