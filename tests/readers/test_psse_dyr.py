"""Dyr files: the join to a case's units, and each governor as a TGOV1."""

import random
import re

import pytest
from psse_samples import DYR, GENROU, raw, transformer

from swingbid.errors import WARNING, InputError
from swingbid.readers.psse.dispatch import Unit
from swingbid.readers.psse.dyr import read_dyr
from swingbid.readers.psse.raw import read_raw

UNITS = read_raw(raw().encode(), "grid.raw").units
GGOV1 = """{} 0 0.04 1 .05 -.05 10 {} 0 1 1 .25 .5 1.5 .2 .1 0 0
    3 2 .67 1 0 .1 -.1 0 .01 10 .1 {} 0 4 5 99 -99"""


def read(text, units=UNITS, peaks_mw=None):
    return read_dyr(text.encode(), "grid.dyr", units, peaks_mw or {})


def note(notes, words):
    (found,) = (note for note in notes if words in note)
    return found


def test_machines_are_on_their_own_base_and_nothing_is_invented():
    plants, notes = read(DYR)
    keys = "inertia_s", "damping_pu", "reactance_pu", "rating_mva"
    assert [[own["machine"][key] for key in keys] for own in plants.values()] == [
        [6.5, 1 + 0.5, 0.3, 250],
        [3.5, pytest.approx(0.5 * (106 / 200 / 1.25 + 0.1)), 0.28, 200],
        [2.5, 0, 0.2, 50],
    ]
    assert "governor" not in plants["G3"]
    assert "G3 (10% of capacity)" in note(notes, "no governor")
    assert "HYGOV at G2 (40% of capacity); TGOV1 at G1 (50%" in note(notes, "Governors")
    assert "SEXS" in note(notes, "Passed over")
    assert not any(note.startswith(WARNING) for note in notes)


@pytest.mark.parametrize(
    ("record", "expected"),  # droop, t1, t2, t3, and the limits in MW; G1 makes 150 MW on 250 MVA
    [
        ("'TGOV1' 1 0.05 0.5 33 0.4 2 7 0", (0.05, 0.5, 2, 7, 100, 8250)),
        ("'TGOV1' 1 0.05 0 1 0 0 0 0", (0.05, 0, 0, 0, 0, 250)),
        ("'TGOV1' 1 0.05 0.5 1 0 0.2 0 0", (0.05, 0, 0.2, 0.5, 0, 250)),
        ("'GAST' 1 0.04 0.4 0.1 3 0.9 2 1 -0.1 0", (0.04, 0.4, 0, 0.1, -25, 225)),
        (
            "'IEEEG1' 1 0 0 20 0.3 0.1 0.2 1 -1 0.8 0.1 0.25 0.2 0 8 0.3 0 0.5 0.3 0 9 0 0",
            (0.05, 0.65, 2, 8, 25, 200),
        ),
        ("'IEESGO' 1 0.1 0.05 0.15 0.3 8 0.4 25 0.7 0.4 1 0", (0.04, 0.5, 2.4, 8, 0, 250)),
        ("'IEESGO' 1 0.1 0.6 0.1 0.1 8 0.4 25 0.7 0.4 1 0", (0.04, 0, 2.7, 8, 0, 250)),
        ("'HYGOV' 1 0.06 0.3 5 0.05 0.2 0.1 1 0 2 1.2 0 0.1", (0.05, 1.85, 5, 30, -30, 270)),
        ("'GGOV1' 1 " + GGOV1.format(1, 2, 0), (0.04, 0.6, 5, 40 / 3, 18.75, 250)),
        ("'GGOV1' 1 " + GGOV1.format(1, 2, 200), (0.05, 0.6, 5, 40 / 3, 15, 200)),
        ("'GGOV1' 1 " + GGOV1.format(-1, 2, 0), (0.04 / 1.5, 0.6, 5, 17.5, 18.75, 250)),
        ("'GGOV1' 1 " + GGOV1.format(1, 0, 0), (0.04 + 1 / 15, 0.6, 0, 0, 18.75, 250)),
    ],
)
def test_a_governor_becomes_a_tgov1(record, expected):
    governor = read(f"1 'GENCLS' 1 5 0 /\n1 {record} /")[0]["G1"]["governor"]
    assert [float(str(value).rstrip(" s")) for value in governor.values()] == pytest.approx(
        expected
    )


