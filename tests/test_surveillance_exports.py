"""Counts as surveillance systems export them. The periods are those of DHIS2's table of period formats."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pytest

from ocp_malaria import InputError
from ocp_malaria.tables.dated import read_dated


@pytest.fixture
def read(tmp_path):
    def read(text, columns=("cases",), **options):
        (tmp_path / "counts.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_dated(tmp_path / "counts.csv", columns, repeats=True, **options)

    return read


def column(header, times):
    return f"{header},cases|" + "|".join(f"{each},1" for each in times.split())


def calendar(dated):
    starts, ends = dated.periods()
    return str(dated.first), (ends - starts).tolist()


@pytest.mark.parametrize(
    ("header", "times", "first", "lengths"),
    [
        ("periodid", "2019S1 2019S2 2020S1", "2019-01-01", [181, 184, 182]),
        ("period", "2019-H2 2020-H1", "2019-07-01", [184, 182]),
        ("year,semester", "2019,1 2019,2", "2019-01-01", [181, 184]),
        ("period", "2019S1 2019S2 2019S3", "2018-12-31", [7, 7, 7]),
        ("semaine", "2019S1 2019S2", "2018-12-31", [7, 7]),
        ("period", "2018July 2019July", "2018-07-01", [365, 366]),
        ("period", "2004April", "2004-04-01", [365]),
        ("period", "2018Sep 2018Oct", "2018-09-01", [30, 31]),
        ("period", "2004AprilS1 2004AprilS2", "2004-04-01", [183, 182]),
        ("pe", "200401B 200402B", "2004-01-01", [60, 61]),
        ("period", "2015BiW1 2015BiW2", "2014-12-29", [14, 14]),
        ("week", "2023SunW1 2023SunW2", "2023-01-01", [7, 7]),
        ("period", "2015WedW1", "2014-12-31", [7]),
        ("period", "2015SatW1", "2015-01-03", [7]),
        (",time_period", "0,2022W52 1,2023W1", "2022-12-26", [7, 7]),
        ("Data,Period,Organisation unit", "a,202301,b a,202302,b", "2023-01-01", [31, 28]),
        ("periodid,periodname,periodcode", "202301,Jan-2023,202301", "2023-01-01", [31]),
        *(
            (header, "2021-01-09 2021-01-16", "2021-01-03", [7, 7])
            for header in ("PeriodEnd", "DateFin", "To", "date_de_fin", "WeekEndingDate", "ReportEndDate", "EndOfWeek")
        ),
        ("calendar_date", "2021-01-09 2021-01-16", "2021-01-09", [7, 7]),
        ("date", "01-Jan-15 01-Jan-16 01-Jan-17", "2015-01-01", [365, 366, 365]),
    ],
)
def test_the_periods_are_as_their_source_defines_them(read, header, times, first, lengths):
    assert calendar(read(column(header, times))) == (first, lengths)


@pytest.mark.parametrize("decimals", [2, 3, 10])
def test_weeks_as_fractions_of_a_year_are_all_as_long(read, decimals):
    weeks = [k for k in range(24, 70) if k != 30]
    _, lengths = calendar(read(column("time", " ".join(f"{2014 + k / 52:.{decimals}f}" for k in weeks))))
    assert lengths == pytest.approx([lengths[0]] * len(weeks), rel=1e-8)
    assert lengths[0] == pytest.approx(365 / 52, rel=max(10.0**-decimals, 1e-8))


def test_real_days_as_decimal_years_stay_those_days(read):
    years = [2015 + 355 / 365, 2015 + 362 / 365, 2016 + 4 / 366, 2016 + 11 / 366]
    assert calendar(read(column("time", " ".join(f"{each:.6f}" for each in years)))) == ("2015-12-22", [7] * 4)


def test_a_short_year_may_come_first(read):
    text = column("date", "21-Jan-04 21-Jan-11 21-Jan-18")
    assert calendar(read(text, dates="ymd")) == ("2021-01-04", [7] * 3)
    with pytest.raises(InputError, match="could be 2004-01-21 or 2021-01-04"):
        read(text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("month,cases|#date+month,#affected+infected|2023-01,310|2023-02,252", {}),
        ("month,cases|yyyy-mm,people|2023-01,310|2023-02,252", {}),
        ("period," + "other," * 1000 + "cases|202301," + "," * 1000 + "310|202302," + "," * 1000 + "252", {}),
        ("Malaria|name,January 2023,February 2023,Total|North,310,252,562|Total,310,252,562", {}),
        ("dataid,dataname,202301,202302|x1,Deaths,3,2|x2,Cases,310,252", {}),
        ("place,Jan-23,Feb-23|North,310,252|South,1,2", {"where": {"place": "north"}}),
        ("place,what,202301,202302|N,cases,310,252|N,deaths,3,2|S,cases,1,2", {"where": {"place": "N"}}),
        ("year,Jan,Feb|2023,310,252", {}),
        ("year,month,id,cases|2023,1,7,1|,1,8,310|,2,7,2|,2,8,252", {"where": {"id": 8}}),
    ],
    ids=lambda each: str(each)[:30],
)
def test_every_layout_gives_the_same_two_months(read, text, options):
    dated = read(text, **options)
    assert (*calendar(dated), dated.values["cases"].tolist()) == ("2023-01-01", [31, 28], [310, 252])


def test_rows_under_periods_are_named_as_columns_are(read):
    dated = read("place,2019,2020|North,310,252|South,1,", ["South", "North"])
    np.testing.assert_equal(dated.values, {"South": [1, np.nan], "North": [310, 252]})


def test_a_row_of_units_says_what_the_times_count(read):
    dated = read("time,cases|weeks,thousands|1,5|2,6")
    assert dated.times(None, 1).tolist() == [7, 14] and "thousands" in dated.notes[0]


def test_a_dash_is_not_guessed_in_silence(read):
    text = "month;cases|2021-01;62|2021-02;-"
    assert "a dash in 1 of its rows" in read(text).notes[0]
    for meaning, value in (("zero", 0), ("missing", np.nan)):
        dated = read(text, dashes=meaning)
        np.testing.assert_equal((dated.values["cases"], dated.notes), ([62, value], ()))


def test_readings_at_one_time_share_its_period(read):
    dated = read("time,replicate,cases,deaths|1,a,12,0|2,a,9,1|2,b,14,2|3,a,10,3")
    assert np.column_stack(dated.periods()).tolist() == [[0, 1], [1, 2], [1, 2], [2, 3]]
    assert "separate readings" in dated.notes[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("month,cases,place|2023-01,3,north|2023-01,4,south", {}, r"differ in 'place' \(north, south\).*where="),
        ("month,age,cases|2023-01,0,3|2023-01,5,4|2023-02,0,3|2023-02,5,4", {}, "differ in 'age'"),
        ("place,202301,202302|North,3,4|South,5,6", {}, "differ in 'place'"),
        ("month,cases,place|2023-01,3,north", {"where": {"place": "nort"}}, "did you mean 'north'"),
        ("month,cases,place|2023-01,3,north", {"where": {"plac": "north"}}, "did you mean 'place'"),
        ("month,casos,other|2015-11,2016,2017|2015-12,2017,1", {}, "did you mean 'casos'"),
        ("period,cases|202301,3|2023Q1,9", {}, "overlaps"),
        ("period,cases|2019Nov,3|2020Nov,4", {}, "'2019Nov' is ambiguous"),
        ("period,cases|2023SunW53,3", {}, "not a week of 2023"),
    ],
)
def test_what_cannot_be_read_one_way_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options).periods()


def test_a_formula_with_no_saved_value_is_not_missing_but_one_that_gave_no_text_is(tmp_path):
    book = openpyxl.Workbook()
    for row in [("date", "cases"), (datetime.date(2023, 1, 1), 3), (datetime.date(2023, 2, 1), '=""')]:
        book.active.append(row)
    book.save(tmp_path / "new.xlsx")
    with pytest.raises(InputError, match="row 3: the column cases is a formula with no saved value"):
        read_dated(tmp_path / "new.xlsx", ["cases"])
    with zipfile.ZipFile(tmp_path / "new.xlsx") as new, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as saved:
        for name in new.namelist():
            saved.writestr(name, new.read(name).replace(b'<c r="B3"', b'<c r="B3" t="str"'))
    np.testing.assert_equal(read_dated(tmp_path / "saved.xlsx", ["cases"]).values["cases"], [3, np.nan])
