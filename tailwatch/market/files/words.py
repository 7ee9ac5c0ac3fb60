"""This module works out what a column's header means, from the words in it."""

import re
import unicodedata
from functools import lru_cache

from tailwatch.market.files import vocabulary

PRICE_ROLES = ("adjusted", "close", "last", "settlement", "price", "value")  # best first
RANGE_ROLES = ("open", "high", "low")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_WORD = re.compile(r"[^\W_]+")
_BRACKETED = re.compile(r"[(\[][^()\[\]]*[)\]]")
_ORDINAL = re.compile(r"^\d[a-z]?\. ")


def fold(text: str) -> str:
    """Return text in lower case with no accents, and with full-width letters in their plain forms."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))


def folded_words(text: str) -> list[str]:
    """Return the space-separated words of a text, in lower case with no accents."""
    return fold(text).split()


_ROLES = {word: role for role, text in vocabulary.HEADER_WORDS.items() for word in folded_words(text)}
_FILLERS = {*folded_words(vocabulary.FILLERS), *folded_words(vocabulary.CURRENCY_CODES), "円", "元", "원"}
_DATES = set(folded_words(vocabulary.DATE_WORDS))
_ASSETS = folded_words(vocabulary.ASSET_WORDS)
_AMOUNTS = {word: kind for kind, text in vocabulary.AMOUNT_WORDS.items() for word in folded_words(text)}
_LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}
KNOWN_WORDS = frozenset({*_ROLES, *_DATES, *_ASSETS, *_AMOUNTS, *folded_words(" ".join(vocabulary.MONTHS))})


def tokens(label: str) -> list[str]:
    """Return a label's words in lower case with no accents, split at punctuation and at camelCase."""
    return _WORD.findall(fold(_CAMEL.sub(" ", label)))


@lru_cache(maxsize=4096)
def role(label: str) -> str | None:
    """Return the price field that a header names, such as "close" or "volume", or None.

    Every word of the header must be known, so that the company "Open Text" names no field.
    """
    label = _ORDINAL.sub("", label)
    if len(parts := label.split()) > 5 and (start := role(" ".join(parts[:2]))) in ("adjusted", "close"):
        return start  # the rest is a tooltip, copied from a web page with the header
    for text in (label, _BRACKETED.sub(" ", label)):
        words = tokens(text)
        if "".join(words) in _LETTERS:
            return _LETTERS["".join(words)]
        if len(words) > 1 and "".join(words) in _ROLES:
            return _ROLES["".join(words)]  # a vendor's field, such as ClsPric
        if {"total", "return", "index"} <= set(words):
            return "adjusted"
        found = {_ROLES.get(word) for word in words if word in _ROLES or word not in _FILLERS}
        if "%" in label and None not in found and "return" not in found:
            return "other"
        if found & {"high", "low"} and found & {"other", "volume"} and not {"52", "52w"} & set(words):
            return None  # a fund such as "High Yield" or "Low Vol"
        if found and None not in found:
            return next(name for name in vocabulary.HEADER_WORDS if name in found)
    return None


def split_label(label: str) -> tuple[str, str] | None:
    """Return the asset and the field of a header such as "AAPL.Close" or "('Adj Close', 'AAPL')"."""
    text = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1|\2", label)
    gaps = list(re.finditer(r"[\s_.:|/-]+", text))[:12]
    halves = [(text[: gap.start()], text[gap.end() :]) for gap in gaps]
    # The longest field is tried first, so that "AAPL Adj Close" is not the close of "AAPL Adj".
    for asset, field in [*halves, *((after, before) for before, after in reversed(halves))]:
        if asset and len(field) > 2 and role(field) and _starts_and_ends_with_field(field):
            return asset, field
    return None


def _starts_and_ends_with_field(field: str) -> bool:
    """Return whether a label starts and ends with words for price fields.

    "USD.Close" does not: in "BTC-USD.Close" the currency belongs to the asset.
    """
    words = tokens(field)
    return bool(words) and words[0] in _ROLES and words[-1] in _ROLES


def could_be_ticker(label: str) -> bool:
    """Return whether a label has at most four letters and nothing else, as tickers such as LOW do."""
    return label.isascii() and label.isalpha() and len(label) <= 4


def is_date_label(label: str) -> bool:
    """Return whether a header says that its column holds dates or times."""
    words = tokens(label[:60])
    return 0 < len(words) <= 4 and not _DATES.isdisjoint([*words, "".join(words)]) and not role(label)


def asset_rank(label: str) -> int | None:
    """Return how surely a header says that its column names assets (0 is best), or None if it does not."""
    words = tokens(label[:60])
    if not 0 < len(words) <= 3 or role(label) or is_date_label(label):
        return None
    if {"class", "type", "exchange", "sector", "account", "portfolio", "weight"} & set(words):
        return None
    # The last word decides: a "stock name" is a name.
    return next((_ASSETS.index(word) for word in reversed(words) if word in _ASSETS), None)


def is_symbol_label(label: str) -> bool:
    """Return whether a label such as "Ticker" or "ISIN" introduces an asset's identifier."""
    rank = asset_rank(label)
    return rank is not None and rank <= _ASSETS.index("permno")


def amount_kind(label: str) -> str | None:
    """Return "weight" or "quantity" if a header names such an amount, or else None."""
    kinds = {_AMOUNTS[word] for word in tokens(label) if word in _AMOUNTS}
    if "%" in label and {"nav", "assets", "aum"} & set(tokens(label)):
        return "weight"
    if "weight" in kinds or (
        "%" in label and role(label.replace("%", "")) is None and len(tokens(label)) < 4
    ):
        return "weight"
    priced = any(word in _ROLES for word in tokens(label))
    return "quantity" if kinds and not priced else None


def has_word(label: str, among: str) -> bool:
    """Return whether a label has any of the space-separated words in `among`."""
    return not set(tokens(label)).isdisjoint(folded_words(among))


def is_counter_label(label: str) -> bool:
    """Return whether a header such as "Year" or "No" marks a part of a date or a running number."""
    return any(word in folded_words(vocabulary.COUNTER_WORDS) for word in tokens(label)[:1])


@lru_cache(maxsize=4096)
def is_currency_label(label: str) -> bool:
    """Return whether a header marks the currency of the prices, which "Dividend currency" does not."""
    named = set(tokens(label[:60])).difference(folded_words(vocabulary.CURRENCY_QUALIFIERS))
    return bool(named) and named.issubset(folded_words(vocabulary.CURRENCY_HEADERS))


def is_currency(label: str) -> bool:
    """Return whether a text is a currency code that is safe to take for one, unlike ALL or AMD."""
    return fold(label) in vocabulary.CURRENCY_CODES.split()
