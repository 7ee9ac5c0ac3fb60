"""This module sends one HTTP request to a provider, and turns each kind of failure into an error.

No message holds a URL, a header or a reply's text, any of which could hold a key.
"""

from collections.abc import Mapping
from typing import Any

from tailwatch.errors import InputError, ProviderError
from tailwatch.market.providers.provider import RateLimited, TransientProviderError
from tailwatch.web import retry_after_seconds, without_url_logging


def get(
    source: str, symbol: str, url: str, params: Mapping[str, str], timeout: float, token: str | None = None
) -> Any:
    """Return the response to a GET request, whatever its status. `timeout` is in seconds.

    No redirect is followed, so that `token` reaches no other address. `source` and `symbol` are for messages.
    """
    import requests

    def sign(request: Any) -> Any:
        request.headers["Authorization"] = f"Token {token}"
        return request

    try:
        with without_url_logging():
            return requests.get(
                url, params=params, timeout=timeout, allow_redirects=False, auth=sign if token else None
            )
    except requests.RequestException as error:
        failure = connection_failure(source, symbol, error, timeout)
    # Raised out here, it is not chained to an exception that holds the request and its headers.
    raise failure


def connection_failure(source: str, symbol: str, error: Exception, timeout: float) -> TransientProviderError:
    """Return the error for a request that got no reply, with a remedy that suits the type of `error`."""
    kind = type(error).__name__
    if "Timeout" in kind:
        return TransientProviderError(f"{source} did not answer for {symbol} within {timeout:g} s.")
    remedy = "Check the network and any `base_url`."
    if "Proxy" in kind:
        remedy = "Check the proxy in HTTPS_PROXY and HTTP_PROXY, and its password."
    elif "SSL" in kind or "Certificate" in kind:
        remedy = "If a proxy inspects traffic, set REQUESTS_CA_BUNDLE to a file with its certificate."
    return TransientProviderError(f"The connection to {source} failed for {symbol} ({kind}). {remedy}")


def unknown_symbol(source: str, symbol: str) -> InputError:
    return InputError(f"{source} does not know the symbol {symbol}. Check its spelling in `symbols`.")


def malformed_reply(source: str, symbol: str) -> TransientProviderError:
    return TransientProviderError(f"{source} sent a reply for {symbol} that is not a table of prices.")


def check_status(source: str, symbol: str, reply: Any) -> None:
    """Raise the error that suits a reply's HTTP status, unless that is 200."""
    status = reply.status_code
    if status == 200:
        return
    if status == 404:
        raise unknown_symbol(source, symbol)
    if status in (400, 422):
        raise InputError(f"{source} refused the request for {symbol} (HTTP {status}). Check it and `start`.")
    wait = retry_after_seconds(reply.headers.get("Retry-After"))
    if status == 429:
        raise RateLimited(f"{source} is limiting requests (HTTP 429 for {symbol}).", wait)
    if status == 408 or status >= 500 or status < 300:
        raise TransientProviderError(f"{source} failed (HTTP {status} for {symbol}).", wait)
    raise ProviderError(f"{source} answered HTTP {status} for {symbol}. Check any proxy and `base_url`.")
