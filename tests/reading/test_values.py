"""Spellings of dates and numbers, and the refusals that keep a doubtful file from being misread. All synthetic."""

import pytest

from indexfund.reading import decode_text
from indexfund.schemas.errors import InputError
from tests.reading.files import read, rows

TIDY = "date,ticker,close\n2024-01-15,A,10.50\n"
LAST = "2024-01-17,A,11.25\n"


@pytest.mark.parametrize(
    "text",
    """2024-01-19|2024/1/19|2024.01.19|20240119|20240119.0|19012024|19/01/2024|1/19/2024|19.01.2024|19-Jan-24|19JAN2024
    |January 19th, 2024|Fri, 19 Jan 2024|19 janv. 2024|19. Januar 2024|19 de enero de 2024|2024年1月19日
    |113/01/19|1130119|民國113年1月19日|45310|45310.75|1705622400|1705622400000
    |2024-01-19 00:00:00+08:00|2024-01-19T23:30:00-05:00|2024-01-19T05:00:00.000Z|2024-01-19 21:00:00+00:00
    |1/19/2024 4:00:00 PM|２０２４－０１－１９""".split("|"),  # noqa: SIM905
)
def test_date_spellings(tmp_path, text):
    assert rows(read(tmp_path, f"date;level\n{text.strip()};1.5\n", "index")) == "2024-01-19 1.5"


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1,234.5|999", [1234.5, 999]),
        ("1.234,5|1.234", [1234.5, 1234]),
        ("1\u202f234,5|12,5 €", [1234.5, 12.5]),
        ("1'234.50|CHF 12", [1234.5, 12]),
        ("1,23,456.7|₹12", [123456.7, 12]),
        ("1,234|1,234,567", [1234, 1234567]),
        ("1.234|0.987", [1.234, 0.987]),
        ("2.2E+3|１２．５", [2200, 12.5]),
        ("(12.5)|−3", [-12.5, -3]),
        ("1.5|#N/A N/A|null|--|n/a|None||.", [1.5]),
    ],
)
def test_number_spellings(tmp_path, cells, expected):
    lines = [f"2024-01-{day};{cell}\n" for day, cell in enumerate(cells.split("|"), 10)]
    assert read(tmp_path, "date;level\n" + "".join(lines), "index").frame["level"].to_list() == expected


def test_bad_values_stay_for_validation(tmp_path):
    reading = read(tmp_path, TIDY + "2024-01-15,A,0\n2024-01-15,B,NaN\n2024-01-15,C,inf\n2024-01-15,D,-1\n", "prices")
    assert [str(close) for close in reading.frame["close"]] == ["10.5", "0.0", "nan", "inf", "-1.0"]


