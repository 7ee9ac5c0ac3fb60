"""Join the parts of each asset, from several tables or in several units, into one series."""

from dataclasses import replace

import numpy as np

from tailwatch.errors import InputError
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.files import refusals, words
from tailwatch.market.files.adjustments import Companion, Meaning, adjustments_in
from tailwatch.market.files.layouts import Found
from tailwatch.market.files.refusals import setting, shown
from tailwatch.market.quotes import Quotes


def joined(location: str, parts: list[Found]) -> list[Quotes]:
    """One series an asset and currency. The earliest currency keeps the name, whatever rows come later."""
    assets: dict[str, list[Found]] = {}
    for part in parts:
        assets.setdefault(part.quotes.asset, []).append(part)
    refusals.check_limit(location, len(assets), refusals.MAX_ASSETS, "assets")
    series = []
    for asset, pieces in assets.items():
        stated = [one.quotes for one in pieces if one.quotes.currency]
        units = [str(quotes.currency) for quotes in sorted(stated, key=lambda quotes: quotes.dates[0])]
        by_currency: dict[str, list[Found]] = {major_unit(unit)[0]: [] for unit in units} or {"": []}
        first = next(iter(by_currency))
        for one in pieces:
            by_currency[major_unit(one.quotes.currency or first)[0]].append(one)
        for code, own in by_currency.items():
            unit = next((unit for unit in units if major_unit(unit)[0] == code), None)
            whole = _whole(location, [_in_unit(one, unit) for one in own])
            quotes = _adjusted(whole)
            if code != first:
                name = f"{asset} ({code})"
                note = f"{asset} is priced in {first} and in {code}; the latter prices are the asset {name}."
                quotes = replace(quotes, asset=name, notes=(*quotes.notes, note))
            series.append(quotes)
    return series


def _in_unit(found: Found, unit: str | None) -> Found:
    quotes = found.quotes
    if unit and quotes.currency not in (None, unit):
        quotes = replace(
            quotes,
            prices=quotes.prices * major_unit(unit)[1] / major_unit(str(quotes.currency))[1],
            notes=(
                *quotes.notes,
                f"The prices of {quotes.asset} in {quotes.currency} are converted to {unit}.",
            ),
        )
    return replace(found, quotes=replace(quotes, currency=unit)) if unit else found


def _adjusted(found: Found) -> Quotes:
    if not (adjustments := adjustments_in(found.quotes, list(found.companions))):
        return found.quotes
    applied = {"split": "the splits", "cash_flow": "the deposits and withdrawals"}
    notes = dict.fromkeys(
        f"Returns allow for {applied[one.kind]} under {shown(one.column)}."
        for one in adjustments
        if one.kind in applied
    )
    return replace(found.quotes, adjustments=adjustments, notes=(*found.quotes.notes, *notes))


def _whole(location: str, parts: list[Found]) -> Found:
    if len(parts) == 1:
        return parts[0]
    pieces = [part.quotes for part in parts]
    first = pieces[0]
    notes = list(dict.fromkeys(note for piece in pieces for note in piece.notes))
    if len({words.role(piece.price_column) == "adjusted" for piece in pieces}) > 1:
        sources = {piece.price_column: piece.source for piece in pieces}
        raise InputError(
            f"{location}: {first.asset} has adjusted prices in some files only "
            f"({'; '.join(f'{column} in {source}' for column, source in sources.items())}), and joining them "
            f"would invent a jump. Choose one column: {setting('price_column', 'NAME')}."
        )
    dates = np.concatenate([piece.dates for piece in pieces])
    order = np.argsort(dates, kind="stable")
    if shared := sum(len(np.unique(piece.dates)) for piece in pieces) - len(np.unique(dates)):
        notes.append(f"{first.asset} is joined from {len(pieces)} tables, which repeat {shared} date(s).")
    quotes = replace(
        first,
        dates=dates[order],
        prices=np.concatenate([piece.prices for piece in pieces])[order],
        source=location,
        intraday=any(piece.intraday for piece in pieces),
        notes=tuple(notes),
    )
    columns: dict[tuple[Meaning, str], list[Companion]] = {}
    for one in (one for part in parts for one in part.companions):
        columns.setdefault((one.meaning, one.title), []).append(one)
    companions = (
        Companion(
            *key, np.concatenate([one.dates for one in own]), np.concatenate([one.values for one in own])
        )
        for key, own in columns.items()
    )
    return Found(quotes, parts[0].unnamed, tuple(companions))
