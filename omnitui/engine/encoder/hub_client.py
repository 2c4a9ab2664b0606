"""Talking to the hub: its token, retries of transient faults, and messages for the others."""

import logging
import os
import ssl
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import BinaryIO, TypeVar

import httpx2
from huggingface_hub import constants, get_hf_file_metadata, get_session, hf_hub_url
from huggingface_hub.errors import HfHubHTTPError, HFValidationError, OfflineModeIsEnabled
from huggingface_hub.utils import (  # type: ignore[attr-defined]
    build_hf_headers,
    parse_ratelimit_headers,
)

from omnitui.errors import BadInput, ModelUnavailable

T = TypeVar("T")
log = logging.getLogger(__name__)

_PAUSES = (1.0, 2.0, 4.0, 8.0, 15.0, 30.0)
_PAUSES_UNANSWERED = 3
"""A hub that has not answered at all most likely means no network, which is better told soon."""
_MAX_PAUSE = 60.0
_OUTAGE_SECONDS = 300.0
"""No retries for this long after giving up: a thousand photos must not each wait a minute."""
_TRANSIENT = (408, 429, 500, 502, 503, 504)
_DENIED = (400, 401, 403)
_PROXY_VARIABLES = ("HTTPS_PROXY", "HTTP_PROXY", "ALL_PROXY")
_RESUMES = "the download resumes where it stopped."

_outage_until = 0.0


@dataclass(frozen=True)
class RemoteFile:
    name: str
    url: str
    commit: str
    etag: str
    size: int


class HubClient:
    """For one download from one repository. Every fault of the network leaves as an `OmniError`."""

    def __init__(self, repo: str, *, retries: bool = True) -> None:
        constants.HF_HUB_DISABLE_TELEMETRY = True
        self._repo = repo
        self._retries = retries
        self._answered = False
        self._token_refused = False
        try:
            self._session = get_session()
        except (ImportError, ValueError, httpx2.InvalidURL) as error:
            cause = "SOCKS needs the package socksio" if isinstance(error, ImportError) else ""
            raise self._proxy_fault(cause or "its address is of no known form") from None
        except OSError as error:
            raise self.unavailable(
                f"the certificates cannot be read: {_cause(error)}",
                "Check SSL_CERT_FILE and SSL_CERT_DIR.",
            ) from None
        self._token = build_hf_headers().get("authorization", "").removeprefix("Bearer ")
        if not (self._token.isascii() and self._token.isprintable()):
            self._drop_token()

    def describe(self, name: str, revision: str) -> RemoteFile | None:
        """None if the hub has no such file, revision or repository."""
        try:
            url = hf_hub_url(self._repo, name, revision=revision)
        except HFValidationError:
            raise BadInput(
                f"{self._repo!r} is not a model's name.", "Write it as owner/name."
            ) from None

        def ask() -> RemoteFile | None:
            try:
                about = get_hf_file_metadata(url, token=self._token or False)
            except HfHubHTTPError as error:
                status, code = error.response.status_code, _error_code(error.response)
                # To a caller with no token, a repository that does not exist is a 401.
                anonymous = not (self._token or self._token_refused)
                if status == 404 or (status == 401 and anonymous and code != "GatedRepo"):
                    return None
                raise
            commit, etag = about.commit_hash or "", about.etag or ""
            # Both become file names.
            if not (commit.isalnum() and etag.replace("-", "").isalnum()) or about.size is None:
                raise self.unavailable(
                    "the server does not answer as a model hub does",
                    "Check HF_ENDPOINT, and whether this network wants you to sign in.",
                )
            return RemoteFile(name, url, commit, etag, about.size)

        return self._retrying(ask)

    def receive(self, remote: RemoteFile, file: BinaryIO, report: Callable[[int], None]) -> None:
        """Append what `file` lacks. `report` gets its size, also in pauses, and may raise."""

        def advance() -> None:
            before = file.tell()
            try:
                self._stream(remote, file, report)
            except httpx2.TransportError:
                if file.tell() <= before:
                    raise
            if file.tell() <= before:
                raise httpx2.ReadError("the server sent less than it announced")

        file.seek(0, os.SEEK_END)
        while file.tell() < remote.size:
            self._retrying(advance, lambda: report(file.tell()))

    def unavailable(self, cause: str, fix: str) -> ModelUnavailable:
        return ModelUnavailable(f"Cannot download {self._repo}: {cause}.", fix)

    def _stream(self, remote: RemoteFile, file: BinaryIO, report: Callable[[int], None]) -> None:
        headers = build_hf_headers(token=self._token or False) | {"Accept-Encoding": "identity"}
        if file.tell():
            headers["Range"] = f"bytes={file.tell()}-"
        timeout = constants.HF_HUB_DOWNLOAD_TIMEOUT
        with self._session.stream(
            "GET", remote.url, headers=headers, timeout=timeout, follow_redirects=True
        ) as response:
            response.raise_for_status()
            # A server may ignore the range. What is here is kept, so the file only ever grows.
            skip = 0 if response.status_code == 206 else file.tell()
            for block in response.iter_bytes():
                file.write(block[skip:])
                skip = max(0, skip - len(block))
                report(file.tell())

    def _retrying(self, request: Callable[[], T], waiting: Callable[[], None] = lambda: None) -> T:
        global _outage_until
        failures = 0
        while True:
            try:
                answer = request()
            except _network_faults() as error:
                response = _response_of(error)
                self._answered |= response is not None
                if response is not None and response.status_code in _DENIED and self._token:
                    self._drop_token()
                    continue
                if not (self._retries and _is_transient(error)) or time.monotonic() < _outage_until:
                    raise self._explain(error) from None
                pauses = _PAUSES if self._answered else _PAUSES[:_PAUSES_UNANSWERED]
                if failures >= len(pauses) or _asked_pause(response) > _MAX_PAUSE:
                    _outage_until = time.monotonic() + _OUTAGE_SECONDS
                    raise self._explain(error) from None
                pause = max(pauses[failures], _asked_pause(response))
                log.info("%s Trying again in %.0f s.", self._explain(error).message, pause)
                _sleep(pause, waiting)
                failures += 1
            else:
                self._answered = True
                return answer

    def _drop_token(self) -> None:
        """A public model needs none, and the hub refuses even that to a token that has expired."""
        log.warning("The Hugging Face token was not accepted. Going on without it.")
        self._token, self._token_refused = "", True

    def _explain(self, error: Exception) -> ModelUnavailable:
        if (response := _response_of(error)) is not None:
            return self._refusal(response)
        if isinstance(error, OfflineModeIsEnabled):
            return self.unavailable("offline mode is on", "Unset HF_HUB_OFFLINE and try again.")
        if _is_untrusted(error):
            return self.unavailable(
                "the server's certificate is not trusted",
                "If this network inspects traffic, name its certificate in SSL_CERT_FILE.",
            )
        if isinstance(error, httpx2.InvalidURL | httpx2.UnsupportedProtocol):
            return self.unavailable(_cause(error), "Check HF_ENDPOINT.")
        if isinstance(error, (httpx2.ProxyError, *_socks_faults())):
            return self._proxy_fault(_cause(error))
        suspects = f"the network and {proxy}" if (proxy := _proxy_variables()) else "the network"
        return self.unavailable(_cause(error), f"Check {suspects} and try again; {_RESUMES}")

    def _refusal(self, response: httpx2.Response) -> ModelUnavailable:
        status = response.status_code
        if status == 407:
            return self._proxy_fault("it wants a name and a password")
        if _error_code(response) == "GatedRepo":
            return self.unavailable(
                "it is gated",
                "Accept its terms on the hub, and put a valid token of that account in HF_TOKEN.",
            )
        if status in _DENIED and self._token_refused:
            return self.unavailable(
                "the hub refuses your token, and does not give this model without one",
                "Renew HF_TOKEN or run `hf auth login`, and check the model's name.",
            )
        cause = f"the hub answers {status} {httpx2.codes.get_reason_phrase(status)}".strip()
        if status not in _TRANSIENT:
            return self.unavailable(cause, "Check HF_ENDPOINT, and that this network allows it.")
        when = f"in {pause:.0f} seconds" if (pause := _asked_pause(response)) else "later"
        return self.unavailable(cause, f"Try again {when}; {_RESUMES}")

    def _proxy_fault(self, cause: str) -> ModelUnavailable:
        # Only the variable is named, since its value may hold a password.
        return self.unavailable(
            f"the proxy in {_proxy_variables() or 'the system settings'} cannot be used: {cause}",
            "Correct or unset it. It may start with http://, https://, socks5:// or socks5h://.",
        )