# Each doubt, the words that name it, the options that settle it, and the table that they give.
DOUBTS = {
    "day or month": (
        "date,level\n01/02/2024,1.5\n",
        "line 2.*--date-order dmy",
        {"date_order": "dmy"},
        "2024-02-01 1.5",
    ),
    "day or year": ("date,level\n24/01/19,1.5\n", "--date-order ymd", {"date_order": "ymd"}, "2024-01-19 1.5"),
    "Minguo or not": ("日期,收盤\n99/01/19,1.5\n", "--date-order minguo", {"date_order": "minguo"}, "2010-01-19 1.5"),
    "month or day": ("date,level\n200106,1.5\n", "--date-format %Y%m", {"date_format": "%Y%m"}, "2001-06-29 1.5"),
    "late in UTC": (
        "date,level\n2024-01-14T16:00:00Z,1.5\n",
        "--timezone",
        {"timezone": "Asia/Taipei"},
        "2024-01-15 1.5",
    ),
    "comma": ('date,level\n2024-01-15,"1,234"\n', "line 2.*--decimal", {"decimal": "point"}, "2024-01-15 1234"),
    "point": ("date;level\n2024-01-15;1.234\n", "line 2.*--decimal", {"decimal": "comma"}, "2024-01-15 1234"),
    "two closes": (
        "date,Last,Price\n2024-01-15,1.5,2\n",
        "--column level=",
        {"columns": {"level": "3"}},
        "2024-01-15 2",
    ),
    "two series": ("date,AAA,BBB\n2024-01-15,1.5,2\n", "--ticker", {"ticker": "BBB"}, "2024-01-15 2"),
    "a word": (
        "date,level\n2024-01-15,shut\n2024-01-16,2\n",
        "line 2.*--no-value",
        {"no_value": ["shut"]},
        "2024-01-16 2",
    ),
    "a bad date": (
        "date,level\n2024-02-30,1.5\n2024-03-01,2\n",
        "line 2.*--skip-lines",
        {"skip_lines": [2]},
        "2024-03-01 2",
    ),
    "cut short": (
        "date,level\n2024-01-15,1.50\n2024-01-16,1.5",
        "line 3.*--trust-last-line",
        {"trust_last_line": True},
        "2024-01-15 1.5; 2024-01-16 1.5",
    ),
    "data above": (
        "2024-01-15,1.5,x,y\ndate,level\n2024-01-16,2\n",
        "line 1.*--header-line",
        {"header_line": 2},
        "2024-01-16 2",
    ),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_doubt_names_the_option_that_settles_it(tmp_path, doubt):
    content, words, options, expected = DOUBTS[doubt]
    with pytest.raises(InputError, match=f"file.csv.*{words}"):
        read(tmp_path, content, "index")
    assert rows(read(tmp_path, content, "index", **options)) == expected


REFUSED = {
    "an unquoted thousands comma": ("prices", TIDY + "2024-01-16,A,1,234.5\n" + LAST, "line 3.*more fields"),
    "unquoted decimal commas": (
        "prices",
        "date,ticker,close\n2024-01-15,A,10,5\n2024-01-16,A,11,5\n",
        "line 2.*more fields",
    ),
    "a comma before a trailing comma": (
        "prices",
        "date,close,\n2024-01-15,10.5,\n2024-01-16,1,234.5\n",
        "line 3.*more fields",
    ),
    "a short row": ("prices", TIDY + "2024-01-16,A\n" + LAST, "line 3.*2 of the 3 fields"),
    "a short and a long row": ("prices", TIDY + "2024-01-16,A\n2024-01-16,B,1,2\n" + LAST, "line 3"),
    "a last row cut in its date": ("prices", TIDY + "2024-01", "line 3"),
    "a last row cut after a comma": ("prices", TIDY + "2024-01-16,A,", "line 3.*cut short"),
    "a last row with no date": ("prices", TIDY + ",A,11.25\n", "line 3.*no date"),
    "no ticker": ("prices", TIDY + "2024-01-16,,11\n" + LAST, "line 3.*no ticker"),
    "words among the rows": ("prices", TIDY + "Prices of the second stock follow here\n" + LAST, "line 3"),
    "a word before a number": ("prices", TIDY + "2024-01-16,A,about 11\n" + LAST, "line 3.*not a number"),
    "two decimal marks": ("prices", TIDY + '2024-01-16,A,"11,5"\n' + LAST, "line 3.*decimal point"),
    "a percentage": ("prices", TIDY + "2024-01-16,A,1.5%\n", "line 3.*not a number"),
    "two orders": ("index", "date,level\n13/01/2024,1.5\n14/01/2024,2\n01/15/2024,2\n", "line 4.*day first"),
    "dates half converted": ("index", "date,level\n2024-12-01,1.5\n15/01/2024,2\n", "swapped day and month"),
    "a number among dates": ("index", "date,level\n20240115,1.5\n20240,2\n20240117,2\n", "line 3"),
    "an open quote": ("prices", TIDY + '2024-01-16,"A,11\n' + LAST, "line 3.*quote"),
    "quotes that swallow a row": ("prices", TIDY + '2024-01-16,"A,11\n2024-01-16,B",11\n', "line 3.*quote"),
    "a NUL": ("prices", TIDY + "2024-01-16,A\0,11\n", "line 3.*NUL"),
    "a control character": ("prices", TIDY + "2024-01-16,\x1b[1mA,11\n", "line 3.*unprintable"),
    "an unknown code page": ("sectors", "ticker,sector\nA,Энергетика и газ\n".encode("cp1251"), "line 2.*--encoding"),
    "no close": ("prices", "Date,Open,High,Low\n2024-01-15,1,2,3\n", "no column for the close"),
    "fields in an unknown language": ("prices", "Date,Avaus,Ylin,Päätös\n2024-01-15,9.9,10.2,10\n", "--shape wide"),
    "actions given as prices": (
        "prices",
        "date,ticker,action,value\n2024-01-15,A,split,2\n",
        "corporate actions, not prices",
    ),
    "an unknown ticker heading": ("prices", "date,osake,close\n2024-01-15,A,1.5\n2024-01-15,B,2\n", "--column ticker="),
    "an unknown end heading": ("members", "ticker,start,loppu\nA,2024-01-15,2024-01-16\n", "--column end="),
    "a first member with no start": ("members", "ticker,start,end\nA,,\nB,2024-01-15,\n", "line 2.*no start"),
    "a download that failed midway": ("prices", TIDY + "Error: rate limit exceeded\n", "line 3"),
    "a ticker made a number": ("prices", TIDY + "2024-01-16,1.10E+03,2\n", "line 3.*spreadsheet"),
    "a second close": ("prices", "Date,Close,Close.1\n2024-01-15,1.5,2\n", "--column close=2"),
    "caps with no date": ("caps", "ticker,weight\nA,1.5\n", "--as-of"),
    "a split either way round": (
        "actions",
        "date,ticker,action,value\n2024-01-15,A,split,1:10\n",
        "line 2.*either way",
    ),
    "a stock dividend as a rate": ("actions", "date,ticker,action,value\n2024-01-15,A,stock dividend,0.05\n", "1.05"),
    "an unknown action": ("actions", "date,ticker,action,value\n2024-01-15,A,tender,1\n", "line 2.*not an action"),
    "a position cut short": ("holdings", "ticker,shares\nA,100\nB\n", "line 3"),
    "a stock or the index": (None, "Date,Close\n2024-01-15,1.5\n", "prices or index"),
    "only a header": ("prices", "date,ticker,close\n", "no rows"),
    "nothing": ("prices", "\n", "empty"),
    "a web page": ("prices", "<!DOCTYPE html><html>", "web page"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_a_refusal_names_the_place_and_the_cause(tmp_path, fault):
    kind, content, words = REFUSED[fault]
    with pytest.raises(InputError, match=f"file.csv.*{words}"):
        read(tmp_path, content, kind)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("台灣五十指數基金", "big5"),
        ("沪深指数基金", "gbk"),
        ("Société Générale", "cp1252"),
        ("Zürich", "utf-16"),
        ("plain", "utf-16-le"),
        ("plain", "utf-16-be"),
        ("Zürich", "utf-8-sig"),
        ("Zürich", "utf-32"),
    ],
)
def test_decode_text(text, encoding):
    assert decode_text(f'name = "{text}"\n'.encode(encoding), "fund.toml") == f'name = "{text}"\n'


def test_decode_text_names_a_stray_byte():
    with pytest.raises(InputError, match=r"fund\.toml, line 2"):
        decode_text("a = 'Société'\n".encode() + "b = 'é'\n".encode("cp1252"), "fund.toml")
