"""What a header means."""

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
    """Lower case with no accents, and plain forms of full-width letters."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))


def folded(text: str) -> list[str]:
    return fold(text).split()


_ROLES = {word: role for role, text in vocabulary.HEADER_WORDS.items() for word in folded(text)}
_FILLERS = {*folded(vocabulary.FILLERS), *folded(vocabulary.CURRENCY_CODES), "円", "元", "원"}
_DATES = set(folded(vocabulary.DATE_WORDS))
_ASSETS = folded(vocabulary.ASSET_WORDS)
_AMOUNTS = {word: kind for kind, text in vocabulary.AMOUNT_WORDS.items() for word in folded(text)}
_LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}
KNOWN_WORDS = frozenset({*_ROLES, *_DATES, *_ASSETS, *_AMOUNTS, *folded(" ".join(vocabulary.MONTHS))})


def tokens(label: str) -> list[str]:
    return _WORD.findall(fold(_CAMEL.sub(" ", label)))


@lru_cache(maxsize=4096)
def role(label: str) -> str | None:
    """A key of HEADER_WORDS if every word of the label is known, so that "Open Text" has none."""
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
    """The asset and field of a label such as "AAPL.Close" or "('Adj Close', 'AAPL')"."""
    text = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1|\2", label)
    gaps = list(re.finditer(r"[\s_.:|/-]+", text))[:12]
    halves = [(text[: gap.start()], text[gap.end() :]) for gap in gaps]
    # The longest field first: "AAPL Adj Close" is no close of "AAPL Adj".
    for asset, field in [*halves, *((after, before) for before, after in reversed(halves))]:
        if asset and len(field) > 2 and role(field) and _plain_edges(field):
            return asset, field
    return None


def _plain_edges(field: str) -> bool:
    """False for "USD.Close", whose currency belongs to the asset, as in "BTC-USD.Close"."""
    words = tokens(field)
    return bool(words) and words[0] in _ROLES and words[-1] in _ROLES


def could_be_ticker(label: str) -> bool:
    return label.isascii() and label.isalpha() and len(label) <= 4


def is_date_word(label: str) -> bool:
    words = tokens(label[:60])
    return 0 < len(words) <= 4 and not _DATES.isdisjoint([*words, "".join(words)]) and not role(label)


def asset_rank(label: str) -> int | None:
    """How well the label says "this names the asset": lower is better."""
    words = tokens(label[:60])
    if not 0 < len(words) <= 3 or role(label) or is_date_word(label):
        return None
    if {"class", "type", "exchange", "sector", "account", "portfolio", "weight"} & set(words):
        return None
    # The last word decides: a "stock name" is a name.
    return next((_ASSETS.index(word) for word in reversed(words) if word in _ASSETS), None)


def names_symbol(label: str) -> bool:
    """Whether a title line that starts with this label gives the asset's identifier."""
    rank = asset_rank(label)
    return rank is not None and rank <= _ASSETS.index("permno")


def amount_kind(label: str) -> str | None:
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
    return not set(tokens(label)).isdisjoint(folded(among))


def is_counter(label: str) -> bool:
    return any(word in folded(vocabulary.COUNTER_WORDS) for word in tokens(label)[:1])


@lru_cache(maxsize=4096)
def names_currency(label: str) -> bool:
    """Whether the label heads the currency of prices; a "Dividend currency" does not."""
    named = set(tokens(label[:60])).difference(folded(vocabulary.CURRENCY_QUALIFIERS))
    return bool(named) and named.issubset(folded(vocabulary.CURRENCY_HEADERS))


def is_currency(label: str) -> bool:
    return fold(label) in vocabulary.CURRENCY_CODES.split()
