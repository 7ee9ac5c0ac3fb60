"""What the releases accepted is still accepted.

released.txt has the commands of commit 818f8d7, and interface.txt the whole interface of 65cc9ee.
"""

from pathlib import Path

import pytest

from tests.cli.interface import RELEASED_INTERFACE, interface
from tests.cli.test_examples import COMMANDS

RELEASED = dict(line.split(":") for line in Path(__file__).with_name("released.txt").read_text().splitlines())
INTERFACE = dict(line.split(":", 1) for line in RELEASED_INTERFACE.read_text().splitlines())


def usage(command):
    """A word for each spelling: = if it takes a value, * if it may be repeated, and ! if it is required."""
    for one in command.params:
        positional = one.param_type_name == "argument"
        value = "" if positional or one.is_flag else "="
        marks = value + "*" * (one.multiple or one.nargs == -1) + "!" * one.required
        yield from (name + marks for name in (["ARG"] if positional else [*one.opts, *one.secondary_opts]))


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_command_keeps_its_options_and_requires_no_more(name):
    then, now = set(RELEASED[name].split()), set(usage(COMMANDS[name]))
    accepted = {word.rstrip("!") for word in now} | {word.rstrip("*!") for word in now}
    assert {word.rstrip("!") for word in then} <= accepted
    assert {word for word in now if word.endswith("!")} <= then


@pytest.mark.parametrize("name", INTERFACE)
def test_a_released_interface_accepts_the_same_values_and_requires_no_more(name):
    then, now = set(INTERFACE[name].split()), set(interface(name.split()[0])[name])
    assert {word for word in then - now if not word.endswith("!")} == set()
    assert {word for word in now - then if word.endswith("!")} == set()