def test_lines_of_comment_are_passed_over():
    assert read(f"# the valley's machines\n! of 2024\n{DYR}")[0] == read(DYR)[0]


def test_what_is_not_understood_is_listed_with_its_share_of_capacity():
    plants, notes = read(
        f"""1 'GENROU' 1 {GENROU} /\n1 'WEHGOV' 1 0.05 /\n1 'CLODBL' 1 20 20 /
        3 'USRMDL' 1 'MYGEN' 1 1 0 2 2 0 5 0 /\n3 'TGOV1' 1 0.05 0.5 1 0 2 7 0 /
        4 'REGCA1' 1 0 0.02 /\n4 'REECA1' 1 0 /\n9 'GENCLS' 1 5 0 /\nLine 'Toggle' Line_8 2.0 /"""
    )
    assert {name: list(own) for name, own in plants.items()} == {"G1": ["machine"]}
    assert note(notes, WARNING).endswith(
        "MYGEN at G2 (40% of capacity); WEHGOV at G1 (50% of capacity)."
    )
    assert "REGCA1 at G3" in note(notes, "Inverters")
    assert "G2 (40%" in note(notes, "no machine that is read")
    assert "GENCLS on line 8" in note(notes, "for no unit")
    assert "CLODBL, REECA1, TOGGLE" in note(notes, "Passed over")


def test_a_governor_with_no_gain_is_none_and_one_with_no_droop_is_a_warning():
    for record, warned in (
        ("'IEESGO' 1 0 0 0 0 8 0 0 .7 .4 1 0", False),
        ("'TGOV1' 1 0 1 1 0 2 7 0", True),
    ):
        plants, notes = read(f"1 'GENCLS' 1 5 0 /\n1 {record} /")
        assert (list(plants["G1"]), notes[-1].startswith(WARNING)) == (["machine"], warned)


@pytest.mark.parametrize(
    ("in_case", "in_file", "inertias"),
    [
        (("A", "B", "C"), ("'c '", "'A'", "B"), {"G1": 2, "G3": 1}),
        ((None,) * 3, ("X", "Y", "Z"), {"G1": 1, "G3": 3}),
        ((None,) * 3, ("X", "Z"), {"G1": 1, "G3": 2}),
        ((None,) * 3, ("3",), {"G3": 1}),
    ],
)
def test_records_join_on_the_id_or_else_on_the_order_at_the_bus(in_case, in_file, inertias):
    units = [Unit(f"G{row}", 7, id, row != 2, 10, 50) for row, id in enumerate(in_case, 1)]
    text = "".join(f"7 'GENCLS' {id} {h} 0 /\n" for h, id in enumerate(in_file, 1))
    assert {n: own["machine"]["inertia_s"] for n, own in read(text, units)[0].items()} == inertias


