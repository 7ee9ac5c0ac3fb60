"""This module prints progress, warnings and errors to standard error, so that results can be piped."""

import logging
import sys
from collections.abc import Iterable

from tailwatch.diagnostics import Diagnostic, describe, distinct
from tailwatch.wording import counted, first_few

MAX_LINES_SHOWN = 12
MAX_MESSAGES_PER_WARNING = 8
MAX_LINES_WITH_REMEDIES = 20  # in a brief output

# Diagnostics that the library logs during a command wait here, to be printed once each, after the answer.
_logged: list[Diagnostic] = []


def tell(text: str) -> None:
    """Print a message to standard error. It is wrapped on a terminal, but not in a log file, for grep."""
    if sys.stderr.isatty():
        from tailwatch.report.terminal import wrapped

        text = wrapped(text)
    print(text, file=sys.stderr, flush=True)


def tell_some(lines: Iterable[str], rest: str, limit: int = MAX_LINES_SHOWN) -> None:
    """Print up to `limit` distinct lines to standard error, then a count of the others.

    `rest` follows that count, and says where to see them.
    """
    for line in first_few(dict.fromkeys(lines), limit, f"... and {{}}: {rest}"):
        tell(line)


def tell_diagnostics(diagnostics: Iterable[Diagnostic] = (), brief: bool = False) -> None:
    """Print these diagnostics and any that were logged to standard error, each once.

    If `brief`, notes are only counted, and remedies are left out where they would fill the screen.
    """
    every = distinct([*_logged, *diagnostics])
    _logged.clear()
    warned = [diagnostic for diagnostic in every if diagnostic.severity != "note"]
    notes = describe([diagnostic for diagnostic in every if diagnostic.severity == "note"])
    blocks, held_back = describe(warned, MAX_MESSAGES_PER_WARNING), []
    if brief and sum(len(block.splitlines()) for block in blocks) > MAX_LINES_WITH_REMEDIES:
        blocks, held_back = describe(warned, 3, remedies=False), ["the remedies"]
    for block in blocks:
        tell(block)
    if not brief:
        tell_some(notes, "see the view `diagnostics`, or `tailwatch prices FILE`.", 2 * MAX_LINES_SHOWN)
    elif notes:
        held_back.append(counted(len(notes), "note"))
    if held_back:
        tell(f"--verbose shows {' and '.join(held_back)}.")


class _Handler(logging.Handler):
    """A _Handler prints log records to standard error, but keeps diagnostics for `tell_diagnostics`."""

    def emit(self, record: logging.LogRecord) -> None:
        if diagnostic := getattr(record, "diagnostic", None):
            _logged.append(diagnostic)
        else:
            tell(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def show_log_messages() -> None:
    """Send Tailwatch's log messages, from the level INFO up, to standard error."""
    logger = logging.getLogger("tailwatch")
    logger.setLevel(logging.INFO)
    logger.handlers = [_Handler()]
    logger.propagate = False
