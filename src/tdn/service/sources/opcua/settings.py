"""The source's part of plant.yaml: where the server is, and how each side knows the other."""

from dataclasses import dataclass, field
from urllib.parse import urlsplit

from asyncua import ua
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey, RSAPublicKey

from tdn.service.settings.secrets import Secret
from tdn.service.settings.section import Section

USUAL_PORT = 4840
USUAL_HISTORY = 3_600.0  # Seconds. Live readings wait while a gap is filled.
KEY_BITS = range(2048, 4097)  # What Basic256Sha256 allows.
MOST_BYTES = 2**20  # That are read of a certificate or a key.
PEM_START = b"-----BEGIN"

MODES = {"sign": ua.MessageSecurityMode.Sign, "encrypt": ua.MessageSecurityMode.SignAndEncrypt}
FILES = {"certificate": "tdn.pem", "key": "tdn.key", "server_certificate": "server.der"}


@dataclass(frozen=True)
class Security:
    mode: ua.MessageSecurityMode
    certificate: x509.Certificate
    application_uri: str  # A server compares it with the one in the certificate.
    private_key: RSAPrivateKey = field(repr=False)
    server_certificate: x509.Certificate


@dataclass(frozen=True)
class Settings:
    """Durations are in seconds."""

    url: str
    security: Security | None
    username: str
    password: Secret | None
    allow_plain_password: bool
    history: float  # The longest gap that is filled.
    sampling: float | None


def read_settings(section: Section) -> Settings:
    url, security = _url(section), _security(section)
    username, password = section.text("username"), section.secret("password")
    allow_plain = section.flag("allow_plain_password", False)
    if username:
        section.require("password_env", "PLC_PASSWORD")
    if password:
        section.require("username", "tdn")
    if allow_plain and not password:
        section.fail("allow_plain_password", "There is no password. Remove this key.")
    if password and security is None and not allow_plain:
        section.fail(
            "password_env",
            "Without security, others on the network could get the password. "
            "Set security: encrypt, or allow_plain_password: true.",
        )
    history = section.seconds("history")
    history = USUAL_HISTORY if history is None else history
    sampling = section.seconds("sampling")
    return Settings(url, security, username, password, allow_plain, history, sampling)


def _url(section: Section) -> str:
    try:
        parts = urlsplit(section.text("url"))
        port = parts.port
        is_valid = parts.hostname and port != 0 and not (parts.query or parts.fragment)
    except ValueError:
        is_valid = False
    if not is_valid:
        section.fail("url", 'Give a host and a port, as in "opc.tcp://plc1:4840".')
    if port is None:
        parts = parts._replace(netloc=f"{parts.netloc.rstrip(':')}:{USUAL_PORT}")
    return parts.geturl()


def _security(section: Section) -> Security | None:
    given = [key for key in FILES if section.has(key)]
    choices = ["encrypt", "sign", "none"] if given else ["none", "sign", "encrypt"]
    mode = section.choice("security", choices)
    if mode == "none":
        if given:
            section.fail(given[0], "It is not used with security: none. Remove one of the two.")
        return None
    for key, example in FILES.items():
        section.require(key, example)
    certificate, private_key = _certificate(section, "certificate"), _private_key(section)
    if not isinstance(private_key, RSAPrivateKey) or (
        private_key.public_key() != certificate.public_key()
    ):
        section.fail("key", "It is not the key of the certificate. Give the pair.")
    uri = _application_uri(section, certificate)
    server_certificate = _certificate(section, "server_certificate")
    return Security(MODES[mode], certificate, uri, private_key, server_certificate)


def _content(section: Section, key: str) -> bytes:
    path = section.existing_file(key)
    assert path is not None
    with path.open("rb") as file:
        return file.read(MOST_BYTES)


def _certificate(section: Section, key: str) -> x509.Certificate:
    data = _content(section, key)
    load = x509.load_pem_x509_certificate if PEM_START in data else x509.load_der_x509_certificate
    try:
        certificate = load(data)
        public_key = certificate.public_key()
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        section.fail(key, "The file holds no certificate. Give one as PEM or DER.")
    if not isinstance(public_key, RSAPublicKey) or public_key.key_size not in KEY_BITS:
        section.fail(key, "Basic256Sha256 needs an RSA key of 2,048 to 4,096 bits. Make it anew.")
    return certificate


def _private_key(section: Section) -> object:
    data = _content(section, "key")
    try:
        if PEM_START in data:
            return serialization.load_pem_private_key(data, None)
        return serialization.load_der_private_key(data, None)
    except TypeError:
        section.fail("key", "It has a passphrase. Remove that with `openssl pkey`.")
    except (ValueError, UnsupportedAlgorithm):
        section.fail("key", "The file holds no private key. Give one as PEM or DER.")


def _application_uri(section: Section, certificate: x509.Certificate) -> str:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
        return names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except (x509.ExtensionNotFound, IndexError, ValueError):
        section.fail(
            "certificate",
            "It has no URI among its alternative names, which OPC UA needs. "
            "Make it with the command in docs/opcua.md.",
        )
