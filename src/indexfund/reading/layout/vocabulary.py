"""The words that files use for each column, in English, Chinese and the main European languages."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# Case, accents, spaces and punctuation do not count. A bar ends a rank: a word before it is preferred to one after.
HEADINGS = {
    "date": """date dates tradedate tradingdate tradingday pricedate datadate observationdate caldt dlycaldt
        mthcaldt date1 traddt trddt businessdate asof asofdate holdingsdate positiondate valuationdate datum fecha
        dato handelstag seance paivamaara exchangedate namesdate 日期 交易日期 交易日 年月日 資料日期 数据日期
        持股日期 日付 日付け 날짜 일자 дата tarih indexdate
        | datetime timestamp data day dt tag jour dia reportdate monthend 时间 時間 交易时间
        | time month period periode yyyymm yyyymmdd monat 年月 月份""",
    "ex_date": """exdate exdividenddate exdivdate exdt extag 除權息日 除權息日期 除息日 除權日 除息交易日 除权除息日
        除权日
        | effectivedate 生效日 生效日期""",
    "ticker": """ticker tickers symbol symbols tickersymbol stocksymbol stockcode stockid stockno securitycode tic
        tsymbol tckrsymb tscode stkcd issuerticker holdingticker stockticker emittententicker tickerdellemittente
        symbole simbolo kurzel mnemo mnemonic tidm epic sccode oldticker oldsymbol 證券代號 證券代碼 股票代號
        股票代碼 公司代號 公司代碼 证券代码 股票代码 成分券代码 成份券代码 品种代码 指数代码 指數代碼 商品代碼
        | code codigo codice kod sym ric secid 代號 代碼 代码
        | permno isin isincode codeisin wkn sedol cusip gvkey securityid instrument identifier
        | indexname stock security asset aktie wertpapier titre titolo walor 股票 證券 证券""",
    "name": """name company companyname securityname holdings nom nome nombre nazwa bezeichnung 名稱 名称 簡稱 简称
        公司 證券名稱 股票名稱 股票名称 证券简称
        | description""",
    "close": """close closeprice closingprice closing closelast priceclose pxlast pxclose prc prccd prccm dlyprc
        mthprc clspric clsprc officialclose unadjustedclose rawclose closeunadj schluss schlusskurs schlusspreis
        cloture coursdecloture fermeture cierre preciodecierre preciocierre chiusura prezzodichiusura fechamento
        fecho slot slotkoers zamkniecie kurszamkniecia slutkurs stangningskurs sluttkurs lukkekurs 收盤 收盤價 收盘
        收盘价 收市價 收市价 收市 未調整收盤價 今收 今收盘 終値 종가 clot closeclosepriceadjustedforsplits
        | price prices last lastprice ltp zuletzt letzter letzterkurs kurs preis dernier derniercours cours prix
        ultimo precio prezzo preco laatste koers ostatnio senaste 價格 价格 股價 股价 最新价 成交價 цена altprc""",
    "adjusted": """adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice adjustedcloseprice adjprice
        adjustedprice adjustedclosingprice adjprc bereinigterschlusskurs clotureajustee cierreajustado
        chiusuraaggiustata 調整收盤價 調整後收盤價 還原收盤價 還原股價 复权收盘价 前复权收盘价 后复权收盘价 复权价""",
    "level": """level indexlevel indexvalue indexclose closingindex closingindexvalue priceindex spindx indexstand
        niveau nivel livello 發行量加權股價指數 收盤指數 收盘指数 收盘点位 指數值 價格指數 加權指數 櫃買指數
        臺灣50指數 台灣50指數""",
    "benchmark": "index benchmark indice indeks 指數 指数 点位",
    "market_cap": """marketcap marketcaps marketcapitalization marketcapitalisation mktcap mcap curmktcap cap dlycap
        mthcap capitalization capitalisation totalmv marktkapitalisierung borsenwert capitalisationboursiere
        capitalizacion capitalizacionbursatil capitalizzazione kapitalizacja 總市值 总市值
        | freefloatmarketcap floatmarketcap 流通市值""",
    "weight": """weight weights weighting weightpct weightpercent indexweight portfolioweight percentweight offund
        offunds ofnetassets percentofnetassets percentageoffund holdingpercent gewichtung gewicht poids ponderation
        peso ponderacion ponderazione weging waga udzial 權重 权重 比重 持股權重 持股比例 持股比率 商品權重
        占净值比例""",
    "outstanding": """sharesoutstanding outstandingshares sharesout shrout cshoc csho eqyshout sharesinissue
        issuedshares totalshares indexshares ausstehendeaktien actionsencirculation 發行股數 已發行普通股數
        流通在外股數 总股本 總股本
        | floatshares freefloatshares 流通股本""",
    "shares": """shares sharesheld quantity qty sharesparvalue shareshares sharequantity numberofshares noofshares
        units stuck stuckzahl anzahl bestand nominale quantite cantidad titulos quantita quantidade aantal antal
        ilosc 股數 股数 持有股數 庫存股數 持股數 持股数量 持仓数量 证券数量 股票余额 數量 数量 商品數量
        | position holding balance nominal""",
    "market_value": "marketvalue mktval currentvalue marktwert valeurdemarche valoredimercato valordemercado 市值",
    "start": """start startdate datestart from fromdate datefrom added dateadded datefirstadded entry entrydate
        joined indate begin begindate validfrom mbrstartdt since beginn von aufnahme debut datededebut entree inicio
        desde inizio 開始 開始日 開始日期 起始日 起始日期 納入日 納入日期 开始 开始日期 纳入日期""",
    "end": """end enddate dateend ending to todate dateto thru through until removed dateremoved exit exitdate left
        outdate validto mbrenddt ende bis fin datedefin sortie hasta fine 結束 結束日 結束日期 剔除日 剔除日期 结束
        结束日期""",
    "sector": """sector sectors gicssector gicssectorname sectorname gsector sektor secteur settore setor 產業
        產業別 產業類別 類股 行業 行业 所属行业 行业名称
        | industry icbindustry branche industrie industria branza 板块
        | subindustry""",
    "action": """action actiontype corporateaction event eventtype kapitalmassnahme ereignis aktion evenement
        operation evento accion 事件 類別 类别
        | type typ art tipo 類型 类型""",
    "value": """value wert valeur valor valore wartosc 數值 数值 值
        | amount ratio factor betrag montant importe 金額 金额 比例""",
    "new_ticker": "newticker newsymbol newcode toticker successor acquirer neuerticker 新代號 新代碼 新代码",
    "lot_size": """lotsize lot lots boardlot roundlot tradingunit marketlot losgrosse quotite lote lotto 交易單位
        交易单位 每手股數 每手股数 買賣單位""",
    "dividend": """dividend dividends cashdividend dividendamount divcash exdividend divamt dividende dividendo
        現金股利 现金股利""",
    "split": "split splits stocksplit stocksplits splitratio splitfactor splitcoefficient",
    "asset_class": "assetclass assettype securitytype anlageklasse classedactifs clasedeactivo 資產類別 资产类别",
    "volume": """volume vol pxvolume volumen wolumen volumi sharestraded ttltrdqnty tottrdqty 成交量 成交股數 交易量
        成交仟股""",
    "series": "series sctysrs",
    "account": "account accountnumber accountname costbasis costbasistotal depot konto compte 帳號 账号 成本价",
    "other": """open high low openprice highprice lowprice pxopen pxhigh pxlow change chg changepercent pctchange
        return returns ret bid ask mid vwap average turnover prevclose previousclose preclose currency exchange per
        openint comment comments note notes remark remarks source weekday 備註 备注 eroffnung erster hoch tief
        umsatz ouverture ouv haut bas plushaut plusbas apertura maximo minimo massimo abertura otwarcie najwyzszy
        najnizszy 開盤 開盤價 开盘 开盘价 最高 最高價 最高价 最低 最低價 最低价 高 低 前收盘 漲跌 涨跌幅 涨跌额
        漲跌價差 成交金額 成交金额 成交额 成交筆數 漲跌點數""",
}
NO_VALUE = frozenset(
    """- -- --- ---- – — − . ? na n/a n.a. n.a n/d n.d. nd k.a. null none nil missing nat <na> \\n #n/a #na #nv
    #n/d #value! #div/0! #ref! #num! #name? #null! #wert! 無 无 停牌 暫停交易""".split()  # noqa: SIM905
)
CURRENCIES = "USD|EUR|GBP|GBX|CHF|JPY|CNY|RMB|HKD|TWD|NTD|INR|CAD|AUD|SGD|KRW|SEK|NOK|DKK|PLN|BRL"
TOTAL = re.compile(
    r"(?i)^\W*((grand|account|portfolio|sub)[ -]?)?(totals?|totale|totaal|summe|gesamt\w*|razem)\b"
    r"|合計|合计|總計|总计|小計|小计"
)
STATISTIC = re.compile(r"(?i)^(sum|mean|average|avg|min|max|count)\W*$|平均")
ADJUSTED = re.compile(r"(?i)(?<!un)(?<!not )adj|bereinigt|ajust|(?<!不)复权|還原|(?<!未)調整")