def _network_faults() -> tuple[type[Exception], ...]:
    return httpx2.HTTPError, httpx2.InvalidURL, OfflineModeIsEnabled, *_socks_faults()


def _socks_faults() -> tuple[type[Exception], ...]:
    """httpx2 lets these through when what answers is no SOCKS proxy."""
    try:
        from socksio import SOCKSError
    except ImportError:
        return ()
    return (SOCKSError,)


def _response_of(error: Exception) -> httpx2.Response | None:
    return error.response if isinstance(error, httpx2.HTTPStatusError | HfHubHTTPError) else None


def _error_code(response: httpx2.Response) -> str:
    return response.headers.get("X-Error-Code") or ""


def _is_transient(error: Exception) -> bool:
    if (response := _response_of(error)) is not None:
        return response.status_code in _TRANSIENT
    if isinstance(error, httpx2.ProxyError):  # its own gateway's fault, or a SOCKS reply's
        return str(error).startswith(("502", "503", "504", "Proxy Server could not connect"))
    transient = httpx2.TimeoutException | httpx2.NetworkError | httpx2.RemoteProtocolError
    return isinstance(error, transient) and not _is_untrusted(error)


def _is_untrusted(error: Exception) -> bool:
    return any(isinstance(each, ssl.SSLCertVerificationError) for each in _causes(error))


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _asked_pause(response: httpx2.Response | None) -> float:
    """Seconds. The hub gives them in `RateLimit`, and other servers in `Retry-After`."""
    if response is None:
        return 0
    if (limit := parse_ratelimit_headers(response.headers)) and not limit.remaining:
        return limit.reset_in_seconds
    seconds = response.headers.get("Retry-After", "")
    return float(seconds) if seconds.isdecimal() else 0


def _sleep(seconds: float, waiting: Callable[[], None]) -> None:
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0:
        waiting()
        time.sleep(min(left, 0.5))


def _proxy_variables() -> str:
    names = (name for name in os.environ if name.upper() in _PROXY_VARIABLES and os.environ[name])
    return " or ".join(sorted(names))


def _cause(error: Exception) -> str:
    cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
    return cause.rstrip(".") or type(error).__name__
