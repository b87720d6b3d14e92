"""Where a broker is, and how to be let in."""

import os
import ssl
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote, urlsplit

from meshswarm.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        """Read `mqtt://` or `mqtts://`. Credentials that the URL lacks come from the environment."""
        try:
            parts = urlsplit(url)
            port = parts.port or _PORTS[parts.scheme]
            if not parts.hostname or parts.scheme not in _PORTS:
                raise ValueError
        except (ValueError, KeyError):
            # The URL is not echoed: it may hold a password.
            raise InputError(
                "the broker's URL is not valid", hint="Write mqtt://HOST:PORT or mqtts://HOST:PORT."
            ) from None
        return cls(
            host=parts.hostname,
            port=port,
            tls=parts.scheme == "mqtts",
            username=unquote(parts.username) if parts.username else _setting("MESHSWARM_USERNAME"),
            password=unquote(parts.password) if parts.password else _setting("MESHSWARM_PASSWORD"),
            ca_file=os.environ.get("MESHSWARM_CA_FILE") or None,
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    @property
    def environment(self) -> dict[str, str]:
        """The credentials for a child process, which must not get them on its command line."""
        values = {"MESHSWARM_USERNAME": self.username, "MESHSWARM_PASSWORD": self.password}
        return {name: value for name, value in values.items() if value}

    @cached_property
    def ssl_context(self) -> ssl.SSLContext | None:
        if not self.tls:
            return None
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(f"MESHSWARM_CA_FILE cannot be read: {error}", file=self.ca_file or "") from None


def _setting(name: str) -> str | None:
    if value := os.environ.get(name):
        return value
    if path := os.environ.get(f"{name}_FILE"):
        try:
            return Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            raise InputError(f"{name}_FILE cannot be read: {error}", file=path) from None
    return None
