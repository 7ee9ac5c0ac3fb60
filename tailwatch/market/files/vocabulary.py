"""This module lists the words found in the headers, dates and cells of price files, in many languages.

Case and accents do not matter, and a header is matched word by word.
"""

from typing import Literal

# The words for each price field. An earlier field wins: "previous close" is "other", "adjusted open" an open.
HEADER_WORDS = {
    "return": """return returns ret retx logret rendite rendement rendimiento rendimento retorno
        rentabilidad rentabilidade avkastning tuotto getiri zwrotu доходность 收益率 수익률 リターン""",
    "other": """prev previous prior yesterday preclose prevclose vortag veille précédent anterior
        precedente vorige poprzedni önceki предыдущее change chg pct percent var variation variación
        variação variazione veränderung änderung zmiana fark değişim изм изменение förändring ændring
        endring muutos verschil dividend dividends div dividende split splits coefficient factor gains
        interest openint oi spread vwap average avg wap trades transactions count cap marketcap
        deliverable ignore yield 52w 52 week repurchase sale redemption ausgabepreis accumulated
        assets outstanding patrimonio aum 前收盘 昨收 涨跌额 涨跌幅 涨跌 振幅 换手率 累计净值 日增长率
        prvsclsgpric dlyprevprc 漲跌價差 前日比 変化率 純資産総額 分配金 전일비 대비 등락률 변동""",
    "volume": """volume vol volumen volumi volym volum wolumen obrót obroty objem hacim объем обсяг
        turnover umsatz omzet omsättning omsætning omsetning vaihto capitaux tickvol 成交量 交易量 成交额
        成交金额 成交股數 成交金額 出来高 売買高 売買代金 거래량 거래대금""",
    "open": """open opening opnpric dlyopen openprc prcod eröffnung eröffn eröffnungskurs
        erster ouverture ouv ouvr apertura abertura openingskoers otwarcie otwarcia açılış
        откр открытие открытия öppning öppningskurs åbning åpning avaus 开盘 开盘价 開盤 開盤價 始値 시가""",
    "high": """high highest max maximum hoch höchst höchstkurs tageshoch haut máximo máxima massimo hoog
        hoogste najwyższy maks yüksek макс максимум högst högsta høj høy ylin 高 最高 最高价 最高價 高値
        고가 hghpric dlyhigh askhi prchd""",
    "low": """low lowest min minimum tief tiefst tiefstkurs tagestief bas mínimo mínima laag laagste
        najniższy düşük мин минимум lägst lägsta lav alin 低 最低 最低价 最低價 安値 저가
        lwpric dlylow bidlo prcld""",
    "quote": "bid ask offer geld brief köp sälj alış satış",
    "adjusted": """adj adjusted adjustment adjclose 分配金再投資基準価額 分配金再投資 bereinigt
        bereinigter angepasst ajusté ajustée ajustado ajustada
        ajust aj aggiustato aggiustata rettificata rettificato aangepast aangepaste skorygowany
        skorygowane düzeltilmiş скорр скорректированная justerad justeret justert oikaistu 调整后收盘价
        复权收盘价 复权价 后复权 前复权 复权净值 調整後終値 調整後 終値調整値 수정종가 수정주가 수정""",
    "close": """close closing closeprice prccd schluss schlusskurs clôture fermeture cierre fechamento
        fecho chiusura slot slotkoers zamknięcie zamknięcia kapanış закрытие закрытия закриття stängning
        stängningskurs slutkurs lukkekurs sluttkurs päätös päätöskurssi závěr záró penutupan κλείσιμο
        收盘 收盘价 收盤 收盤價 收市 收市價 終値 종가 clspric dlyprc""",
    "last": """last ltp latest zuletzt letzter dernier último última laatste ostatnio ostatni şimdi son
        последняя посл senaste senast seneste siste sist viimeisin terakhir 最新价 현재가""",
    "settlement": "settle settlement 结算价",
    "price": """price prices px prc nav navps kurs preis rücknahmepreis anteilswert cours prix vl
        liquidative precio cotización liquidativo preço cotação cota quota prezzo quotazione koers prijs
        cena kurz fiyat цена курс pris hinta kurssi árfolyam harga mid 价格 单位净值 净值 價格 淨值 価格
        株価 基準価額 가격 기준가""",
    "value": """value values rate level wert valeur valor valore waarde wartość değer значение värde
        verdi værdi arvo taux curs""",
}

