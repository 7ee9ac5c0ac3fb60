import shlex

import pytest
from typer.main import get_command

from tailwatch.cli.main import EXAMPLES, app
from tests.projects import tailwatch


def commands_of(group, path=""):
    for name, command in getattr(group, "commands", {}).items():
        yield path + name, command
        yield from commands_of(command, f"{path}{name} ")


COMMANDS = dict(commands_of(get_command(app)))


def test_there_is_an_example_for_each_command_and_no_other():
    assert set(EXAMPLES) == set(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_ends_with_examples_that_parse(name):
    shown = tailwatch(*name.split(), "--help").ok().out.partition("Example")[2].splitlines()[1:]
    assert shown
    for line in shown:
        assert line.strip().startswith(f"tailwatch {name}")
        assert len(line) <= 80
        words = shlex.split(line)[1:]
        depth = 2 if " ".join(words[:2]) in COMMANDS else 1
        COMMANDS[" ".join(words[:depth])].make_context(name, words[depth:])
