"""Reruns the study of Labriji et al. (2021) with Tailwatch's commands. See docs/method/papers.md.

Prices come from Yahoo, or from a folder that holds microsoft_sp500.csv (date, MSFT, SP500).
"""

from pathlib import Path

from examples.running import parse_arguments, print_tables, tailwatch, write_settings

HERE = Path(__file__).parent


def main(arguments: list[str] | None = None) -> None:
    given = parse_arguments(HERE, __doc__, arguments)
    config = write_settings(HERE / "tailwatch.toml", given, "microsoft_sp500.csv")
    factor = "SP500" if given.folder else "^GSPC"
    question = ["stress", "reverse", "--asset", "MSFT", "--factor", factor, "--as-of", "2020-02-14"]
    # The paper's own noise comes last, so that it is the one in the tables.
    for noise in ("none", "fitted", "3,0.01"):
        tailwatch(*question, "--noise", noise, "--probabilities", "0.05,0.5,0.95", "-c", config)
        print()
    print_tables(HERE / "tables.sql", config)


if __name__ == "__main__":
    main()
