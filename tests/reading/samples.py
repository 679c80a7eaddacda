"""Synthetic files in the layouts of real brokers, fund houses, exchanges and central banks.

Each is (the file's name, its content, the options, the kind, the rows). With no kind among the options it is detected.
"""
# ruff: noqa: E501

ISHARES = (
    'Some ETF\nFund Holdings as of,"Jan 15, 2024"\nInception Date,"May 15, 2000"\nStock,"-"\nCash,"-"\n\xa0\n'
    "Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Shares,Price,Location,Exchange,Currency,Market Currency\n"
    'AAA,A INC,Energy,Equity,"6,000.00",60.00,"1,000.00",6.00,United States,NYSE,USD,USD\n'
    'NOK,NOKKA OYJ,Materials,Equity,"3,000.00",30.00,"1,000.00",3.00,Finland,Helsinki,USD,EUR\n'
    "XTSLA,BLK CSH FND TREASURY SL AGENCY,Cash and/or Derivatives,Money Market,500,5.00,500,1.00,United States,-,USD,USD\n"
    "EUR,EUR CASH,Cash and/or Derivatives,Cash,500,5.00,460,108.00,European Union,-,USD,EUR\n"
    'ESH4,EMINI MAR 24,Cash and/or Derivatives,Futures,0.00,0.00,2.00,5.00,-,CME,USD,USD\n\xa0\n"Legal words, here."\n'
)
IBKR = """Statement,Header,Field Name,Field Value
Statement,Data,Period,"January 2, 2024 - January 15, 2024"
Statement,Data,WhenGenerated,"2024-01-20, 03:00:00 EST"
Account Information,Header,Field Name,Field Value
Account Information,Data,Account,U1234567
Net Asset Value,Header,Asset Class,Prior Total,Current Total
Net Asset Value,Data,Cash ,5,900
Cash Report,Header,Currency Summary,Currency,Total,Securities,Futures,
Cash Report,Data,Starting Cash,Base Currency Summary,5,5,0,
Cash Report,Data,Ending Cash,Base Currency Summary,900.5,900.5,0,
Cash Report,Data,Ending Settled Cash,Base Currency Summary,800,800,0,
Cash Report,Data,Ending Cash,EUR,100,100,0,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,Cost Basis,Value,Code
Open Positions,Data,Summary,Stocks,USD,BRK B,-,"1,200",1,100,120.5,
Open Positions,Data,Lot,Stocks,USD,BRK B,"2024-01-02, 10:00:00","1,200",,100,120.5,
Open Positions,Total,,Stocks,USD,,,,,100,120.5,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,Cost Basis,Value,Code
Open Positions,Data,Summary,Equity and Index Options,USD,AAA 19JAN24 10 C,-,-1,100,1,2,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,C. Price,Proceeds,Comm/Fee
Trades,Data,Order,Stocks,USD,AAA,"2024-01-15, 10:00:00",-10,5.5,5.6,55,-1
Trades,Data,ClosedLot,Stocks,USD,AAA,2023-05-02,10,4,,,
Trades,SubTotal,,Stocks,USD,AAA,,-10,,,55,-1
Trades,Data,Order,Stocks,USD,BRK B,"2024-01-15, 10:00:01","1,200",0.1,0.1,-120,0.25
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,,Proceeds,Comm in USD
Trades,Data,Order,Forex,USD,EUR.USD,"2024-01-15, 09:00:00",100,1.09,,-109,-2
Transfers,Header,Asset Category,Currency,Symbol,Date,Type,Direction,Qty,Xfer Price,Market Value
Transfers,Data,Stocks,USD,CCC,2024-01-03,ACATS,In,7,--,70
"""
SCHWAB_HEADER = (
    '"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Cost Basis","Security Type",\n'
)
SCHWAB = (
    f'"Positions for All-Accounts as of 10:45 AM ET, 2024/01/15"\n\n"Individual ...123"\n{SCHWAB_HEADER}'
    '"AAA","A INC","5","$4.00","$20.00","$10.00","Equity",\n'
    '"AAA 01/19/2024 4.00 C","CALL A INC $4 EXP 01/19/24","1","$1.00","$100.00","$90.00","Option",\n'
    '"Cash & Cash Investments","--","--","--","$10.50","--","Cash and Money Market",\n'
    '"Account Total","--","--","--","$130.50","$100.00","--",\n\n'
    f'"Roth IRA ...456"\n{SCHWAB_HEADER}"AAA","A INC","2","$4.00","$8.00","$5.00","Equity",\n'
    '"SWVXX","VALUE ADVANTAGE MONEY INV","30","$1.00","$30.00","$30.00","Cash and Money Market",\n'
    '"Account Total","--","--","--","$38.00","$35.00","--",\n'
)
FIDELITY = (
    "Account Type,Account,Beginning mkt Value,Ending mkt Value\nIndividual,X1000001,1.00,2.00\nIRA,200002,1.00,2.00\n\n"
    "Symbol/CUSIP,Description,Quantity,Price,Beginning Value,Ending Value,Cost Basis\n\nX1000001\nStocks \n"
    "AAA,A INC,10.5,2.00,20.00,21.00,15.00\nSubtotal of Stocks,,,,,21.00,15.00,,,, \n\nX1000001\nCore Account \n"
    "QPIFQ,BANK DEPOSIT,7.25,1.00,unavailable,7.25,not applicable\nSubtotal of Core Account,,,,,7.25,,,,,\n\n"
    "200002\nStocks \nBBB,B INC,3,2.00,5.00,6.00,4.00\nSubtotal of Stocks,,,,,6.00,4.00,,,, \n"
)
VANGUARD = (
    "Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,\n1001,A INC,AAA,10,2.5,25,\n"
    "1001,FEDERAL MONEY MARKET,VMFXX,7.5,1,7.5,\n\n\nAccount Number,Trade Date,Settlement Date,Transaction Type,"
    "Transaction Description,Investment Name,Symbol,Shares,Share Price,Principal Amount,Commissions and Fees,\n"
    "1001,2024-01-15,2024-01-17,Sweep out,Sweep Out,FEDERAL MONEY MARKET,VMFXX,0.0,0.0,20,0.0,\n"
    "1001,2024-01-15,2024-01-17,Sell,Sell,A INC,AAA,-4.0,2.5,10,0.02,\n"
    "1001,2024-01-15,2024-01-17,Funds Received,Funds Received,CASH,,0.0,1.0,10,0.0,\n"
)
ECB = "Date,USD,JPY,BGN,CYP,GBP,\n2024-01-16,1.25,160,2,N/A,0.8,\n"
RIGHTS = "SYMBOL,PURPOSE,FACE VALUE,EX-DATE\nAAA,Rights 1:4 @ Premium Rs 90/-,2,15-Jan-2024\n"

