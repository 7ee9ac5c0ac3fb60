"""The `tailwatch` command. Each command imports what it needs when it runs, so that start-up is quick."""

import io
import os
import sys

import typer

from tailwatch.cli import (
    backfill,
    backtest,
    compare,
    compliance,
    demo,
    holdings,
    init,
    notes,
    prices,
    report,
    run,
    serve,
    sql,
    status,
    stress,
    trades,
    var,
    verify,
)
from tailwatch.cli.examples import add_examples
from tailwatch.cli.messages import show_log_messages, tell, tell_diagnostics
from tailwatch.errors import TailwatchError

app = typer.Typer(
    help="Value at Risk and Expected Shortfall from daily prices. Start with `tailwatch demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

app.command()(demo.demo)
app.command()(init.init)
app.command()(prices.prices)
app.command()(holdings.holdings)
app.command()(var.var)
app.command()(run.run)
app.command()(backfill.backfill)
app.command()(compare.compare)
app.command()(backtest.backtest)
app.command()(trades.what_if)
app.command()(trades.hedge)
app.add_typer(stress.app, name="stress")
app.command()(compliance.compliance)
app.command()(notes.notes)
app.command()(sql.sql)
app.command()(report.report)
app.command()(serve.serve)
app.command()(status.status)
app.command()(verify.verify)
add_examples(app)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"tailwatch {version('tailwatch')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version."),
) -> None:
    show_log_messages()


def main(arguments: list[str] | None = None) -> None:
    """Exits with 2 for bad input or settings, and with 1 for any other failure."""
    # Our own threads use the cores, and an idle BLAS pool only slows start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        # Windows writes to a file or pipe in its code page, which lacks most of the world's names.
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    try:
        try:
            # Left to find them itself, Click would expand %NAME% and * on Windows, even inside a query.
            app(sys.argv[1:] if arguments is None else arguments, prog_name="tailwatch")
        finally:
            tell_diagnostics()
    except TailwatchError as error:
        tell(f"Error: {error}")
        sys.exit(2 if error.bad_input else 1)
    except Exception as error:
        if str(error) == "Query interrupted":  # what DuckDB makes of Ctrl-C
            sys.exit(130)
        if os.environ.get("TAILWATCH_DEBUG"):
            raise
        tell(f"Error: {type(error).__name__}: {error}\nSet TAILWATCH_DEBUG=1 to see where this happened.")
        sys.exit(1)
