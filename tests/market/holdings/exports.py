"""Invented holdings in the layouts of real exports, each with its right reading (model-labelled).

A reading is the date, then name, amount, unit and kind for each line.
"""
# ruff: noqa: E501

Q, W, M = "quantity", "weight", "money"


def shares(name, amount):
    return name, amount, Q, "security"


EXPORTS = {
    "sponsor_with_titles": (
        """Harbour World ETF
Fund Holdings as of,"Mar 15, 2024"
Inception Date,"May 22, 2000"
Shares Outstanding,"2,100,000.00"
Stock,"-"
Cash,"-"
\u00a0
Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Quantity,Price,Location,Currency,FX Rate,Market Currency,Accrual Date
"KLM","KELM INC","Health Care","Equity","120,000.00","60.00","120,000.00","1,000.00","120.00","United States","USD","1.00","USD","-"
"KLM","KALMA AG","Materials","Equity","34,000.00","17.00","34,000.00","200.00","170.00","Germany","USD","0.92","EUR","-"
"7203","MOTOR CORP","Industrials","Equity","23,000.00","11.50","23,000.00","1,000.00","23.00","Japan","USD","149.00","JPY","-"
"CASH","CASHMERE FINANCIAL","Financials","Equity","10,000.00","5.00","10,000.00","200.00","50.00","United States","USD","1.00","USD","-"
"XTRSY","HRB CSH FND TREASURY SL","Cash and/or Derivatives","Money Market","9,000.00","4.50","9,000.00","9,000.00","1.00","United States","USD","1.00","USD","-"
"JPY","JPY CASH","Cash and/or Derivatives","Cash","2,000.00","1.00","2,000.00","298,000.00","0.67","Japan","USD","149.00","JPY","-"
"BRKFT","CASH COLLATERAL USD BRKFT","Cash and/or Derivatives","Cash Collateral and Margins","2,000.00","1.00","2,000.00","2,000.00","100.00","United States","USD","1.00","USD","-"
"EUR","EUR/USD","Cash and/or Derivatives","FX","-1.20","0.00","-1.20","500.00","1.00","-","USD","0.92","EUR","-"
"ESM4","S&P500 EMINI JUN 24","Cash and/or Derivatives","Futures","0.00","0.00","259,150.00","1.00","5,183.00","-","USD","1.00","USD","-"
\u00a0
"The content is owned by the sponsor, and may change.
Figures are as of 01/02/2020, unless stated."
""",
        "2024-03-15",
        [
            *(shares("KLM", 1000), shares("KLM", 200), shares("7203", 1000), shares("CASH", 200)),
            *(("XTRSY", 9000, Q, "cash"), ("JPY", 298000, Q, "cash"), ("BRKFT", 2000, Q, "cash")),
            *(("EUR", 500, Q, "forward"), ("ESM4", 1, Q, "future")),
        ],
    ),
    "sponsor_in_german": (
        """Fondsposition per,"15.März2024"
\u00a0
Emittententicker,Name,Sektor,Anlageklasse,Marktwert,Gewichtung (%),Nominalwert,Nominale,Kurs,Standort,Börse,Marktwährung
"SAQ","SAQ SE","IT","Aktien","1.750.000,00","99,43","1.750.000,00","10.000,00","175,00","Deutschland","Xetra","EUR"
"EUR","EUR CASH","Cash und/oder Derivate","Cash","10.000,00","0,57","10.000,00","10.000,00","100,00","Europäische Union","-","EUR"
""",
        "2024-03-15",
        [shares("SAQ", 10000), ("EUR", 10000, Q, "cash")],
    ),
    "sponsor_of_bonds": (
        """Fund Holdings as of,"Mar 15, 2024"

Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Par Value,CUSIP,ISIN,Price,Duration,YTM (%),Maturity,Coupon (%),Accrual Date,Effective Date
"TREASURY NOTE","Treasury","Fixed Income","970,100.00","66.00","970,100.00","1,000,000.00","91282CXX1","US91282CXX12","96.50","7.7","4.3","Aug 15, 2033","3.88","Aug 15, 2023","Aug 15, 2023"
"TREASURY NOTE","Treasury","Fixed Income","499,000.00","34.00","499,000.00","500,000.00","91282CYY1","US91282CYY15","99.10","4.1","4.3","Oct 31, 2028","4.13","Oct 31, 2023","Oct 31, 2023"
""",
        "2024-03-15",
        [("US91282CXX12", 1e6, Q, "bond"), ("US91282CYY15", 5e5, Q, "bond")],
    ),
    "sponsor_that_looks_through": (
        """Fund Holdings as of,"Mar 15, 2024"

Ticker,Name,Asset Class,Market Value,Weight (%),Shares,Price
"XEQ","EQUITY ETF","Equity","600.00","60.00","20.00","30.00"
"XBD","BOND ETF","Fixed Income","400.00","40.00","16.00","25.00"

Fund Holdings as of,"Mar 15, 2024"

Ticker,Name,Asset Class,Market Value,Weight (%),Shares,Price
"AAA","A CORP","Equity","550.00","55.00","11.00","50.00"
"BBB","B CORP","Equity","450.00","45.00","3.00","150.00"
""",
        "2024-03-15",
        [shares("XEQ", 20), shares("XBD", 16)],
    ),
    "sponsor_without_values": (
        """Fund Name:,Harbour Sector Fund,,,,,,
Ticker Symbol:,HSF,,,,,,
Holdings:,As of 15-Mar-2024,,,,,,
,,,,,,,
Name,Ticker,Identifier,SEDOL,Weight,Sector,Shares Held,Local Currency
A CORP,AAA,000000AA1,2000001,61.5,-,1500.0,USD
TOTAL SYSTEMS INC,TSY,000000TT1,2000002,38.2,-,700.0,USD
US DOLLAR,-,999USDZ92,-,0.3,-,812.44,USD
,,,,,,,
"Past performance is no guide, and holdings change.",,,,,,,
""",
        "2024-03-15",
        [shares("AAA", 1500), shares("TSY", 700), ("US DOLLAR", 812.44, Q, "cash")],
    ),
    "sponsor_with_a_date_on_each_row": (
        """date,fund,company,ticker,cusip,shares,market value ($),weight (%)
03/05/2024,HRBK,"A CORP",AAA,000000AA1,"1,200","$60,000.00",92.31%
03/05/2024,HRBK,"B CORP WTS",,000000BB2,"4,000","$2,000.00",3.08%
03/05/2024,HRBK,"GOLDEN FS TRSY OBLIG 468",,X9USDGSFT,"3,000","$3,000.00",4.61%
"Investors should consider the objectives, risks and charges before investing."
""",
        "2024-03-05",
        [shares("AAA", 1200), shares("B CORP WTS", 4000), ("GOLDEN FS TRSY OBLIG 468", 3000, Q, "cash")],
    ),
    "sponsor_with_its_own_ticker_first": (
        """Fund Ticker,Security Identifier,Holding Ticker,Shares/Par Value,MarketValue,Weight,Name,Class of Shares,Sector,Date
HQQ,000000AA1,AAA ,"1,000","50,000.00",76.9,A Corp,Common Stock,Energy,03/15/2024
HQQ,000000BB2,BBB ,100,"14,000.00",21.5,B Corp,Common Stock,Utilities,03/15/2024
HQQ,CASHUSD00,-CASH-,"1,040","1,040.00",1.6,Cash/Receivables/Payables,,,03/15/2024
""",
        "2024-03-15",
        [shares("AAA", 1000), shares("BBB", 100), ("-CASH-", 1040, Q, "cash")],
    ),
    "administrator_with_options": (
        """Date,Account,StockTicker,CUSIP,SecurityName,Shares,Price,MarketValue,Weightings,NetAssets,SharesOutstanding,CreationUnits,MoneyMarketFlag
03/15/2024,HINC,AAA,000000AA1,A Corp,1000,50.0,50000.0,50.00%,100000,4000,2,
03/15/2024,HINC,AAA   240419C00055000,AAA   240419C00055000,AAA US 04/19/24 C55,-10,1.2,-1200.0,-1.20%,100000,4000,2,
03/15/2024,HINC,912797ZZ1,912797ZZ1,United States Treasury Bill 07/11/2024,40000,98.3,39320.0,39.32%,100000,4000,2,
03/15/2024,HINC,FGOXX,31000V336,First Government Obligations Fund 12/01/2031,10000,100.0,10000.0,10.00%,100000,4000,2,Y
03/15/2024,HINC,Cash&Other,Cash&Other,Cash & Other,1880,1.0,1880.0,1.88%,100000,4000,2,Y
""",
        "2024-03-15",
        [
            *(
                shares("AAA", 1000),
                ("AAA   240419C00055000", -10, Q, "option"),
                ("912797ZZ1", 40000, Q, "bond"),
            ),
            *(("FGOXX", 10000, Q, "cash"), ("Cash&Other", 1880, Q, "cash")),
        ],
    ),
    "sponsor_in_sections": (
        """Holdings details

Balanced Index Fund (HBAL)

Equity,as of 02/29/2024

,SEDOL,HOLDINGS,TICKER,% OF FUNDS*,SUB-INDUSTRY,COUNTRY,MARKET VALUE*,SHARES
,2000001,A Corp,AAA,60.00%,"Hardware, Storage",US,"$60,000.00","1,200"
,2000002,B Corp,BBB,<0.01%,Banks,US,$3.00,2

Fixed income,as of 02/29/2024

,SEDOL,HOLDINGS,% OF FUNDS*,COUPON/YIELD,MATURITY DATE,MARKET VALUE*,FACE AMOUNT
,B000003,United States Treasury Note,39.00%,4.000%,02/15/2034,"$39,000.00","$40,000"

*Figures are rounded.
""",
        "2024-02-29",
        [shares("AAA", 1200), shares("BBB", 2), ("United States Treasury Note", 40000, Q, "bond")],
    ),
    "sponsor_of_weights": (
        """Harbour Theme ETF
Fund Holdings Data as of 03/15/2024
Ticker,Name,% of Net Assets
AAA,A CORP,70.25
BBB GY,B AG,29.50
,CASH,0.20
,OTHER PAYABLE & RECEIVABLES,0.05
Total,,100.00
""",
        "2024-03-15",
        [
            *(("AAA", 0.7025, W, "security"), ("BBB GY", 0.295, W, "security")),
            *(("CASH", 0.002, W, "cash"), ("OTHER PAYABLE & RECEIVABLES", 0.0005, W, "cash")),
        ],
    ),
    "broker_with_two_accounts": (
        """"Positions for All-Accounts as of 09:13 PM ET, 03/04/2024"

"Individual ...111"
"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)","Cost Basis","Ratings","Ex-Div (Ex-Dividend Date)","% of Acct (% of Account)","Security Type",
"AAA","A CORP","10","$50.00","-1.2%","$500.00","$250.00","C","01/09/2024","62.5%","Equity",
"AAA 04/19/2024 55.00 C","CALL A CORP $55 EXP 04/19/24","2","$1.25","1%","$250.00","$300.00","--","N/A","31.25%","Option",
"Cash & Cash Investments","--","--","--","--","$50.00","--","--","--","6.25%","Cash and Money Market",
"Account Total","--","--","--","--","$800.00","$550.00","--","--","--","--",


"Roth IRA ...222"
"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)","Cost Basis","Ratings","Ex-Div (Ex-Dividend Date)","% of Acct (% of Account)","Security Type",
"AAA","A CORP","4","$50.00","-1.2%","$200.00","$100.00","C","01/09/2024","20%","Equity",
"BRK/B","B CORP","-1","$400.00","0%","-$400.00","$390.00","B","N/A","-40%","Equity",
"Cash & Cash Investments","--","--","--","--","$1,200.00","--","--","--","120%","Cash and Money Market",
"Account Total","--","--","--","--","$1,000.00","$490.00","--","--","--","--",
""",
        "2024-03-04",
        [
            *(shares("AAA", 14), ("AAA 04/19/2024 55.00 C", 2, Q, "option")),
            *(("Cash & Cash Investments", 1250, M, "cash"), shares("BRK/B", -1)),
        ],
    ),
    "broker_with_a_footer": (
        """Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,Total Gain/Loss Dollar,Percent Of Account,Cost Basis Total,Type
Z1,Individual,SWEXX**,HELD IN MONEY MARKET,,,,$410.20,,4.1%,,Cash,
Z1,Individual,TSM,HARBOUR TOTAL STOCK MARKET,12.5,$200.00,+$1.10,$2500.00,+$100.00,25%,$2400.00,Cash,
Z1,Individual,912810ZZ2,UNITED STATES TREAS BDS 2.00000% 01/15/2026,5000,$98.484,$0.00,$4924.20,n/a,49%,n/a,Cash,
Z1,Individual, -AAA240419P45,AAA APR 19 2024 $45 PUT,-2,$1.30,+$0.60,-$260.00,+$40.00,-2.6%,$300.00,Margin,
Z1,Individual,Pending Activity,,,,,-$35.50,,,,
X2,Roth,TSM,HARBOUR TOTAL STOCK MARKET,2.125,$200.00,+$1.10,$425.00,+$5.00,100%,$420.00,Cash,

"The data in this spreadsheet is provided solely for your use."

"Date downloaded Mar-15-2024 8:41 p.m ET"
""",
        "2024-03-15",
        [
            *(("SWEXX", 410.2, M, "cash"), shares("TSM", 14.625), ("912810ZZ2", 5000, Q, "bond")),
            *(("-AAA240419P45", -2, Q, "option"), ("Pending Activity", -35.5, M, "cash")),
        ],
    ),
    "broker_with_trades_below": (
        """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
111,HARBOUR TOTAL BOND MARKET ETF,HBD,10.000,74.32,743.20,
111,Harbour Federal Money Market Fund,HMFXX,120.5,1.0,120.50,

222,HARBOUR TOTAL BOND MARKET ETF,HBD,5,74.32,371.60,



Account Number,Trade Date,Settlement Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Principal Amount,Net Amount,
111,12/29/2023,12/29/2023,Reinvestment,HARBOUR TOTAL BOND MARKET ETF,HBD,2.0,70.25,-140.5,-140.5,

Plan Number,Plan Name,Fund Name,Shares,Price,Total Value,
0765,SOME PLAN,Harbour Growth Trust,3.000,122.15,366.45,
""",
        None,
        [shares("HBD", 15), ("HMFXX", 120.5, Q, "cash"), shares("Harbour Growth Trust", 3)],
    ),
    "broker_with_a_summary_above": (
        """Account Summary
Account,Net Account Value,Total Gain $,Total Gain %,Available For Withdrawal
"Brokerage -0001",2019.90,199.00,10.9,12.20

View Summary - All Positions
Filters applied:
Symbol,Security type(s),Sort by,Sort order,
,All,Symbol,Asc,

Symbol,Last Price $,Change $,Change %,Qty #,Price Paid $,Day's Gain $,Total Gain $,Total Gain %,Value $
AAA,200.77,-4.31,-2.1,10.0000,180.8802,-43.1000,199.0000,10.9,2007.700
CASH,,,,,,,,,12.2,
TOTAL,,,,,1808.80,-43.10,199.00,10.9,2019.90,

Generated at Mar 15 2024 03:12 PM ET
""",
        "2024-03-15",
        [shares("AAA", 10), ("CASH", 12.2, M, "cash")],
    ),
    "broker_with_a_header_over_two_cells": (
        """Product,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"12,40","12,40"
CASH & CASH FUND & FTX CASH (USD),,,,USD,"109,00","100,00"
HARBOUR WORLD SWAP UCITS ETF,IE00B0000017,7,"98,10",EUR,"686,70","686,70"
B PLC,GB00B0000025,300,"150,00",GBX,"45000,00","526,50"
""",
        None,
        [
            ("CASH & CASH FUND & FTX CASH (EUR)", 12.4, Q, "cash"),
            ("CASH & CASH FUND & FTX CASH (USD)", 109, Q, "cash"),
            *(shares("IE00B0000017", 7), shares("GB00B0000025", 300)),
        ],
    ),
    "broker_with_two_decimal_marks": (
        """Prodotto,Codice,Quantità,Ultimo,Valore,Valore in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR 343.69,"343,69"
A CORP,US0000000018,20,"158,71",USD 3174.20,"2899,00"
""",
        None,
        [("CASH & CASH FUND & FTX CASH (EUR)", 343.69, Q, "cash"), shares("US0000000018", 20)],
    ),
    "activity_statement": (
        """Statement,Header,Field Name,Field Value
Statement,Data,Period,"January 1, 2024 - March 15, 2024"
Statement,Data,WhenGenerated,"2024-03-18, 09:47:33 EDT"
Net Asset Value,Header,Asset Class,Prior Total,Current Long,Current Short,Current Total,Change
Net Asset Value,Data,Cash ,1000,1200,0,1200,200
Mark-to-Market Performance Summary,Header,Asset Category,Symbol,Prior Quantity,Current Quantity,Prior Price,Current Price
Mark-to-Market Performance Summary,Data,Stocks,GONE,100,0,18,19
Cash Report,Header,Currency Summary,Currency,Total,Securities,Futures,
Cash Report,Data,Starting Cash,Base Currency Summary,1000,1000,0,
Cash Report,Data,Ending Cash,Base Currency Summary,1200,1200,0,
Cash Report,Data,Ending Cash,EUR,-500,-500,0,
Cash Report,Data,Ending Settled Cash,EUR,-400,-400,0,
Cash Report,Data,Ending Cash,USD,1745,1745,0,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,Cost Price,Cost Basis,Close Price,Value,Unrealized P/L,Code
Open Positions,Data,Summary,Stocks,USD,AAA,-,100,1,45,4500,50,5000,500,
Open Positions,Data,Lot,Stocks,USD,AAA,"2023-07-07, 15:39:46",60,,40,2400,50,3000,600,ST
Open Positions,Data,Lot,Stocks,USD,AAA,"2023-02-10, 15:10:44",40,,52.5,2100,50,2000,-100,LT
Open Positions,Total,,Stocks,USD,,,,,,4500,,5000,500,
Open Positions,Data,Summary,Stocks,EUR,BBB,-,-10,1,150,-1500,140,-1400,100,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Cost Price,Cost Basis,Close Price,Value,Unrealized P/L,Code
Open Positions,Data,Summary,Equity and Index Options,USD,AAA 19APR24 55 C,1,100,1.1,110,1.2,120,10,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,Proceeds
Trades,Data,Order,Stocks,USD,GONE,"2024-03-01, 10:00:00",-100,19,1900
Dividends,Header,Currency,Date,Description,Amount
Dividends,Data,USD,2024-02-15,AAA Cash Dividend,26
Financial Instrument Information,Header,Asset Category,Symbol,Description,Conid,Security ID,Multiplier
Financial Instrument Information,Data,Stocks,AAA,A CORP,1234,US0000000018,1
""",
        "2024-03-15",
        [
            *(shares("AAA", 100), shares("BBB", -10), ("AAA 19APR24 55 C", 1, Q, "option")),
            *(("EUR", -500, Q, "cash"), ("USD", 1745, Q, "cash")),
        ],
    ),
    "flex_query": (
        """"BOF","U1","Daily","2","20240315","20240315"
"BOS","CRTT","Cash Report"
"HEADER","CRTT","ClientAccountID","CurrencyPrimary","LevelOfDetail","FromDate","ToDate","EndingCash"
"DATA","CRTT","U1","BASE_SUMMARY","BaseCurrency","20240315","20240315","310.5"
"DATA","CRTT","U1","CHF","Currency","20240315","20240315","275.25"
"EOS","CRTT","2"
"HEADER","POST","ClientAccountID","CurrencyPrimary","FXRateToBase","AssetClass","Symbol","Description","UnderlyingSymbol","Multiplier","Strike","Expiry","Put/Call","ReportDate","Quantity","MarkPrice","PositionValue","CostBasisPrice","PercentOfNAV","Side","LevelOfDetail"
"DATA","POST","U1","USD","1","STK","AAA","A, INC","","1","","","","20240315","10","20","200","15","40","Long","SUMMARY"
"DATA","POST","U1","USD","1","STK","AAA","A, INC","","1","","","","20240315","10","20","200","15","","Long","LOT"
"DATA","POST","U1","USD","1","FUT","MESM4","MES 21JUN24","MES","5","","20240621","","20240315","-1","5183","-25915","5100","60","Short","SUMMARY"
"EOS","POST","3"
"EOF","U1"
""",
        "2024-03-15",
        [shares("AAA", 10), ("MESM4", -1, Q, "future"), ("CHF", 275.25, Q, "cash")],
    ),
    "platform_in_pence": (
        """Stocks & Shares ISA, , , ,
Client Number:, 1234567, , ,
Spreadsheet created at,05-03-2024 19:11, , ,

Stock value:,"2,537.61", , ,
Total cash:,"250.00", , ,

Code,Stock,Units held,Price (pence),Value (£),Cost (£),Gain/loss (%),
"OCX","Ocx Group plc Ordinary 2p","1,500","169.174","2,537.61","3,000.00","-15.41"
"","Totals","","","2,537.61","3,000.00","-15.41"
""",
        "2024-03-05",
        [shares("OCX", 1500), ("Cash", 250, M, "cash")],
    ),
    "custodian_with_headings": (
        """Portfolio Valuation;;;;;;;
Valuation date: 05.03.2024;;;;;;;
Printed 07.03.2024;;;;;;;
Security Description;ISIN;Shares/Par;Local Price;Local Currency;Local Market Value;Base Market Value;% of NAV
Equities;;;;;;;
A Corp;US0000000018;1.000;50,00;USD;50.000,00;46.000,00;46,0
TotalPower SE;FR0000000028;500;60,00;EUR;30.000,00;30.000,00;30,0
Total Equities;;;;;;76.000,00;76,0
Short positions;;;;;;;
C AG;DE0000000038;100;40,00;EUR;4.000,00;4.000,00;4,0
Security Description;ISIN;Shares/Par;Local Price;Local Currency;Local Market Value;Base Market Value;% of NAV
Bonds;;;;;;;
Bund 2,3 15.02.33;DE0000000046;20.000;100,00;EUR;20.000,00;20.000,00;20,0
;;;;;;20.000,00;20,0
Cash;;;;;;;
Current account 4471;;;;CHF;7.700,00;8.000,00;8,0
Net Assets;;;;;;100.000,00;100,0
""",
        "2024-03-05",
        [
            *(shares("US0000000018", 1000), shares("FR0000000028", 500), shares("DE0000000038", -100)),
            *(("DE0000000046", 20000, Q, "bond"), ("Current account 4471", 7700, Q, "cash")),
        ],
    ),
    "bank_with_currencies_beside_figures": (
        """Depotübersicht vom 15.03.2024 18:40
ISIN;Wertpapiername;Stück/Nominale;Einheitskennzeichen;Einstandskurs;Währung;Bewertungskurs;Währung;Zeit;Kurswert;Währung
IE00B0000017;HARBOUR WORLD;100;Stück;82,368;EUR;127,42;EUR;18:40 Uhr;12.742,00;EUR
;;;;;;;;Depot-Gesamtwert;12.742,00;EUR
""",
        "2024-03-15",
        [shares("IE00B0000017", 100)],
    ),
    "bank_in_swedish": (
        """Kontonummer;Namn;Kortnamn;Volym;Marknadsvärde;GAV (SEK);GAV;Valuta;Land;ISIN;Marknad;Typ
1234567;Exempel B;EX B;14;3506,67;247,76;247,76;SEK;SE;SE0000000010;XSTO;STOCK
1234567;A Corp;AAA;1;2388,20;267,63;26,70;USD;US;US0000000018;XNAS;STOCK
""",
        None,
        [shares("EX B", 14), shares("AAA", 1)],
    ),
    "bank_whose_amount_is_money": (
        """name;isin;quantity;buyingPrice;lastPrice;intradayVariation;amount;amountVariation;lastMovementDate
"EXEMPLE SA";FR0000000028;17,00;703,89;703,73;0,59;"11 963,41";-2,66;14/02/2024
AUTRE;NL0000000016;5,00;10,00;12,00;0,10;60,00;10,00;20/11/2023
""",
        None,
        [shares("FR0000000028", 17), shares("NL0000000016", 5)],
    ),
    "lots_with_the_dates_of_prices": (
        """Symbol,Current Price,Date,Time,Change,Open,High,Low,Volume,Trade Date,Purchase Price,Quantity,Commission
AAA,50.0,2024/03/15,16:00 EDT,0.5,49.5,50.2,49.1,1200300,20230105,40.0,10.0,1.0
AAA,50.0,2024/03/15,16:00 EDT,0.5,49.5,50.2,49.1,1200300,20230607,45.0,5.0,1.0
FUNDX,12.0,2024/03/14,20:00 EDT,0.1,,,,,20220301,10.0,100.0,
""",
        "2024-03-15",
        [shares("AAA", 15), shares("FUNDX", 100)],
    ),
    "lots_by_date_of_purchase": (
        "Symbol,Purchase Date,Quantity\nAAA,2024-03-14,1\nBBB,2024-03-15,2\nAAA,2024-03-15,4\n",
        None,
        [shares("AAA", 5), shares("BBB", 2)],
    ),
    "long_and_short_columns": (
        "Ticker,Long Quantity,Short Quantity\nAAA,100,0\nBBB,,40\n",
        None,
        [shares("AAA", 100), shares("BBB", -40)],
    ),
    "values_in_thousands": (
        'Holding,Market Value USD (000s)\nA Corp,"1,250.5"\nB Corp,(300.0)\nTotal,950.5\n',
        None,
        [("A Corp", 1250500, M, "security"), ("B Corp", -300000, M, "security")],
    ),
    "backtest_in_money": (
        "index,AAA,BBB,cash\n2024-03-15 00:00:00+00:00,13939.38,-14564.532304,143374.86\n",
        "2024-03-15",
        [
            ("AAA", 13939.38, M, "security"),
            ("BBB", -14564.532304, M, "security"),
            ("cash", 143374.86, M, "cash"),
        ],
    ),
    "sectors_that_carry_their_totals": (
        """Fund at 15 March 2024,,,,
,,,Market,% of
Security,Position,Price,Value,Fund
Portfolio,,,65000.00,100.00
Technology,,,50000.00,76.92
AAA US Equity,1000,50.00,50000.00,76.92
Energy,,,15000.00,23.08
BBB US Equity,100,150.00,15000.00,23.08
""",
        "2024-03-15",
        [shares("AAA US Equity", 1000), shares("BBB US Equity", 100)],
    ),
    "broker_with_a_table_for_each_class": (
        """As of 03/15/2024 03:30 PM ET

"Cash & Equivalents"
"Type","Account Name","Mkt. Value"
"Cash","BROKERAGE","$5.00"
"Total Cash & Equivalents","","$5.00"

"Equities"
"Symbol","Description","Quantity","Mkt. Price","Mkt. Value","Book Value (CAD)"
"AAA","A CORP","10.00","$50.000","$500.00","$610.00"

"Other"
"Symbol","Description","Quantity","Mkt. Price","Mkt. Value","As Of"
"","Private Fund I","1,000.00","$3.000","$3,000.00","2/14/2024"
"912796ZZ1","US TREASURY BILL24 DUE 03/28/24","10,000","$99.98","$9,998.00","3/14/2024"
"","ES Jun21'24","1","$5,000.00","$250,000.00","3/14/2024"
""",
        "2024-03-15",
        [
            *(shares("AAA", 10), shares("Private Fund I", 1000), ("912796ZZ1", 10000, Q, "bond")),
            *(("ES Jun21'24", 1, Q, "derivative"), ("Cash", 5, M, "cash")),
        ],
    ),
    "sponsor_whose_identifier_is_a_ticker": (
        """Holdings:,As of 03/05/2024,,
Name,Identifier,Weight,Share/ Par
A Corporation,AAA,53.6,"1,200"
B Inc.,BBB,46.3,500
U.S. Dollar,CASH_USD,0.1,250
""",
        "2024-03-05",
        [shares("AAA", 1200), shares("BBB", 500), ("CASH_USD", 250, Q, "cash")],
    ),
    "bank_with_abbreviations": (
        """"Datum:";"15.03.2024";

"Stück/Nom.";"Bezeichnung";"WKN";"Akt. Kurs";"Diff. %";"Wert in EUR";"Datum";
"1.200";"SAQ SE";"716461";"175,50";"+0,7";"210.600,00";"14.03.2024";
"10,5";"HAFEN FONDS";"847653";"250,00";"0";"2.625,00";"13.03.2024";

"Depotwert";"213.225,00";"EUR";
""",
        "2024-03-15",
        [shares("SAQ SE", 1200), shares("HAFEN FONDS", 10.5)],
    ),
    "ledger_with_sides_in_phrases": (
        """Period End Date,Long/Short,Investment ID,Quantity,Exp Date
2024-03-15,Investments Long,AAA,"1,000",
2024-03-15,Investments Short,BBB,100,
2024-03-15,Investments Short,AAA240920C00230000,2,"Sep 20, 2024"
""",
        "2024-03-15",
        [shares("AAA", 1000), shares("BBB", -100), ("AAA240920C00230000", -2, Q, "option")],
    ),
    "bare_weights": (
        "AAA,0.75\nBBB,0.25\n",
        None,
        [("AAA", 0.75, W, "security"), ("BBB", 0.25, W, "security")],
    ),
}
