"""What the examples share. Run each from the project's folder, as `python -m examples.pons.study`."""

import argparse
import json
import re
from collections.abc import Mapping
from pathlib import Path

from tailwatch.cli.main import main as tailwatch_main


def parse_arguments(example: Path, description: str, arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", type=Path, help="of price files; without it, Yahoo is asked")
    parser.add_argument("--out", type=Path, default=Path("results", example.name), help="for the results")
    parser.add_argument("--paths", type=int, default=200_000)
    given = parser.parse_args(arguments)
    if given.out.resolve() == example.resolve():
        parser.error("--out must be another folder than the example's own")
    return given


def write_settings(
    settings: Path, given: argparse.Namespace, file: str, names_in_file: Mapping[str, str] | None = None
) -> str:
    """A copy of `settings` beside the results, reading `file` if a folder of prices was given."""
    text = settings.read_text(encoding="utf-8").replace("paths = 200_000", f"paths = {given.paths}")
    if given.folder:
        for symbol, name in (names_in_file or {}).items():
            text = text.replace(symbol, name)
        source = f"file = {json.dumps(str((given.folder / file).resolve()), ensure_ascii=False)}"
        text = re.sub(r"provider = .*\nsymbols = .*\nstart = .*", lambda _: source, text)
    given.out.mkdir(parents=True, exist_ok=True)
    config = given.out / settings.name
    config.write_text(text, encoding="utf-8")
    return str(config)


def tailwatch(*arguments: str) -> None:
    try:
        tailwatch_main(list(arguments))
    except SystemExit as stopped:
        if stopped.code:
            raise


def print_tables(queries: Path, config: str, unless: str | None = None) -> None:
    """Each query follows a comment, which is its title. Those that mention `unless` are left out."""
    for query in queries.read_text(encoding="utf-8").split("\n\n"):
        title, _, select = query.removeprefix("-- ").partition("\n")
        if not (unless and unless in select):
            print(f"\n{title}")
            tailwatch("sql", select, "-c", config)
