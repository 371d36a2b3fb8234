"""TLS, without which a browser lends its microphone only to its own computer."""

import ipaddress
import ssl
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from coda_runtime.errors import blaming, file_error
from coda_runtime.files.reading import read_head
from coda_runtime.files.writing import replacing

AUTHORITY, SERVER = "authority.pem", "server.pem"
AUTHORITY_DAYS, SERVER_DAYS = 3650, 365  # Apple refuses a server's certificate that lasts over 825
RENEWAL = timedelta(days=30)  # before it runs out
# All that the authority may vouch for, so that trusting it lets nobody pass for a site on the internet.
LOCAL_NETWORKS = (
    "10.0.0.0/8",
    "100.64.0.0/10",
    "127.0.0.0/8",
    "169.254.0.0/16",
    "172.16.0.0/12",
    "192.168.0.0/16",
)
LOCAL_NETWORKS_6, LOCAL_DOMAINS = (
    ("::1/128", "fc00::/7", "fe80::/10"),
    ("localhost", "local", "lan", "home.arpa"),
)
PEM, LARGEST_FILE = serialization.Encoding.PEM, 2**20


def users_context(certificate: Path, key: Path) -> tuple[ssl.SSLContext, list[str]]:
    """And the names that it is for."""
    pem = read_head(certificate, LARGEST_FILE)
    read_head(key)
    try:
        names = []
        with suppress(x509.ExtensionNotFound):
            listed = x509.load_pem_x509_certificates(pem)[0].extensions.get_extension_for_class(
                x509.SubjectAlternativeName
            )
            names = [name for name in listed.value.get_values_for_type(x509.DNSName) if "*" not in name]
        return _context(certificate, key), [name for name in names if name != "localhost"]
    except (ssl.SSLError, ValueError) as error:
        cause = f"and {key} are not a certificate and its key, in PEM and with no password"
        raise file_error(certificate, cause) from error


def own_context(folder: Path, hosts: Sequence[str]) -> tuple[ssl.SSLContext, bytes]:
    """And its authority's certificate. A device trusts that once, whatever our address becomes."""
    authority_key, authority = _authority(folder / AUTHORITY)
    if not (local := [name for name in map(_name, hosts) if _is_local(name)]):
        raise file_error(hosts[0], "is no address of a local network, so give --cert and --key for it")
    names = list(dict.fromkeys([*local, _name("localhost"), _name("127.0.0.1")]))
    if not _still_serves(folder / SERVER, names, authority):
        _issue(folder / SERVER, names, authority_key, authority)
    return _context(folder / SERVER, folder / SERVER), authority.public_bytes(serialization.Encoding.DER)


def _still_serves(path: Path, names: list[x509.GeneralName], authority: x509.Certificate) -> bool:
    """A browser that was told to go on past its warning remembers this very certificate."""
    if not (kept := _kept(path)):
        return False
    _, certificate = kept
    listed = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    lasts = certificate.not_valid_after_utc > datetime.now(UTC) + RENEWAL
    return lasts and certificate.issuer == authority.subject and set(names) <= set(listed)


def _issue(
    path: Path,
    names: list[x509.GeneralName],
    authority_key: ec.EllipticCurvePrivateKey,
    authority: x509.Certificate,
) -> None:
    key = ec.generate_private_key(ec.SECP256R1())
    certificate = (
        _builder("CODA stand", key, SERVER_DAYS)
        .issuer_name(authority.subject)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(authority_key.public_key()), critical=False
        )
        .sign(authority_key, hashes.SHA256())
    )
    _keep(path, key, certificate)


def _authority(path: Path) -> tuple[ec.EllipticCurvePrivateKey, x509.Certificate]:
    if kept := _kept(path):
        return kept
    key = ec.generate_private_key(ec.SECP256R1())
    permitted = [x509.IPAddress(ipaddress.ip_network(each)) for each in (*LOCAL_NETWORKS, *LOCAL_NETWORKS_6)]
    may_sign = x509.KeyUsage(
        False, False, False, False, False, True, True, False, False
    )  # certificates, lists
    title = f"CODA stand authority {x509.random_serial_number() % 10**6:06}"
    made = (
        _builder(title, key, AUTHORITY_DAYS)
        .issuer_name(_subject(title))
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(may_sign, critical=True)
        .add_extension(
            x509.NameConstraints([*permitted, *map(x509.DNSName, LOCAL_DOMAINS)], None), critical=True
        )
        .sign(key, hashes.SHA256())
    )
    _keep(path, key, made)
    return key, made


def _builder(title: str, key: ec.EllipticCurvePrivateKey, days: int) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    return (
        x509.CertificateBuilder()
        .subject_name(_subject(title))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))  # a tablet's clock may be behind
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _subject(title: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, title)])


def _name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.lower().encode("idna").decode())


def _is_local(name: x509.GeneralName) -> bool:
    if isinstance(name, x509.DNSName):
        return f".{name.value}".endswith(tuple(f".{domain}" for domain in LOCAL_DOMAINS))
    return any(name.value in ipaddress.ip_network(each) for each in (*LOCAL_NETWORKS, *LOCAL_NETWORKS_6))


def _kept(path: Path) -> tuple[ec.EllipticCurvePrivateKey, x509.Certificate] | None:
    with blaming(path, "read"), suppress(FileNotFoundError, ValueError):
        key = serialization.load_pem_private_key(pem := path.read_bytes(), None)
        kept = x509.load_pem_x509_certificate(pem)
        if isinstance(key, ec.EllipticCurvePrivateKey) and kept.not_valid_after_utc > datetime.now(UTC):
            return key, kept
    return None


def _keep(path: Path, key: ec.EllipticCurvePrivateKey, certificate: x509.Certificate) -> None:
    private = key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    with replacing(path, keep=False) as draft:
        draft.chmod(0o600)
        draft.write_bytes(private + certificate.public_bytes(PEM))


def _context(certificate: Path, key: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key, password=lambda: b"")  # or OpenSSL would ask at the terminal
    return context
