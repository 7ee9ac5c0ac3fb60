"""From a location to tables: list the files, unpack them, and tell each format by its content."""

import bz2
import glob
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from tailwatch.config.reading import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files import refusals
from tailwatch.market.files.delimited import read_delimited
from tailwatch.market.files.encodings import to_utf8
from tailwatch.market.files.frames import parquet_grid
from tailwatch.market.files.grid import Grid
from tailwatch.market.files.json_tables import json_grids
from tailwatch.market.files.markup import markup_grids, record_grid
from tailwatch.market.files.workbook import chosen_sheets, other_workbook_grids, workbook_grids, xls_grids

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


def list_files(location: str | Path) -> tuple[list[Path], list[str]]:
    """The files to read, and the names of those passed over in a folder."""
    path = Path(location).expanduser()
    try:
        if path.exists() and not path.is_dir():
            return [path], []
        folder = path.is_dir()
        found = path.iterdir() if folder else map(Path, glob.iglob(str(path), recursive=True))  # noqa: PTH207
        entries = sorted(entry for entry in found if not _is_hidden(entry.name))
        anything = not folder and not path.name.endswith("*")
        files = [entry for entry in entries if entry.is_file() and (anything or _SUFFIXES.search(entry.name))]
    except (OSError, ValueError) as error:
        raise InputError(f"{location}: cannot be opened ({error}).") from None
    if not files:
        what = "holds no CSV, text, spreadsheet, Parquet or JSON file" if folder else "no such file"
        raise InputError(f"{location}: {what}. Check the path.")
    refusals.check_limit(str(location), len(files), refusals.MAX_FILES, "files")
    return files, sorted(entry.name for entry in set(entries) - set(files))


def file_grids(path: Path, options: ReadOptions) -> list[Grid]:
    """One grid for most files; several for a workbook, an archive or JSON about several assets."""
    source = str(path)
    try:
        refusals.check_size(source, path.stat().st_size, refusals.MAX_BYTES)
        with path.open("rb") as stream:
            data = _limited(source, stream)
    except OSError as error:
        raise InputError(f"{source}: cannot be opened ({error.strerror}).") from None
    try:
        return list(_grids(source, path.name, data, options, 0))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the decoders of archives, workbooks and Parquet fail in open-ended ways
        raise InputError(
            f"{source}: the file is damaged or cut short: {refusals.shown(str(error), 120)}.\n"
            "Download or save it again."
        ) from error


def stem(name: str) -> str:
    return _SUFFIXES.sub("", name) or name


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX", "_SUCCESS"))


def _limited(source: str, stream: Any) -> bytes:
    """Counts as it goes, since the size that an archive declares need not be true."""
    buffer = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        refusals.check_size(source, buffer.tell() + len(chunk), refusals.MAX_BYTES)
        buffer.write(chunk)
    return buffer.getvalue()


def _grids(source: str, name: str, data: bytes, options: ReadOptions, depth: int) -> Iterator[Grid]:
    refusals.check_limit(source, depth, _MAX_NESTING, "archives inside one another")
    if opener := next((opener for magic, opener in _COMPRESSED.items() if data.startswith(magic)), None):
        yield from _grids(source, name, _limited(source, opener(io.BytesIO(data))), options, depth + 1)
        return
    if data.startswith(b"PK\x03\x04"):
        grids = _zipped(source, data, options, depth)
    elif data.startswith(b"PAR1"):
        grids = [parquet_grid(source, data)]
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        grids = xls_grids(source, data, options.sheet)
    else:
        grids = _textual(source, data, options)
    for grid in grids:
        yield replace(grid, name=grid.name or stem(name))


def _zipped(source: str, data: bytes, options: ReadOptions, depth: int) -> list[Grid]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    workbook = "[Content_Types].xml" in archive.namelist()
    other = not {"content.xml", "xl/workbook.bin"}.isdisjoint(archive.namelist())
    limit = refusals.MAX_NESTED_BYTES if workbook or other else refusals.MAX_BYTES
    refusals.check_size(source, sum(member.file_size for member in archive.infolist()), limit)
    if workbook or other:
        return (other_workbook_grids if other else workbook_grids)(source, data, options.sheet)
    members = [m for m in sorted(archive.namelist()) if _SUFFIXES.search(m) and not _is_hidden(m)]
    if not members:
        raise InputError(f"{source}: this archive holds no CSV, text, spreadsheet, Parquet or JSON file.")
    refusals.check_limit(source, len(members), refusals.MAX_FILES, "files")
    grids: list[Grid] = []
    for member in members:
        grids += _grids(
            f"{source}/{member}", PurePosixPath(member).name, archive.read(member), options, depth + 1
        )
    return grids


def _textual(source: str, data: bytes, options: ReadOptions) -> list[Grid]:
    data, notes = to_utf8(source, data, options.encoding)
    start = data[:2000].lstrip()
    if not data or data.isspace():
        raise InputError(f"{source}: the file is empty. Download or save it again.")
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
