import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ocp_malaria import InputError
from ocp_malaria.tables.dated import MOST_ROWS, read_dated

COUNTS = [16, 20, 19, 0]
MONTHS = [datetime.date(2015, 11, 1), datetime.date(2015, 12, 1), datetime.date(2016, 1, 1), datetime.date(2016, 2, 1)]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "counts.csv").write_bytes(text.encode(encoding))
        return read_dated(tmp_path / "counts.csv", ["cases"], **options)

    return read


def table(header, times, separator=","):
    return "\n".join(separator.join(map(str, row)) for row in [(header, "cases"), *zip(times.split("|"), COUNTS)])


def periods(dated, *scale):
    return np.column_stack(dated.periods(*scale)).tolist()


def assert_the_four_months(dated):
    assert dated.first == MONTHS[0]
    assert periods(dated) == [[0, 30], [30, 61], [61, 92], [92, 121]]
    assert dated.values["cases"].tolist() == COUNTS


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("month", "2015-11|2015-12|2016-01|2016-02"),
        ("month", "2015/11|2015/12|2016/1|2016/2"),
        ("month", "11/2015|12/2015|01/2016|02/2016"),
        ("Month", "Nov-15|Dec-15|Jan-16|Feb-16"),
        ("Month", "15-Nov|15-Dec|16-Jan|16-Feb"),
        ("mois", "novembre 2015|déc. 2015|janv. 2016|février 2016"),
        ("periodid", "201511|201512|201601|201602"),
        ("period", "2015M11|2015M12|2016M01|2016M02"),
        ("date", "01/11/2015|01/12/2015|01/01/2016|01/02/2016"),
        ("date", "11/1/15|12/1/15|1/1/16|2/1/16"),
        ("date", "30.11.2015|31.12.2015|31.01.2016|29.02.2016"),
        ("date", "2015-11-15|2015-12-15|2016-01-15|2016-02-15"),
        ("date", "2015-11-01T00:00:00Z|2015-12-01 00:00|1st January 2016|Monday February 1 2016"),
        ("date", "42309|42339|42370|42401"),
        ("report_date", "20151101|20151201|20160101|20160201"),
        ("month", "2015.11|2015.12|2016.01|2016.02"),
        ("time", "2015.833|2015.917|2016|2016.083"),
        ("year", "2015.88|2015.96|2016.04|2016.12"),
        ("", "2015-11|2015-12|2016-01|2016-02"),
        ("year,month", "2015,11|2015,12|2016,1|2016,2"),
        ("Año,Mes", "2015,noviembre|,diciembre|2016,enero|,febrero"),
        ("year,month,day", "2015,11,1|2015,12,1|2016,1,1|2016,2,1"),
        ("YEAR,MO,DY", "2015,11,1|2015,12,1|2016,1,1|2016,2,1"),
        ("YEAR,DOY", "2015,305|2015,335|2016,1|2016,32"),
        ("date", "2015-11-01T05:00Z|2015-12-01T05:00Z|2016-01-01T05:00Z|2016-02-01T05:00Z"),
        ("from,to", "2015-11-01,2015-11-30|2015-12-01,2015-12-31|2016-01-01,2016-01-31|2016-02-01,2016-02-29"),
        ("a_start_date,a_end_date", "1/11/15,30/11/15|1/12/15,31/12/15|1/1/16,31/1/16|1/2/16,29/2/16"),
        ("start,end", "2015-11-01,2015-12-01|2015-12-01,2016-01-01|2016-01-01,2016-02-01|2016-02-01,2016-03-01"),
    ],
)
def test_every_spelling_of_four_months_gives_their_real_lengths(read, header, times):
    assert_the_four_months(read(table(header, times)))


@pytest.mark.parametrize("zone", ["Africa/Lagos", "Asia/Kolkata"])
def test_local_midnights_in_utc_are_the_days_that_they_start(read, zone):
    stamps = pd.to_datetime(MONTHS).tz_localize(zone).tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ")
    with pytest.warns(UserWarning, match="2015-10-31T.* is read as 2015-11-01"):
        assert_the_four_months(read(table("date", "|".join(stamps))))


