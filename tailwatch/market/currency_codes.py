"""This module recognises currencies and currency pairs in the spellings that files use."""

import re

from tailwatch.config.sources import normalise_currency
from tailwatch.market.files.words import fold

# Each subunit's major currency, and how many of the subunit make one.
SUBUNITS = {
    "GBX": ("GBP", 100),
    "ZAC": ("ZAR", 100),
    "ILA": ("ILS", 100),
    "USX": ("USD", 100),
    "KWF": ("KWD", 1000),
}

# ISO 4217, with the offshore yuan and the currencies that the euro replaced lately.
_ISO = """AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD
    CAD CDF CHF CLP CNH CNY COP CRC CUP CVE CYP CZK DJF DKK DOP DZD EEK EGP ETB EUR FJD GBP GEL GHS GIP GMD
    GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KRW KWD KYD KZT LAK
    LBP LKR LRD LSL LTL LVL LYD MAD MDL MGA MKD MMK MNT MOP MRU MTL MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK
    NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SIT SKK SOS SRD SYP
    SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XOF XPF YER ZAR ZMW"""
CODES = frozenset(_ISO.split())

# "$", "¥" and "kr" are left out, since several currencies share each.
_SPELLINGS = {"P": "GBX", "PENCE": "GBX", "£": "GBP", "€": "EUR", "EURO": "EUR", "US$": "USD", "U$": "USD"}
_SPELLINGS |= {"RMB": "CNY", "ZAX": "ZAC", "SUR": "RUB", "RUR": "RUB", "₹": "INR", "₩": "KRW", "ZŁ": "PLN"}

# The English names of currencies, as patterns that a plural "s" may follow.
NAMES = {
    "USD": "us dollar|u s dollar|united states dollar",
    "EUR": "euro",
    "GBP": "pound sterling|british pound|uk pound|sterling",
    "JPY": "japanese yen|yen",
    "CHF": "swiss franc",
    "CAD": "canadian dollar",
    "AUD": "australian dollar",
    "NZD": "new zealand dollar",
    "HKD": "hong kong dollar",
    "SGD": "singapore dollar",
    "TWD": "new taiwan dollar|taiwan dollar",
    "SEK": "swedish krona",
    "NOK": "norwegian krone",
    "DKK": "danish krone",
    "KRW": "south korean won|korean won",
    "INR": "indian rupee",
    "BRL": "brazilian real",
    "MXN": "mexican peso",
    "ZAR": "south african rand",
    "CNY": "yuan renminbi|chinese yuan",
}
# These serve only for a cell that is known to hold a currency, since "Real" or "Won" may be anything.
_MORE_NAMES = {
    "USD": "dollar us|dollar americain|dolar estadounidense|dollaro usa|usdollar",
    "GBP": "(british pound|pfund|livre) sterling|great britain pound|gb pound|britisches pfund",
    "GBX": "british pence|pence sterling|gb pence",
    "JPY": "japan yen|japanischer yen|yen japonai|jp¥|円",
    "CHF": "schweizer franken|franc suisse|franco svizzero|franco suizo|sfr",
    "CAD": r"c\$|ca\$|can\$",
    "AUD": r"a\$|au\$",
    "NZD": r"nz\$",
    "HKD": r"hk\$",
    "SGD": r"s\$",
    "TWD": r"nt\$",
    "BRL": r"r\$",
    "KRW": "won",
    "CNY": "renminbi|yuan|china yuan renminbi|chinese renminbi|人民币",
    "PLN": "polish zloty|zloty",
    "CZK": "czech koruna|kc",
    "HUF": "hungarian forint|forint",
    "TRY": "turkish lira|₺",
    "ILS": "israeli shekel|new israeli sheqel|israeli new shekel|₪",
    "THB": "thai baht|baht|฿",
    "IDR": "indonesian rupiah|rupiah",
    "MYR": "malaysian ringgit|ringgit",
    "PHP": "philippine peso|₱",
    "CLP": "chilean peso",
    "COP": "colombian peso",
    "SAR": "saudi riyal",
    "AED": "uae dirham",
}

_PAIR = re.compile(r"(?<![A-Z])(?:FX)?([A-Z]{3})(?: ?[/_:-] ?| TO | IN |1? ?= ?| |)([A-Z]{3})(?![A-Z])")
_PER = re.compile(r"\b([A-Z]{3})(?:[ _]PER[ _](?:1 )?|\.(?=[A-Z]{3}\.SP00))([A-Z]{3})\b")
# The Federal Reserve's series on FRED: DEXUSEU is dollars per euro, DEXJPUS yen per dollar.
_FRED = dict(
    pair.split(":")
    for pair in """US:USD EU:EUR UK:GBP JP:JPY CA:CAD SZ:CHF AL:AUD NZ:NZD CH:CNY HK:HKD IN:INR KO:KRW MX:MXN
    BZ:BRL SF:ZAR SD:SEK NO:NOK DN:DKK SI:SGD TA:TWD TH:THB MA:MYR""".split()  # noqa: SIM905
)


def currency_code(text: str) -> str | None:
    """Return the code for a spelling such as "usd", "€" or "pence", or None if it is unknown or ambiguous."""
    code = _SPELLINGS.get(text.upper()) or normalise_currency(text)
    return code if code in CODES or code in SUBUNITS else None


def currency_named(text: str) -> str | None:
    """Return the code for a cell such as "€", "Japanese Yen" or "Euro (EUR)", or None if it is unknown."""
    if code := currency_code(text):
        return code
    plain = " ".join(re.sub(r"[-.]", " ", fold(text)).split())
    for code, names in (*NAMES.items(), *_MORE_NAMES.items()):
        if re.fullmatch(f"({names})s?", plain):
            return code
    codes = CODES.intersection(re.findall(r"\b[A-Z]{3}\b", text))
    return min(codes) if len(codes) == 1 else None


def major_unit(code: str) -> tuple[str, int]:
    """Return a currency's major unit and the subunits in one: ("GBP", 100) for GBX, ("USD", 1) for USD."""
    return SUBUNITS.get(code, (code, 1))


def currency_pair(name: str) -> tuple[str, str] | None:
    """Return the base and quote currency in an exchange rate's name, or None if it names no pair.

    "EURUSD", "USD per EUR" and FRED's "DEXUSEU" all give ("EUR", "USD"): dollars for one euro.
    """
    name = name.upper()
    if fred := re.fullmatch("DEX(..)(..)", name):
        found = [(_FRED.get(fred[2], ""), _FRED.get(fred[1], ""))]
    else:
        found = [(base, quote) for quote, base in _PER.findall(name)] + _PAIR.findall(name)
    return next((pair for pair in found if len(CODES.intersection(pair)) == 2), None)
