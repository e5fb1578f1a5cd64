"""Files in the shapes that system operators publish give the right seconds and megawatts."""

import io
import zipfile
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from swingbid.errors import InputError
from swingbid.readers.tables.profile import read_profile
from swingbid.readers.tables.trace import read_trace

HOUR = timedelta(hours=1)
MW = [1204.5, 1150.25, 987.75]


def read(text, **keys):
    return read_profile(text.encode(), "p.csv", **keys)


def table(header, *times, values=MW, mark=","):
    return "\n".join([header, *(f"{t}{mark}{mw}" for t, mw in zip(times, values, strict=True))])


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Time", "2024-02-06 08:00-09:00|2024-02-06 09:00-10:00|2024-02-06 10:00-11:00"),
        ("Time", "2024-02-06 22:00-23:00|2024-02-06 23:00-00:00|2024-02-07 00:00-01:00"),
        ("Time", "2024-02-06 7:00-8:00|2024-02-06 8:00-9:00|2024-02-06 9:00–10:00"),
        ("Time", "2024-02-06 08:00-05:00|2024-02-06 09:00-05:00|2024-02-06 10:00-05:00"),
        ("Time", "2024-11-03 01:00-04:00|2024-11-03 01:00-05:00|2024-11-03 02:00-05:00"),
        ("Time", "22:00 - 23:00|23:00 - 00:00|00:00 - 01:00"),
        ("MTU", "|".join(f"13/01/2024 0{h}:00:00 - 13/01/2024 0{h + 1}:00:00" for h in range(3))),
        ("t", "|".join(f"2024-01-13T0{h}:00Z/2024-01-13T0{h + 1}:00Z" for h in range(3))),
        ("Time", "2023-10-29 02:00 (CEST)|2023-10-29 02:00 (CET)|2023-10-29 03:00 (CET)"),
        ("Stamp,Zone", "11/03/2024 00:30,EDT|11/03/2024 01:30,EDT|11/03/2024 01:30,EST"),
        ("Hour Ending", "11/06/2022 02:00|11/06/2022 02:00 DST|11/06/2022 03:00"),
        ("Hour Ending", "07/19/2022 23:00|07/19/2022 24:00|07/20/2022 01:00"),
        ("Hour Ending", "10|11|12"),
        ("OperDay,HourEnding", "07/19/2022,23:00|07/19/2022,24:00|07/20/2022,01:00"),
        ("Date,Hr_End", "7/19/2022 0:00,23|7/19/2022 0:00,24|7/20/2022 0:00,1"),
        ("Date,HE", "19-Jul-22,23|19-Jul-22,24|20-Jul-22,1"),
        ("Year,Month,Day,Hour", "2019,12,31,22|2019,12,31,23|2020,1,1,0"),
        ("Year,Month,Day,Period", "2020,2,28,23|2020,2,28,24|2020,2,29,1"),
        ("Month,Day,Hour", "2,28,23|2,28,24|3,1,1"),
        ("day,hour", "1,23|2,0|2,1"),
        ("Date,time (h)", "2024-01-01,23|2024-01-02,0|2024-01-02,1"),
        ("Date,Hour (h),Min", "2024-01-01,10,30|2024-01-01,11,30|2024-01-01,12,30"),
        ("t,offset", "2024-06-09 01:00,-5|2024-06-09 03:00,-4|2024-06-09 04:00,-4"),
        ("Hour,Minute", "10,30|11,30|12,30"),
        ("when", "12/31/99 22:00|12/31/99 11:00 PM|1/1/00 0:00"),
        ("when", "24/01/15 22:00|24/01/15 23:00|24/01/16 00:00"),
        ("when", '"Mon, 30 Sept 2024 23:00"|"Tue, 1 Oct 2024 00:00"|1 OCTOBER 2024 1:00 am'),
        ("time", "20200131:2310|20200201:0010|20200201:0110"),
        ("Start,End", "|".join(f"2024-01-13 0{h}:00,2024-01-13 0{h + 1}:00" for h in range(3))),
        ("local,t_utc", "|".join(f"2024-06-09 0{h * h}:00,2024-06-09 0{h}:00" for h in range(3))),
        ("published,t", "|".join(f"2024-06-09T09:0{h}Z,2024-06-09 0{h}:00" for h in range(3))),
        ("when", "03/09/2024 23:00|03/10/2024 00:00|03/10/2024 01:00"),
        ("when", "09/03/24 23:00|10/03/24 00:00|10/03/24 01:00"),
        ("period", "2024-07-18T23|2024-07-19T00|2024-07-19T01"),
        ("Date (HE)", "11/03/2024 02|11/03/2024 02*|11/03/2024 03"),
        ("Time", "11/3/2024 1 a.m. EDT|11/3/2024 1 a.m. EST|11/3/2024 2 a.m. EST"),
        ("Zeit", "27.10.2024 2A:00|27.10.2024 2B:00|27.10.2024 03:00"),
        ("Aika", "9. 1. 2024 8.00|9. 1. 2024 9.00|9. 1. 2024 10.00"),
        ("Time", "23:00 18/07/2024|00:00 19/07/2024|01:00 19/07/2024"),
        ("Time (GMT/BST)", "2024-03-31 00:00|2024-03-31 02:00|2024-03-31 03:00"),
        ("Date,Time", "2024-01-13,22:00|2024-01-13,23:00|2024-01-13,00:00"),
        ("Date,Time", "2024-01-13,2300|2024-01-13,2400|2024-01-14,100"),
        ("Date,Hour", "2024-01-13,23|,24|2024-01-14,1"),
        ("Date,HE", "03-Nov-24,02|03-Nov-24,02X|03-Nov-24,03"),
        ("Date,HE", "2024-11-03,2|2024-11-03,25|2024-11-03,3"),
        ("Date,Hours", "13-01-2024,22 - 23|13-01-2024,23 - 00|14-01-2024,00 - 01"),
        ("Data,Ora", "20240113,23|20240113,24|20240114,1"),
        ("Year,Month,Day,Hour", "24,Feb,29,23|24,Mar,1,0|24,Mar,1,1"),
        ("timestamp", "1700000000000|1700003600000|1700007200000"),
        ("Zone,Time", "Total,10:00|Total,11:00|Total,12:00"),
        ("time (s),hour", "0,0|3600,1|7200,2"),
        ("t_min,HE,day", "0,7,1|60,3,1|120,9,1"),
        ("hour,period", "0,1|1,1|2,3"),
    ],
    ids=range(53),
)  # fmt: skip
def test_every_way_to_write_three_hours_gives_them(header, times):
    profile = read(table(f"{header},Load (MW)", *times.split("|")), column="Load")
    assert (profile.times_s.tolist(), profile.values.tolist()) == ([0, 3600, 7200], MW)


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("zone", "start", "form"),
    [
        ("Europe/Berlin", "2023-03-25", "%d.%m.%Y %H:%M"),
        ("Europe/Berlin", "2023-10-28", "%b %d %Y %I:%M %p"),
        ("America/Chicago", "2021-03-13", "%m/%d/%Y %H:%M:%S"),
        ("America/Los_Angeles", "2020-10-31", "%Y/%m/%d %H:%M"),
        ("Australia/Adelaide", "2024-04-06", "%Y-%m-%d %H:%M"),
    ],
)
def test_local_times_across_a_change_of_the_clocks_keep_their_steps(
    zone, start, form, newest_first
):
    first = datetime.fromisoformat(start).replace(hour=12, tzinfo=UTC)
    local = [(first + row * HOUR / 4).astimezone(ZoneInfo(zone)) for row in range(120)]
    rows = [f"{moment:{form}},{row}" for row, moment in enumerate(local)]
    profile = read("\n".join(["time,MW", *(reversed(rows) if newest_first else rows)]))
    assert profile.values.tolist() == list(range(120))
    assert profile.times_s.tolist() == [900 * row for row in range(120)]
    assert any("The clocks were taken to go" in note for note in profile.notes)