class Meaning(NamedTuple):
    role: str
    rank: int


def plain(text: str) -> str:
    """Letters and digits alone, in lower case and without accents."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", text.casefold().replace("ł", "l")))


_MEANINGS = {
    plain(word): Meaning(role, rank)
    for role, ranks in HEADINGS.items()
    for rank, words in enumerate(ranks.split("|"))
    for word in words.split()
}


@lru_cache(maxsize=1 << 14)
def meaning(heading: str) -> Meaning | None:
    """What a heading names, with its units, numbering and translation set aside."""
    heading = unicodedata.normalize("NFKC", heading)
    if len(heading) > 60:
        return Meaning("adjusted", 0) if heading.startswith("Adj Close") else None  # Yahoo's page runs on into its note
    bare = re.sub(rf"(?i)^\d\. |[(\[].*[)\]]|[ _](in |en )?({CURRENCIES})$", "", heading)
    chinese = re.sub(r"[ -~]", "", bare) if re.search(r"[一-鿿].*[A-Z][a-z]{3}", bare) else ""
    found = next((_MEANINGS[word] for word in map(plain, (heading, bare, chinese)) if word in _MEANINGS), None)
    if found and found.role == "close":
        if re.search(r"(?i)%|prev|chang|chg", heading):
            return Meaning("other", 0)
        if ADJUSTED.search(heading) and "for splits" not in heading:
            return Meaning("adjusted", 0)
    return found


def role_of(heading: str) -> str | None:
    found = meaning(heading)
    return found.role if found else None


def known_words(text: str) -> int:
    """How many headings beyond ASCII a decoding brings out. The right code page brings out the most."""
    cells = re.split(r'[,;\t|"\r\n]', text[:5000])
    return sum(not cell.isascii() and meaning(cell) is not None and not _only_units(cell) for cell in cells)


def _only_units(heading: str) -> bool:
    return all(char.isascii() or not char.isalpha() for char in re.sub(r"\(.*\)", "", heading))
