"""A diagnostic is the one form in which Tailwatch tells of a doubt, an assumption or a fault."""

import logging
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from textwrap import indent
from typing import Literal

from tailwatch.wording import some

Severity = Literal["note", "warning", "error"]

_GRAVEST_FIRST: tuple[Severity, ...] = ("error", "warning", "note")
_LABELS = {"error": "Stop", "warning": "Warning", "note": "Note"}
_MAX_FURTHER_SUBJECTS = 12


@dataclass(frozen=True, slots=True)
class Diagnostic:
    """A Diagnostic is one thing that a reader of the figures should know.

    An error stops a forecast, a warning could change a decision, and a note records an assumption. Programs
    decide by `code`, `severity` and `subject`, and never by the wording of `message` or `remedy`.
    """

    code: str
    severity: Severity
    message: str
    remedy: str | None = None
    subject: str | None = None  # a position, risk factor, benchmark or file; None for the whole
    first_date: date | None = None  # of the prices concerned
    last_date: date | None = None
    portfolio: str | None = None  # None if it concerns the run rather than one portfolio
    share: float | None = None  # the size of the positions concerned, over the portfolio's value

    @property
    def identity(self) -> Hashable:
        """The identity is equal for two reports of one matter, on whichever day or under whichever model."""
        return self.code, self.severity, self.subject, self.first_date, self.portfolio


def note(code: str, message: str, remedy: str | None = None, *, subject: str | None = None) -> Diagnostic:
    return Diagnostic(code, "note", message, remedy, subject)


def warning(code: str, message: str, remedy: str | None = None, *, subject: str | None = None) -> Diagnostic:
    return Diagnostic(code, "warning", message, remedy, subject)


def distinct(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Return each matter once, gravest first. Of two warnings on one matter, the later one stands.

    Notes, and whatever concerns no portfolio, are told apart by their text too: one file can raise several.
    """
    latest = {
        (one.identity, one.message if one.severity == "note" or not one.portfolio else ""): one
        for one in diagnostics
    }
    return sorted(latest.values(), key=lambda one: _GRAVEST_FIRST.index(one.severity))


def log(logger: logging.Logger, diagnostic: Diagnostic) -> None:
    """Log a diagnostic about a run. The command line collects these records, and prints each matter once."""
    level = logging.INFO if diagnostic.severity == "note" else logging.WARNING
    logger.log(level, "%s", *sentences([diagnostic]), extra={"diagnostic": diagnostic})


def sentences(diagnostics: Iterable[Diagnostic]) -> list[str]:
    """Return a line for each distinct message, with its subjects before it and its remedy after it."""
    return [
        " ".join(filter(None, (said_of(same), same[0].remedy)))
        for same in by_message(dict.fromkeys(diagnostics))
    ]


def as_notes(diagnostics: Iterable[Diagnostic]) -> str | None:
    """Return the text of a `notes` column, which has a line for each message and is NULL without any."""
    return "\n".join(sentences(diagnostics)) or None


def describe(diagnostics: Iterable[Diagnostic], limit: int | None = 5, remedies: bool = True) -> list[str]:
    """Return plain text that stays readable for hundreds of assets, gravest first.

    Errors and warnings get one block for each code. It has up to `limit` messages, with their shares of each
    portfolio, and the remedy for the first. Notes get one line for each message.
    """
    ordered, by_code = distinct(diagnostics), defaultdict[tuple[str, str], list[Diagnostic]](list)
    for one in ordered:
        if one.severity != "note":
            by_code[one.severity, one.code].append(one)
    blocks = [_block(same, limit, remedies) for same in by_code.values()]
    return [*blocks, *(f"Note: {line}" for line in sentences(d for d in ordered if d.severity == "note"))]


def share_in_words(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def by_message(diagnostics: Iterable[Diagnostic]) -> list[list[Diagnostic]]:
    """Group the diagnostics that say the same of different subjects or portfolios."""
    groups = defaultdict(list)
    for one in diagnostics:
        groups[one.code, one.first_date, one.message].append(one)
    return list(groups.values())


def subjects_of(diagnostics: Iterable[Diagnostic]) -> list[str]:
    return list(dict.fromkeys(one.subject for one in diagnostics if one.subject))


def said_of(same: Sequence[Diagnostic]) -> str:
    """Return the message that a group of diagnostics shares, after their subjects and dates."""
    first, last = same[0].first_date, same[0].last_date
    when = f"{first} to {last}" if first and last and last > first else str(first or "")
    lead = f"{some(subjects_of(same))} {when}".strip()
    return f"{lead}: {same[0].message}" if lead else same[0].message


def _block(diagnostics: list[Diagnostic], limit: int | None, remedies: bool) -> str:
    messages = by_message(_each_subject_first(diagnostics))
    shown = messages if limit is None else messages[: max(limit, 1)]
    lead, rest = messages[0][0], [one for same in messages[len(shown) :] for one in same]
    count = f" ({len(messages)} findings)" if len(messages) > 1 else ""
    lines = [f"{said_of(same)}{_sizes(same)}" for same in shown]
    if rest:
        where = f", in {some(subjects_of(rest), _MAX_FURTHER_SUBJECTS)}" if subjects_of(rest) else ""
        lines.append(f"and {len(messages) - len(shown)} more{where}")
    if remedies and lead.remedy:
        whose = " ".join(str(part) for part in (lead.subject, lead.first_date) if part)
        several = whose and any(one.remedy != lead.remedy for one in diagnostics)
        lines.append(f"Remedy{f' for {whose}, and likewise the others' if several else ''}: {lead.remedy}")
    return f"{_LABELS[lead.severity]}: {lead.code}{count}\n" + indent("\n".join(lines), "  ")


def _sizes(same: Sequence[Diagnostic]) -> str:
    shares = defaultdict[str, float](float)
    for one in same:
        if one.portfolio and one.share is not None:
            shares[one.portfolio] += one.share
    sizes = [f"{share_in_words(share)} of {portfolio}" for portfolio, share in shares.items()]
    return f" [{some(sizes, 3)}]" if sizes else ""


def _each_subject_first(diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    """Order them newest and then largest first, but so that one subject cannot crowd out the others."""

    def urgency(one: Diagnostic) -> tuple[int, float, str]:
        return -(one.first_date or date.max).toordinal(), -(one.share or 0), one.subject or ""

    turns, ranked = defaultdict[Hashable, int](int), []
    for one in sorted(diagnostics, key=urgency):
        ranked.append((min(turns[one.subject, one.portfolio], 1), one))
        turns[one.subject, one.portfolio] += 1
    return [one for _, one in sorted(ranked, key=lambda pair: pair[0])]
