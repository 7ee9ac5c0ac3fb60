"""Progress, warnings and errors. They go to standard error, so that results can be piped."""

import logging
import sys
from collections.abc import Iterable

from tailwatch.diagnostics import Diagnostic, describe, distinct
from tailwatch.wording import counted, first_few

MAX_LINES_TOLD = 12
MAX_MESSAGES_A_WARNING = 8
MAX_LINES_WITH_REMEDIES = 20  # in a brief output

# What the library logs during a command waits here, so that each matter is told once, after the answer.
_logged: list[Diagnostic] = []


def tell(text: str) -> None:
    """Print to standard error. In a log file each line stays whole, for grep."""
    if sys.stderr.isatty():
        from tailwatch.report.terminal import wrapped

        text = wrapped(text)
    print(text, file=sys.stderr, flush=True)


def tell_some(lines: Iterable[str], rest: str, limit: int = MAX_LINES_TOLD) -> None:
    """The first few distinct lines, then how many more there are and where to see them."""
    for line in first_few(dict.fromkeys(lines), limit, f"... and {{}}: {rest}"):
        tell(line)


def tell_diagnostics(diagnostics: Iterable[Diagnostic] = (), brief: bool = False) -> None:
    """Tell each matter once, of these and of those that have been logged.

    If `brief`, notes are only counted, and remedies are left out where they would fill the screen.
    """
    told = distinct([*_logged, *diagnostics])
    _logged.clear()
    warned, notes = [one for one in told if one.severity != "note"], [d for d in told if d.severity == "note"]
    blocks, held_back = describe(warned, MAX_MESSAGES_A_WARNING), []
    if brief and sum(len(block.splitlines()) for block in blocks) > MAX_LINES_WITH_REMEDIES:
        blocks, held_back = describe(warned, 3, remedies=False), ["the remedies"]
    for block in blocks:
        tell(block)
    if not brief:
        tell_some(
            describe(notes), "see the view `diagnostics`, or `tailwatch prices FILE`.", 2 * MAX_LINES_TOLD
        )
    elif held_back := held_back + [counted(len(describe(notes)), "note")] * bool(notes):
        tell(f"--verbose shows {' and '.join(held_back)}.")


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if diagnostic := getattr(record, "diagnostic", None):
            _logged.append(diagnostic)
        else:
            tell(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def show_log_messages() -> None:
    logger = logging.getLogger("tailwatch")
    logger.setLevel(logging.INFO)
    logger.handlers = [_Handler()]
    logger.propagate = False
