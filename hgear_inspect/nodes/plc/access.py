"""Where the server may listen, and who may use it."""

from __future__ import annotations

import hmac
import ipaddress
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from hgear_inspect.errors import InputError
from hgear_inspect.inputs.text import open_input, read_text

_MAX_FILE_BYTES = 1 << 16
_KEY_BITS = range(2048, 4096 + 1)  # What the offered security policies allow.
_SHORTEST_PASSWORD = 12

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Credentials:
    certificate: x509.Certificate
    application_uri: str
    private_key: rsa.RSAPrivateKey = field(repr=False)
    user: str
    password: str = field(repr=False)

    def admits(self, user: str | None, password: str | None) -> bool:
        pairs = ((user or "", self.user), (password or "", self.password))
        matches = [hmac.compare_digest(given.encode(), known.encode()) for given, known in pairs]
        return all(matches)


@dataclass(frozen=True)
class Endpoint:
    """Without credentials, none but a loopback one can be made."""

    host: str
    port: int
    credentials: Credentials | None = None

    def __post_init__(self) -> None:
        try:
            # No names: what one resolves to can change between this check and the bind.
            address = ipaddress.ip_address(self.host)
        except ValueError:
            raise InputError(
                f"--host takes an IP address, such as 127.0.0.1, not {self.host!r}"
            ) from None
        if not 0 <= self.port <= 0xFFFF:
            raise InputError(f"--port must be from 0 to 65535, not {self.port}")
        if self.credentials is None and not address.is_loopback:
            raise InputError(
                f"{self.host} is not a loopback address, and whoever reaches the server can move "
                "the cell: give --certificate, --private-key, --user and --password-file"
            )

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"opc.tcp://{host}:{self.port}"


def load_credentials(
    certificate_file: FilePath, key_file: FilePath, user: str, password_file: FilePath
) -> Credentials:
    """The certificate and the key may each be PEM or DER."""
    if not user.strip() or not user.isprintable():
        raise InputError("--user must be a name of printable characters")
    certificate = _load(
        certificate_file,
        "an X.509 certificate",
        x509.load_pem_x509_certificate,
        x509.load_der_x509_certificate,
    )
    key = _load(
        key_file,
        "a private key without a passphrase",
        lambda data: serialization.load_pem_private_key(data, None),
        lambda data: serialization.load_der_private_key(data, None),
    )
    if not isinstance(key, rsa.RSAPrivateKey) or key.key_size not in _KEY_BITS:
        raise InputError(f"{key_file}: OPC UA needs an RSA key of 2048 to 4096 bits")
    if key.public_key() != certificate.public_key():
        raise InputError(f"{key_file}: this key does not belong to {certificate_file}")
    first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not first <= datetime.now(UTC) <= last:
        raise InputError(
            f"{certificate_file}: the certificate is valid only from {first:%Y-%m-%d} to "
            f"{last:%Y-%m-%d}: renew it, or check the clock"
        )
    uri = _application_uri(certificate, certificate_file)
    return Credentials(certificate, uri, key, user, _read_password(password_file))


def _load(path: FilePath, kind: str, *parsers: Callable[[bytes], Any]) -> Any:
    with open_input(path, max_bytes=_MAX_FILE_BYTES) as file:
        content = file.read(_MAX_FILE_BYTES)
    for parse in parsers:
        try:
            return parse(content)
        except (ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion):
            continue
    raise InputError(f"{path}: this is not {kind}, as PEM or DER")


def _application_uri(certificate: x509.Certificate, path: FilePath) -> str:
    for extension in certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                return uri
    raise InputError(
        f"{path}: OPC UA needs a URI among the certificate's subject alternative names, "
        "such as URI:urn:cell1:hgear_inspect"
    )


def _read_password(path: FilePath) -> str:
    password = read_text(path, max_bytes=_MAX_FILE_BYTES).strip()
    if len(password) < _SHORTEST_PASSWORD or not password.isprintable():
        raise InputError(
            f"{path}: the file must hold one line: a password of at least "
            f"{_SHORTEST_PASSWORD} characters"
        )
    return password
