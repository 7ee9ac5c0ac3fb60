"""The commands, from the same declarations as their --help."""

import re
from collections import Counter
from inspect import cleandoc

from typer.main import get_command

from tailwatch.cli.main import app
from tailwatch.config.sources import ReadOptions
from tests.docs.generated.markdown import bullets, code, plain

COMMON_FROM = 4  # the number of commands that describe an option alike
READING = [f"--{key.replace('_', '-')}" for key in ReadOptions.model_fields if key != "amounts"]
_RANGE = re.compile(r"; x>=\d+| +\[[\d<>=x]+\]")  # a number outside it is refused with the range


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
    return [(re.sub(r" <[\w\[\] ]+>", "", usage), _RANGE.sub("", text)) for usage, text in records]


def _flag(usage):
    return usage.split()[0].rstrip(",")


def blocks():
    commands = dict(_commands(get_command(app)))
    entries = {path: _entries(command) for path, command in commands.items()}
    uses = Counter(entry for own in entries.values() for entry in own)
    common = {entry for entry, count in uses.items() if count >= COMMON_FROM}
    yield "# Commands"
    yield (
        "`tailwatch COMMAND --help` gives examples. Results go to standard output, and progress and warnings "
        "to standard error. The exit code is 2 for bad input or settings, and 1 for any other failure. "
        "Several commands take these options:"
    )
    yield bullets((f"`{usage}`", text) for usage, text in sorted(common) if _flag(usage) not in READING)
    yield (
        f"The reading options are {code(READING)}. They mean what the "
        "[keys of the same names](settings.md#keys-for-reading-a-file) do."
    )
    for path, command in commands.items():
        flags = [_flag(usage) for usage, text in entries[path] if (usage, text) in common]
        takes = code(flag for flag in flags if flag not in READING)
        if set(READING) & set(flags):
            assert set(READING) <= set(flags), path
            takes += " and the reading options"
        yield f"## {path}"
        yield plain(cleandoc(command.help)) + (f" Takes {takes}." if takes else "")
        yield bullets((f"`{usage}`", text) for usage, text in entries[path] if (usage, text) not in common)