@pytest.mark.parametrize(("header", "day"), [("time", "2023-03-19"), ("time (UTC)", "2023-03-26")])
def test_a_missing_hour_is_no_change_of_the_clocks_on_another_day_or_in_utc(header, day):
    times = (f"{day} 0{hour}:00" for hour in (0, 1, 3, 4))
    profile = read(table(f"{header},MW", *times, values=range(4)))
    assert profile.times_s.tolist() == [0, 3600, 10800, 14400]
    assert any("some are missing, first before line 4" in note for note in profile.notes)


def test_the_empty_row_of_an_hour_that_never_happened_is_no_gap():
    times = (f"26.03.2023 0{hour}:00 - 26.03.2023 0{hour + 1}:00" for hour in range(5))
    profile = read(table("Time (CET/CEST),MW", *times, values=[1, 2, "", 3, 4]))
    assert profile.times_s.tolist() == [0, 3600, 7200, 10800]
    assert profile.values.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "days",
    [
        {"25-MAR-2023": 48, "26-MAR-2023": 46, "27-MAR-2023": 48},
        {"2023-10-28": 48, "2023-10-29": 50, "2023-10-30": 48},
    ],
)
def test_settlement_periods_follow_each_other_on_short_and_long_days(days):
    rows = [f"{day},{period + 1},7" for day, count in days.items() for period in range(count)]
    profile = read("\n".join(["SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND", *rows]), unit="MW")
    assert profile.times_s.tolist() == [1800 * row for row in range(len(rows))]


