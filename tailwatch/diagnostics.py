"""This module defines the diagnostic, the one form of every note, warning and error, and puts it in words."""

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
    subject: str | None = None  # a position, risk factor, benchmark or file; None for the whole portfolio
    first_date: date | None = None  # the first and last dates of the prices concerned
    last_date: date | None = None
    portfolio: str | None = None  # None if it concerns the run rather than one portfolio
    share: float | None = None  # the size of the positions concerned, over the portfolio's value

    @property
    def identity(self) -> Hashable:
        """Return a key that is equal for two reports of one matter, on any day and under any model."""
        return self.code, self.severity, self.subject, self.first_date, self.portfolio


def note(code: str, message: str, remedy: str | None = None, *, subject: str | None = None) -> Diagnostic:
    """Return a diagnostic that records an assumption, which is not expected to change a decision."""
    return Diagnostic(code, "note", message, remedy, subject)


def warning(code: str, message: str, remedy: str | None = None, *, subject: str | None = None) -> Diagnostic:
    """Return a diagnostic for something that could change a decision, but does not stop the forecast."""
    return Diagnostic(code, "warning", message, remedy, subject)


def distinct(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Return the diagnostics without repeats: errors first, then warnings, then notes.

    Where two have the same `identity`, the later is kept. Notes, and diagnostics that concern no portfolio,
    are repeats only if their messages match too, since one file can raise several.
    """
    latest = {
        (one.identity, one.message if one.severity == "note" or not one.portfolio else ""): one
        for one in diagnostics
    }
    return sorted(latest.values(), key=lambda one: _GRAVEST_FIRST.index(one.severity))


def log(*diagnostics: Diagnostic) -> None:
    """Log diagnostics about a run. The command line collects these records, and prints each matter once."""
    for one in diagnostics:
        level = logging.INFO if one.severity == "note" else logging.WARNING
        logging.getLogger(__name__).log(level, "%s", *sentences([one]), extra={"diagnostic": one})


def sentences(diagnostics: Iterable[Diagnostic]) -> list[str]:
    """Return a line for each distinct message, with its subjects before it and its remedy after it."""
    return [
        " ".join(filter(None, (message_with_subjects(same), same[0].remedy)))
        for same in group_by_message(dict.fromkeys(diagnostics))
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
    blocks = [_describe_code(same, limit, remedies) for same in by_code.values()]
    return [*blocks, *(f"Note: {line}" for line in sentences(d for d in ordered if d.severity == "note"))]


def share_in_words(share: float) -> str:
    """Return a fraction of the portfolio as a percentage, such as "12.5%" or "under 0.1%"."""
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def group_by_message(diagnostics: Iterable[Diagnostic]) -> list[list[Diagnostic]]:
    """Group the diagnostics that have the same code, first date and message, whatever their subjects."""
    groups = defaultdict(list)
    for one in diagnostics:
        groups[one.code, one.first_date, one.message].append(one)
    return list(groups.values())


def subjects_of(diagnostics: Iterable[Diagnostic]) -> list[str]:
    """Return the diagnostics' subjects, each once, in the order in which they first appear."""
    return list(dict.fromkeys(one.subject for one in diagnostics if one.subject))


def message_with_subjects(same: Sequence[Diagnostic]) -> str:
    """Return the message that a group of diagnostics shares, as in "A, B 2024-01-02: the message"."""
    first, last = same[0].first_date, same[0].last_date
    when = f"{first} to {last}" if first and last and last > first else str(first or "")
    lead = f"{some(subjects_of(same))} {when}".strip()
    return f"{lead}: {same[0].message}" if lead else same[0].message


def _describe_code(diagnostics: list[Diagnostic], limit: int | None, remedies: bool) -> str:
    """Return the text for diagnostics of one code: a heading, up to `limit` messages, and a remedy."""
    messages = group_by_message(_each_subject_first(diagnostics))
    shown = messages if limit is None else messages[: max(limit, 1)]
    lead, rest = messages[0][0], [one for same in messages[len(shown) :] for one in same]
    count = f" ({len(messages)} findings)" if len(messages) > 1 else ""
    lines = [f"{message_with_subjects(same)}{_describe_shares(same)}" for same in shown]
    if rest:
        where = f", in {some(subjects_of(rest), _MAX_FURTHER_SUBJECTS)}" if subjects_of(rest) else ""
        lines.append(f"and {len(messages) - len(shown)} more{where}")
    if remedies and lead.remedy:
        whose = " ".join(str(part) for part in (lead.subject, lead.first_date) if part)
        several = whose and any(one.remedy != lead.remedy for one in diagnostics)
        lines.append(f"Remedy{f' for {whose}, and likewise the others' if several else ''}: {lead.remedy}")
    return f"{_LABELS[lead.severity]}: {lead.code}{count}\n" + indent("\n".join(lines), "  ")


def _describe_shares(same: Sequence[Diagnostic]) -> str:
    """Return the diagnostics' total share of each portfolio, as in " [4.0% of main]", or "" if unknown."""
    shares = defaultdict[str, float](float)
    for one in same:
        if one.portfolio and one.share is not None:
            shares[one.portfolio] += one.share
    sizes = [f"{share_in_words(share)} of {portfolio}" for portfolio, share in shares.items()]
    return f" [{some(sizes, 3)}]" if sizes else ""


def _each_subject_first(diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    """Sort diagnostics largest and then newest first, with one of each subject ahead of all the rest.

    That keeps one subject from crowding the others out of a list that is cut short.
    """

    def urgency(one: Diagnostic) -> tuple[float, int, str]:
        return -(one.share or 0), -(one.first_date or date.max).toordinal(), one.subject or ""

    firsts: dict[Hashable, Diagnostic] = {}
    ordered = sorted(diagnostics, key=urgency)
    for one in ordered:
        firsts.setdefault((one.subject, one.portfolio), one)
    return sorted(ordered, key=lambda one: one is not firsts[one.subject, one.portfolio])
