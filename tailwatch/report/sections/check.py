"""This module lays out what `tailwatch check` found for one portfolio."""

from collections.abc import Iterator

import pandas as pd

from tailwatch.report.elements import Element, Heading, Line
from tailwatch.report.tables import Table, names, numbers, words
from tailwatch.report.wording import day, number, text
from tailwatch.wording import some


def elements(positions: pd.DataFrame) -> Iterator[Element]:
    """Yield a portfolio's dates, a table of its positions, and the reasons. The first row is the whole."""
    whole, held = positions.iloc[0], positions[1:]
    yield Heading(f"Portfolio {whole['portfolio']}, as of {day(whole['as_of'])}", "")
    facts = [f"{count:,} {status}" for status, count in held["status"].value_counts().items()]
    sentences = [f"Positions: {', '.join(facts)}."]
    if stated := day(whole["holdings_date"]):
        sentences.append(f"The holdings are of {stated}, and so are the values.")
    if struck := day(whole["nav_date"]):
        sentences.append(f"The net asset value is of {struck}.")
    yield Line(" ".join(sentences))

    def cells(row: pd.Series) -> list[str]:
        values = row["stated_value"], row["value"], row["value"] - row["stated_value"]
        durations = [number(row[name], "z.2f") for name in ("stated_duration", "duration")]
        return [text(row["type"]), *(number(one, "z,.0f") for one in values), *durations, row["status"]]

    columns = names("Asset") | words("Type") | numbers("In the file", "Ours", "Difference")
    columns |= numbers("File's duration", "Duration") | words("Status")
    rows = [(row["asset"], *cells(row)) for _, row in held.iterrows()]
    yield Table("", columns, rows, total=("Portfolio", *cells(whole)[:-1], ""))
    for reason, same in held.groupby("reason", sort=False):
        yield Line(f"{some(same['asset'], 8)}: {reason}")
