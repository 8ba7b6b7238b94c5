"""The site's own certificate authority, which signs for the broker and for the pages."""

import ipaddress
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from controller.credentials.keyring import Keyring

BROKER_NAME = "meshproof.internal"
LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")

# A phone that trusts this authority does not thereby trust it for any name on the internet.
PRIVATE_DOMAINS = ("localhost", "local", "internal", "lan", "home.arpa", "test")

# A Pi with no real-time clock wakes in the past, so what it must trust is valid at any date.
ALWAYS = (datetime(1970, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC))
WEB_LIFE = timedelta(days=390)  # phones refuse a server's certificate that lives much longer
RENEW_WITHIN = timedelta(days=30)


class Authority:
    """Made on first use. The caller holds the keyring's lock."""

    def __init__(self, keyring: Keyring, site_id: str) -> None:
        self._keyring = keyring
        self.path = keyring.folder / "ca.pem"
        if not self.path.exists():
            self._create(_name(f"meshproof site {site_id}"))

        try:
            self.certificate = x509.load_pem_x509_certificate(self.path.read_bytes())
        except (OSError, ValueError):
            raise keyring.damaged("ca.pem") from None

    @property
    def fingerprint(self) -> str:
        return self.certificate.fingerprint(hashes.SHA256()).hex(" ").upper()

    def broker_certificate(self, hosts: Iterable[str] = ()) -> tuple[Path, Path]:
        """The paths of a certificate and its key."""
        return self._server_certificate("broker", [BROKER_NAME, *hosts], ALWAYS)

    def web_certificate(self, hosts: Iterable[str] = ()) -> tuple[Path, Path]:
        start = datetime.now(UTC) - timedelta(days=2)
        return self._server_certificate("web", hosts, (start, start + WEB_LIFE))

    def sign(self, content: bytes) -> bytes:
        """For a Pi to check against the certificate that its card has."""
        return self._signing_key().sign(content, ec.ECDSA(hashes.SHA256()))

    def _create(self, name: x509.Name) -> None:
        key = ec.generate_private_key(ec.SECP256R1())
        constraints = x509.NameConstraints([x509.DNSName(domain) for domain in PRIVATE_DOMAINS], None)
        certificate = (
            _draft(name, name, key, ALWAYS)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(_usage(signs_certificates=True), critical=True)
            .add_extension(constraints, critical=True)
            .sign(key, hashes.SHA256())
        )
        self._save("ca", certificate, key)

    def _server_certificate(
        self, stem: str, hosts: Iterable[str], validity: tuple[datetime, datetime]
    ) -> tuple[Path, Path]:
        """One that still serves is kept, since each new one brings back the browser's warning."""
        paths = self._keyring.folder / f"{stem}.pem", self._keyring.folder / f"{stem}.key"
        names = [name for host in dict.fromkeys([*hosts, *LOOPBACK_NAMES]) if (name := _general_name(host))]
        if self._still_serves(*paths, names):
            return paths

        key, signer = ec.generate_private_key(ec.SECP256R1()), self._signing_key()
        certificate = (
            _draft(_name(f"meshproof {stem} server"), self.certificate.subject, key, validity)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_usage(signs_certificates=False), critical=True)
            .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False)
            .sign(signer, hashes.SHA256())
        )
        self._save(stem, certificate, key)
        return paths

    def _still_serves(self, certificate_path: Path, key_path: Path, names: list[x509.GeneralName]) -> bool:
        try:
            certificate = x509.load_pem_x509_certificate(certificate_path.read_bytes())
            key = serialization.load_pem_private_key(key_path.read_bytes(), None)
        except (OSError, ValueError):
            return False

        named = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        now = datetime.now(UTC)
        return (
            certificate.issuer == self.certificate.subject
            and certificate.public_key() == key.public_key()
            and set(names) <= set(named)
            and certificate.not_valid_before_utc < now < certificate.not_valid_after_utc - RENEW_WITHIN
        )

    def _signing_key(self) -> ec.EllipticCurvePrivateKey:
        try:
            key = serialization.load_pem_private_key((self._keyring.folder / "ca.key").read_bytes(), None)
        except (OSError, ValueError):
            key = None
        if not isinstance(key, ec.EllipticCurvePrivateKey):
            raise self._keyring.damaged("ca.key")
        return key

    def _save(self, stem: str, certificate: x509.Certificate, key: ec.EllipticCurvePrivateKey) -> None:
        pem = serialization.Encoding.PEM
        private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        self._keyring.write(f"{stem}.key", private)
        self._keyring.write(f"{stem}.pem", certificate.public_bytes(pem))


def can_sign_for(host: str) -> bool:
    return _general_name(host) is not None


def _general_name(host: str) -> x509.GeneralName | None:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        private = any(f".{host.lower()}".endswith(f".{domain}") for domain in PRIVATE_DOMAINS)
        return x509.DNSName(host.lower()) if private and host.isascii() else None


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _draft(
    subject: x509.Name,
    issuer: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    validity: tuple[datetime, datetime],
) -> x509.CertificateBuilder:
    builder = x509.CertificateBuilder(
        issuer, subject, key.public_key(), x509.random_serial_number(), *validity
    )
    return builder.add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)


def _usage(*, signs_certificates: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=True,
        key_cert_sign=signs_certificates,
        crl_sign=signs_certificates,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
