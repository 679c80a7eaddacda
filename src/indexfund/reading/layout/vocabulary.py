"""The words that files use for each column, in English, Chinese, Japanese, Korean and the main European languages."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# Case, accents, spaces and punctuation do not count. A bar ends a rank: a word before it is preferred to one after.
HEADINGS = {
    "date": """date dates tradedate tradingdate tradingday pricedate datadate observationdate caldt dlycaldt
        mthcaldt date1 traddt trddt businessdate asof asofdate holdingsdate positiondate valuationdate datum fecha
        dato handelstag seance paivamaara exchangedate namesdate 日期 交易日期 交易日 年月日 資料日期 数据日期
        持股日期 日付 日付け 날짜 일자 дата tarih indexdate dateofdata 基準日 기준일 기준일자 거래일
        | datetime timestamp data day dt tag jour dia reportdate monthend 时间 時間 交易时间
        | time timeperiod month period periode yyyymm yyyymmdd monat 年月 月份""",
    "ex_date": """exdate exdividenddate exdivdate exdt exeffdate 権利落ち日 권리락일 배당락일
        extag 除權息日 除權息日期 除息日 除權日 除息交易日 除权除息日
        除权日
        | effectivedate executiondate actiondate splitdate changedate smapplicablefrom 生效日 生效日期""",
    "ticker": """ticker tickers symbol symbols tickersymbol stocksymbol stockcode stockid stockno securitycode tic
        tsymbol tckrsymb tscode stkcd issuerticker holdingticker stockticker emittententicker tickerdellemittente
        symbole simbolo kurzel mnemo mnemonic tidm epic sccode oldticker oldsymbol 證券代號 證券代碼 股票代號
        股票代碼 公司代號 公司代碼 证券代码 股票代码 成分券代码 成份券代码 品种代码 商品代碼 symbool
        concode actsymbol smkeysymbol constituentcode constituentticker instrumentcode
        銘柄コード 証券コード ティッカー 종목코드 단축코드 티커
        | code codigo codice kod sym ric secid localcode asxcode nsecode bsecode tradingsymbol bloombergticker
        指数代码 指數代碼 indexcode 代號 代碼 代码 コード 코드
        | permno isin isincode codeisin wkn sedol cusip gvkey securityid instrument identifier
        | indexname stock security asset aktie wertpapier titre titolo walor 股票 證券 证券""",
    "name": """name company companyname securityname holdings nom nome nombre nazwa bezeichnung 名稱 名称 簡稱 简称
        公司 證券名稱 股票名稱 股票名称 证券简称 securitydescription investmentname product produkt
        produit producto prodotto naam constituentname stockname holdingname issuername instrumentname issue
        成分券名称 成份券名称 证券名称 社名 銘柄名 銘柄名称 銘柄 종목명 구성종목명 회사명 한글종목명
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
        chiusuraaggiustata 調整收盤價 調整後收盤價 還原收盤價 還原股價 复权收盘价 前复权收盘价 后复权收盘价 复权价
        調整後終値 수정종가""",
    "level": """level indexlevel indexvalue indexclose closingindex closingindexvalue priceindex spindx indexstand
        niveau nivel livello 發行量加權股價指數 收盤指數 收盘指数 收盘点位 指數值 價格指數 加權指數 櫃買指數
        臺灣50指數 台灣50指數""",
    "benchmark": "index benchmark indice indeks 指數 指数 点位",
    "market_cap": """marketcap marketcaps marketcapitalization marketcapitalisation mktcap mcap curmktcap cap dlycap
        mthcap capitalization capitalisation totalmv marktkapitalisierung borsenwert capitalisationboursiere
        capitalizacion capitalizacionbursatil capitalizzazione kapitalizacja 總市值 总市值
        時価総額 시가총액 상장시가총액 marcap
        | freefloatmarketcap floatmarketcap 流通市值""",
    "weight": """weight weights weighting weightpct weightpercent indexweight portfolioweight percentweight offund
        offunds ofnetassets percentofnetassets percentageoffund holdingpercent gewichtung gewicht poids ponderation
        peso ponderacion ponderazione weging waga udzial 權重 权重 比重 持股權重 持股比例 持股比率 商品權重
        占净值比例 percentofassets ofassets percentoffund ofnav percentageofnetassets marketvalueweight
        weightings weightinindex weightage
        ウエイト ウエート ウェイト 構成比率 組入比率 純資産比率 topixに占める個別銘柄のウエイト
        비중 구성비중 지수비중 시가총액기준구성비중""",
    "outstanding": """sharesoutstanding outstandingshares sharesout shrout cshoc csho eqyshout sharesinissue
        issuedshares totalshares indexshares ausstehendeaktien actionsencirculation 發行股數 已發行普通股數
        流通在外股數 总股本 總股本 発行済株式数 상장주식수
        | floatshares freefloatshares 流通股本""",
    "shares": """shares sharesheld quantity qty sharesparvalue shareshares sharequantity numberofshares noofshares
        units stuck stuckzahl anzahl bestand nominale quantite cantidad titulos quantita quantidade aantal antal
        ilosc 股數 股数 持有股數 庫存股數 持股數 持股数量 持仓数量 证券数量 股票余额 數量 数量 商品數量
        株数 保有数量 保有株数 수량 보유수량 주식수 stuecke
        | position holding balance nominal nominalamount faceamount""",
    "market_value": """marketvalue mktval mktvalue currentvalue curval endingvalue totalvalue positionvalue marktwert
        kurswert valeurdemarche valoredimercato valordemercado marktwaarde 市值 最新市值 評価額 時価評価額 평가금액""",
    "start": """start startdate datestart from fromdate datefrom added dateadded datefirstadded entry entrydate
        joined indate begin begindate validfrom mbrstartdt since beginn von aufnahme debut datededebut entree inicio
        desde inizio 開始 開始日 開始日期 起始日 起始日期 納入日 納入日期 开始 开始日期 纳入日期""",
    "end": """end enddate dateend ending to todate dateto thru through until removed dateremoved exit exitdate left
        outdate validto mbrenddt ende bis fin datedefin sortie hasta fine 結束 結束日 結束日期 剔除日 剔除日期 结束
        结束日期""",
    "sector": """sector sectors gicssector gicssectorname sectorname gsector sektor secteur settore setor 產業
        產業別 產業類別 類股 行業 行业 所属行业 行业名称 業種 33業種区分 업종 업종명 섹터
        | industry icbindustry branche industrie industria branza 板块
        | subindustry""",
    "action": """action actiontype corporateaction event eventtype kapitalmassnahme ereignis aktion evenement
        operation evento accion 事件 類別 类别
        | type typ art tipo 類型 类型""",
    "value": """value obsvalue waarde wert valeur valor valore wartosc 數值 数值 值
        | amount ratio factor betrag montant importe 金額 金额 比例""",
    "new_ticker": "newticker newsymbol newcode toticker successor acquirer neuerticker 新代號 新代碼 新代码",
    "lot_size": """lotsize lot lots boardlot roundlot tradingunit marketlot losgrosse quotite lote lotto 交易單位
        交易单位 每手股數 每手股数 買賣單位""",
    "dividend": """dividend dividends cashdividend dividendamount divcash exdividend divamt dividende dividendo
        現金股利 现金股利""",
    "split": "split splits stocksplit stocksplits splitratio splitfactor splitcoefficient",
    "asset_class": """assetclass assettype assetcategory securitytype sectype instrumenttype anlageklasse
        classedactifs clasedeactivo 資產類別 资产类别 資産クラス""",
    "volume": """volume vol pxvolume volumen wolumen volumi sharestraded ttltrdqnty tottrdqty 成交量 成交股數 交易量
        成交仟股 totaltradedquantity ttltradgvol dlyvol 出来高 거래량""",
    "open": """open openprice openingprice pxopen opnpric openprc dlyopen prcod eroffnung erster ouverture ouv apertura
        abertura otwarcie 開盤 開盤價 开盘 开盘价 未調整開盤價 始値 시가""",
    "currency": """currency ccy curr crncy currencycode currencyprimary curcdd wahrung devise divisa moneda valuta moeda
        waluta 幣別 币种 貨幣 货币 通貨 통화
        | marketcurrency localcurrency tradingcurrency quotecurrency marktwahrung 交易货币""",
    "series": "series sctysrs",
    "account": """accountnumber accountno accountid clientaccountid depotnummer kontonummer 口座番号 계좌번호
        | account accountname accountnamenumber depot konto compte 帳號 账号 資金帳號 资金账号""",
    "cost": """costbasis costbasistotal costprice averagecost avgcost averagecostbasis bookvalue bookcost pricepaid
        ofaccount percentofaccount unrealizedpl unrealizedgainloss einstandskurs 成本价 取得単価 매입가""",
    "other": """high low venue highprice lowprice pxhigh pxlow change chg changepercent pctchange
        return returns ret bid ask mid vwap average turnover prevclose previousclose preclose exchange per
        openint comment comments note notes remark remarks source weekday 備註 备注 hoch tief
        umsatz haut bas plushaut plusbas maximo minimo massimo najwyzszy 高値 安値 고가 저가 대비 등락률 거래대금
        najnizszy 最高 最高價 最高价 最低 最低價 最低价 高 低 前收盘 漲跌 涨跌幅 涨跌额
        漲跌價差 成交金額 成交金额 成交额 成交筆數 漲跌點數""",
}
_OF_AN_INDEX = {"index": "indexcode indexname indexticker fund fundticker fundname etf 指数代码 指數代碼 指数名称"}
_STATUS = {"status": "status orderstatus state"}
_DETAIL = {"detail": "datadiscriminator levelofdetail", "strike": "strike strikeprice putcall"}
# Words that have a meaning, or another meaning, within one kind of table. They come before those above.
WITHIN = {
    "caps": _OF_AN_INDEX,
    "sectors": _OF_AN_INDEX,
    "members": _OF_AN_INDEX
    | {
        "list": "tickers symbols members constituents components",
        "added": "add adds additions addition addedticker addedtickers addedsymbol tickeradded inclusions",
        "removed": """remove removes removals removal removedticker removedtickers removedsymbol tickerremoved deletions
            deleted dropped exclusions""",
        "action": "action change event changetype | type",
        "date": "date asof asofdate datum changedate 日期 日付 일자 | effectivedate 生效日 生效日期",
    },
    "actions": _STATUS
    | {
        "pay_date": "paydate paymentdate payabledate payable paydt zahltag 發放日 現金股利發放日 派息日 支払日 지급일",
        "price": "price subscriptionprice offerprice issueprice rightsprice bezugspreis",
        "dividend": "cashamount dividendpershare dps",
        "value": "value | amount ratio factor rate",
        "old": "fromquantity splitfrom oldshares sharesbefore oldrate denominator forfactor | fromfactor | from",
        "new": "toquantity splitto newshares sharesafter newrate numerator | tofactor | to",
        "ticker": "oldticker oldsymbol previousticker previoussymbol formerticker formersymbol fromticker fromsymbol",
        "new_ticker": "newticker newsymbol newcode toticker tosymbol currentticker currentsymbol smnewsymbol",
        "in_shares": "stockdividend stkdiv bonus bonusratio rightsratio 股票股利 無償配股率 送股 转增 转增股 配股",
        "sentence": "purpose subject | description details label terms",
        "face": "facevalue faceval parvalue",
    },
    "holdings": _DETAIL
    | {
        "lot": "type accounttype acquired dateacquired opendate opendatetime purchasedate lot",
        "side": "side longshort",
    },
    "fills": _STATUS
    | _DETAIL
    | {
        "date": """tradedate executiondate filldate filledtime filledat 成交日期 約定日 체결일 체결일자 handelstag
            | date transactiondate activitydate rundate datum fecha data affarsdag 日期 交易日期 거래일자
            | datetime executiontime exectime timestamp | time""",
        "shares": """filled filledqty filledquantity executedquantity execqty fillqty lastqty 成交数量 成交股數 約定数量
            체결수량""",
        "price": """tradeprice tprice fillprice filledprice filledavgprice executionprice execprice avgprice
            averageprice avgfillprice lastpx 成交均价 成交价格 成交價 成交單價 約定単価 체결단가 체결가
            | price priceshare pricepershare shareprice unitprice kurs koers cours prix precio prezzo preco 単価
            | cleanprice""",
        "side": """side buysell bs direction tradetype transcode kaufverkauf sens 买卖标志 買賣別 买卖方向 売買区分
            매매구분
            | action transactiontype transaction activity activitytype operation typavtransaktion 操作 取引
            | type typ tipo""",
        "fee": """totalfees totalfee totalcharges feescomm commissionfees commissionsandfees commissionandfees
            | fee fees commission commissions comm commfee ibcommission brokerage charges tax taxes stampduty stamptax
            stampdutyreservetax secfee finrafee regulatoryfee exchangefee transactionfee transactiontax transactioncosts
            frenchtransactiontax currencyconversionfee autofxfee transactionandorthirdpartyfees transactionandorthird
            transactiekosten transactiekostenenof transactiekostenenofkostenvanderden transaktionskosten gebuhr
            costs regfee gebuhren
            provision courtage frais comision commissioni
            手续费 手續費 佣金 印花税 过户费 交易稅 手数料 수수료 제세금
            手数料諸経費等 税額""",
    },
    "securities": {
        "currency": """marketcurrency localcurrency tradingcurrency quotecurrency marktwahrung 交易货币
            | currency ccy crncy currencycode wahrung devise divisa moneda valuta 幣別 币种 通貨 통화""",
        "country": "country countrycode land pays pais paese 国家 國家 국가 | location standort domicile",
        "isin": "isin isincode codeisin",
        "exchange": "exchange mic primaryexchange listingexchange borse bourse beurs 交易所 取引所 | market",
        "broker_symbol": "brokersymbol brokerticker ibsymbol ibkrsymbol",
    },
    "fx": {
        "ticker": "currency ccy currencycode quote quotecurrency target targetcurrency pair currencypair seriesid | to",
        "base": "base basecurrency currencydenom from",
        "rate": "rate fxrate exchangerate obsvalue",
    },
    "bonds": {
        "coupon": "coupon couponrate cpn interestrate kupon",
        "maturity": "maturity maturitydate redemptiondate falligkeit echeance",
        "issued": "issued issuedate firstissuedate dateddate accrualdate",
        "frequency": "frequency couponfrequency cpnfreq paymentfrequency couponsperyear",
        "day_count": "daycount daycountconvention daycountbasis daycntdes",
        "first_coupon": "firstcoupon firstcoupondate firstcpndt",
        "ex_dividend_days": "exdividenddays exdivdays",
        "settlement_days": "settlementdays",
        "calendar": "calendar",
        "name": "giltname bondname",
    },
}
NO_VALUE = frozenset(
    """- -- --- ---- – — − . ? na n/a n.a. n.a n/d n.d. nd k.a. null none nil missing nat <na> \\n #n/a #na #nv
    #n/d #value! #div/0! #ref! #num! #name? #null! #wert! 無 无 停牌 暫停交易""".split()  # noqa: SIM905
)
CURRENCIES = "USD|EUR|GBP|GBX|CHF|JPY|CNY|RMB|HKD|TWD|NTD|INR|CAD|AUD|SGD|KRW|SEK|NOK|DKK|PLN|BRL"
TOTAL = re.compile(
    r"(?i)^\W*((grand|account|portfolio|positions|transactions|sub)[ -]?)?"
    r"(totals?|totale|totaal|summe|gesamt\w*|razem)\b|合計|合计|總計|总计|小計|小计"
)
BUY = re.compile(
    r"(?i)^\W*((you|market|limit|stop|stop limit)[ _])?(buy|bought|bot|b$|purchase|reinvest(ment| shares)|kauf|achat"
    r"|compra|acquisto|koop|aankoop|köp)(\b|_)|买入|買進|買入|買付|^[買买]$|現買|現物買|현금매수|^매수"
)
SELL = re.compile(
    r"(?i)^\W*((you|market|limit|stop|stop limit)[ _])?(sell|sold|sld|s$|sale|verkauf|vente|venta|vendita|venda"
    r"|verkoop|sälj)(\b|_)|卖出|賣出|売付|売却|^[賣卖売]$|現賣|現物売|현금매도|^매도"
)
NOT_DONE = r"(?i)cancel|reject|expired|withdrawn|failed|deleted|void|storn"
STATISTIC = re.compile(r"(?i)^(sum|mean|average|avg|min|max|count)\W*$|平均")
ADJUSTED = re.compile(r"(?i)(?<!un)(?<!not )adj|bereinigt|ajust|(?<!不)复权|還原|(?<!未)調整")


