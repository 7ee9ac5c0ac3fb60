"""What each command's `--help` ends with. The files and names are those of the demo."""

import typer

EXAMPLES = {
    "demo": ["demo", "demo my-fund --files-only"],
    "init": ["init prices.csv made-up-stocks.csv --holdings positions"],
    "prices": ["prices prices.csv"],
    "holdings": ["holdings positions/2018-12-31.csv"],
    "var": ["var prices.csv --weights SP500=0.6,WTI=0.4 --value 1000000", "var -c tailwatch.toml"],
    "run": ["run", "run --as-of 2018-12-24 --format csv"],
    "backfill": ["backfill --from 2017-01-01 --to 2017-12-31"],
    "what-if": ["what-if CHIP=-10000 DRUG=2%", "what-if EMINI=close"],
    "hedge": ["hedge EMINI NASDAQ"],
    "compare": ["compare --before 2018-09-28 --after 2018-12-31"],
    "backtest": ["backtest --horizon 1 --confidence 0.99"],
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
