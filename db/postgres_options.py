"""Turns the options of a PostgreSQL URL, which are libpq's, into arguments for asyncpg."""

import ssl
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from sqlalchemy import URL

from benderlab.analysis.errors import InputError

CONNECT_WAIT_S = 10
_FILES = {"sslrootcert", "sslcert", "sslkey", "sslcrl", "passfile"}
_FOR_ASYNCPG = _FILES | {
    *("sslmode", "sslpassword", "sslnegotiation", "ssl_min_protocol_version", "ssl_max_protocol_version"),
    *("application_name", "options", "target_session_attrs", "krbsrvname", "gsslib", "service", "dbname"),
}
_FOR_SQLALCHEMY = {"host", "port", "user", "password", "database", "ssl", "prepared_statement_cache_size"}
_WITHOUT_EFFECT = {
    *("keepalives", "keepalives_idle", "keepalives_interval", "keepalives_count", "tcp_user_timeout"),
    *("client_encoding", "fallback_application_name", "sslcompression", "sslsni"),
}
_CANNOT_BE_REQUIRED = {"channel_binding", "gssencmode"}
_KNOWN = _FOR_ASYNCPG | _FOR_SQLALCHEMY | _WITHOUT_EFFECT | _CANNOT_BE_REQUIRED | {"connect_timeout"}


def check_options(url: URL) -> None:
    """Refuse an option that cannot be honoured."""
    for name, value in _options(url).items():
        if name not in _KNOWN:
            raise InputError(f"The database URL's option {name[:40]!r} is not supported. Remove it.")
        if name in _CANNOT_BE_REQUIRED and value == "require":
            raise InputError(f"The database URL's {name}=require is not supported. Use sslmode=verify-full.")
        if name == "connect_timeout" and not value.isdecimal():
            raise InputError("The database URL's connect_timeout must be a whole number of seconds.")


def connect_arguments(url: URL) -> tuple[URL, dict[str, Any]]:
    """The URL for SQLAlchemy, and the arguments that it passes on to asyncpg."""
    options = _options(url)
    arguments: dict[str, Any] = {"timeout": int(options.get("connect_timeout", 0)) or CONNECT_WAIT_S}
    if options.get("sslrootcert") == "system":
        del options["sslrootcert"]
        arguments["ssl"] = ssl.create_default_context()
    options |= {name: str(Path(options[name]).expanduser()) for name in _FILES & options.keys()}
    if passed := {name: value for name, value in options.items() if name in _FOR_ASYNCPG}:
        arguments["dsn"] = f"postgresql://?{urlencode(passed)}"
    return url.difference_update_query(url.query.keys() - _FOR_SQLALCHEMY), arguments


def _options(url: URL) -> dict[str, str]:
    return {name: values[-1] for name, values in url.normalized_query.items()}
