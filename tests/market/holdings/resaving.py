"""This module changes a file at random, either keeping its meaning or damaging it."""

import csv
import io
import re
from datetime import date

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.errors import InputError
from tailwatch.market.holdings.statements import Statements

SPELLINGS = ("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%Y/%m/%d")
MARCH_15 = re.compile(r"2024[-/]03[-/]15(?! 00)|03/15/2024|15\.03\.2024|15-Mar-2024|Mar(ch)?[ -]15,?[ -]2024")
JUNK = (
    *("", " ", "-", "0", "-0", "1e999", "nan", "1,2.3", "(5)", "5%", '"', '""', "\n", "\r", "\t", ";", ","),
    *("\x00", "Total", "Header", "Quantity", "Date", "Cash", "USD", "2024-02-30", "31/12/9999", "9" * 40),
    *("é", "𝟘", "=1+1"),
    *("[", "]", "{", "}", "=", "#", "true", "[]", "{}", "inf", "2024-03-15", "'", ".", "x" * 500),
)


def resaved(text, random):
    """Return the file as another program, or another country, would have written it."""
    rows = list(csv.reader(io.StringIO(text), delimiter=";" if text.count(";") > text.count(",") else ","))
    day = date(2024, 3, 15).strftime(random.choice(SPELLINGS))
    case = random.choice([str, str, str.upper, str.lower])
    width = random.choice([0, max(map(len, rows))])  # a spreadsheet fills out short rows
    saved = io.StringIO()
    csv.writer(
        saved,
        delimiter=random.choice(",;\t|"),
        quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=random.choice(["\n", "\r\n"]),
    ).writerows([case(MARCH_15.sub(day, cell)) for cell in row] + [""] * (width - len(row)) for row in rows)
    return saved.getvalue().encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))


def damaged(text, random):
    pieces = re.split(r"([,;\n=])", text)
    for _ in range(random.randint(1, 4)):
        at, other = random.randrange(len(pieces)), random.randrange(len(pieces))
        match random.randrange(5):
            case 0 | 1:
                pieces[at] = random.choice(JUNK)
            case 2:
                pieces[at], pieces[other] = pieces[other], pieces[at]
            case 3:
                pieces[at:at] = pieces[other : other + random.randint(1, 60)]
            case _:
                pieces[at : at + random.choice([1, 2, 30, 10_000])] = [""]
    return "".join(pieces).encode()


def outcome(path, content):
    """Return the dates and lines that are read from the content, or the message of its refusal."""
    path.write_bytes(content)
    try:
        return [
            (one.date, [(line.name.lower(), line.amount, line.unit, line.kind) for line in one.lines])
            for one in Statements(HoldingsFile(file=path))
        ]
    except InputError as error:
        return str(error)
