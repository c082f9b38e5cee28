import datetime
import zipfile

import openpyxl
import pytest

from ocp_malaria import InputError, frontier
from ocp_malaria.tables.readers import read_parameters, read_ranges

CLEAN = "strategy,cost,effect\nusual care,5000,1\nredes,12000.5,1.5\n"
ROWS = [["usual care", 5000, 1], ["redes", 12000.5, 1.5]]
NAMES = ["beta", "Lambda", "lambda"]


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return write


def rows_of(path):
    return frontier(path).table[["name", "cost", "effect"]].to_numpy().tolist()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "|", " , ")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n,,,,\n")),
        "sep=;\nstrategy;cost;effect\nusual care;5.000;1\nredes;12.000,50;1,5\n",
        "Estrategia;Costo total;Efecto\nusual care;5\u00a0000 €;1\nredes;12 000,5 €;1,5\n".encode("cp1252"),
        'Strategy,Cost (USD),QALYs\nusual care,"$5,000",1\nredes,"$12,000.50",3/2\n',
        "Costs, effects and more\n\n,  STRATEGY ,Incremental cost,Total_Cost,Infections averted,Notes\n"
        ',usual care,,5e3,1,\n,redes,7000.5,12\'000.5,150%,"a, b"\n\nSource: a survey\n',
        "effect,cost,name\n1,5000,usual care\n# a comment\n1.5,12000.5,redes\n2.5,17000.5,Total\n",
    ],
)
def test_each_way_of_saving_gives_the_clean_result(file, content):
    assert rows_of(file(content)) == ROWS


def test_a_code_page_is_read_with_a_warning(file):
    with pytest.warns(UserWarning, match="Western European"):
        assert rows_of(file(CLEAN.replace("redes", "fumigación").encode("cp1252")))[1][0] == "fumigación"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(
            ("1/730", 1 / 730),
            ("1 / 1.5", 1 / 1.5),
            ("−3", -3),
            ("(500)", -500),
            ("-$5", -5),
            ("$-5", -5),
            ("7%", 0.07),
        ),
        *(("3.9×10^-5", 3.9e-5), ("3.9 x 10⁻⁵", 3.9e-5), ("1,5E-05", 1.5e-5), ("0,123", 0.123), (".5", 0.5)),
        *(("1,00,000", 1e5), ("1.234.567", 1234567), ("1234,567", 1234.567), ("USD 12", 12), ("１２", 12)),
    ],
)
def test_numbers(file, text, value):
    assert read_parameters(file(f"name;value\nbeta;{text}\n"), NAMES) == {"beta": value}


@pytest.mark.parametrize(
    "text",
    ["", "nan", "inf", "1e999", "1/0", "1/2/2024", "10²", "1 1/2", "5k", "1,2,3", "1.23,45", "12 34", "1_000", "0x10"]
    + ["=1+1", "2*3", "--1", "1-2", "__import__('os')", "5 $ 5", "1e" + "9" * 50, "1.234", "1,234"],
)
def test_what_is_not_one_number_is_refused_with_its_row(file, text):
    with pytest.raises(InputError, match="row 3: the value"):
        read_parameters(file(f"name;value\nLambda;7\nbeta;{text}\n"), NAMES)


@pytest.mark.parametrize(("other", "value"), [("0,5", 1234), ("0.5", 1.234)])
def test_other_cells_say_what_a_mark_means(file, other, value):
    assert read_parameters(file(f"name;value\nbeta;1.234\nLambda;{other}\n"), NAMES)["beta"] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "spray,12,500,3\n", "row 4.*12,500 is one number"),
        ("strategy,cost,effect,note\nA,5,1\nB,12,500,3\n", "row 3.*12,500 is one number"),
        ("strategy,cost,effect,note\nA,5,1,5\n", "row 2.*is one number"),
        (CLEAN + 'spray,"12,50",3\n', "row 4.*different decimal marks"),
        ("strategy,cost,effect\nA,$5,1\nB,€6,2\n", "row 3.*different currencies"),
        ("strategy,cost,effect\nA,$5.000,1\n", "row 2.*ambiguous"),
        (CLEAN + "redes,1,1\n", "row 4.*also in row 3"),
        (CLEAN + "spray,,\n", "row 4: the cost is empty"),
        (CLEAN + "#1,n/a,n/a\n", "row 4: the cost"),
        (CLEAN + '"spray,1,1\nnets,2,2\n', "row 4.*quotation"),
        (CLEAN + "Average,8500,1.25\n", "row 4.*summary"),
        ("strategy,cost,Cost,effect\nA,1,2,3\n", "row 1.*could each be the cost"),
        ("strategy,cost,DALYs\nA,1,2\n", "more is better"),
        ("strategy,cost (incremental),effect\nA,1,2\n", "needs a header"),
        ("strategy,cost,effect\n", "no rows"),
        ("", "needs a header"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x01\x02" + bytes(range(256)), "not text"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_what_could_be_misread_is_refused(file, content, message):
    with pytest.raises(InputError, match=message):
        frontier(file(content))


def test_workbooks(workbook):
    header = ["Strategy", "Cost", "Effect"]
    path = workbook(About=[["Nothing here"]], Data=[["A title"], [], header, ROWS[0], ["redes", "12,000.5", 1.5]])
    assert rows_of(path) == ROWS
    with pytest.raises(InputError, match="'One' and in .*'Two'"):
        frontier(workbook(One=[header, *ROWS], Two=[header, *ROWS]))
    with pytest.raises(InputError, match="row 2.*formula"):
        frontier(workbook(One=[header, ["A", "=2*3", 1]]))
    with pytest.raises(InputError, match="row 2.*date"):
        frontier(workbook(One=[header, ["A", 1, datetime.date(2024, 1, 12)]]))


def test_size_limits(file, tmp_path):
    with pytest.raises(InputError, match="10 MB"):
        frontier(file(b"a" * 10_000_001))
    with pytest.raises(InputError, match="100,000 rows"):
        frontier(file("strategy,cost,effect\n" + "a,1,1\n" * 100_010))
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", b" " * 50_000_001)
    with pytest.raises(InputError, match="50 MB once unpacked"):
        frontier(tmp_path / "packed.xlsx")


def test_parameters_keep_their_case_and_need_no_header(file):
    assert read_parameters(file("Lambda,1000\nlambda,0.2\n"), NAMES) == {"Lambda": 1000, "lambda": 0.2}
    with pytest.raises(InputError, match="row 2: unknown parameter 'Beta'; did you mean 'beta'"):
        read_parameters(file("Parameter,Value\nBeta,1\n"), NAMES)
    with pytest.raises(InputError, match="row 1"):
        read_parameters(file("betta,1\nLambda,2\n"), NAMES)


def test_ranges_as_romero2019_prints_them(file):
    ranges = read_ranges(
        file("Parameters\tHigh transmission areas\tRank\nbeta\t1\t1e-6-0.002\nLambda\t2\t10 - 200\n"), NAMES
    )
    assert [(each.low, each.high) for each in ranges.values()] == [(1e-6, 0.002), (10, 200)]


@pytest.mark.parametrize(
    ("row", "message"),
    [("2,1,", "below"), ("1,2,gamma", "not one of"), ("0,2,log-uniform", "positive"), ("1,2,triangular", "mode")],
)
def test_bad_ranges(file, row, message):
    with pytest.raises(InputError, match=f"row 2.*{message}"):
        read_ranges(file(f"name,min,max,distribution\nbeta,{row}\n"), NAMES)
