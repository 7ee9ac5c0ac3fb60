"""The few things that Windows does otherwise: child processes, files in use, and the command line."""

import os
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO, TypeVar

Result = TypeVar("Result")

# A reader, a virus scanner or a backup holds a file for a moment.
IN_USE_SECONDS = 3.0


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_child(module: str, arguments: Sequence[str] = (), **options: Any) -> "subprocess.Popen[bytes]":
    """Runs a module with pipes to and from it, where Ctrl-C does not reach. It calls `parent_pipes`."""
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        options["start_new_session"] = True
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options)


def parent_pipes() -> tuple[BinaryIO, BinaryIO]:
    """From and to the parent, taken out of reach of other code. The first ends when the parent does.

    A stray print must not corrupt a reply. And on Windows, importing NumPy or SciPy hangs while another
    thread waits on standard input.
    """
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return pipes


def once_free(operation: Callable[..., Result], *arguments: object) -> Result:
    """Tries for a while: Windows can neither replace an open file nor open one that is being replaced."""
    give_up_at = time.monotonic() + IN_USE_SECONDS
    while True:
        try:
            return operation(*arguments)
        except PermissionError:
            if time.monotonic() >= give_up_at:
                raise
        time.sleep(0.02)


def as_typed(argument: object) -> str:
    """Quoted for this system's shell, for a command that the user is told to run."""
    if sys.platform != "win32":
        return shlex.quote(str(argument))
    return f'"{argument}"' if set(str(argument)) & set(" &()[]{}^=;!'+,`~$") else str(argument)