# These words are ignored in a header.
FILLERS = """of per the de del da do di du la le in en plus daily day official total net unit share index
    obs traded cash amount stock capital market asset quote base no num number real precios"""

DATE_WORDS = """date dates datetime timestamp time day tradedate pricedate datadate navdate caldt asof
    period datum tag zeit zeitpunkt handelstag stichtag jour séance fecha data dia giorno dato dag päivä
    pvm päivämäärä tarih дата tanggal ngày heure hora ora uhrzeit czas время saat 日期 时间 交易日期
    traddt dlycaldt 净值日期 時間 日付 年月日 日時 基準日 날짜 일자 기준일"""

# Headers for a column of assets, in order of preference where a file has several.
ASSET_WORDS = """ticker tickers symbol symbols sym tic ric symbole símbolo sembol тикер 股票代码 证券代码
    symb 代码 代號 銘柄コード コード 종목코드 티커 asset code código codice kod kode код secid instrument
    instrumento strumento instrumentti security stock actif activo ativo titolo titre wertpapier aktie
    aandeel walor hisse varlık инструмент актив бумага värdepapper papel isin wkn cusip sedol permno fund
    fonds fondo fundo scheme currency pair coin id name nom nombre nome naam nazwa namn navn nimi
    название bezeichnung company holding 资产 名称 銘柄 銘柄名 종목 종목명"""

AMOUNT_WORDS = {
    "weight": """weight weights weighting wgt allocation gewicht gewichtung poids pondération peso pesos
        ponderación weging waga udział ağırlık вес доля vikt vægt vekt paino 权重 權重 比重 比率 構成比
        ウェイト 비중""",
    "quantity": """quantity quantities qty shares units holding holdings
        position positions nominal contracts stück
        stückzahl anzahl menge bestand quantité qté cantidad títulos quantidade qtd qtde quantità aantal
        ilość liczba adet miktar количество antal antall määrä 数量 數量 持仓 持仓数量 股数 株数 保有数量
        수량 보유수량""",
}

# Patterns for the headers of event columns, in lower case and without spaces, punctuation or currency.
# A "factor" is cumulative.
ADJUSTMENT_HEADERS: dict[Literal["factor", "split", "payout", "inflow", "outflow"], str] = {
    "factor": "cfacpr|(dly)?cumfacpr|ajexdi|cum(ulative)?(adj(ustment)?|split|price)*factor|后?复权因子",
    "split": "(stock|share)?splits?(ratio|factor|coefficient)?|(price|split)?adj(ust|ustment)?factor"
    "|dlyfacprc",
    "payout": "(ex|cash)?(div|dividends?|distributions?)(amount|amt|cash|pershare)?|dividende|ausschuttung"
    "|分配金",
    "inflow": "(net|total|cumulative|external)*(cash|capital)?(deposits?|contributions?|(in)?flows?"
    "|transfers?|subscriptions?|invested)((and)?(withdrawals?|redemptions?))?|einzahlung(en)?|versements?"
    "|apports?|aportes?|aportaciones|stortingen",
    "outflow": "(total|cumulative)?(cash)?(withdrawals?|outflows?|redemptions)|auszahlung(en)?|retraits?"
    "|retiros?",
}

# Beside a net asset value, these measure the fund and not a unit of it.
FUND_SIZE_WORDS = """aum assets outstanding shares units size tna issue capitalisation capitalization
    fondsvolumen fondsvermögen anteile encours parts patrimonio patrimoine participaciones cotistas"""
CURRENCY_HEADERS = """currency currencies ccy curr cur crncy curcd curcdd currencyid währung whrg devise
    divisa moneda moeda valuta waluta valuutta валюта 币种 货币 通貨 통화"""
