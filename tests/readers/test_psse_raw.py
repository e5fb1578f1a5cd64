"""Raw files: each version, each unit of measure, and each way to go wrong."""

import math

import pytest
from psse_samples import BUSES, LOADS, branch, raw, transformer, unit

from swingbid.errors import InputError
from swingbid.readers.psse import records
from swingbid.readers.psse.raw import read_raw

DC_LINE = ["'LINK',1,5,100,500", "2,2,20,5", "3,2,20,15"]


def read(text=None, ignore=(), own_costs=(), **sections):
    return read_raw((text or raw(**sections)).encode(), "grid.raw", ignore, own_costs)


def grid(case):
    return case.base_mva, case.nominal_hz, case.buses, case.lines, case.generators, case.areas


def loads(case):
    return [bus["load_mw"] for bus in case.buses]


def noted(case, words):
    return any(words in note for note in case.notes)


@pytest.mark.parametrize("version", [32, 33, 34, 35])
def test_each_version_gives_the_same_grid(version):
    case = read(version=version)
    assert (case.base_mva, case.nominal_hz, case.areas) == (100, 50, {1: [1, 2], 2: [3, 4]})
    assert loads(case) == pytest.approx([0, 102, 204, 0])  # 306 MW are made for 300
    assert [(own["id"], own["from"], own["to"], own["x_pu"]) for own in case.lines] == [
        *((1, 2, 3, 0.1), (2, 2, 3, 0.2), (3, 1, 2, 0.05), (4, 3, 4, 0.08))
    ]
    assert [own.get("limit_mw") for own in case.lines] == [120, None, 300, None]
    assert [(name, own["bus"], own["max_mw"]) for name, own in case.generators.items()] == [
        *(("G1", 1, 250), ("G2", 3, 200), ("G3", 4, 50))
    ]
    assert [(own.base_mva, own.source_pu) for own in case.units] == [
        (250, 0.2),
        (200, 0.2),
        (50, 0.2),
    ]


@pytest.mark.parametrize("version", [33, 34, 35])
def test_a_version_that_is_left_out_is_told_from_the_fields(version):
    case = read(version=version, header="0, 100.0,,,, 50")
    assert grid(case) == grid(read())
    assert noted(case, f"laid out as version {version}")


@pytest.mark.parametrize("version", [33, 35])
def test_what_is_out_of_service_is_left_out_and_keeps_its_number(version):
    case = read(
        version=version,
        bus=[*BUSES, "5,'OFF',230,4", "6,'SPARE',230,1", "7,'SPARE',230,1"],
        load=[*LOADS, "2,'2',0,1,1,70", "5,'1',1,1,1,80"],
        generator=[
            unit(1, 9, 9, version, status=0),
            unit(5, 9, 9, version),
            unit(3, 300, 400, version),
        ],
        branch=[branch(*own, version) for own in ((2, 5, 1), (6, 7, 1), (2, 3, 1))]
        + [branch(2, 3, 1, version, status=0)],
    )
    assert loads(case) == [0, 100, 200, 0]
    assert ([line["id"] for line in case.lines], list(case.generators)) == ([3, 5, 6], ["G3"])


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("cp1252"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(",", "\t ").encode(),
        lambda text: text.replace("'", '"').lower().encode(),
        lambda text: text.replace("VALLEY", "O'HARE").replace("0.05", "5.0D-2").encode(),
        lambda text: ("\n@!IC,SBASE\n" + text.replace("DATA\n", "DATA\n\n / note\n")).encode(),
        lambda text: text.replace("END OF SOME", "BEGIN BUS").encode(),
        lambda text: text[: text.index("1,1,0,10")].encode(),
    ],
)
def test_a_file_gives_the_same_grid_however_it_was_saved(save):
    assert grid(read_raw(save(raw()), "grid.raw")) == grid(read())


