"""Synthetic files in the layouts of real vendors, exchanges and custodians."""

import pytest

from tests.reading.files import read, rows

ONE = "2024-01-15 AAA 10.5; 2024-01-16 AAA 11.25"
TWO = "2024-01-15 AAA 10.5; 2024-01-15 BBB 20; 2024-01-16 AAA 11.25; 2024-01-16 BBB 21"
TSMC = "2024-01-15 2330 10.5; 2024-01-16 2330 11.25"
PAIRS = "2024-01-15,10.5,20\n2024-01-16,11.25,21\n"
FIELDS = "2024-01-15,9,10.5,19,20\n2024-01-16,9,11.25,19,21\n"

PRICES = {
    "no header": ("2024-01-15,AAA,10.5\n2024-01-16,AAA,11.25\n", ONE),
    "pandas row numbers": (",Date,Close\n0,2024-01-15,10.5\n1,2024-01-16,11.25\n", ONE),
    "wide with row numbers": (",Date,AAA,BBB\n0,2024-01-15,10.5,20\n1,2024-01-16,11.25,21\n", TWO),
    "wide with no date heading": (",AAA,BBB\n" + PAIRS, TWO),
    "wide under a title": ("Closes,,\nin USD,,\n,,\nDate,AAA,BBB\n" + PAIRS + "Source: a vendor,,\n", TWO),
    "wide of words": (
        "Date,LOW,DAY,HD,KO\n2024-01-15,1.5,2,3,4\n",
        "2024-01-15 DAY 2; 2024-01-15 HD 3; 2024-01-15 KO 4; 2024-01-15 LOW 1.5",
    ),
    "wide of codes": ("date,0050,2330\n20240115,10.5,NaN\n", "2024-01-15 0050 10.5"),
    "wide of names": (
        "Date,Alpha Corp,Beta Group,Gamma plc\n2024-01-15,1.5,20,3\n",
        "2024-01-15 Alpha Corp 1.5; 2024-01-15 Beta Group 20; 2024-01-15 Gamma plc 3",
    ),
    "wide with remarks": ("Date,AAA,BBB,Remarks\n,-,-,\n2024-01-15,10.5,20,ok\n2024-01-16,11.25,21,\n", TWO),
    "TPEx, one day": (
        '上櫃股票行情\n資料日期:113/01/15\n代號,名稱,收盤 ,漲跌\n"6488","甲","10.5","+1"\n"6489","乙"," ---",""\n'
        '上櫃家數,"2"\n',
        "2024-01-15 6488 10.5",
    ),
    "Yahoo's page": (
        "Date,Close Close price adjusted for splits.,"
        f"Adj Close Adjusted close price adjusted for splits and dividends.\n{PAIRS}",
        ONE,
    ),
    "dates across": ("Ticker,Name,2024-01-15,2024-01-16\nAAA,A Inc,10.5,11.25\nBBB,B Inc,20,21\n", TWO),
    "yfinance closes": ("Ticker,AAA,BBB\nDate,,\n" + PAIRS, TWO),
    "yfinance by ticker": ("Ticker,AAA,AAA,BBB,BBB\nPrice,Open,Close,Open,Close\nDate,,,,\n" + FIELDS, TWO),
    "yfinance, older": (
        ",Adj Close,Adj Close,Close,Close\n,AAA,BBB,AAA,BBB\nDate,,,,\n2024-01-15,9,19,10.5,20\n"
        "2024-01-16,9,19,11.25,21\n",
        TWO,
    ),
    "yfinance with its index reset": ("Date,Close,High\n,AAA,AAA\n" + PAIRS, ONE),
    "yfinance with numeric codes": ("Price,Close,High\nTicker,2330,2330\nDate,,\n" + PAIRS, TSMC),
    "yfinance through Excel": ("Price,Close,\nTicker,AAA,BBB\nDate,,\n" + PAIRS, TWO),
    "yfinance through read_csv": ("Price,Close,Close.1\nTicker,AAA,BBB\nDate,,\n" + PAIRS, TWO),
    "tickers through read_csv": (",AAA,AAA.1,BBB,BBB.1\nDate,Open,Close,Open,Close\n" + FIELDS, TWO),
    "flattened in lower case": ("date,aaa_volume,aaa_close,bbb_volume,bbb_close\n" + FIELDS, TWO.lower()),
    "saved as one column": ('"date,close"\n"2024-01-15,""10.5"""\n"2024-01-16,11.25"\n', ONE),
    "datareader": ("Attributes,Close,Close\nSymbols,AAA,BBB\nDate,,\n" + PAIRS, TWO),
    "flattened": ("Date,Open_AAA,Close_AAA,Adj Close_BBB,Close_BBB\n" + FIELDS, TWO),
    "tuples": ("Date,\"('Close', 'AAA')\",\"('Close', 'BBB')\"\n" + PAIRS, TWO),
    "quantmod": ('"Index","AAA.Open","AAA.Close","BBB.Adjusted","BBB.Close"\n' + FIELDS, TWO),
    "R row names": ('"AAA" "BBB"\n"2024-01-15" 10.5 20\n"2024-01-16" 11.25 21\n', TWO),
    "merged cells": (",AAA,,BBB,\nDates,PX_OPEN,PX_LAST,PX_OPEN,PX_LAST\n" + FIELDS, TWO),
    "Bloomberg builder": (
        "Start Date,1/15/2024\nEnd Date,\n\n,AAA,BBB\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST\n" + PAIRS,
        TWO,
    ),
    "Bloomberg blocks": (
        "AAA,,,BBB,\nDate,PX_LAST,,Date,PX_LAST\n2024-01-15,10.5,,2024-01-16,21\n2024-01-16,11.25,,,\n",
        ONE + "; 2024-01-16 BBB 21",
    ),
    "Bloomberg one security": ("Security,2330\nPeriod,D\n\nDate,PX_LAST,PX_VOLUME\n" + PAIRS, TSMC),
    "Stooq in bulk": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>\nAAA,D,20240115,000000,10.5\nAAA,D,20240116,000000,11.25\n",
        ONE,
    ),
    "Alpha Vantage": ("date,4. close,5. adjusted close\n" + PAIRS, ONE),
    "Kaggle": ("date,open,close,Name\n2024-01-15,9,10.5,AAA\n2024-01-16,9,11.25,AAA\n", ONE),
    "Nasdaq with a live quote": ('"date","close"\n"16:00","12.1"\n"2024/01/16","11.25"\n"2024/01/15","10.5"\n', ONE),
    "Investing.com in French": (
        '"Date","Dernier","Ouv."\n"16/01/2024","11,25","9,00"\n"15/01/2024","10,50","9,00"\n',
        ONE,
    ),
    "Investing.com with a summary": (
        '"Date","Price","Open"\n"Jan 16, 2024","11.25","9"\n"Jan 15, 2024","10.5","9"\n"","",""\n'
        '"","Highest:12","Lowest:9"\n',
        ONE,
    ),
    "Euronext": ('"Historical Data"\nDate;Last;Close\n16/01/2024;9;11.25;7.1\n15/01/2024;9;10.5;7.2\n', ONE),
    "TWSE, one stock": (
        '"113年01月 2330 台積電           各日成交資訊"\n"日期","開盤價","收盤價",\n"113/01/15","9","10.50",\n'
        '"113/01/16*","9","11.25",\n"113/01/17","--","--",\n"月平均收盤價","","10.88",\n"說明:"\n'.encode("big5"),
        TSMC,
    ),
    "TWSE, one day": (
        '"113年01月15日 價格指數(臺灣證券交易所)"\n"指數","收盤指數",\n"寶島股價指數","12,374.17",\n\n'
        '"113年01月15日每日收盤行情(全部)"\n"(元,股)",,,\n"證券代號","證券名稱","收盤價",\n="0050","甲","10.50",\n'
        '"2330","乙","1,020.00",\n"9999","丙","--",\n"備註:"\n'.encode("big5"),
        "2024-01-15 0050 10.5; 2024-01-15 2330 1020",
    ),
    "TPEx": (
        "個股日成交資訊\n股票代號:2330\n日 期,收盤\n113/01/15,10.5\n113/01/16,11.25\n共2筆\n".encode("big5"),
        TSMC,
    ),
    "TEJ, code and name in one cell": (
        "證券代碼,年月日,收盤價(元)\n2330 台積電,2024/1/15,10.5\n2330 台積電,2024/1/16,11.25\n",
        TSMC,
    ),
    "Tongdaxin": (
        "600519 某某 日线 前复权\n      日期\t    开盘\t    收盘\n2024/01/15\t9.00\t10.50\n数据来源:通达信\n".encode(
            "gbk"
        ),
        "2024-01-15 600519 10.5",
    ),
    "NetEase on a halt": ("日期,收盘价,成交量\n2024-01-15,10.5,7\n2024-01-16,11.25,8\n2024-01-17,0.0,0\n", ONE),
    "CRSP": (
        "PERMNO,date,TICKER,PRC\n1,20240112,,\n1,20240115,AAA,-10.5\n1,20240116,AAA,11.25\n1,20240117,AAA,0\n",
        ONE,
    ),
    "NSE with a bond": (
        "SYMBOL,SERIES,CLOSE,LAST,TIMESTAMP,\nAAA,EQ,10.5,9,15-JAN-2024,\nAAA,N1,99,9,15-JAN-2024,\n",
        "2024-01-15 AAA 10.5; 2024-01-15 AAA-N1 99",
    ),
    "files joined end to end": ("date,close\n2024-01-15,10.5\n\ufeffdate,close\n2024-01-16,11.25\n", ONE),
    "units and comments": (
        "# made up\ndate,close\n,USD\n2024-01-15,10.5\n# halted\n2024-01-16,11.25\nTotal,21.75\n",
        ONE,
    ),
    "a declared separator": ("sep=;\ndate;close\n2024-01-15;10,5\n2024-01-16;11,25\n", ONE),
    "aligned with spaces": ("      date  close\n2024-01-15  10.50\n2024-01-16  11.25\n", ONE),
    "tickers that look like other things": (
        "date,ticker,close\n"
        + "".join(f"2024-01-15,{ticker},1.5\n" for ticker in ("0050", "BRK.B", "NA", "TOTAL", "TRUE", "null")),
        "; ".join(f"2024-01-15 {ticker} 1.5" for ticker in ("0050", "BRK.B", "NA", "TOTAL", "TRUE", "null")),
    ),
}

