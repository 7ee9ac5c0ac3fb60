"""This module turns a location into grids: it lists the files, unpacks and decodes them.

Each file's format is told by its content, and not by its name.
"""

import bz2
import codecs
import glob
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from tailwatch.config.sources import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files import refusals
from tailwatch.market.files.delimited import read_delimited
from tailwatch.market.files.grid import Grid, parquet_grid
from tailwatch.market.files.json_tables import json_grids
from tailwatch.market.files.refusals import how_to_set
from tailwatch.market.files.spreadsheets import (
    chosen_sheets,
    markup_grids,
    record_grid,
    xls_grids,
    xlsb_or_ods_grids,
    xlsx_grids,
)
from tailwatch.market.files.words import KNOWN_WORDS, tokens

_SUFFIXES = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|prn|xls[xmb]?|ods|parquet|pq|json|jsonl|ndjson|gz|bz2|xz|zip))+$", re.IGNORECASE
)
_COMPRESSED: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MAX_NESTING = 2
_CHUNK = 2**22

_BYTE_ORDER_MARKS = (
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
_ENCODING_SAMPLE_BYTES = 20_000
_FILING_HEAD_BYTES = 50_000  # enough to pass the header of an EDGAR submission


class NportFiling(NamedTuple):
    """An NportFiling is the XML of one SEC Form N-PORT, in UTF-8. It lists holdings, but not as a grid."""

    source: str
    xml: bytes


def list_files(location: str | Path, filings: bool = False) -> tuple[list[Path], list[str]]:
    """Return the files to read at a path or glob, and the names of the entries that are skipped there.

    With `filings`, a folder's .xml files are read too if they are Forms N-PORT.
    """
    path = Path(location).expanduser()
    try:
        if path.exists() and not path.is_dir():
            return [path], []
        folder = path.is_dir()
        found = path.iterdir() if folder else map(Path, glob.iglob(str(path), recursive=True))  # noqa: PTH207
        entries = sorted(entry for entry in found if not _is_hidden(entry.name))
        anything = not folder and not path.name.endswith("*")
        files = [
            entry
            for entry in entries
            if entry.is_file()
            and (anything or _SUFFIXES.search(entry.name) or (filings and _is_nport_file(entry)))
        ]
    except (OSError, ValueError) as error:
        raise InputError(f"{location}: cannot be opened ({error}).") from None
    if not files:
        what = "holds no CSV, text, spreadsheet, Parquet or JSON file" if folder else "no such file"
        raise InputError(f"{location}: {what}. Check the path.")
    refusals.check_limit(str(location), len(files), refusals.MAX_FILES, "files")
    return files, sorted(entry.name for entry in set(entries) - set(files))


def file_grids(path: Path, options: ReadOptions) -> list[Grid]:
    """Return the grids of a file: usually one, but several for a workbook, an archive or some JSON."""
    grids, filings = file_contents(path, options)
    if filings:
        raise InputError(
            f"{filings[0].source}: this is an SEC Form N-PORT, which lists a fund's holdings on one date. "
            "Give it as the holdings, and not here."
        )
    return grids


def file_contents(path: Path, options: ReadOptions) -> tuple[list[Grid], list[NportFiling]]:
    """Return the grids in a file, and the Forms N-PORT in it."""
    source = str(path)
    try:
        refusals.check_size(source, path.stat().st_size, refusals.MAX_BYTES)
        with path.open("rb") as stream:
            data = _read_limited(source, stream)
    except OSError as error:
        raise InputError(f"{source}: cannot be opened ({error.strerror}).") from None
    try:
        found = list(_grids(source, path.name, data, options, 0))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the decoders of archives, workbooks and Parquet fail in open-ended ways
        raise InputError(
            f"{source}: the file is damaged or cut short: {refusals.quoted(str(error), 120)}.\n"
            "Download or save it again."
        ) from error
    grids = [one for one in found if isinstance(one, Grid)]
    return grids, [one for one in found if isinstance(one, NportFiling)]


def stem(name: str) -> str:
    """Return a file's name without its known suffixes, so that "BMW.csv.gz" gives "BMW"."""
    return _SUFFIXES.sub("", name) or name


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX", "_SUCCESS"))


def _is_nport(data: bytes) -> bool:
    """Return whether a text starts as a Form N-PORT does, alone or inside an EDGAR submission."""
    if not data[:2000].removeprefix(codecs.BOM_UTF8).lstrip().startswith((b"<", b"-----BEGIN")):
        return False
    head = data[:_FILING_HEAD_BYTES]
    is_submission = re.search(rb"<(\w{1,20}:)?edgarSubmission[\s>]", head)
    return bool(is_submission and re.search(rb"edgar/nport|>NPORT-|invstOrSec|repPdDate", head))


def _is_nport_file(path: Path) -> bool:
    """Return whether a file is named .xml and holds a Form N-PORT. One that cannot be opened is not."""
    if path.name.lower().endswith(".xml"):
        with suppress(OSError), path.open("rb") as stream:
            return _is_nport(stream.read(_FILING_HEAD_BYTES))
    return False


def _cut_out_filings(source: str, data: bytes) -> list[NportFiling]:
    """Return the Forms N-PORT in a text: the text itself, or the XML documents of an EDGAR submission."""
    refusals.check_size(source, len(data), refusals.MAX_NESTED_BYTES)
    wrapped = re.match(rb"\s*(-----BEGIN|<(SEC-|SUBMISSION|DOCUMENT|XML>))", data)
    documents = [part.partition(b"</XML>")[0] for part in data.split(b"<XML>")[1:]] if wrapped else []
    return [NportFiling(source, xml.strip()) for xml in [*filter(_is_nport, documents)] or [data]]


def _read_limited(source: str, stream: Any) -> bytes:
    """Read a stream up to the size limit, counting as it goes, since an archive may misstate its size."""
    buffer = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        refusals.check_size(source, buffer.tell() + len(chunk), refusals.MAX_BYTES)
        buffer.write(chunk)
    return buffer.getvalue()


def _grids(
    source: str, name: str, data: bytes, options: ReadOptions, depth: int
) -> Iterator[Grid | NportFiling]:
    """Yield the grids and filings in a file's bytes. `depth` is the number of archives that enclose them."""
    refusals.check_limit(source, depth, _MAX_NESTING, "archives inside one another")
    if opener := next((opener for magic, opener in _COMPRESSED.items() if data.startswith(magic)), None):
        yield from _grids(source, name, _read_limited(source, opener(io.BytesIO(data))), options, depth + 1)
        return
    if data.startswith(b"PK\x03\x04"):
        grids = _zip_grids(source, data, options, depth)
    elif data.startswith(b"PAR1"):
        grids = [parquet_grid(source, data)]
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        grids = xls_grids(source, data, options.sheet)
    else:
        grids = _text_grids(source, data, options)
    for grid in grids:
        yield replace(grid, name=grid.name or stem(name)) if isinstance(grid, Grid) else grid


def _zip_grids(source: str, data: bytes, options: ReadOptions, depth: int) -> Sequence[Grid | NportFiling]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    workbook = "[Content_Types].xml" in archive.namelist()
    other = not {"content.xml", "xl/workbook.bin"}.isdisjoint(archive.namelist())
    limit = refusals.MAX_NESTED_BYTES if workbook or other else refusals.MAX_BYTES
    refusals.check_size(source, sum(member.file_size for member in archive.infolist()), limit)
    if workbook or other:
        return (xlsb_or_ods_grids if other else xlsx_grids)(source, data, options.sheet)
    members = [m for m in sorted(archive.namelist()) if _SUFFIXES.search(m) and not _is_hidden(m)]
    if not members:
        raise InputError(f"{source}: this archive holds no CSV, text, spreadsheet, Parquet or JSON file.")
    refusals.check_limit(source, len(members), refusals.MAX_FILES, "files")
    grids: list[Grid | NportFiling] = []
    for member in members:
        grids += _grids(
            f"{source}/{member}", PurePosixPath(member).name, archive.read(member), options, depth + 1
        )
    return grids


def _text_grids(source: str, data: bytes, options: ReadOptions) -> Sequence[Grid | NportFiling]:
    data, notes = to_utf8(source, data, options.encoding)
    start = data[:2000].lstrip()
    if not data or data.isspace():
        raise InputError(f"{source}: the file is empty. Download or save it again.")
    if _is_nport(data):
        return _cut_out_filings(source, data)
    if not options.needs_dates and re.match(rb"(<\?xml[^>]*>\s*)?<\w*(Response|Statement)", start):
        refusals.check_size(source, len(data), refusals.MAX_NESTED_BYTES)
        grids = [record_grid(source, data)]
    elif re.match(
        rb"<(!doctype|\?xml|!--|(html|head|body|table|h1|div|meta|style|(ss:)?workbook)[\s>])", start, re.I
    ):
        refusals.check_size(source, len(data), refusals.MAX_NESTED_BYTES)
        if not (grids := markup_grids(source, data)):
            raise InputError(
                f"{source}: this is a web page or XML, not a table; a download may have failed. "
                "Download it again, or save it as CSV or xlsx."
            )
        if len(grids) > 1:
            names = chosen_sheets(source, {grid.name: True for grid in grids}, options.sheet)
            grids = [grid for grid in grids if grid.name in names]
    elif re.match(rb'\{\s*["}]|\[\s*[\[{\]]', start):
        refusals.check_size(source, len(data), refusals.MAX_NESTED_BYTES)
        grids = json_grids(source, data)
    else:
        grids = [read_delimited(source, data, options.needs_dates)]
    return [replace(grid, notes=(*notes, *grid.notes)) for grid in grids]


def to_utf8(source: str, data: bytes, encoding: str | None) -> tuple[bytes, tuple[str, ...]]:
    """Return the text as UTF-8 with no byte-order mark, and a note if its encoding was a guess."""
    notes: tuple[str, ...] = ()
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _wide_encoding(data)
    if encoding is None:
        if re.search(rb"[\x00-\x08]", data[:_ENCODING_SAMPLE_BYTES]):
            raise InputError(f"{source}: this is binary data, not a table. Save it as CSV, xlsx or Parquet.")
        if data.isascii():
            return data, ()
        encoding, sure = ("utf-8", True) if _is_mostly_utf8(data) else _guess_code_page(data)
        if not sure:
            remedy = how_to_set("encoding", "NAME")
            notes = (f"The encoding was taken for {encoding}. If names look wrong, {remedy}.",)
    try:
        return data.decode(encoding).replace("\ufeff", "").encode(), notes
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{source}, line {line}: not valid {encoding} text. Save it as UTF-8, or "
            f"{how_to_set('encoding', 'NAME')}."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{source}: the encoding {encoding!r} is not known. Try cp1252, utf-8 or utf-16."
        ) from None