def test_shuffled_rows_that_make_even_steps_are_sorted():
    times = (f"2024-01-13T0{hour}:00:00-00:00" for hour in (2, 0, 3, 1))
    profile = read(table("INTERVALSTARTTIME_GMT,MW", *times, values=[12, 10, 13, 11]))
    assert profile.times_s.tolist() == [0, 3600, 7200, 10800]
    assert profile.values.tolist() == [10, 11, 12, 13]


def test_a_column_that_is_filled_in_every_other_row_has_longer_steps():
    times = (f"2024-01-13\t{row // 4}:{row % 4 * 15:02}" for row in range(8))
    values = [5, "", 6, "", 7, "", 8, ""]
    profile = read(table("Date\tHeures\tMW", *times, values=values, mark="\t"))
    assert profile.times_s.tolist() == [0, 1800, 3600, 5400]
    assert profile.values.tolist() == [5, 6, 7, 8]


def test_intervals_within_an_hour_divide_it():
    text = table("Date,Hour,Interval,MW", "2024-01-13,7,11", "2024-01-13,7,12", "2024-01-13,8,1")
    assert read(text).times_s.tolist() == [0, 300, 600]


def test_every_takes_the_place_of_times_in_parts():
    text = table("Year,Month,Day,Period,1", "2020,1,1,1", "2020,1,1,2", "2020,1,1,3")
    with pytest.raises(InputError, match=r"length of the periods.*every"):
        read(text)
    profile = read(text, every_s=300)
    assert (profile.times_s, profile.values.tolist()) == (None, MW)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1,204.50|1,150|987", [1204.5, 1150, 987]),
        ("1.204,50|1.150|987", [1204.5, 1150, 987]),
        ("1.204|1.150|987,75", [1204, 1150, 987.75]),
        ("1,204,500|1,150|-2,000", [1204500, 1150, -2000]),
        ("1 204,5|1\u202f150|1,250", [1204.5, 1150, 1.25]),
        ("１２０４．５|1150|987", [1204.5, 1150, 987]),
        ("1'204.5|1’150|1.250", [1204.5, 1150, 1.25]),
    ],
)
def test_thousands_separators_are_read_where_one_cell_shows_which_mark_is_which(cells, expected):
    text = table("t (s);MW", 0, 1, 2, values=cells.split("|"), mark=";")
    assert read(text).values.tolist() == expected