def test_a_reactance_includes_the_step_up_and_is_capped_where_it_cannot_carry_the_output():
    def reactance(mw, step_up=0.0, **peaks_mw):
        units = [Unit("G1", 1, "1", True, mw, 100, 0.2, step_up)]
        return read(f"1 'GENROU' 1 {GENROU} /", units, peaks_mw)[0]["G1"]["machine"]["reactance_pu"]

    assert reactance(100, step_up=0.15) == pytest.approx(0.45)
    assert reactance(350) == reactance(10, G1=350) == pytest.approx(0.2)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: re.sub(r"(?<=\d) +(?=\d)", ", ", text).replace("0.2\n", "0.2,\n").encode(),
        lambda text: re.sub(r"(?<=\d) +(?=\d)", "\n,", text).encode(),
        lambda text: ("@! it's a comment\n// another\n" + text.lower().replace("'", "")).encode(),
        lambda text: (
            re.sub("'(.*?)'", "\u2018\\1\u2019", text).replace(" ", "\xa0").encode("cp1252")
        ),
    ],
)
def test_a_file_gives_the_same_plants_however_it_was_saved(save):
    assert read_dyr(save(DYR), "grid.dyr", UNITS, {})[0] == read(DYR)[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("6.5", "6,5", "line 1: GENROU takes 14 values, and this record has 15"),
        ("6.5", "six", "line 1: GENROU's H is 'SIX'"),
        ("6.5", "-6.5", "line 1: GENROU's H is -6.5; it must not be negative"),
        ("6.5", "0", "line 1: H is 0, an infinite bus"),
        ("0 4 /", "0 4", "line 2: this runs on into a TGOV1; end it with /"),
        ("1.0 0.2", "0.2 1.0", "line 3: TGOV1's lower limit, 1, is above its upper one, 0.2"),
        ("2.5 0 /", "2.5", "line 7: the file ends within this record"),
        (DYR, "8 'GENCLS' 1 5 0 /", "no unit in service has a machine record"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_with_the_line_and_the_cause(old, new, message):
    with pytest.raises(InputError, match=f"^grid.dyr: {message}"):
        read(DYR.replace(old, new))


def damaged(text, rng):
    pieces = [
        *",/'\"\n 0-Q\x00\ufeff²",
        "",
        "1e12",
        "1e-30",
        "1e999",
        "-1",
        "nan",
        "2",
        "3",
        "4",
        "@!",
    ]
    tokens = re.findall(r"[\w.]+|\W", text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(tokens))
        tokens[at : at + rng.choice([1, 1, 1, 0, 9])] = [rng.choice([*pieces, rng.choice(tokens)])]
    return "".join(tokens).encode()


def survivors(read_one, samples, name, rounds):
    rng, results = random.Random(1), []
    for _ in range(rounds):
        try:
            results.append(read_one(damaged(rng.choice(samples), rng), name))
        except InputError as error:
            assert str(error).startswith(f"{name}: ")
    assert rounds / 10 < len(results) < rounds
    return results


@pytest.mark.filterwarnings("error")
def test_a_damaged_raw_file_is_consistent_or_refused():
    star = transformer("1,2,4", "9,.3,100,9,.1,50,9,.3,200", "20,0,30", "230", "115", cw=2, cz=3)
    samples = [
        raw(33, transformer=[star]),
        raw(35),
        raw(34, header="0, 100", dc=["'L',0", "2", "3"]),
    ]
    for case in survivors(read_raw, samples, "grid.raw", 500):
        ids = {bus["id"] for bus in case.buses}
        assert len(ids) == len(case.buses) == sum(map(len, case.areas.values()))
        assert all(abs(bus["load_mw"]) < float("inf") for bus in case.buses)
        assert all({line["from"], line["to"]} <= ids for line in case.lines)
        assert all(g["bus"] in ids and g["min_mw"] <= g["max_mw"] for g in case.generators.values())


@pytest.mark.filterwarnings("error")
def test_a_damaged_dyr_file_gives_possible_plants_or_is_refused():
    governors = [
        "'GGOV1' 1 " + GGOV1.format(1, 2, 200),
        "'IEEEG1' 1 0 0 20 0.3 0.1 0.2 1 -1 0.8 0.1 0.25 0.2 0 8 0.3 0 0.5 0.3 0 9 0 0",
        "'IEESGO' 1 0.1 0.05 0.15 0.3 8 0.4 25 0.7 0.4 1 0",
    ]
    samples = [DYR, *(f"4 'GENCLS' 1 5 0 /\n4 {governor} /" for governor in governors)]
    for plants, _ in survivors(lambda *file: read_dyr(*file, UNITS, {}), samples, "grid.dyr", 1500):
        for plant in plants.values():
            assert plant["machine"]["inertia_s"] > 0 <= min(plant["machine"].values())
            if governor := plant.get("governor"):
                assert governor["droop_pu"] > 0 and governor["min_mw"] <= governor["max_mw"]
                assert all(re.fullmatch(r"[\d.]+ s", governor[lag]) for lag in ("t1", "t2", "t3"))
