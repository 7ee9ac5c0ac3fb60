"""One HTTP request, and what its failure means. No message holds a URL, a header or a reply's text."""

import datetime as dt
import math
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from typing import Any

from tailwatch.errors import InputError, ProviderError
from tailwatch.market.providers.provider import TransientProviderError


def get(
    source: str, symbol: str, url: str, params: Mapping[str, str], timeout: float, token: str | None = None
) -> Any:
    """Follows no redirect, so that `token` reaches no other address."""
    import requests

    def sign(request: Any) -> Any:
        request.headers["Authorization"] = f"Token {token}"
        return request

    try:
        return requests.get(
            url, params=params, timeout=timeout, allow_redirects=False, auth=sign if token else None
        )
    except requests.RequestException as error:
        failure = unreachable(source, symbol, error, timeout)
    # Raised out here, it is not chained to an exception that holds the request and its headers.
    raise failure


def unreachable(source: str, symbol: str, error: Exception, timeout: float) -> TransientProviderError:
    kind = type(error).__name__
    if "Timeout" in kind:
        return TransientProviderError(f"{source} did not answer for {symbol} within {timeout:g} s.")
    return TransientProviderError(
        f"The connection to {source} failed for {symbol} ({kind}). Check the network and any `base_url`."
    )


def garbled(source: str, symbol: str) -> TransientProviderError:
    return TransientProviderError(f"{source} sent a reply for {symbol} that is not a table of prices.")


def check_status(source: str, symbol: str, reply: Any) -> None:
    status = reply.status_code
    if status == 200:
        return
    if status == 404:
        raise InputError(f"{source} does not know the symbol {symbol}. Check its spelling in `symbols`.")
    if status in (400, 422):
        raise InputError(f"{source} refused the request for {symbol} (HTTP {status}). Check it and `start`.")
    if status in (408, 429) or status >= 500 or status < 300:
        cause = "is limiting requests" if status == 429 else "failed"
        wait = _seconds(reply.headers.get("Retry-After"))
        raise TransientProviderError(f"{source} {cause} (HTTP {status} for {symbol}).", wait)
    raise ProviderError(f"{source} answered HTTP {status} for {symbol}. Check any proxy and `base_url`.")


def _seconds(retry_after: str | None) -> float | None:
    """The header is either a number of seconds or a date."""
    if not retry_after:
        return None
    try:
        seconds = float(retry_after)
    except ValueError:
        try:
            seconds = (parsedate_to_datetime(retry_after) - dt.datetime.now(dt.UTC)).total_seconds()
        except (TypeError, ValueError):
            return None
    return max(seconds, 0.0) if math.isfinite(seconds) else None
