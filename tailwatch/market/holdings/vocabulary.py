"""This module lists the words found in the headers, titles and cells of holdings files.

Case and accents do not matter, and words that are run together in a header are taken apart.
"""

from tailwatch.market.files import vocabulary as common
from tailwatch.market.files.words import folded_words


def _set(*texts: str) -> frozenset[str]:
    return frozenset(word for text in texts for word in folded_words(text))


# Words in headers.
QUANTITY = _set(
    common.AMOUNT_WORDS["quantity"],
    """shs shrs nominale nominaal nominellt stueck stk stücke anteile aandelen stuks parts titres acciones
    participaciones azioni sztuk volym innehav beholdning 持有数量 股票余额 证券数量 持股数 口数""",
)
FACE = _set("par face principal nennwert nennbetrag")
WEIGHT = _set(common.AMOUNT_WORDS["weight"], "weightings wt wght")
PERCENT = _set("% pct percent percentage prozent")
# A percentage of one of these is a weight, as in "% of net assets".
PERCENT_BASE = _set(
    """nav assets aum tna account acct portfolio fund funds total net mv market value holding holdings
    andel anteil depot fondsvermögen actif cartera patrimonio"""
)
# A percentage with one of these words is a move or a share of something else, as "% of issue" is.
NOT_WEIGHT = _set("day daily today 1d mtd qtd ytd perf performance var issue float price kurs move")
# Beside one of these headers, "Valor" is the Swiss security number, and not Spanish for a value.
SWISS = _set("anzahl stück bezeichnung beschreibung kurs währung whrg gewicht quantité cours chf")
VALUE = _set(
    """value values val mv valuation wert kurswert marktwert valeur valorisation valor valore valoración
    controvalore waarde wartość värde verdi værdi arvo hodnota стоимость 市值 最新市值 評価額 時価評価額
    평가금액"""
)
MARKET = _set("market mkt markt marknads markeds markkina marché mercado mercato current cur")
NOTIONAL = _set("notional exposure nominalwert notionnelle nocional")
PRICE = _set(
    *(common.HEADER_WORDS[role] for role in ("close", "last", "price")), "mark bewertungskurs 市价 現在値"
)
# These mean a quantity if another column gives the value, and a value if another gives the quantity.
QUANTITY_OR_VALUE = _set("amount volume balance size betrag montant importe bedrag saldo")
SYMBOL = folded_words(
    """ticker tickers symbol symbols sym tic symbole símbolo symbool simbolo sembol kortnamn epic тикер
    股票代码 证券代码 代码 代號 銘柄コード コード 종목코드 티커 ric asset code código codice kod kode код"""
)
CODE = _set("cusip sedol wkn valoren figi secid permno conid identifier id")
# These head either tickers or names, and the cells decide which.
SECURITY = _set(
    """instrument instruments instrumento strumento instrumentti security securities stock stocks actif
    activo ativo titolo titre wertpapier aktie aandeel walor hisse varlık инструмент актив бумага
    värdepapper papel product produkt produit producto prodotto produto investment investments scrip slice"""
)
NAME = _set(
    """name description desc company issuer constituent nom nombre nome naam nazwa namn navn nimi název
    название bezeichnung gattungsbezeichnung libellé désignation descripción descrizione omschrijving
    beschreibung 资产 名称 证券名称 股票名称 銘柄 銘柄名 종목 종목명"""
)
ACCOUNT = _set(
    """portfolio account fund book depot konto compte portefeuille cuenta cartera 账户 acct plan client etf
    fonds rekening"""
)
CURRENCY = _set("currency ccy curr crncy währung whg devise divisa moneda moeda valuta waluta 币种 通貨")
LOCAL = _set("local lokal lokale lokaler locale native trading")
BASE = _set("base reporting portfolio fund account")
CLASS = _set("class type category typ art klasse classe clase tipo gattung anlageklasse kind soort")
TERMS = {
    "coupon": _set("coupon cpn kupon zinssatz cupón cedola kupong"),
    "maturity": _set("maturity fälligkeit échéance vencimiento scadenza förfall"),
    "expiry": _set("expiry expiration verfall"),
    "strike": _set("strike basispreis"),
    "multiplier": _set("multiplier mult multiplikator"),
}
# A header with one of these words gives neither what is held nor what it is worth now.
IRRELEVANT = _set(
    """cost costs basis gain gains loss pnl pl profit change chg chng variation unrealized unrealised
    realized realised yield ytm ytw income accrued dividend dividends div return outstanding creation
    paid invested buying einstand einstands kauf gewinn verlust entwicklung veränderung revient gav
    duration fx cap high low earnings commission fees tax ratio rating ratings margin delta beta
    diff result avkast latente latentes 成本价 盈亏"""
)
# Of several columns for one field, those with such a word come last.
SECONDARY = _set(
    """prior previous prev opening start starting beginning available pledged loan lent pending settled
    average avg book purchase trade open original orig target notional free blocked benchmark active settle"""
)
FILLERS = _set("of in the held total current number no per share unit primary level detail data issue")
SIDE = _set("side direction ls longshort buysell seite richtung sens 方向 多空")
NOT_SIDE = _set("term period duration maturity laufzeit rating recommendation ratings analyst consensus")
SCALES = {
    1e3: _set("000 000s 1000 thousand thousands tsd teur tusd tsek tchf"),
    1e5: _set("lakh lakhs lacs"),
    1e6: _set("million millions mn mm mio"),
    1e7: _set("crore crores"),
    1e9: _set("billion billions bn mrd"),
}
SCALE_LETTERS = {"k": "thousand", "m": "million", "mn": "million", "mm": "million", "bn": "billion"}