SAMPLES = {
    "IBKR's positions": ("U1.csv", IBKR, {"kind": "holdings"}, "holdings", "BRK B 1200 2024-01-15; CASH 900.5 2024-01-15"),
    "IBKR's trades": (
        "U1.csv", IBKR, {"kind": "fills"}, "fills",
        "2024-01-15 AAA -10 5.5 1 USD USD; 2024-01-15 BRK B 1200 0.1 -0.25 USD USD",
    ),
    "IBKR's Flex query": (
        "flex.csv",
        "Symbol,AssetClass,DateTime,Buy/Sell,Quantity,TradePrice,ClosePrice,CurrencyPrimary,IBCommission,"
        "IBCommissionCurrency,LevelOfDetail\nAAA,STK,20240115;100000,SELL,-5,2.5,2.6,GBP,-1,EUR,EXECUTION\n"
        "AAA,STK,20240115;100000,SELL,-5,2.5,2.6,GBP,-1,EUR,EXECUTION\n"
        "EUR.GBP,CASH,20240115;100000,BUY,9,0.86,0,GBP,-2,EUR,EXECUTION\n",
        {}, "fills", "2024-01-15 AAA -5 2.5 1 GBP EUR; 2024-01-15 AAA -5 2.5 1 GBP EUR",
    ),
    "Schwab, one account": ("x.csv", SCHWAB, {"account": "123"}, "holdings", "AAA 5 2024-01-15; CASH 10.5 2024-01-15"),
    "Schwab, all accounts": ("x.csv", SCHWAB, {"account": "all"}, "holdings", "AAA 7 2024-01-15; CASH 40.5 2024-01-15"),
    "Schwab's history": (
        "x.csv",
        '"Transactions  for account ...123 as of 01/20/2024 02:21:05 PM ET"\n'
        '"Date","Action","Symbol","Description","Quantity","Price","Fees & Comm","Amount"\n'
        '"01/17/2024 as of 01/15/2024","Sell","AAA","A INC","10.5","$2.00","$0.01","$20.99"\n'
        '"01/16/2024","Reinvest Shares","AAA","A INC","0.5","$2.00","","-$1.00"\n'
        '"01/16/2024","Reinvest Dividend","AAA","A INC","","","","$1.00"\n'
        '"01/16/2024","Stock Split","BBB","B INC","30","$7.00","",""\n'
        '"Transactions Total","","","","","","","$20.99",\n',
        {}, "fills", "2024-01-15 AAA -10.5 2 0.01; 2024-01-16 AAA 0.5 2 0",
    ),
    "Fidelity's statement": ("Statement.csv", FIDELITY, {"account": "X1000001"}, "holdings", "AAA 10.5; CASH 7.25"),
    "Fidelity's positions": (
        "Portfolio_Positions_Jan-15-2024.csv",
        "Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Percent Of Account,Type\n"
        "X1,Mine,SPAXX**,HELD IN MONEY MARKET,,,$7.50,10%,Cash,\nX1,Mine,AAA,A INC,10,$2.00,$20.00,40%,Cash,\n"
        "X1,Mine,AAA,A INC,5,$2.00,$10.00,20%,Margin,\nX1,Mine,Pending Activity,,,,-$2.00,,\n\n"
        '"The data in this spreadsheet is for your own use, and no other."\n\n"Date downloaded Jan-15-2024 9:51 p.m ET"\n',
        {}, "holdings", "AAA 15; CASH 5.5",
    ),
    "Fidelity's history": (
        "History.csv",
        "\n\nBrokerage\n\nRun Date,Action,Symbol,Security Description,Security Type,Quantity,Price ($),Commission ($),"
        "Fees ($),Amount ($),Settlement Date\n"
        " 01/15/2024, YOU SOLD A INC (AAA) (Cash), AAA, A INC,Cash,-10,2.5,1,0.02,23.98,01/17/2024\n"
        " 01/15/2024, REINVESTMENT MONEY MARKET (SPAXX) (Cash), SPAXX, GOVERNMENT MONEY MARKET,Cash,6.13,1,,,-6.13,\n"
        " 01/15/2024, DIRECT DEPOSIT (Cash), , No Description,Cash,,,,,100,\n\n"
        '"The data in this spreadsheet is for your own use."\nDate downloaded 01/20/2024,9:51 PM\n',
        {}, "fills", "2024-01-15 AAA -10 2.5 1.02",
    ),
    "Vanguard's positions": ("OfxDownload.csv", VANGUARD, {"kind": "holdings"}, "holdings", "AAA 10; CASH 7.5"),
    "Vanguard's trades": ("OfxDownload.csv", VANGUARD, {"kind": "fills"}, "fills", "2024-01-15 AAA -4 2.5 0.02"),
    "a side in the description": (
        "x.csv",
        "DATE,DESCRIPTION,QUANTITY,SYMBOL,PRICE,COMMISSION,AMOUNT,REG FEE\n01/15/2024,Bought 3 AAA @ 2.5,3,AAA,2.5,0.00,-7.50,\n"
        "01/16/2024,Sold 2 AAA @ 3,2,AAA,3,0.00,5.99,0.01\n01/16/2024,QUALIFIED DIVIDEND (AAA),,AAA,,,1.00,\n***END OF FILE***\n",
        {}, "fills", "2024-01-15 AAA 3 2.5 0; 2024-01-16 AAA -2 3 0.01",
    ),
    "Degiro's trades": (
        "Transactions.csv",
        "Datum,Tijd,Product,ISIN,Beurs,Aantal,Koers,,Lokale waarde,,Waarde,,Transactiekosten en/of,,Totaal,,Order ID\n"
        '15-01-2024,09:05,A PLC,GB0000000011,LSE,10,"408,2",GBX,"-4082,00",GBX,"-47,50",EUR,"-4,90",EUR,"-52,40",EUR,a1\n',
        {}, "fills", "2024-01-15 GB0000000011 10 408.2 4.9 GBX EUR",
    ),
    "Degiro's portfolio": (
        "Portfolio.csv",
        "Product,Symbol/ISIN,Amount,Closing,Local value,Value in EUR\n"
        'CASH & CASH FUND & FTX CASH (EUR),,,,EUR 5.50,"5,50"\nCASH & CASH FUND & FTX CASH (USD),,,,USD 2.20,"2,00"\n'
        'A NV,NL0000000011,12,"2,50",EUR 30.00,"30,00"\n',
        {}, "holdings", "CASH 7.5; NL0000000011 12",
    ),
    "Trading 212's charges": (
        "from_2024.csv",
        "Action,Time,ISIN,Ticker,Name,No. of shares,Price / share,Currency (Price / share),Total,Currency (Total),"
        "Withholding tax,Stamp duty reserve tax,Currency (Stamp duty reserve tax)\n"
        "Limit buy,2024-01-15 10:00:03.613,GB0000000011,AAA,A,2.5,400.00,GBX,10.05,GBP,,0.05,GBP\n"
        "Interest on cash,2024-01-15 22:06:41.36,,,,,,,0.01,GBP,,,\n",
        {}, "fills", "2024-01-15 AAA 2.5 400 0.05 GBX GBP",
    ),
    "an option under its stock's ticker": (
        "x.csv",
        "Activity Date,Settle Date,Instrument,Description,Trans Code,Quantity,Price,Amount\n"
        '1/15/2024,1/17/2024,AAA,"A Inc\nCUSIP: 000000001",Buy,2,$2.50,($5.00)\n'
        "1/15/2024,1/16/2024,AAA,AAA 1/19/2024 Call $3.00,BTO,1,$0.10,($10.00)\n",
        {}, "fills", "2024-01-15 AAA 2 2.5 0",
    ),
    "orders, some not filled": (
        "x.csv",
        "Name,Symbol,Side,Status,Filled,Total Qty,Price,Avg Price,Placed Time,Filled Time\n"
        "A INC,AAA,Buy,Cancelled,4,10,@2.60,2.50,01/15/2024 09:30:00 EST,01/15/2024 09:31:00 EST\n"
        "B INC,BBB,Sell,Cancelled,0,10,@2.60,,01/15/2024 09:30:00 EST,\n"
        "C INC,CCC,Sell,Filled,3,3,@2.60,2.75,01/15/2024 09:30:00 EST,01/15/2024 09:31:00 EST\n",
        {}, "fills", "2024-01-15 AAA 4 2.5 0; 2024-01-15 CCC -3 2.75 0",
    ),
    "fills in Chinese": (
        "x.csv",
        "成交日期,证券代码,证券名称,操作,成交数量,成交均价,手续费,印花税\n20240115,600519,某某,证券卖出,100,10.5,5,1.05\n".encode("gbk"),
        {}, "fills", "2024-01-15 600519 -100 10.5 6.05",
    ),
    "fills as inspect prints them": (
        "x.csv", "date,ticker,shares,price,fee\n2024-01-15,AAA,5,2.5,-0.1\n2024-01-15,AAA,5,2.5,-0.1\n",
        {}, "fills", "2024-01-15 AAA 5 2.5 -0.1; 2024-01-15 AAA 5 2.5 -0.1",
    ),
    "fills with no date": ("x.csv", "ticker,side,shares,price,value\nAAA,SELL,5,2,10\n", {}, "fills", "AAA -5 2 0"),
    "an overdraft and a fraction": ("x.csv", "ticker,shares\nAAA,1.5\nCASH,-12.50\n", {}, "holdings", "AAA 1.5; CASH -12.5"),
    "funds with a dividend in their name": (
        "x.csv", "Symbol,Description,Quantity,Pay Date,Current Value\nAAA,US DIVIDEND EQUITY ETF,10,2024-01-15,25.50\n",
        {}, "holdings", "AAA 10",
    ),
    "a summary above the positions": (
        "x.csv",
        "Account Summary\nAccount,Net Account Value,Total Gain $\nMine -0001,15.00,3.00\n\nSymbol,Security type(s),Sort by,\n,All,Symbol,\n\n"
        "Symbol,Last Price $,Qty #,Price Paid $,Value $\nAAA,2.50,4,2.00,10.00\nCASH,,,,5.00\nTOTAL,,,,15.00\n\nGenerated at Jan 15 2024 10:22 AM ET\n",
        {}, "holdings", "AAA 4; CASH 5",
    ),
    "trades beside options and positions": (
        "x.csv",
        "Trade History\n,Exec Time,Side,Qty,Symbol,Strike,Price\n,1/15/24 10:00:00,BUY,+10,AAA,,2.5\n,1/15/24 10:00:00,SELL,-1,AAA,3,.10\n\n"
        "Equities\nSymbol,Description,Qty,Trade Price,Mark\nAAA,A INC,+10,2.5,2.6\n",
        {"kind": "fills"}, "fills", "2024-01-15 AAA 10 2.5 0",
    ),
    "ticker changes with no header": (
        "x.csv", "A Limited,AAA,BBB,15-JAN-2024\nC Limited,CCC,DDD,16-JAN-2024\n",
        {"kind": "actions", "columns": {"ticker": "2", "new_ticker": "3", "date": "4"}}, "actions",
        "2024-01-15 AAA convert 1 BBB; 2024-01-16 CCC convert 1 DDD",
    ),
    "Bloomberg's blocks": (
        "x.csv", "Date,AAA US Equity,PE_RATIO,Dates,BBB US Equity\n2024-01-15,10.5,7,2024-01-16,20.5\n",
        {}, "prices", "2024-01-15 AAA US Equity 10.5; 2024-01-16 BBB US Equity 20.5",
    ),
    "cash below the table": (
        "x.csv", "Symbol,Name,Quantity,Market Value\nAAA,A INC,10,25.50\n\nCash balance,7.25\n",
        {}, "holdings", "AAA 10; CASH 7.25",
    ),
    "a fund's list as caps": ("IVV.csv", ISHARES, {}, "caps", "2024-01-15 AAA 60; 2024-01-15 NOK 30"),
    "a fund's list as members": ("IVV.csv", ISHARES, {"kind": "members"}, "members", "AAA 2024-01-15; NOK 2024-01-15"),
    "a fund's list, backdated": (
        "IVV.csv", ISHARES, {"kind": "members", "as_of": "2020-01-02"}, "members", "AAA 2020-01-02; NOK 2020-01-02",
    ),
    "a fund's list as sectors": ("IVV.csv", ISHARES, {"kind": "sectors"}, "sectors", "AAA Energy; NOK Materials"),
    "a fund's list as securities": (
        "IVV.csv", ISHARES, {"kind": "securities"}, "securities",
        "AAA USD United States A INC NYSE; NOK EUR Finland NOKKA OYJ Helsinki",
    ),
    "Invesco": (
        "x.csv",
        "Fund Ticker,Security Identifier,Holding Ticker,Shares/Par Value,MarketValue,Weight,Name,Class of Shares,Sector,Date\n"
        'QQQ,001,AAA ,"1,000","9,000.50",90.5,A Inc,Common Stock,Energy,01/15/2024\n'
        'QQQ,CASHUSD00,-CASH- ,"500","500.00",5,Cash/Receivables/Payables,Currency,Cash,01/15/2024\n'
        'QQQ,002,AGPXX ,"450","450.00",4.5,Some Government & Agency Portfolio,Money Market Fund,Investment Companies,01/15/2024\n',
        {}, "caps", "2024-01-15 AAA 90.5",
    ),
    "ARK": (
        "x.csv",
        'date,fund,company,ticker,cusip,shares,market value ($),weight (%)\n01/15/2024,ARKK,FUTURE PLC,FUTR,1,"1,000","$9,000.50",99.50%\n'
        '01/15/2024,ARKK,GOLDMAN FS TRSY OBLIG INST 468,,X9,"50","$50.00",0.50%\n'
        '"Investors should read the prospectus with care, before they invest."\n',
        {}, "caps", "2024-01-15 FUTR 99.5",
    ),
    "two indices in one file": (
        "x.csv",
        "日期Date,指数代码 Index Code,指数名称 Index Name,成份券代码Constituent Code,成份券名称Constituent Name,权重(%)weight\n"
        "20240115,000300,甲,000001,乙,60.5\n20240115,000905,丙,000002,丁,39.5\n",
        {"ticker": "000300"}, "caps", "2024-01-15 000001 60.5",
    ),
    "Tushare's weights": (
        "x.csv", "index_code,con_code,trade_date,weight\n000300.SH,000001.SZ,20240115,0.5\n000300.SH,000002.SZ,20240115,0.25\n",
        {}, "caps", "2024-01-15 000001.SZ 0.5; 2024-01-15 000002.SZ 0.25",
    ),
    "JPX": (
        "x.csv",
        "日付,銘柄名,コード,業種,TOPIXに占める個別銘柄のウエイト\n20240115,青葉,130A,食料品,0.5000%\n,,,,\n"
        "（注1）区分欄には、「TOPIX Core30」等を記載します。,,,,\n・本資料は予告なく変更される場合があります。,,,,\n".encode("cp932"),
        {}, "caps", "2024-01-15 130A 0.5",
    ),
    "sectors in Shift-JIS": (
        "x.csv", "コード,銘柄名,33業種区分\n1301,青葉,水産・農林業\n1305,上場投信,-\n".encode("cp932"), {}, "sectors", "1301 水産・農林業",
    ),
    "KRX": (
        "data_1234_20240115.csv",
        '종목코드,종목명,종가,대비,등락률,상장시가총액\n"005930","가나전자","70500","100","0.14","420000000"\n'.encode("cp949"),
        {"kind": "caps"}, "caps", "2024-01-15 005930 420000000",
    ),
    "KRX's history": (
        "005930.csv", '일자,종가,대비,시가,고가,저가,거래량\n"2024/01/15","70500","100","70400","71000","70000","1200"\n'.encode("cp949"),
        {}, "prices", "2024-01-15 005930 70500 70400 1200",
    ),
    "pence and pounds": (
        "x.csv", "date,ticker,close,currency\n2024-01-15,AAA,4082,GBp\n2024-01-15,BBB,62.11,GBP\n",
        {}, "prices", "2024-01-15 AAA 4082 GBX; 2024-01-15 BBB 62.11 GBP",
    ),
    "pence in the heading": ("AAA.csv", "Date,Close (GBp)\n2024-01-15,408.2\n", {}, "prices", "2024-01-15 AAA 408.2 GBX"),
    "opens and volumes, wide": (
        "x.csv",
        "Price,Close,Close,Open,Open,Volume,Volume\nTicker,AAA,BBB,AAA,BBB,BBB,AAA\nDate,,,,,,\n2024-01-15,10.5,20,10,0,7,8\n",
        {}, "prices", "2024-01-15 AAA 10.5 10 8; 2024-01-15 BBB 20 7",
    ),
    "volume in multiples": (
        "AAA.csv", '"Date","Price","Open","Vol."\n"01/15/2024","10.5","10.25","1.25M"\n', {}, "prices", "2024-01-15 AAA 10.5 10.25 1250000",
    ),
    "volume in thousands": ("2330.csv", "日期,收盤價,成交量(千股)\n2024/01/15,10.5,12\n", {}, "prices", "2024-01-15 2330 10.5 12000"),
    "no opens beside adjusted closes": (
        "AAA.csv", "Date,Open,Close,Adj Close,Volume\n2024-01-15,10,10.5,5.25,7\n", {"adjusted_close": True}, "prices", "2024-01-15 AAA 5.25 7",
    ),
    "Bloomberg's index among its stocks": (
        "x.csv", "Date,AAA US Equity,AAA Dividend Yield,SPX Index\n2024-01-15,10.5,1.5,4700\n", {}, "prices", "2024-01-15 AAA US Equity 10.5",
    ),
    "dated lists": (
        "x.csv", "date,tickers\n2024-01-15,\"['A', 'B']\"\n2024-02-15,\"['A', 'C']\"\n",
        {}, "members", "A 2024-01-15; B 2024-01-15 2024-02-15; C 2024-02-15",
    ),
    "a row for each member and date": (
        "members.csv", "date,ticker\n2024-01-15,A\n2024-01-15,B\n2024-02-15,A\n2024-02-15,C\n",
        {}, "members", "A 2024-01-15; B 2024-01-15 2024-02-15; C 2024-02-15",
    ),
    "additions and removals": (
        "x.csv", 'date,added,removed\n2024-02-15,C,B\n2024-01-15,"A,B",\n', {}, "members", "A 2024-01-15; B 2024-01-15 2024-02-15; C 2024-02-15",
    ),
    "a row for each change": (
        "members.csv", "date,ticker,action\n2024-01-15,A,add\n2024-01-15,B,add\n2024-02-15,B,remove\n",
        {}, "members", "A 2024-01-15; B 2024-01-15 2024-02-15",
    ),
    "qlib": (
        "csi300.txt",
        "SH1\t2020-01-02\t2020-06-30\nSH2\t2020-01-02\t2020-06-30\nSH1\t2020-07-01\t2020-12-31\n",
        {}, "members", "SH1 2020-01-02; SH2 2020-01-02 2020-07-01",
    ),
    "rights and pay dates": (
        "x.csv",
        "date,ticker,action,value,new_ticker,price,pay_date\n2024-01-15,A,rights,0.25,,8,\n2024-01-15,B,dividend,1,,,2024-02-01\n"
        "2024-01-15,C,convert,0.5,D,3,\n",
        {}, "actions", "2024-01-15 A rights 0.25 8; 2024-01-15 B dividend 1 2024-02-01; 2024-01-15 C convert 0.5 D 3",
    ),
    "a regular and a special dividend": (
        "x.csv", "ex_date,ticker,action,value,kind\n2024-01-15,A,dividend,1,regular\n2024-01-15,A,dividend,1,special\n",
        {}, "actions", "2024-01-15 A dividend 2",
    ),
    "Nasdaq's dividends": (
        "AAA_dividends.csv",
        "Ex/EFF Date,Type,Cash Amount,Declaration Date,Record Date,Payment Date\n01/15/2024,Cash,$0.24,01/02/2024,01/16/2024,02/01/2024\n",
        {}, "actions", "2024-01-15 AAA dividend 0.24 2024-02-01",
    ),
    "split from and to": (
        "x.csv", "execution_date,split_from,split_to,ticker\n2024-01-15,10,1,A\n", {}, "actions", "2024-01-15 A split 0.1",
    ),
    "factors in the order given": (
        "x.csv", "date,symbol,from_factor,to_factor\n2024-01-15,A,4,1\n", {"ratio_order": "new:old"}, "actions", "2024-01-15 A split 4",
    ),
    "a ratio in the order given": (
        "x.csv", "date,symbol,split ratio\n2024-01-15,A,1 : 4\n", {"ratio_order": "old:new"}, "actions", "2024-01-15 A split 4",
    ),
    "tickers from and to": ("x.csv", "date,from,to\n2024-01-15,FB,META\n", {}, "actions", "2024-01-15 FB convert 1 META"),
    "ticker changes": (
        "x.csv", "Date,Old Symbol,New Symbol,Company Name\n2024-01-15,FB,META,M Inc\n", {}, "actions", "2024-01-15 FB convert 1 META",
    ),
    "rights at the face value of their day": (
        "x.csv", RIGHTS + "AAA,Fv Split From Rs.10/- To Rs.2/-,2,15-Feb-2024\nAAA,Bonus 1:2,2,15-Feb-2024\n",
        {}, "actions", "2024-01-15 AAA rights 0.25 100; 2024-02-15 AAA split 7.5",
    ),
    "BSE's sentences": (
        "x.csv",
        "Security Code,Security Name,Ex Date,Purpose\n500001,A,15 Jan 2024,Interim Dividend - Rs. - 4.5000\n"
        "500002,B,15 Jan 2024,Stock  Split From Rs.10/- to Rs.5/-\n500003,C,15 Jan 2024,E.G.M.\n",
        {}, "actions", "2024-01-15 500001 dividend 4.5; 2024-01-15 500002 split 2",
    ),
    "rates as they are stored": ("x.csv", "date,currency,rate\n2024-01-15,GBP,1.25\n", {}, "fx", "2024-01-15 GBP 1.25"),
    "the ECB's, for euros": (
        "x.csv", ECB, {"currency": "EUR"}, "fx", "2024-01-16 BGN 0.5; 2024-01-16 GBP 1.25; 2024-01-16 JPY 0.00625; 2024-01-16 USD 0.8",
    ),
    "the ECB's, for dollars": (
        "x.csv", ECB, {"currency": "usd"}, "fx", "2024-01-16 BGN 0.625; 2024-01-16 EUR 1.25; 2024-01-16 GBP 1.5625; 2024-01-16 JPY 0.0078125",
    ),
    "the ECB's of one day": (
        "eurofxref.csv", "Date, USD, JPY, \n16 January 2024, 1.25, 160.00, \n", {"currency": "EUR"}, "fx", "2024-01-16 JPY 0.00625; 2024-01-16 USD 0.8",
    ),
    "the ECB's portal": (
        "x.csv", '"DATE","TIME PERIOD","US dollar/Euro (EXR.D.USD.EUR.SP00.A)"\n"2024-01-16","16 Jan 2024","1.2500"\n',
        {"currency": "EUR"}, "fx", "2024-01-16 USD 0.8",
    ),
    "the ECB's API": (
        "x.csv", "KEY,FREQ,CURRENCY,CURRENCY_DENOM,TIME_PERIOD,OBS_VALUE,UNIT\nEXR.D.USD.EUR.SP00.A,D,USD,EUR,2024-01-16,1.25,USD\n",
        {"currency": "EUR"}, "fx", "2024-01-16 USD 0.8",
    ),
    "FRED's, both ways round": (
        "fredgraph.csv", "observation_date,DEXUSEU,DEXJPUS\n2024-01-15,,\n2024-01-16,1.25,160.00\n",
        {"currency": "USD"}, "fx", "2024-01-16 EUR 1.25; 2024-01-16 JPY 0.00625",
    ),
    "FRED's, for euros": ("DEXUSEU.csv", "DATE,DEXUSEU\n2024-01-15,.\n2024-01-16,1.25\n", {"currency": "EUR"}, "fx", "2024-01-16 USD 0.8"),
    "Yahoo's pair": ("GBPUSD=X.csv", "Date,Open,Close\n2024-01-16,1.2,1.25\n", {"currency": "USD"}, "fx", "2024-01-16 GBP 1.25"),
    "rates in the direction given": (
        "x.csv", "Date,USD,GBP\n2024-01-16,1.25,0.8\n", {"quote": "indirect"}, "fx", "2024-01-16 GBP 1.25; 2024-01-16 USD 0.8",
    ),
    "securities": (
        "x.csv", "ticker,isin,currency,broker_symbol\nA.L,GB0000000011,GBp,A LN\n", {}, "securities", "A.L GBX GB0000000011 A LN",
    ),
    "bonds": (
        "x.csv",
        "ISIN,Coupon,Maturity Date,Issue Date,Frequency,Day Count,Callable\nGB01,4.5%,07/12/2030,15/01/2020,Semi-Annual,ACT/ACT-ICMA,N\n",
        {}, "bonds", "GB01 4.5 2030-12-07 2020-01-15 2 ACT/ACT-ICMA",
    ),
}  # fmt: skip

