"""This module assembles the `tailwatch` command, and turns errors into messages and exit codes.

Each command imports what it needs when it runs, so that start-up is quick.
"""

import io
import os
import sys

import typer

from tailwatch.cli import (
    check,
    demo,
    files,
    forecasts,
    init,
    profit,
    records,
    serve,
    sql,
    stress,
    trades,
    var,
)
from tailwatch.cli.messages import show_log_messages, tell, tell_diagnostics
from tailwatch.errors import TailwatchError

# Each command's `--help` ends with its examples. The files and names are those of the demo.
EXAMPLES = {
    "demo": ["demo", "demo my-fund --files-only"],
    "init": ["init prices.csv made-up-stocks.csv --holdings positions"],
    "prices": ["prices prices.csv"],
    "holdings": ["holdings positions/2018-12-31.csv"],
    "check": ["check", "check --as-of 2018-09-28 --format csv"],
    "var": ["var prices.csv --weights SP500=0.6,WTI=0.4 --value 1000000", "var -c tailwatch.toml"],
    "run": ["run", "run --as-of 2018-12-24 --format csv"],
    "backfill": ["backfill --from 2017-01-01 --to 2017-12-31"],
    "what-if": ["what-if CHIP=-10000 DRUG=2%", "what-if EMINI=close"],
    "hedge": ["hedge EMINI NASDAQ"],
    "compare": ["compare --before 2018-09-28 --after 2018-12-31"],
    "backtest": ["backtest --horizon 1 --confidence 0.99"],
    "explain": ["explain", "explain --from 2018-10-01 --to 2018-10-31"],
    "compliance": ["compliance --from 2018-07-01 --to 2018-12-31"],
    "stress": ["stress shock SP500=-7%"],
    "stress reverse": ["stress reverse --factor SP500 --loss 0.05"],
    "stress shock": ["stress shock SP500=-7%", "stress shock curve:USD=+100bp --hold"],
    "stress scenario": ["stress scenario --list", "stress scenario volatility_2018 rates_up_100bp"],
    "stress replay": ["stress replay --from 2015-08-17 --to 2015-08-25"],
    "notes": ["notes --as-of 2018-12-31"],
    "sql": ['sql "SELECT as_of, var FROM risk WHERE asset IS NULL LIMIT 5"', "sql --describe risk"],
    "report": ["report", "report --as-of 2018-09-28 -o board.xlsx"],
    "serve": ["serve", "serve --write-files deploy"],
    "status": ["status --check"],
    "verify": ["verify --as-of 2018-12-31"],
}


def add_examples(app: typer.Typer, group: str = "") -> None:
    """End the help of every command in `app` with its `EXAMPLES`. `group` is the prefix of their names."""
    for command in app.registered_commands:
        assert command.callback
        command.epilog = _epilog(group + (command.name or command.callback.__name__.replace("_", "-")))
    for member in app.registered_groups:
        assert member.typer_instance
        member.epilog = _epilog(f"{group}{member.name}")
        add_examples(member.typer_instance, f"{group}{member.name} ")


def _epilog(command: str) -> str:
    # After \b, Click leaves the lines as they are.
    lines = [f"tailwatch {example}" for example in EXAMPLES.get(command, ())]
    return "\n  ".join(["\b\nExamples:" if len(lines) > 1 else "\b\nExample:", *lines])


app = typer.Typer(
    help="Value at Risk and Expected Shortfall from daily prices. Start with `tailwatch demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

app.command()(demo.demo)
app.command()(init.init)
app.command()(files.prices)
app.command()(files.holdings)
app.command()(check.check)
app.command()(var.var)
app.command()(forecasts.run)
app.command()(forecasts.backfill)
app.command()(forecasts.compare)
app.command()(records.backtest)
app.command()(profit.explain)
app.command()(trades.what_if)
app.command()(trades.hedge)
app.add_typer(stress.app, name="stress")
app.command()(records.compliance)
app.command()(stress.notes)
app.command()(sql.sql)
app.command()(records.report)
app.command()(serve.serve)
app.command()(records.status)
app.command()(records.verify)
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
    """Run the command line. Exit with 2 for bad input or settings, and with 1 for any other failure."""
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
