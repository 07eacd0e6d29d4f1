"""Server addresses, secrets and TLS, for the tables that name a server."""

import os
import ssl
from collections.abc import Collection
from pathlib import Path
from urllib.parse import urlsplit

from ..dsp import InputError
from ..firmware_interfaces.files import read_text

_MAX_SECRET_BYTES = 65_536


def checked_url(url: str, schemes: Collection[str], example: str) -> str:
    """`url` if it names a server. The errors never quote it, since it may hold a password."""
    cure = f'write an address such as "{example}"'
    url = url.strip()
    if "@" in url or "?" in url:
        raise InputError(f"the address must hold no user, password or token: {cure}")
    try:
        parts = urlsplit(url)
        valid = parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
        (parts.hostname or "").encode("idna")
    except ValueError:
        valid = False
    if not valid or not url.isprintable() or " " in url:
        raise InputError(f"this is not a server's address: {cure}")
    return url.rstrip("/")


def read_secret(file: Path | None, variable: str | None = None) -> str | None:
    """The one line in a file, or an environment variable's value. None if neither is named."""
    if file is not None:
        place, secret = str(file), read_text(file, _MAX_SECRET_BYTES)
    elif variable is not None:
        place, secret = f"the environment variable {variable}", os.environ.get(variable, "")
    else:
        return None
    secret = secret.strip()
    if not secret or not secret.isprintable():
        raise InputError(f"{place} must hold the secret on one line, and nothing else")
    return secret


def tls_context(
    ca_file: Path | None, cert_file: Path | None = None, key_file: Path | None = None
) -> ssl.SSLContext:
    """Verifies the server against `ca_file`, or else against the system's authorities."""
    loading = ca_file
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if loading := cert_file:
            # Without a password argument, OpenSSL would prompt on the terminal.
            context.load_cert_chain(loading, key_file, password="")
    except OSError as error:
        raise InputError(
            f"{loading}: cannot load the certificate ({error.strerror}): "
            "give a PEM file, and a key without a passphrase"
        ) from None
    return context
