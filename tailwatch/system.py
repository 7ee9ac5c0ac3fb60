"""This module hides where Windows differs from Unix: child processes, files in use, and shell quoting."""

import os
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO, TypeVar

Result = TypeVar("Result")

# How long to wait for a file that a reader, a virus scanner or a backup is holding.
IN_USE_SECONDS = 3.0


def usable_cores() -> int:
    """Return the number of CPU cores on which this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_child(module: str, arguments: Sequence[str] = (), **options: Any) -> "subprocess.Popen[bytes]":
    """Run a Python module as a child process that Ctrl-C does not reach, with pipes to and from it.

    The module should call `parent_pipes` to get its ends of them. `options` go to `subprocess.Popen`.
    """
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        options["start_new_session"] = True
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options)


def parent_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Return a child process's pipes from and to its parent. The first reaches its end when the parent exits.

    Standard input and output are then pointed elsewhere, for two reasons. A stray print must not corrupt a
    reply. And on Windows, importing NumPy or SciPy hangs while another thread waits on standard input.
    """
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return pipes


def retry_while_in_use(operation: Callable[..., Result], *arguments: object) -> Result:
    """Return `operation(*arguments)`, retrying for a few seconds while it raises PermissionError.

    Windows can neither replace an open file nor open one that is being replaced.
    """
    give_up_at = time.monotonic() + IN_USE_SECONDS
    while True:
        try:
            return operation(*arguments)
        except PermissionError:
            if time.monotonic() >= give_up_at:
                raise
        time.sleep(0.02)


def shell_quoted(argument: object) -> str:
    """Return an argument quoted for this system's shell, for a command that the user is told to run."""
    if sys.platform != "win32":
        return shlex.quote(str(argument))
    return f'"{argument}"' if set(str(argument)) & set(" &()[]{}^=;!'+,`~$") else str(argument)
