"""Turn bytes in any encoding into UTF-8."""

import codecs
import re

from tailwatch.errors import InputError
from tailwatch.market.files.refusals import setting
from tailwatch.market.files.words import KNOWN_WORDS, tokens

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "cp950", "cp1253"),
    *("euc_jp", "koi8_r", "cp866", "iso8859_2", "mac_roman", "cp850"),
)
_SAMPLE_BYTES = 20_000


def to_utf8(source: str, data: bytes, encoding: str | None) -> tuple[bytes, tuple[str, ...]]:
    """The text as UTF-8 with no byte-order mark, and a note if its encoding was a guess."""
    notes: tuple[str, ...] = ()
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _wide_encoding(data)
    if encoding is None:
        if re.search(rb"[\x00-\x08]", data[:_SAMPLE_BYTES]):
            raise InputError(f"{source}: this is binary data, not a table. Save it as CSV, xlsx or Parquet.")
        if data.isascii():
            return data, ()
        encoding, sure = ("utf-8", True) if _is_mostly_utf8(data) else _code_page(data)
        if not sure:
            notes = (
                f"The encoding was taken for {encoding}. If names look wrong, {setting('encoding', 'NAME')}.",
            )
    try:
        return data.decode(encoding).replace("\ufeff", "").encode(), notes
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{source}, line {line}: not valid {encoding} text. Save it as UTF-8, or "
            f"{setting('encoding', 'NAME')}."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{source}: the encoding {encoding!r} is not known. Try cp1252, utf-8 or utf-16."
        ) from None


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 and UTF-32 with no mark show in where the zero bytes of digits fall."""
    head = data[:4000]
    zeros = tuple(head[at::4].count(0) > len(head) / 10 for at in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _is_mostly_utf8(data: bytes) -> bool:
    """One stray byte must not turn every other accent into nonsense."""
    text = data.decode(errors="replace")
    accented = len(text) - len(text.encode("ascii", errors="ignore"))
    return text.count("\ufffd") * 10 < accented or _decodes(data, "utf-8")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(data: bytes) -> tuple[str, bool]:
    """The code page under which most words are known ones. Statistics do badly on a page of digits."""
    odd = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    usable = [name for name in _CODE_PAGES if _decodes(odd, name)]
    scores = {name: _known_words(odd.decode(name)[:_SAMPLE_BYTES]) for name in usable}
    best = max(usable, key=lambda name: scores[name])
    if scores[best]:
        return best, True
    if "cp1252" in usable and not re.search(rb"[\x80-\xff]{3}", odd):
        return "cp1252", False
    from charset_normalizer import from_bytes

    guess = from_bytes(odd, cp_isolation=usable).best()
    return (guess.encoding if guess else best), False


def _known_words(text: str) -> int:
    words = {word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()}
    known = [word for word in words if set(tokens(word)) <= KNOWN_WORDS or word in "年月日년월일円원"]
    return sum(map(len, known))