def test_empty_and_missing_fields_take_the_defaults_of_the_format():
    case = read("0\n\n\n1\n2\n0\n2,,,,,40\n0\n0\n1,,40\n0\n1,2,,,0.1\n0\nQ")
    assert (case.base_mva, case.nominal_hz, loads(case)) == (100, None, [0, 40])
    assert case.lines == [{"id": 1, "from": 1, "to": 2, "x_pu": 0.1, "shift_deg": 0}]
    assert (case.generators["G1"]["min_mw"], case.generators["G1"]["max_mw"]) == (0, math.inf)
    assert case.units[0] == ("G1", 1, "1", True, 40, 100, 1, 0)


def test_load_is_taken_at_the_voltage_in_the_file():
    case = read(
        version=34,
        load=[
            "2,'1',1,1,1,0,0,100,0,100,0",  # 90 + 81 MW at 0.9 per unit
            "3,'1',1,2,1,100,0,0,0,0,0,1,1,0,30,0,1",  # less 30 MW of its own generation
            "4,'1',1,2,1,56.9,0,0,0,0,0,1,1,0,30,0,0",
        ],
        shunt=["2,'1',1,10,50", "2,'2',0,10,50"],
    )
    assert loads(case) == pytest.approx([0, 179.1, 70, 56.9])


def test_losses_are_not_laid_on_a_negative_load_and_an_unsolved_case_is_not_scaled():
    imports = ["2,'1',1,1,1,-100", "3,'1',1,1,1,400"]
    assert loads(read(load=imports)) == pytest.approx([0, -100, 406, 0])
    case = read(generator=[unit(1, 0, 500)])
    assert loads(case) == [0, 100, 200, 0]
    assert noted(case, "no solved power flow")


def test_limits_are_widened_for_a_unit_outside_them():
    case = read(generator=[unit(1, 320, 250), unit(3, -14, 50, high=9999, low=-9999)])
    limits = [(own["min_mw"], own["max_mw"]) for own in case.generators.values()]
    assert limits == [(0, 320), (-14, math.inf)]
    assert noted(case, "limits of G1 are widened")


def test_a_rating_that_the_file_exceeds_stays_only_with_costs_of_the_users():
    # 48 MW go from bus 2 to bus 3, two thirds of them on the first line.
    for rating, costs, kept in ((33, (), True), (31, (), False), (31, "all", True)):
        case = read(branch=[branch(2, 3, 0.1, rating=rating), branch(2, 3, 0.2)], own_costs=costs)
        assert ("limit_mw" in case.lines[0], noted(case, "exceeds")) == (kept, not kept)


@pytest.mark.parametrize(
    ("units", "impedances", "first", "second", "x_pu"),
    [
        ({}, "0,0.1,50", "1.05,0,0", "0.98", 0.1 * 1.05 * 0.98),
        ({"cw": 2}, "0,0.1", "21,0,0", "225.4", 0.1 * 1.05 * 0.98),
        ({"cw": 2}, "0,0.1", ",0,0", ",0", 0.1),
        ({"cw": 3}, "0,0.1", "1.0,21,0", "0.98,0", 0.1 * 1.05 * 0.98),
        ({"cz": 2}, "0,0.1,50", "1,21,0", "1", 0.2),
        ({"cz": 3}, "1500000,0.05,50", "1,0,0", "1", 0.08),  # 0.03, 0.04 and 0.05 on 50 MVA
    ],
)
def test_cw_and_cz_set_the_units_of_a_transformer(units, impedances, first, second, x_pu):
    case = read(transformer=[transformer("1,2,0", impedances, first, second, **units)])
    assert case.lines[2]["x_pu"] == pytest.approx(x_pu)


@pytest.mark.parametrize(("status", "ends"), [(1, "134"), (2, "14"), (3, "13"), (4, "34"), (0, "")])
def test_three_windings_make_a_star(status, ends):
    windings = "1,0,30,90", "1.1,0,0,80", "1,0,0,70"
    star = transformer("1,3,4", "0,0.3,100,0,0.05,50,0,0.3,200", *windings, cz=2, status=status)
    case = read(transformer=[star, transformer("1,2,0", "0,0.05", "1", "1")], own_costs="all")
    # The pairs have 0.3, 0.1 and 0.15 per unit.
    arms = {
        "1": (3, 1, 5, 0.175, 30, 90),
        "3": (4, 3, 5, 0.1375, 0, 80),
        "4": (5, 4, 5, -0.025, 0, 70),
    }
    assert [tuple(line.values()) for line in case.lines[2:-1]] == [
        pytest.approx(arms[e]) for e in ends
    ]
    assert (case.lines[-1]["id"], 5 in case.areas[1]) == (6, bool(ends))


