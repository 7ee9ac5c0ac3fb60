"""`prices`, which needs no settings file and stores nothing."""

from tailwatch.cli import options
from tailwatch.cli.messages import tell
from tailwatch.cli.options import Format
from tailwatch.cli.reading import NO_READING, Reading, read_files, with_reading_options


@with_reading_options
def prices(
    files: options.Files,
    reading: Reading = NO_READING,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Show how price files are read, and what looks wrong in them."""
    import pandas as pd

    from tailwatch.cli.output import print_rows
    from tailwatch.config.tenors import tenor_in
    from tailwatch.diagnostics import describe
    from tailwatch.market.market import Market
    from tailwatch.wording import some

    data = read_files(files, reading)
    rows = [
        {
            "asset": quotes.asset,
            "n_prices": len(quotes.prices),
            "first_date": quotes.dates[0],
            "first_price": quotes.prices[0],
            "last_date": quotes.dates[-1],
            "last_price": quotes.prices[-1],
            "price_column": quotes.price_column,
        }
        for quotes in (listing.quotes for listing in data)
    ]
    table = pd.DataFrame(rows)
    if any(currencies := [listing.currency for listing in data]):
        table["currency"] = currencies
    print_rows(table, style)
    tenors = [listing.name for listing in data if tenor_in(listing.name)]
    if tenors := tenors if len(tenors) > 2 else []:  # 3M is a company too
        tell(f"Note: {some(tenors, 3)} look like yields, so are not checked as prices. They go in [curves].")
    findings = (found.diagnostic() for found in Market(data).all_findings() if found.asset not in tenors)
    for block in describe(findings, limit=20):
        tell(block)