BOND = "ticker,coupon,maturity,issued,frequency,day_count,{}\nA,1.5,2030-01-15,2020-01-15,2,30/360,{}\n"
# (the file's name, its content, the kind asked for, what the refusal must say)
REFUSED = {
    "several accounts": ("x.csv", SCHWAB, "holdings", "'123', '456'.*--account"),
    "accounts listed above": ("x.csv", FIDELITY, "holdings", "'X1000001', '200002'"),
    "positions or trades": ("x.csv", VANGUARD, None, "holdings or fills.*--kind"),
    "trades as holdings": ("x.csv", "ticker,side,shares,price\nA,BUY,5,2\n", "holdings", "`indexfund fills`"),
    "signed trades as holdings": ("x.csv", "ticker,shares,price\nA,5,2\nB,-5,2\n", "holdings", "`indexfund fills`"),
    "purchases as holdings": ("trades.csv", "ticker,shares,price\nA,5,2\n", "holdings", "`indexfund fills`"),
    "trades as prices": ("x.csv", "date,ticker,qty,price,fee\n2024-01-15,A,5,2,1\n", "prices", "`indexfund fills`"),
    "holdings as trades": ("x.csv", "date,ticker,shares,price\n2024-01-15,CASH,5,1\n", "fills", "`indexfund reconcile`"),
    "bare holdings as trades": ("x.csv", "ticker,shares\nA,5\n", "fills", "`indexfund reconcile`"),
    "a position or a purchase": ("x.csv", "date,ticker,shares,price\n2024-01-15,A,5,2.5\n", None, "--kind"),
    "a side in an unknown language": (
        "x.csv", "date,ticker,laji,shares,price,fee\n2024-01-15,A,Myynti,5,2.5,1\n", "fills", "--column side=",
    ),
    "a side shown only by the money": (
        "x.csv", "date,ticker,qty,price,amount\n2024-01-15,A,5,2,-10\n2024-01-15,B,5,2,10\n", "fills", "--column side=",
    ),
    "a cancelled trade": ("x.csv", "ticker,side,qty,price\nA,BUY (Ca.),-5,2\n", "fills", "line 2.*cancels"),
    "cash in two currencies": (
        "x.csv", "ticker,shares,currency\nA,5,USD\nUSD Cash,5,USD\nEUR Cash,5,EUR\n", "holdings", "'EUR', 'USD'",
    ),
    "a position with nothing left": ("x.csv", "ticker,name,shares,value\nA,A,5,9\nBBB,,,\nC,C,5,9\n", "holdings", "line 3"),
    "names for tickers": ("x.csv", "Name,Quantity\nAlder Mills,5\n", "holdings", "--column ticker="),
    "names under Security": ("x.csv", "Date,Security,Weight\n2024-01-15,Alder Mills,5.5\n", "caps", "--column ticker="),
    "a shared ticker": (
        "x.csv", "date,ticker,name,weight\n2024-01-15,A,Alder,5.5\n2024-01-15,A,Aldea,5.5\n", "caps", "share the ticker",
    ),
    "caps in two currencies": (
        "x.csv", "date,ticker,market cap,currency\n2024-01-15,A,5,USD\n2024-01-15,B,5,JPY\n", "caps", "one currency",
    ),
    "equal dividends that differ elsewhere": (
        "x.csv", "date,ticker,action,value,id\n2024-01-15,A,dividend,1,7\n2024-01-15,A,dividend,1,8\n",
        "actions", "lines 2, 3.*'id'",
    ),
    "factors either way round": ("x.csv", "date,symbol,from_factor,to_factor\n2024-01-15,A,4,1\n", None, "--ratio-order"),
    "a bare ratio": ("splits.csv", "date,symbol,ratio\n2024-01-15,A,0.5\n", None, "--ratio-order"),
    "a dividend in percent": ("x.csv", "ex date,symbol,purpose\n2024-01-15,A,Dividend 25%\n", "actions", "line 2"),
    "half a sentence": ("x.csv", "ex date,symbol,purpose\n2024-01-15,A,Dividend Rs 2/Demerger\n", "actions", "line 2"),
    "splits as members": ("x.csv", "effective_date,ticker,split_from,split_to\n2024-01-15,A,1,2\n", "members", "actions"),
    "changes with no first list": ("x.csv", "date,add,remove\n2024-01-15,A,B\n", "members", "'B' is removed"),
    "days of joining as lists": ("x.csv", "date,ticker\n2024-01-15,A\n2024-02-15,B\n", "members", "--column start="),
    "any dated list": ("x.csv", "effective_date,ticker,score\n2024-01-15,A,3\n", None, "--kind"),
    "periods of something else": ("x.csv", "ticker,start,end,revenue\nA,2024-01-01,2024-03-31,5\n", None, "--kind"),
    "returns": ("returns.csv", "Date,AAA,BBB\n2024-01-15,0.01,0.02\n", None, "--kind"),
    "rates either way round": ("x.csv", "Date,USD,GBP\n2024-01-16,1.25,0.8\n", None, "--quote"),
    "rates for an unknown index": ("x.csv", ECB, None, "--currency"),
    "a flag for members": ("members.csv", "date,ticker,held\n2024-01-15,A,1\n2024-01-15,B,0\n", None, "'held'"),
    "an account's dividends": ("dividends.csv", "date,symbol,amount,quantity\n2024-01-15,A,50,100\n", "actions", "per share"),
    "dividends of named companies": (
        "x.csv", "ex date,company,dividend\n2024-01-15,Alder Mills,1\n2024-01-16,Birch Foods,2\n", None, "--column ticker=",
    ),
    "a reverse split of ten": ("reverse_splits.csv", "date,symbol,split\n2024-01-15,A,10\n", None, "--ratio-order"),
    "a split with one side": ("x.csv", "date,symbol,old_shares,new_shares\n2024-01-15,A,,2\n", None, "line 2.*no value"),
    "an account as the index": ("x.csv", FIDELITY, "members", "positions of an account"),
    "shares held as lots": ("x.csv", ISHARES, "lots", "positions of an account or a fund"),
    "prices as members": ("x.csv", "Ticker,AAA,BBB\n2024-01-15,1.5,2\n", "members", "no column for the ticker"),
    "a takeover as a rename": ("x.csv", "date,symbol,acquirer\n2024-01-15,A,B\n", None, "names no action"),
    "a stock dividend beside the cash": ("x.csv", "股票代號,除權息日,現金股利,股票股利\n2330,2024/01/15,3.0,0.5\n", None, "line 2.*股票股利"),
    "an order only sent": ("x.csv", "symbol,side,qty,price,status\nA,buy,10,2.5,submitted\n", "fills", "line 2.*status"),
    "rates for a hundred": ("x.csv", "date,currency,unit,rate\n2024-01-15,JPY,100,0.62\n", "fx", "many units"),
    "a short position": ("x.csv", "symbol,side,qty\nA,short,5\n", "holdings", "zero or more"),
    "a floating bond": ("x.csv", BOND.format("type", "FRN"), "bonds", "line 2.*floating"),
    "an index-linked bond": ("x.csv", BOND.format("name", "1½% Index-linked Gilt"), "bonds", "index-linked"),
    "a callable bond": ("x.csv", BOND.format("Next Call Date", "2028-01-15"), "bonds", "callable"),
}  # fmt: skip