ROWS = "2021-07-13 10:00,12\n2021-07-13 11:00,26\n2021-07-13 12:00,31\n"


@pytest.mark.parametrize(
    ("text", "keys", "scale"),
    [
        (f"2021-07-13,Output by hour\ntime,P (MW)\n{ROWS}", {}, 1),
        (f'time,"Net\noutput\n(MW)"\n{ROWS}', {}, 1),
        (f"time,P (MW)\n{ROWS}Total,69\nMean,23", {}, 1),
        (f"```\ntime,P (MW)\n{ROWS}```", {}, 1),
        (f"2021,\ntime,P (MW)\n{ROWS}", {}, 1),
        (f"Source,Lat,Lon\nmodel,39.7,-105.2\ntime,P (MW)\n{ROWS}", {}, 1),
        (f"Slope,30,deg\n\ntime,P\n{ROWS}\nP: system power (W)\n(c) 2001-2024", {}, 1e-6),
        (f"time,P (MW)\n{ROWS}No warranty is given for these data.", {}, 1),
        ("time,P (MW)\n" + ROWS.replace("26\n", "26\ntime,P (MW)\n"), {}, 1),
        (f"# Units: time in UTC, P in kW, wind in m/s\ntime,P\n{ROWS}", {}, 1e-3),
        (f'# {{"units": {{"time": "UTC", "P": "kW"}}}}\ntime,P\n{ROWS}', {}, 1e-3),
        (f"All values in kW\ntime,P\n{ROWS}", {"unit": "kW"}, 1e-3),
        (f"time,P [kWh]\n{ROWS}".replace(":00", "").replace(" 1", " 10:1"), {"unit": "kWh"}, 0.06),
        (
            "C,REPORT,DEMAND,PUBLIC,2021/07/14,04:40:00\nI,DEMAND,ACTUAL,3,REGIONID,DATETIME,P\n"
            + "".join(f"D,DEMAND,ACTUAL,3,{z},{row}\n" for row in ROWS.splitlines() for z in "AB")
            + 'C,"END OF REPORT",9',
            {"unit": "MW", "column": "P", "where": {"regionid": "b"}},
            1,
        ),
        (f"time,P (MW)\n{ROWS}Min,12\nMax,31", {}, 1),
        ("H,time,P (MW)\n" + ROWS.replace("2021", "D,2021") + "T,3 lines", {}, 1),
        ("time,P,Unit\n" + ROWS.replace("\n", ",kW\n"), {}, 1e-3),
    ],
    ids=range(17),
)  # fmt: skip
def test_titles_footers_and_units_around_a_table_are_understood(text, keys, scale):
    profile = read(text, **keys)
    assert_allclose(profile.values, [12 * scale, 26 * scale, 31 * scale])
    assert profile.unit == "MW"


def test_where_chooses_rows_by_text_and_by_number():
    rows = [f"{t},{z},{n},{t + 10 * n}" for z in "AB" for n in (1, 2) for t in (0, 1)]
    text = "\n".join(["time (s),zone,node,MW", *rows])
    assert read(text, where={"zone": "B", "node": 2.0}).values.tolist() == [20, 21]


FOUR = [f"2024-01-0{day} {hour}:00" for day in (1, 2) for hour in (10, 23)]


