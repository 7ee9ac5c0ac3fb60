"""Progress, warnings and errors. They go to standard error, so that results can be piped."""

import logging
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable

from tailwatch.wording import first_few

MAX_WIDTH = 100
MAX_LINES_TOLD = 12
_LINE_OF_SETTINGS = re.compile(r"\s*(\[|[\w.]+ = )")


def wrapped(text: str) -> str:
    """Folded to the terminal. In a log file each line stays whole, for grep; so do settings to paste."""
    width = min(shutil.get_terminal_size().columns, MAX_WIDTH)
    lines = []
    for line in text.splitlines():
        indent = line[: len(line) - len(line.lstrip())]
        fill = textwrap.TextWrapper(
            width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        ).fill
        lines.append(line if _LINE_OF_SETTINGS.match(line) else fill(line))
    return "\n".join(lines)


def tell(text: str) -> None:
    print(wrapped(text) if sys.stderr.isatty() else text, file=sys.stderr, flush=True)


def tell_some(lines: Iterable[str], rest: str, limit: int = MAX_LINES_TOLD) -> None:
    """The first few distinct lines, then how many more there are and where to see them."""
    for line in first_few(dict.fromkeys(lines), limit, f"... and {{}}: {rest}"):
        tell(line)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def show_log_messages() -> None:
    logger = logging.getLogger("tailwatch")
    logger.setLevel(logging.INFO)
    logger.handlers = [_Handler()]
    logger.propagate = False