def _wide_encoding(data: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 encoding that the positions of the zero bytes show, or None."""
    head = data[:4000]
    zeros = tuple(head[at::4].count(0) > len(head) / 10 for at in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _is_mostly_utf8(data: bytes) -> bool:
    """Return whether the text is UTF-8 but for stray bytes, which must not garble every other accent."""
    text = data.decode(errors="replace")
    accented = len(text) - len(text.encode("ascii", errors="ignore"))
    return text.count("\ufffd") * 10 < accented or _decodes(data, "utf-8")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _guess_code_page(data: bytes) -> tuple[str, bool]:
    """Return the likeliest code page of a text, and whether known words confirm it.

    Known words come first, since statistical detection does badly on a page of digits.
    """
    non_ascii = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    usable = [name for name in _CODE_PAGES if _decodes(non_ascii, name)]
    scores = {name: _known_letters(non_ascii.decode(name)[:_ENCODING_SAMPLE_BYTES]) for name in usable}
    best = max(usable, key=lambda name: scores[name])
    if scores[best]:
        return best, True
    if "cp1252" in usable and not re.search(rb"[\x80-\xff]{3}", non_ascii):
        return "cp1252", False
    from charset_normalizer import from_bytes

    guess = from_bytes(non_ascii, cp_isolation=usable).best()
    return (guess.encoding if guess else best), False


def _known_letters(text: str) -> int:
    """Count the letters in a text's non-ASCII words that are known from headers and dates."""
    words = {word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()}
    known = [word for word in words if set(tokens(word)) <= KNOWN_WORDS or word in "年月日년월일円원"]
    return sum(map(len, known))
