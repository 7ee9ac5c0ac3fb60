"""One asset's bars, written in the manner of exchanges, terminals and portals in many countries."""

import csv
import io

import pytest

from tests.market.files.samples import assert_series, bars, number

BARS = bars()
# Header; what each column holds (D is the date, unknown text is literal); date format;
# decimal and thousands marks; encoding.
EXPORTS = [
    ("Date;Dernier;Ouv.;Plus Haut;Plus Bas;Vol.;Variation %",
     "D C O H L V R", "%d/%m/%Y", ",\u00a0", "cp1252"),
    ("Fecha,Último,Apertura,Máximo,Mínimo,Vol.,% var.", "D C O H L V R", "%d.%m.%Y", ",.", "utf-8-sig"),
    ("Data;Abertura;Fechamento;Variação;Mínimo;Máximo;Volume", "D O C R L H V", "%d/%m/%y", ",.", "cp1252"),
    ("Data;Apertura;Massimo;Minimo;Chiusura;Volumi", "D O H L C V", "%d/%m/%Y", ",.", "utf-8"),
    ("Datum;Openingskoers;Hoog;Laag;Slotkoers", "D O H L C", "%d-%m-%Y", ",", "utf-16"),
    ("Data,Otwarcie,Najwyższy,Najniższy,Zamknięcie,Wolumen", "D O H L C V", "%Y-%m-%d", ".", "cp1250"),
    ("Дата;Цена;Откр.;Макс.;Мин.;Объём;Изм. %", "D C O H L V R", "%d.%m.%Y", ", ", "cp1251"),
    ("Tarih;Şimdi;Açılış;Yüksek;Düşük;Hac.;Fark %", "D C O H L V R", "%d.%m.%Y", ",.", "cp1254"),
    ("TARİH;AÇILIŞ;KAPANIŞ", "D O C", "%d.%m.%Y", ",.", "utf-8"),
    ("日付,始値,高値,安値,終値,出来高", "D O H L C V", "%Y年%m月%d日", ".,", "cp932"),
    ("일자,종가,등락률,시가,고가,저가,거래량", "D C R O H L V", "%Y/%m/%d", ".,", "cp949"),
    ("日期,成交股數,開盤價,最高價,最低價,收盤價", "D V O H L C", "112/%m/%d", ".,", "cp950"),
    ("Date;Bid;Ask;Opening price;High price;Low price;Closing price;Average price;Total volume",
     "D L H O H L C O V", "%Y-%m-%d", ",", "utf-8"),
    ("Päivämäärä;Avaus;Ylin;Alin;Päätöskurssi", "D O H L C", "%d.%m.%Y", ", ", "cp1252"),
    ("Dates,PX_OPEN,PX_LAST,PX_VOLUME", "D O C V", "%m/%d/%Y", ".", "utf-8"),
    ("Date,Open,High,Low,Close,Volume", "D O H L C V", "%m/%d/%Y 16:00:00", ".", "utf-16-be"),
    ("<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>",
     "D O H L C V 0 5", "%Y.%m.%d", ".", "utf-16-le"),
    ("Date ,series ,OPEN ,HIGH ,LOW ,PREV. CLOSE ,ltp ,close ,vwap ,VOLUME ,VALUE ,No of trades ",
     "D EQ O H L P O C O V V V", "%d-%b-%Y", ".,", "utf-8"),
    ("Date;Open;High;Low;Last;Close;Number of Shares;Number of Trades;Turnover;vwap",
     "D O H L O C V V V O", "%d/%m/%Y", ".", "utf-8"),
    ("Datum;Währung;Ausgabepreis;Rücknahmepreis", "D EUR H C", "%d.%m.%Y", ".'", "cp1252"),
    ("NAV date,Net Asset Value,Repurchase Price,Sale Price", "D C L H", "%d-%b-%y", ".", "utf-8"),
    ("As Of,NAV per Share,Shares Outstanding,Ex-Dividends", "D C V --", "%b %d, %Y", ".", "utf-8"),
    ("Date;Valeur liquidative (EUR)", "D C", "%d/%m/%Y", ",\u202f", "utf-8"),
    ("Date,Open,High,Low,Close*,Adj Close**,Volume", "D O H L O C V", "%A, %B %d, %Y", ".,", "utf-8"),
    ("t,o,h,l,c,v", "D O H L C V", "%Y%m%d", ".", "utf-8"),
    ("No.,Date,Kurs,Volumen", "N D C V", "%Y-%m-%d", ".", "utf-8"),
    # No word of these is known.
    ("Dátum;Nyitó;Legmagasabb;Legalacsonyabb;Utolsó;Forgalom", "D O H L C V", "%Y. %m. %d.", ", ", "utf-8"),
    ("วันที่,ล่าสุด,ราคาเปิด,สูงสุด,ต่ำสุด,ปริมาณ,เปลี่ยน", "D C O H L V R", "%d/%m/2566", ".,", "utf-8"),
    ("תאריך,נעילה,גבוה,נמוך,פתיחה,בסיס", "D C H L O P", "%d/%m/%Y", ".", "utf-8"),
    ("", "D O H L C V", "%Y-%m-%d", ".", "utf-8"),
]  # fmt: skip


def export(header, layout, date, marks, encoding, frame=BARS):
    separator = next((mark for mark in "\t;" if mark in header), ",")
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator)
    for day, row in reversed(frame.assign(N=range(len(frame))).to_dict("index").items()):
        cells = {key: number(value, marks[0], marks[1:]) for key, value in row.items()} | {
            "D": day.strftime(date)
        }
        writer.writerow(cells.get(key, key) for key in layout.split())
    return (header + "\r\n" + text.getvalue()).encode(encoding)


@pytest.mark.parametrize("form", EXPORTS, ids=range(len(EXPORTS)))
def test_the_close_is_found(read, form):
    (quotes,) = read(export(*form))
    assert quotes.asset == "fund"
    assert_series(quotes, BARS["C"])


@pytest.mark.parametrize("days", [3, 5, 12, 40])
@pytest.mark.parametrize("layout", ["D O H L C V", "D C H L O", "D H L C V", "D C V"])
def test_bars_in_an_unknown_language_are_never_several_assets(read, layout, days):
    header = ",".join(["Kuupäev", "Esimene", "Teine", "Kolmas", "Neljas", "Viies"][: len(layout.split())])
    for seed in range(5):
        frame = bars(days, seed)
        try:
            (quotes,) = read(export(header, layout, "%Y-%m-%d", ".", "utf-8", frame))
        except ValueError as error:
            assert "price_column" in str(error)
        else:
            assert_series(quotes, frame["C"])


def test_an_unknown_adjusted_close_is_not_passed_over(read, refusal):
    frame = BARS.assign(A=(BARS["C"] * 0.9).round(2))
    content = export("aeg,üks,kaks,kolm,neli,viis,kuus", "D O H L C A V", "%Y-%m-%d", ".", "utf-8", frame)
    assert "either 'neli' or 'viis'" in refusal(content)
    assert_series(read(content, price_column="VIIS")[0], frame["A"])


def test_bars_without_a_close_are_refused(refusal):
    assert "price_column" in refusal(
        export("Date,Open,High,Low,Volume", "D O H L V", "%Y-%m-%d", ".", "utf-8")
    )