@pytest.mark.parametrize(
    ("times", "values", "cause"),
    [
        (FOUR, [1, 2, "n/e", 4], "line 4: .*gaps"),
        (FOUR, [1, 2, "3..5", 4], "line 4: .*not a number"),
        ([*FOUR[:3], FOUR[2]], [1, 2, 3, 4], "line 5: .*not later"),
        ([f"01/0{t[9]}/2024 {t[11:]}" for t in FOUR], [1, 2, 3, 4], "line 4: .*day/month"),
    ],
)
def test_a_fault_is_refused_only_once_it_is_reached(times, values, cause):
    text = table("time,MW", *times, values=values)
    assert read(text, until_s=13 * 3600).values.tolist() == [1, 2]
    with pytest.raises(InputError, match=cause):
        read(text, until_s=13 * 3600 + 1)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("t (s),Name,MW\n0,A,1\n0,B,2\n1,A,3\n1,B,4", {}, 'A, B.*where = { Name = "A" }'),
        ("t (s),Name,MW\n0,A,1\n1,A,3\n0,B,2\n1,B,4", {"until_s": 0}, "where = { Name"),
        ("t (s),Name,MW\n0,A,1", {"where": {"Name": "C"}}, "no row has 'C'.*A"),
        ("t (s),Name,MW\n0,A,1", {"where": {"Zone": "A"}}, "no column 'Zone'.*2 Name"),
        ("t (s),MW\n0,1\n2,3\n5,3\n1,4", {"until_s": 1}, "line 5: .*not later"),
        ("t (s),MW\n0,1", {"unit": "kW"}, "both mw and kW"),
        ("t (s),load (MWh)\n0,1\n9,1", {}, 'unit = "MWh"'),
        ("t (s),load\n0,1\n9,1\n10,1", {"unit": "MWh"}, "equal steps"),
        ("date,MW\n4. März 2024,1\n5. März 2024,2", {}, "line 2: .*2024-01-31"),
        ("Date,Tunti,Minute,MW\n2024-01-01,10,30,1\n2024-01-01,11,0,2", {"column": 4}, "not later"),
        ("Year,Month,Day,MW\n2023,2,28,1\n2023,2,29,1", {}, "line 3: .*valid date"),
        (f"a,b,MW\n{FOUR[0]},{FOUR[0]},1\n{FOUR[1]},{FOUR[2]},2", {}, "different times"),
        ("t (s),load (x1000 kW)\n0,1", {}, "is in x1000 kW; convert"),
    ],
    ids=range(13),
)
def test_what_has_no_one_reading_is_refused_with_the_way_out(text, keys, message):
    with pytest.raises(InputError, match=f"p.csv: .*{message}"):
        read(text, **keys)


def workbook(percent=(), form="0.0%", **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in percent:
            sheet[cell].number_format = form
    book.save(file)
    return file.getvalue()


def repacked(data, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet2" in name else old.read(name))
    return file.getvalue()


DAY = datetime(2024, 1, 31)


@pytest.mark.parametrize(
    "times",
    [
        [[DAY + hours * HOUR] for hours in (22, 23, 24)],
        [[DAY, time(22)], [DAY, time(23)], [DAY, 24 * HOUR]],
        [[DAY + 22 * HOUR], [DAY + 23 * HOUR], ["2024-01-31 24:00"]],
    ],
)
def test_a_workbook_gives_what_its_sheet_shows(times):
    rows = [[*own, mw] for own, mw in zip(times, MW, strict=True)]
    header = [*["Date", "Time"][: len(times[0])], 'Load, "net"\n(MW)']
    data = workbook(About=[["No warranty"]], Data=[["Hourly load"], [], header, *rows])
    profile = read_profile(data, "p.xlsx")
    assert (profile.times_s.tolist(), profile.values.tolist()) == ([0, 3600, 7200], MW)


@pytest.mark.parametrize(("form", "full"), [("0.0%", 1), ("0%_);(0%)", 1), (r"0\%", 100)])
def test_a_percentage_in_a_workbook_is_divided_once(form, full):
    data = workbook(["A2", "A3"], form, Data=[["sun (%)"], [0.75 * full], [full]])
    assert read_profile(data, "p.xlsx").values.tolist() == [0.75, 1]


def test_a_workbook_with_several_tables_needs_a_column_that_only_one_has():
    data = workbook(Up=[["up (ms)"], [1]], Down=[["n", "down (ms)"], [1, 2], [2], [3, 4]])
    assert_allclose(read_trace(data, "t.xlsx", "down").delays_s, [0.002, nan, 0.004])
    with pytest.raises(InputError, match=r"several sheets.*Up, Down"):
        read_trace(data, "t.xlsx")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * 5_000_000, "unpacks to 5.02 MB"),
        (lambda xml: xml[:-30], "damaged"),
    ],
    ids=["bomb", "cut"],
)
def test_a_workbook_that_is_damaged_or_past_a_limit_is_refused(change, message):
    with pytest.raises(InputError, match=f"p.xlsx: .*{message}"):
        read_profile(repacked(workbook(Data=[["MW"], [1]]), change), "p.xlsx")


