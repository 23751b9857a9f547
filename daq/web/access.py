"""Who may use the page. Every request passes the guard first."""

import hmac
import ipaddress
import os
import re
from dataclasses import dataclass, field

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from benderlab.analysis.errors import InputError

TOKEN_VARIABLE = "BENDERLAB_PAGE_TOKEN"
SHORTEST_TOKEN = 16
_HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9.-]+))(?::\d{1,5})?")
_MAKE_ONE = 'Make one with: python -c "import secrets; print(secrets.token_urlsafe())"'
_PROTECTIVE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    # Browsers that know trusted types then refuse every way of turning a string into markup.
    "require-trusted-types-for 'script'; trusted-types 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


def is_loopback(host: str) -> bool:
    """Whether a host means this computer. No name is looked up, since its owner could change the answer."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


@dataclass(frozen=True)
class Access:
    host: str = "127.0.0.1"
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.token is None and not is_loopback(self.host):
            raise InputError(
                f"Other computers could reach the page at {self.host!r}, so it needs a token in "
                f"{TOKEN_VARIABLE}.\n{_MAKE_ONE}"
            )
        if self.token is not None and not re.fullmatch(rf"[!-~]{{{SHORTEST_TOKEN},}}", self.token):
            raise InputError(
                f"{TOKEN_VARIABLE} must be {SHORTEST_TOKEN} or more ASCII characters, with no space.\n"
                f"{_MAKE_ONE}"
            )

    @classmethod
    def from_environment(cls, host: str) -> "Access":
        return cls(host, os.environ.get(TOKEN_VARIABLE, "").strip() or None)

    def refusal(self, method: str, path: str, headers: Headers) -> tuple[int, str] | None:
        host = headers.get("host", "").lower()
        # A site that points its own name at this computer still sends that name. It never has the token.
        if self.token is None and not _names_loopback(host):
            return 403, f"Open the page as localhost or 127.0.0.1, or set {TOKEN_VARIABLE}."
        if not path.startswith("/api/"):
            return None  # the page's own files hold no data
        origin, site = headers.get("origin"), headers.get("sec-fetch-site", "none")
        own_origins = (None, f"http://{host}", f"https://{host}")
        if (origin and origin.lower()) not in own_origins or site not in ("same-origin", "none"):
            return 403, "Requests from another site's page are refused."
        if self.token is not None and not self._has_token(headers):
            return 401, "The token is missing or wrong."
        media_type = headers.get("content-type", "").partition(";")[0].strip().lower()
        # Another site's page can send neither type without the browser first asking, and being refused.
        wanted = "application/octet-stream" if method == "PUT" else "application/json"
        if method not in ("GET", "HEAD") and media_type != wanted:
            return 415, f"Send {wanted}."
        return None

    def _has_token(self, headers: Headers) -> bool:
        given = headers.get("authorization", "").encode("latin-1")
        return hmac.compare_digest(given, f"Bearer {self.token}".encode())


def _names_loopback(host_header: str) -> bool:
    match = _HOST.fullmatch(host_header)
    return match is not None and is_loopback(match["ipv6"] or match["name"])


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_protected(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_PROTECTIVE_HEADERS)
            await send(message)

        refusal = self._access.refusal(scope["method"], scope["path"], Headers(scope=scope))
        app = self._app if refusal is None else JSONResponse({"error": refusal[1]}, refusal[0])
        await app(scope, receive, send_protected)