# A currency header with these words, such as "Listing currency", still gives the currency of the price.
CURRENCY_QUALIFIERS = "price quote quoted trading trade local listing nav fund share class code iso in of"
# Names that programs and people give to a sheet, whatever asset it holds.
SHEET_WORDS = """sheet tabelle feuil hoja foglio blad planilha arkusz лист table worksheet data price prices
    history historical daily nav export quotes chart series"""

# Headers for a trading board, and the boards of ordinary trading, as the Indian and Moscow exchanges write
# them. A share can move from one ordinary board to another.
BOARD_HEADERS = "series sctysrs board boardid segment tradetype markettype"
ORDINARY_BOARDS = "eq be bz sm st tqbr tqtf regular normal ordinary main"

# As headers of whole numbers, these mark a part of the date or a running number.
COUNTER_WORDS = "year month week weekday quarter jahr monat année mois año mes no nr number numer row"

# Codes that are safe to take for a currency wherever they stand, unlike ALL, AMD or TOP.
CURRENCY_CODES = """usd eur gbp gbx jpy chf cad aud nzd cny cnh rmb hkd sgd twd krw inr idr myr thb php
    vnd sek nok dkk isk pln czk huf ron bgn rub uah try ils zar brl mxn ars clp cop pen aed sar egp ngn
    kes pkr usdt"""
CURRENCY_NAMES = "zł kr kč ft lei лв руб р грн tl rs rp rm fr sfr r p euro 円 元 원"

MISSING_MARKS = """. .. ... - -- --- – — − ― ? * na n/a n.a. n.a n/d n.d. nd n.v. k.a. n.c. nc s/d b/d
    н/д nan -nan nat null none nil missing <na> #na #n/a #nv #n/d #n/b #н/д #yok #saknas #i/t #puuttuu!
    #n/d! \\n holiday closed"""

MONTHS = (
    """jan january januar jänner janvier enero janeiro gennaio januari styczeń stycznia январь января
    ocak tammikuuta leden ledna ianuarie січня""",
    """feb february februar février febrero fevereiro febbraio februari luty lutego февраль февраля şubat
    helmikuuta únor února februarie лютого""",
    """mar march märz maerz mrz mars marzo março maart mrt marts marzec marca март марта mart maaliskuuta
    březen března martie március maret березня""",
    """apr april avril abril aprile kwiecień kwietnia апрель апреля nisan huhtikuuta duben dubna aprilie
    április квітня""",
    """may mai mayo maio maggio mei maj maja май мая mayıs toukokuuta květen května május травня""",
    """jun june juni juin junio junho giugno czerwiec czerwca июнь июня haziran kesäkuuta červen června
    čvn iunie június червня""",
    """jul july juli juillet julio julho luglio lipiec lipca июль июля temmuz heinäkuuta červenec
    července čvc iulie július липня""",
    """aug august août agosto augustus augusti sierpień sierpnia август августа ağustos elokuuta srpen
    srpna augusztus agustus серпня""",
    """sep september septembre septiembre setembro settembre wrzesień września сентябрь сентября eylül
    syyskuuta září septembrie szeptember вересня""",
    """oct october oktober octobre octubre outubro ottobre październik października октябрь октября ekim
    lokakuuta říjen října octombrie жовтня""",
    """nov november novembre noviembre novembro listopad listopada listopadu ноябрь ноября нояб kasım
    marraskuuta noiembrie листопада""",
    """dec december dezember décembre diciembre dezembro dicembre desember grudzień grudnia декабрь
    декабря aralık joulukuuta prosinec prosince decembrie грудня""",
)

WEEKDAYS = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch
    donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes
    miércoles jueves viernes sábado domingo segunda terça quarta quinta sexta lunedì martedì mercoledì
    giovedì venerdì sabato domenica maandag dinsdag woensdag donderdag vrijdag zaterdag zondag måndag
    tisdag onsdag torsdag fredag lördag söndag"""
DATE_FILLERS = """de del of the den st nd rd th er o r г года feira z utc gmt 年 月 日 년 월 일 火 水 木
    金 土 화 수 목 금 토"""