ISHARES = (
    'Some ETF\nFund Holdings as of,"Jan 15, 2024"\nInception Date,"May 15, 2000"\n\xa0\n'
    "Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Shares,Price\n"
    'AAA,A INC,Energy,Equity,"9,000.00",90.00,"1,000.00",9.00\nCASH,A BANK,Financials,Equity,0.40,0.00,1.00,0.40\n'
    "USD,USD CASH,Cash and/or Derivatives,Cash,999.60,10.00,999.60,100.00\n"
    'ESH4,EMINI,Cash and/or Derivatives,Futures,0.00,0.00,2.00,5.00\n\xa0\n"Legal words,\nover two lines."\n'
)
OTHERS = {
    "index among stocks": ("index", "Date,AAA,Index\n" + PAIRS, "2024-01-15 20; 2024-01-16 21"),
    "index with FRED's dots": ("index", "DATE,NIKKEI225\n2024-01-15,.\n2024-01-16,21.5\n", "2024-01-16 21.5"),
    "index by its owner": ("index", "Effective date ,Some 500 (PR)\n01/15/2024,21.5\n", "2024-01-15 21.5"),
    "Yahoo's splits": ("actions", "Date,Stock Splits\n2024-01-15,1:10\n", "2024-01-15 AAA split 0.1"),
    "index by the exchange": (
        "index",
        "日期Date,指数代码Index Code,收盘Close\n20240115,000300,3280.92\n",
        "2024-01-15 3280.92",
    ),
    "caps with multiples": (
        "caps",
        "date,symbol,Market Cap\n2024-01-15,A,$2.5B\n2024-01-15,B,3億\n",
        "2024-01-15 A 2500000000; 2024-01-15 B 300000000",
    ),
    "caps with a dated total": (
        "caps",
        "date,ticker,weight\n2024-01-15,A,60\n2024-01-15,Total,60\n",
        "2024-01-15 A 60",
    ),
    "caps, wide": ("caps", "Date,AAA,BBB\n" + PAIRS, TWO),
    "iShares as caps": ("caps", ISHARES, "2024-01-15 AAA 90; 2024-01-15 CASH 0.004"),
    "iShares as sectors": ("sectors", ISHARES, "AAA Energy; CASH Financials"),
    "iShares in German": (
        "caps",
        'Fondsposition per,"15.Jan.2024"\n\nEmittententicker,Anlageklasse,Gewichtung (%)\nAAA,Aktien,"99,5"\n'
        'EUR,Geldmarkt,"0,5"\n',
        "2024-01-15 AAA 99.5",
    ),
    "SPDR": (
        "caps",
        "Fund Name:,Some Trust,,\nTicker Symbol:,SPY,,\nHoldings:,As of 15-Jan-2024,,\n,,,\n"
        "Name,Ticker,Weight,Shares Held\n"
        "A INC,AAA,99.5,10\nUS DOLLAR,-,0.4,5\nCONTRA B,-,0.1,5\n,,,\n"
        "Past performance is not a guide to anything.,,,\n",
        "2024-01-15 AAA 99.5",
    ),
    "Vanguard": (
        "caps",
        "Holdings details\nEquity,as of 01/15/2024\n\n,SEDOL,HOLDINGS,TICKER,% OF FUNDS*\n,B1,A Inc,AAA,99.50%\n"
        ",B2,B Inc,BBB,<0.01%\n\n"
        "Fixed income,as of 01/15/2024\n\n,SEDOL,HOLDINGS,COUPON,% OF FUNDS*\n,B3,A bond,4.5,0.50%\n",
        "2024-01-15 AAA 99.5",
    ),
    "a broker's positions": (
        "holdings",
        '"Positions for account 1 as of 09:32 PM ET, 2024/01/15"\n\n'
        '"Symbol","Description","Qty (Quantity)","Mkt Val (Market Value)",\n'
        '"AAA","A INC","1,200","$12,600.00",\n"Cash & Cash Investments","--","--","$1,250.50",\n'
        '"Account Total","--","--","$13,850.50",\n',
        "AAA 1200 2024-01-15; CASH 1250.5 2024-01-15",
    ),
    "a custodian's cash": (
        "holdings",
        "ticker;shares\nTOTAL;5\n0050;2.000\nCASH;1.250,50\nTotal;9\n",
        "0050 2000; CASH 1250.5; TOTAL 5",
    ),
    "members": (
        "members",
        "Symbol,Date added,Removed\nAAA,01/02/2020,15/01/2024\nBBB,01/02/2020\nCCC,01/02/2020,9999-12-31\n",
        "AAA 2020-02-01 2024-01-15; BBB 2020-02-01; CCC 2020-02-01",
    ),
    "sectors": (
        "sectors",
        "Symbol,Security,GICS Sector,GICS Sub-Industry\nNA,A Bank,Financials,Banks\nSource: somewhere, 2024\n",
        "NA Financials",
    ),
    "sectors in Big5": (
        "sectors",
        "ticker,sector\n2330,半導體業\n2882,金融保險業\n".encode("big5"),
        "2330 半導體業; 2882 金融保險業",
    ),
    "sectors in GBK": (
        "sectors",
        "ticker,sector\n600519,食品饮料\n601398,银行\n".encode("gbk"),
        "600519 食品饮料; 601398 银行",
    ),
    "sectors in Windows-1252": (
        "sectors",
        "ticker;secteur\nAI;Énergie et Santé\n".encode("cp1252"),
        "AI Énergie et Santé",
    ),
    "lots": ("lots", 'Stock Code,Board Lot\n00005,400\n00016,"1,000"\n', "00005 400; 00016 1000"),
    "action words and ratios": (
        "actions",
        "Ex-Date,Pay Date,Symbol,Type,Amount,New Symbol\n2024-01-15,2024-02-01,A,Cash Dividend,$0.25\n"
        "2024-01-15,,B,Stock Split,3:2\n"
        "2024-01-15,,C,Reverse Split,10:1\n2024-01-15,,D,split,1-for-4\n2024-01-15,,E,Spin-off,0.5,F\n"
        "2024-01-15,,G,Ticker change,,H\n",
        "2024-01-15 A dividend 0.25 2024-02-01; "
        "2024-01-15 B split 1.5; 2024-01-15 C split 0.1; 2024-01-15 D split 0.25; "
        "2024-01-15 E spinoff 0.5 F; 2024-01-15 G convert 1 H",
    ),
    "Yahoo's dividends as paid": (
        "actions",
        "Date,Close,Dividends,Stock Splits\n2024-01-15,9.5,0.25,0.0\n2024-01-16,9.5,0.0,4.0\n2024-01-17,9.5,0.3,0.0\n",
        "2024-01-15 AAA dividend 1; 2024-01-16 AAA split 4; 2024-01-17 AAA dividend 0.3",
    ),
    "no actions": ("actions", "date,ticker,action,value,new_ticker\n", ""),
}