BANNER = "PING 192.0.2.1 (192.0.2.1) 56(84)\n"
REPLY = "64 Bytes von 192.0.2.1: icmp_seq=1 ttl=58 Zeit=14.2 ms\n"
PROBE = "Probing 192.0.2.7:502/tcp - "


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (BANNER + REPLY + "3 Pakete übertragen, 1 empfangen, 66,6667% Verlust", [14.2, nan, nan]),
        (BANNER + REPLY + "送信パケット数 2, 受信パケット数 1, 50% 損失", [14.2, nan]),
        (REPLY + "2 paquets transmis, 1 reçus, 50 % packet loss", [14.2, nan]),
        (BANNER + "64 バイト応答 icmp_seq=2 ttl=60 時間=9.5ミリ秒", [nan, 9.5]),
        ("応答: 時間 =23ms TTL=52\n要求がタイムアウトしました。\n 最小 = 23ms", [23, nan]),
        (
            "[Connecting] to h\nseq=1 rtt=1.35s rd=12.5ms sd=1.34s\nseq=2 rtt=870µs rd=1ms\n"
            "packets sent/received: 4/2 (50.00% loss)\nlate (out-of-order) pkts: 1 (25.00%)",
            [nan, 1350, 0.87, nan],
        ),
        (
            f"{PROBE}No response - time=2004.6ms\n{PROBE}Port is open - time=18.2ms\n"
            "Ping statistics for h:502\n 2 probes sent.\n 1 successful, 1 failed. (50% fail)",
            [nan, 18.2],
        ),
        (
            "h : [0], 64 bytes, 12.0 ms (12.0 avg, 0% loss)\nh : [1], timed out (50% loss)\n"
            "h : xmt/rcv/%loss = 3/1/66%, min/avg/max = 12.0/12.0/12.0",
            [12, nan, nan],
        ),
        (f"12:00:01 {REPLY}12:00:03 2 Pakete übertragen, 1 empfangen, 50% Verlust", [14.2, nan]),
        ("od h: pořadí=1 TTL=5 čas=14 ms\nod h: pořadí=3 TTL=5 čas=16 ms", [14, nan, 16]),
        (f"PING h (192.0.2.1): 56 data bytes\n{REPLY}2 packets transmitted", [nan, 14.2]),
    ],
    ids=range(11),
)  # fmt: skip
def test_other_tools_and_languages_give_their_round_trips_and_losses(text, expected):
    assert_allclose(read_trace(text.encode(), "t.txt").delays_s * 1e3, expected)


@pytest.mark.parametrize(
    "text",
    [
        f"{PROBE}Port is open - time=18.2ms\n{PROBE}Port is shut - time=2000ms",
        REPLY + "64 bytes: icmp_seq=2 ttl=58 temps=14 millisecondes",
        "1;12 ms\nRequest timed out",
        "seq=0 rtt=20ms rd=9ms\nseq=1 rtt=1m2.5s rd=12ms",
    ],
)
def test_a_line_that_may_be_a_reply_or_a_loss_is_refused(text):
    with pytest.raises(InputError, match=r"t\.txt: line 2: "):
        read_trace(text.encode(), "t.txt")
