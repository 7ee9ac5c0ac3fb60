"""Keeps an office's proxy from catching the calls to a Prefect server on this machine."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit
from urllib.request import getproxies


@contextmanager
def reaching_directly(url: str) -> Iterator[None]:
    """Exempts that one port, if it is local. It is done in the environment, which flow runs inherit."""
    server, proxies = urlsplit(url), getproxies()
    exempt = proxies.pop("no", "")
    changes = {}
    if proxies and exempt != "*" and server.hostname in ("127.0.0.1", "localhost"):
        # Windows' and macOS's own settings count only while the environment names no proxy or exemption.
        changes = {f"{scheme}_proxy": address for scheme, address in proxies.items()}
        changes["no_proxy"] = f"{exempt},{server.netloc.rpartition('@')[2]}".lstrip(",")
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