def test_closed_switching_devices_are_short_lines():
    switches = [f"2,3,'{status}',0.0001,500{',0' * 11},{status},1,1,2,'B'" for status in range(3)]
    lines = read(version=34, switch=switches).lines
    assert [(line["id"], line["x_pu"]) for line in lines[2:5]] == [(4, 1e-4), (5, 1e-4), (6, 0.05)]


@pytest.mark.parametrize(
    ("section", "key", "entry", "idle"),
    [
        ("dc", "dcline", DC_LINE, "'LINK',0"),
        ("vsc", "dcline", ["'V',1,0.7", "2,1,1", "3,2,1"], "'V',0"),
        ("dcgrid", "dcgrid", ["'M',1,1,1,1", "2,4", "1,2", "1,2"], "'M',1,1,1,0"),
        ("facts", "tcsc", ["'F',2,3,1"], "'STATCOM',2,0,1"),
    ],
)
def test_what_carries_power_and_is_not_modelled_is_refused_unless_ignored(
    section, key, entry, idle
):
    with pytest.raises(InputError, match=rf'line \d+: .* not modelled; .*ignore = \["{key}"\]'):
        read(**{section: entry})
    assert noted(read(ignore=[key], **{section: entry}), "as grid.ignore asks")
    assert grid(read(**{section: [idle, *entry[1:]]})) == grid(read())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw(31), "line 1: this is version 31 of the raw format; versions 32 to 35"),
        (raw(36), "line 1: this is version 36"),
        (raw(header="0, 100 / PSS/E-29.0"), "line 1: this is version 29"),
        (raw(header="0, 100", bus=["1,'A',20,3,0.0,0.0,1,1,1.0,0.0,1"]), "line 4: .*version 30"),
        (raw(header="1, 100, 33"), "line 1: IC is 1"),
        ("function mpc = case3\n", "line 1: this is not the header"),
        (" \n", "the file is empty"),
        (raw().partition("2,-3")[0], "the file ends within its branch data"),
        (raw().partition("1.0,0,0,300")[0], "line 20: the file ends within this transformer"),
        (raw(bus=[*BUSES, BUSES[0]]), "line 8: the bus's number is 1; each needs its own"),
        (raw(load=["9,'1',1,1,1,5"]), "line 9: there is no bus 9"),
        (raw(load=["2,'1',1,1,1,nan"]), "line 9: PL is 'NAN'; field 6 must be a number"),
        (raw(load=["2,'1',1,1,1,1e99"]), "line 9: PL is 1e\\+99, which is outside the limits"),
        (raw(load=["2,'1,1,1,1,5"]), "line 9: a quote is opened and not closed"),
        (raw(load=["2 " * 6000]), "line 9: this line is past the limit of 10,000 characters"),
        (raw(generator=[unit(1, 5, 9)] * 2), "line 14: bus 1 has a generator '1' already"),
        (raw(generator=[unit(1, 5, 9, low=10)]), "line 13: PB is 10 and PT is 9"),
        (raw(generator=[]), "no generator is in service"),
        (raw(branch=["2,3,'1',0.01"]), "line 17: the branch's X is missing"),
        (raw(34, header="0, 100, 33"), "line 21: the branch's status is 7"),
    ],
    ids=lambda value: value if len(value) < 70 else "",
)
def test_a_bad_file_is_refused_with_the_line_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"^grid.raw: {message}"):
        read(text)


def test_too_many_lines_are_refused():
    with pytest.raises(InputError, match="limit of 2,000,000 lines"):
        read("\n" * (records.MAX_LINES + 1))