@pytest.mark.parametrize("layout", PRICES)
def test_prices(tmp_path, layout):
    content, expected = PRICES[layout]
    assert rows(read(tmp_path, content, "prices", "AAA_history.csv"), "open", "volume") == expected


@pytest.mark.parametrize("layout", OTHERS)
def test_other_tables(tmp_path, layout):
    kind, content, expected = OTHERS[layout]
    assert rows(read(tmp_path, content, kind, "AAA.csv")) == expected


def test_shares_outstanding_are_not_called_caps(tmp_path):
    reading = read(tmp_path, "date,ticker,Shares Outstanding\n2024-01-15,AAA,500\n", "caps")
    assert reading.frame.columns == ["date", "ticker", "shares", "source", "line"]


def test_rows_left_out_are_named(tmp_path):
    notes = " ".join(read(tmp_path, ISHARES, "caps").notes)
    assert "not stocks: lines 8, 9 ('USD', 'ESH4')" in notes
    assert "footer: line 11" in notes


def test_lines_are_those_of_the_file(tmp_path):
    content = 'A title\n\ndate,name,ticker,close\n2024-01-15,"two\nlines",A,1.5\n\n2024-01-15,b,B,2\n'
    assert read(tmp_path, content, "prices").frame["line"].to_list() == [4, 7]