def test_a_week_may_stand_before_its_year(read):
    assert read(table("week", "52/2015|53/2015|01/2016|02/2016")).first == datetime.date(2015, 12, 21)


def test_a_title_a_total_a_footnote_and_another_encoding_change_nothing(read):
    body = table("Mois", "nov. 2015|déc. 2015|janv. 2016|févr. 2016", ";")
    assert_the_four_months(
        read(f"Paludisme à Cayenne\n\n{body}\nTotal;55\nDonnées du ministère de la santé\n", "cp1252")
    )


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_the_row_names_that_r_writes_do_not_move_the_columns(read, separator):
    rows = [('"week"', '"cases"'), *((f'"{k}"', k, count) for k, count in enumerate(COUNTS, 1))]
    assert read("\n".join(separator.join(map(str, row)) for row in rows)).values["cases"].tolist() == COUNTS


def test_spaces_part_the_columns_only_if_they_do_so_in_every_row(read):
    assert_the_four_months(read(table("  month", "2015-11|2015-12|2016-01|2016-02", "   ")))
    with pytest.raises(InputError):
        read(table("month", "Nov 2015|Dec 2015|Jan 2016|Feb 2016", " "))


def test_a_cell_may_name_both_ends_of_its_period(read):
    assert periods(read(table("period", "January - March 2016|April - June 2016"))) == [[0, 91], [91, 182]]
    assert periods(read(table("period", "Week 1 2016-01-04 - 2016-01-10"))) == [[0, 7]]


def test_decimal_years_may_end_their_months(read):
    assert_the_four_months(read(table("time", "2015.917|2016|2016.083|2016.167"), periods="end"))


def test_months_that_are_reported_only_in_season_keep_their_lengths(read):
    dated = read(table("date", "2015-01-01|2015-02-01|2016-01-01|2016-02-01"))
    assert periods(dated) == [[0, 31], [31, 59], [365, 396], [396, 425]]


