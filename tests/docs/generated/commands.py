"""The commands, from the same declarations as their --help."""

import re
from collections import Counter
from inspect import cleandoc

from typer.main import get_command

from tailwatch.cli.main import app
from tests.docs.generated.markdown import bullets, code, plain

COMMON_FROM = 4  # the number of commands that describe an option alike


def _commands(group, path="tailwatch"):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


def _entries(command):
    """How each argument and option is typed, and what it means."""
    context = command.make_context(command.name, [], resilient_parsing=True)
    records = filter(None, (parameter.get_help_record(context) for parameter in command.params))
    return [(re.sub(r" <[\w\[\] ]+>", "", usage), text) for usage, text in records]


def blocks():
    commands = dict(_commands(get_command(app)))
    entries = {path: _entries(command) for path, command in commands.items()}
    uses = Counter(entry for own in entries.values() for entry in own)
    common = {entry for entry, count in uses.items() if count >= COMMON_FROM}
    yield "# Commands"
    yield (
        "`tailwatch COMMAND --help` gives examples. Results go to standard output, and progress and warnings "
        "to standard error. The exit code is 2 for bad input or settings, and 1 for any other failure. "
        "These options are common to several commands:"
    )
    yield bullets((f"`{name}`", text) for name, text in sorted(common))
    for path, command in commands.items():
        named = [entry[0].split()[0].rstrip(",") for entry in entries[path] if entry in common]
        yield f"## {path}"
        yield plain(cleandoc(command.help)) + (f" Takes {code(named)}." if named else "")
        yield bullets((f"`{name}`", text) for name, text in entries[path] if (name, text) not in common)
