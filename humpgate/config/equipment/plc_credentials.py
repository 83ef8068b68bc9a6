"""What the gateway shows to a PLC and whom it believes, read from the files that the site file names."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from humpgate.config import certificates
from humpgate.config.certificates import MissingFileError, read_key
from humpgate.config.equipment.plc_certificates import PlcCertificate, read_plc_certificates
from humpgate.config.equipment.plcs import Plc
from humpgate.config.errors import InputError
from humpgate.config.site import Site

KeyPair = tuple[x509.Certificate, RSAPrivateKey]
_CERTIFICATE_SUFFIXES = (".der", ".pem", ".cer", ".crt")


class Credentials:
    """Reading never raises: what went wrong is in `missing` and `wrong`, one line each."""

    def __init__(self, name: str, plc: Plc) -> None:
        self.missing: list[str] = []
        """Files and secrets that this machine lacks."""
        self.wrong: list[str] = []
        self.application_uri = plc.application_uri or "urn:humpgate:gateway"
        self.own: KeyPair | None = None
        self.user: KeyPair | None = None
        self.password: str | None = None
        self.trusted: list[PlcCertificate] = []
        """The pinned certificate, or all of the trusted directory."""
        self.revocations: list[x509.CertificateRevocationList] = []
        self._name, self._plc = name, plc
        if plc.password is not None:
            try:
                self.password = plc.password.read()
            except InputError as error:
                self.missing.append(f"plcs.{name}.password: {error}")
        if plc.secure:
            self._read_own()
            self._read_trusted()
        if plc.user_certificate and plc.user_private_key:
            with self._reading("user_certificate", "correct the path"):
                self.user = self._read_pair(plc.user_certificate, plc.user_private_key)

    @contextmanager
    def _reading(self, key: str, fix_if_missing: str) -> Iterator[None]:
        try:
            yield
        except MissingFileError as error:
            self.missing.append(f"plcs.{self._name}.{key}: {error}; {fix_if_missing}")
        except InputError as error:
            self.wrong.append(f"plcs.{self._name}.{key}: {error}")

    def _read_pair(self, path: Path, key_path: Path) -> KeyPair:
        found = read_plc_certificates(path)[0]
        if not found.strict:
            raise InputError(f"{path} is not strict DER, as the gateway's own must be; have it issued anew")
        certificate = found.readable
        if problem := certificates.out_of_date(certificate):
            raise InputError(f"{path} {problem}; renew it, or correct this machine's clock")
        return certificate, read_key(key_path, certificate, self._plc.private_key_password)

    def _read_own(self) -> None:
        plc = self._plc
        with self._reading("certificate", "create it with `humpgate certificate SITE`"):
            self.own = self._read_pair(plc.certificate, plc.private_key)
            uri = certificates.uri_of(self.own[0])
            if uri is None:
                raise InputError(
                    f"{plc.certificate} names no application URI; use `humpgate certificate SITE`"
                )
            self.application_uri = uri
        if plc.application_uri not in (None, self.application_uri):
            self.wrong.append(
                f"plcs.{self._name}.application_uri: {plc.application_uri} differs from "
                f"{self.application_uri} in {plc.certificate}, so a PLC refuses the certificate; "
                "remove application_uri, or create the certificate anew"
            )

    def _read_trusted(self) -> None:
        pinned, directory = self._plc.server_certificate, self._plc.trusted_certificates
        if pinned is not None:
            with self._reading("server_certificate", "export it from the PLC's engineering tool"):
                self.trusted = read_plc_certificates(pinned)[:1]
                if problem := certificates.out_of_date(self.trusted[0].readable):
                    raise InputError(f"{pinned} {problem}; renew it in the PLC, and export it again")
        if directory is not None:
            with self._reading("trusted_certificates", "put the PLC's or its CA's certificate there"):
                for path in sorted(directory.rglob("*")) if directory.is_dir() else [directory]:
                    if path.suffix.lower() == ".crl":
                        self.revocations.append(certificates.read_revocations(path))
                    elif path.suffix.lower() in _CERTIFICATE_SUFFIXES:
                        self.trusted += read_plc_certificates(path)
                if not self.trusted:
                    raise MissingFileError(f"{directory} holds no certificate")


def create_own_certificates(site: Site, days: int) -> Iterator[str]:
    """Create those that the site file names and that do not exist yet, and tell what became of each."""
    wanted: dict[Path, tuple[Path, str]] = {}
    for plc in site.plcs.values():
        uri = plc.application_uri or f"urn:humpgate:gateway:{quote(site.site)}"
        if plc.secure:
            wanted.setdefault(plc.certificate, (plc.private_key, uri))
        if plc.user_certificate and plc.user_private_key:
            wanted.setdefault(plc.user_certificate, (plc.user_private_key, uri))
    if not wanted:
        raise InputError(
            'every PLC has security = "none"; replace that line with server_certificate = "FILE"'
        )
    for path, (key_path, uri) in wanted.items():
        if path.exists():
            yield f"Kept {path}. To renew it, move it and its key away."
            continue
        made = certificates.create_certificate(path, key_path, f"humpgate {site.site}", uri, days)
        yield f"Created {path} and its key {key_path}."
        yield f"  application URI  {uri}"
        yield f"  thumbprint       {certificates.thumbprint(made)}"
        yield f"  valid until      {made.not_valid_after_utc:%Y-%m-%d}"
        yield "Add the certificate to the PLC's trusted clients. The key stays on this machine."