# Words that label dates.
DATE = _set(common.DATE_WORDS)
PERIODS = _set("date datum fecha stichtag period month monat mois mes mese week quarter 日期")
AS_OF = _set(
    """as of at asof per stand stichtag au al report reporting valuation valorisation position positions
    holding holdings portfolio statement cob business nav snapshot rebalance end month 截至"""
)
NOT_AS_OF = _set(
    """ex div dividend dividends dividende pay payable payment earnings inception launch auflage
    accrual issue call reset next coupon maturity exp expiry expiration yield distribution birth"""
)
LOT_DATE = _set(
    "purchase purchased acquired acquisition bought buy open opened entry kaufdatum kauf achat compra lot"
)
TRADE_DATE = _set("trade transaction")
COST = _set("cost costs paid basis einstand kauf")
QUOTE_DATE = _set("price pricing priced last quote kurs update updated movement")
PRINTED = _set("downloaded generated created printed exported run erstellt")

# Words in titles.
POSITIONS = _set("position positions holdings post positionen posiciones posizioni posities 未平仓持仓")
ACTIVITY = _set("trades transactions activity orders history dividends umsätze transaktionen realized")

# Words in the cells of a position.
TOTAL = _set(
    """total totals sum summe gesamt totale totaal suma summa razem toplam итого 合计 合計 합계 subtotal
    subtotals totalt totali zwischensumme gesamtsumme gesamtwert"""
)
KINDS = {
    "option": _set("option options opt fop optionen opties call calls put puts"),
    "future": _set("future futures fut"),
    "forward": _set("forward forwards fwd devisentermingeschäft"),
    "swap": _set("swap swaps cfd cfds"),
    "derivative": _set("derivative derivatives derivate derivat dérivés synthetic"),
    "cash": _set(
        """cash money deposit deposits geldmarkt barmittel liquidität kasse
        liquidités liquidites espèces trésorerie efectivo liquidez liquidità contanti kontanter likvida
        liquiditeiten 现金 現金"""
    ),
    "fx": _set("fx forex currency currencies"),
    "security": _set(
        """equity equities stock stocks stk share shares etf etfs fund funds reit adr preferred aktie
        aktien aktier actions acciones azioni aandelen fonds fonder opcvm"""
    ),
    "bond": _set(
        """bond bonds fixed bill bills note notes treasury treasuries debt cd cds anleihe anleihen renten
        obligation obligations obligationer obligationen obligaties bonos obbligazioni"""
    ),
}
# These words are ignored when a heading or a name is classified.
GENERIC = _set(
    """and or und et of in the net other others assets liabilities account accounts positions position
    holdings portfolio grand sub market value long short term income common corporate government
    investments investment equivalents equivalent balance balances medel securities mutual all"""
)
BALANCES = (
    _set("cash pending payable payables receivable receivables liabilities sweep currency currencies")
    | KINDS["cash"]
)
BALANCE_FILLERS = GENERIC | _set(
    """fund ftx futures activity collateral margin settled unsettled bank at current foreign cur curncy held
    on hand vehicle"""
)
NEAR_CASH = BALANCES | _set("csh mmkt mmf liquidity liq reserves oblig obligations govt government treasury")
# The payments a year that a word means, with its punctuation and spaces taken out.
FREQUENCIES = {
    0: _set("z zero zerocoupon atmaturity maturity bullet endfällig infine"),
    1: _set("a y ann annual annually yearly pa jährlich annuel annuelle anual annuale jaarlijks"),
    2: _set(
        """s h sa semi semiann semiannual semiannually halfyearly biannual halbjährlich semestriel
        semestrielle semestral semestrale halfjaarlijks"""
    ),
    4: _set("q qtr qtly qtrly quarterly vierteljährlich trimestriel trimestrielle trimestral trimestrale"),
    12: _set("m mth monthly monatlich mensuel mensuelle mensual mensile maandelijks"),
}
# Alone on a line these are taken for cash. Other codes, such as NOK and COP, are well-known stocks.
MAJOR_CURRENCIES = _set("usd eur gbp jpy chf cad aud")

# The words into which a header such as "MARKETVALUE" may be split.
HEADER_WORDS = frozenset(
    word
    for word in (
        *(
            QUANTITY
            | FACE
            | WEIGHT
            | PERCENT
            | PERCENT_BASE
            | VALUE
            | MARKET
            | NOTIONAL
            | PRICE
            | QUANTITY_OR_VALUE
            | CODE
        ),
        *(
            SECURITY
            | NAME
            | ACCOUNT
            | CURRENCY
            | LOCAL
            | BASE
            | CLASS
            | IRRELEVANT
            | SECONDARY
            | FILLERS
            | DATE
        ),
        *(AS_OF | NOT_AS_OF | LOT_DATE | QUOTE_DATE | PRINTED | SIDE).difference({"al", "au", "at"}),
        *SYMBOL,
        *(word for group in TERMS.values() for word in group),
        *folded_words(
            """isin underlying discriminator emittenten gesamt contract put long short ending cash money
            when to rate mark sub fifo listing exchange nummer bewertungs settle proceeds flag indicator"""
        ),
    )
    if len(word) > 2 or word in ("of", "id", "as", "to", "fx", "in", "ex")
)