class Meaning(NamedTuple):
    role: str
    rank: int


def plain(text: str) -> str:
    """Letters and digits alone, in lower case and without accents."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", text.casefold().replace("ł", "l")))


def _meanings(headings: dict[str, str], first_rank: int = 0) -> dict[str, Meaning]:
    return {
        plain(word): Meaning(role, rank)
        for role, ranks in headings.items()
        for rank, words in enumerate(ranks.split("|"), first_rank)
        for word in words.split()
    }


_MEANINGS = {"": _meanings(HEADINGS)}
_MEANINGS |= {kind: _MEANINGS[""] | _meanings(words, -9) for kind, words in WITHIN.items()}


@lru_cache(maxsize=1 << 14)
def meaning(heading: str, kind: str = "") -> Meaning | None:
    """What a heading names, with its units, numbering and translation set aside."""
    heading, known = unicodedata.normalize("NFKC", heading), _MEANINGS.get(kind, _MEANINGS[""])
    if len(heading) > 60:
        return Meaning("adjusted", 0) if heading.startswith("Adj Close") else None  # Yahoo's page runs on into its note
    bare = re.sub(rf"(?i)^\d\. |[(\[].*[)\]]|[ _](in |en )?({CURRENCIES})$| as of .*\d$", "", heading)
    chinese = re.sub(r"[ -~]", "", bare) if re.search(r"[一-鿿].*([A-Z][a-z]{3}|[a-z]{5})", bare) else ""
    found = next((known[word] for word in map(plain, (heading, bare, chinese)) if word in known), None)
    if not found and "/" in bare:  # Symbol/CUSIP
        either = [known.get(plain(part)) for part in bare.split("/")]
        found = either[0] if all(each and each.role == "ticker" for each in either) else None
    if found and found.role == "dividend" and "%" in heading:
        return Meaning("other", 0)
    if found and found.role == "close":
        if re.search(r"(?i)%|prev|chang|chg", heading):
            return Meaning("other", 0)
        if ADJUSTED.search(heading) and "for splits" not in heading:
            return Meaning("adjusted", 0)
    return found


def role_of(heading: str, kind: str = "") -> str | None:
    found = meaning(heading, kind)
    return found.role if found else None


def known_words(text: str) -> int:
    """How many headings beyond ASCII a decoding brings out. The right code page brings out the most."""
    cells = re.split(r'[,;\t|"\r\n]', text[:5000])
    return sum(not cell.isascii() and meaning(cell) is not None and not _only_units(cell) for cell in cells)


def _only_units(heading: str) -> bool:
    return all(char.isascii() or not char.isalpha() for char in re.sub(r"\(.*\)", "", heading))