@pytest.mark.parametrize(
    ("header", "options", "close", "included"),
    [
        ("Date,Close,Adj Close", {}, 10.5, {"split"}),
        ("Date,Close,Adj Close", {"adjusted_close": True}, 20, {"split", "dividend"}),
        ("Date,Close,Adj Close", {"columns": {"close": "adj close"}}, 20, {"split", "dividend"}),
        ("Date,Close,Adj Close", {"adjusted_for": "nothing"}, 10.5, set()),
        ("Date,Volume,Adj Close", {}, 20, {"split", "dividend"}),
        ("date,close,adj_close", {}, 10.5, set()),
        ("Date,Close,Volume", {}, 10.5, set()),
    ],
)
def test_what_the_prices_include(tmp_path, header, options, close, included):
    reading = read(tmp_path, f"{header}\n{PAIRS}", "prices", **options)
    assert (reading.frame["close"][0], reading.adjusted_for) == (close, included)


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("x.csv", "date,ticker,close\n2024-01-15,A,1.5\n", "prices"),
        ("x.csv", "date,level\n2024-01-15,1.5\n", "index"),
        ("x.csv", "date,ticker,market_cap\n2024-01-15,A,1.5\n", "caps"),
        ("x.csv", "ticker,start,end\nA,2024-01-15,\n", "members"),
        ("x.csv", "ticker,sector\nA,Energy\n", "sectors"),
        ("x.csv", "date,ticker,action,value,new_ticker\n2024-01-15,A,split,2,\n", "actions"),
        ("x.csv", "ticker,lot_size\nA,100\n", "lots"),
        ("x.csv", "ticker,shares,price\nA,100,1.5\n", "holdings"),
        ("x.csv", "Date,AAA,BBB\n" + PAIRS, "prices"),
        ("market caps.csv", "Date,AAA,BBB\n" + PAIRS, "caps"),
        ("index_members_prices.csv", "Date,AAA,BBB\n" + PAIRS, "prices"),
        ("AAA.csv", "Date,Close,Volume\n" + PAIRS, "prices"),
        ("^GSPC.csv", "Date,Close,Volume\n" + PAIRS, "index"),
        ("index-prices.csv", "Date,Close,Volume\n" + PAIRS, "index"),
        ("IVV_holdings.csv", ISHARES, "caps"),
    ],
)
def test_the_kind_is_detected(tmp_path, name, content, kind):
    assert read(tmp_path, content, None, name).kind == kind


@pytest.mark.parametrize(
    ("name", "ticker", "doubted"),
    [("daily_IBM", "IBM", False), ("weekly_adjusted_BRK.B", "BRK.B", False), ("prices_2024", "prices_2024", True)],
)
def test_a_word_before_the_ticker_in_a_name_comes_off(tmp_path, name, ticker, doubted):
    reading = read(tmp_path, "date,close\n2024-01-15,10.5\n", "prices", f"{name}.csv")
    assert (rows(reading), bool(reading.warnings)) == (f"2024-01-15 {ticker} 10.5", doubted)