def test_workbooks_and_frames(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Cases by month"], ["Date", "Cases"], *reversed(list(zip(MONTHS, COUNTS)))]:
        book.active.append(row)
    book.save(tmp_path / "counts.xlsx")
    frames = [
        pd.DataFrame({"cases": COUNTS}, index=index)
        for index in (pd.to_datetime(MONTHS), pd.period_range("2015-11", periods=4, freq="M"))
    ]
    columns = {"year": [2015.0, 2015.0, 2016.0, 2016.0], "month": [11, 12, 1, 2], "cases": COUNTS}
    for source in (tmp_path / "counts.xlsx", *frames, columns):
        assert_the_four_months(read_dated(source, ["cases"]))


@pytest.mark.parametrize(
    ("header", "times", "options", "first"),
    [
        ("week", "2015-W52|2015-W53|2016-W01|2016-W02", {}, "2015-12-21"),
        ("year,week", "2014,52|2015,1|2015,2|2015,3", {}, "2014-12-22"),
        # The CDC's calendar has a 53rd week in 2014, which ended on 3 January 2015. ISO's has none.
        ("year,week", "2014,52|2014,53|2015,1|2015,2", {}, "2014-12-21"),
        ("year,epi_week", "2015,1|2015,2|2015,3|2015,4", {}, "2015-01-04"),
        ("year_week", "2015-01|2015-02|2015-03|2015-04", {}, "2014-12-29"),
        ("date", "2015-W01-1|2015-W02-1|2015-W03-1|2015-W04-1", {}, "2014-12-29"),
        ("week", "|".join(map(str, pd.period_range("2015-01-05", periods=4, freq="W"))), {}, "2015-01-05"),
        ("epiweek", "201501|201502|201503|201504", {}, "2015-01-04"),
        ("year,epi_week", "2015,W1|2015,W2|2015,W3|2015,W4", {"dates": "iso-weeks"}, "2014-12-29"),
        ("week ending", "2015-01-10|2015-01-17|2015-01-24|2015-01-31", {}, "2015-01-04"),
        ("date", "1/4/2015|1/11/2015|1/18/2015|1/25/2015", {}, "2015-01-04"),
    ],
)
def test_weeks(read, header, times, options, first):
    dated = read(table(header, times), **options)
    assert (str(dated.first), periods(dated)) == (first, [[0, 7], [7, 14], [14, 21], [21, 28]])


def test_missing_rows_and_cells_leave_the_other_periods_as_they_are(read):
    dated = read("date,cases\n2015-01-05,3\n2015-01-12,NA\n2015-01-26,\n2015-02-02,4\n")
    assert periods(dated, datetime.date(2014, 12, 29), 7) == [[1, 2], [2, 3], [4, 5], [5, 6]]
    np.testing.assert_equal(dated.values["cases"], [3, np.nan, np.nan, 4])


def test_plain_numbers_start_their_periods_from_0_and_end_them_from_one_step(read):
    weeks = [[0, 7], [7, 14], [14, 21], [21, 28]]
    for header, times in (("t", "0|7|14|21"), ("day", "7|14|21|28"), ("week", "1|2|3|4")):
        assert periods(read(table(header, times)), None, 1) == weeks
    assert read(table("t", "7|14|21|28")).times().tolist() == [7, 14, 21, 28]
    assert periods(read(table("month", "1|2|3|4")), MONTHS[0], 1)[-1] == [92, 121]


def test_uneven_rows_have_times_but_no_periods_until_told(read):
    text = table("day", "0|10|20|45")
    assert read(text).times().tolist() == [0, 10, 20, 45]
    with pytest.raises(InputError, match="row 4: the rows are unevenly spaced"):
        read(text).periods()
    assert periods(read(text, periods="begin"))[2] == [20, 45]


def test_an_ambiguous_date_is_named_and_an_option_settles_it(read):
    text = table("date", "03/04/2015|04/04/2015|05/04/2015|06/04/2015")
    with pytest.raises(InputError, match="row 2: the date '03/04/2015' is ambiguous.*3 April 2015 or 4 March 2015"):
        read(text)
    assert [str(read(text, dates=order).first) for order in ("dmy", "mdy")] == ["2015-04-03", "2015-03-01"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("month", "2015-01|2015-02|2015-01|2015-03"), "row 4: 2015-01 is also in row 2"),
        (table("month", "2015-01|2015-13|2015-03|2015-04"), "row 3: cannot read '2015-13' as a date"),
        (
            table("date", "13/01/2015|01/14/2015|15/01/2015|16/01/2015"),
            "row 3: '01/14/2015' is not a date as the others",
        ),
        (table("date", "07-Jan|14-Jan|21-Jan|04-Feb"), "a day with no year"),
        (table("date", "2015-01||2015-03|2015-04"), "row 3: the date is empty"),
        (table("month", "Jan|Feb"), "row 2: the month 'Jan' has no year"),
        (table("week", "51|52|1|2"), "row 4: the count of weeks starts again"),
        (table("year,week", "2016,52|2016,53"), "row 3: the year 2016 has no week 53"),
        (table("year", "2009/10|2010/11"), "row 2: '2009/10' lies in two years"),
        (table("timestamp", "1420070400|1422748800"), "row 2: cannot read '1420070400' as a date"),
        ("month,casos\n2015-01,3\n", "unknown column 'cases' in .*; did you mean 'casos'"),
        ("month,cases\n2015-01,<5\n", "row 2: the column cases '<5' is not a finite number"),
        ("rain,cases\n3,4\n", "needs a column of times"),
        ("t,cases\n" + "1,1\n" * (MOST_ROWS + 1), "the limit for a table of times is 20,000"),
    ],
    ids=lambda each: each[:40],
)
def test_bad_tables_are_refused_by_row_and_name(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
