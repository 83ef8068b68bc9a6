"""The MQTT broker, and how to log in to it."""

import ssl
from typing import Self

from pydantic import Field, field_validator, model_validator

from humpgate.config.base import Section, SitePath
from humpgate.config.equipment.secrets import Secret
from humpgate.config.equipment.urls import host_and_port
from humpgate.config.errors import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Login(Section):
    username: str | None = Field(default=None, min_length=1, max_length=256)
    """The user name at the broker."""
    password: Secret | None = None
    """Where the password is."""
    certificate: SitePath | None = None
    """A client certificate in PEM form. Needs `mqtts://`."""
    private_key: SitePath | None = None
    """Its key, unless the certificate's file holds it."""
    private_key_password: Secret | None = None
    """Where the key's password is, if the key is encrypted."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.password and not self.username:
            raise ValueError("MQTT sends no password without a user name; add username")
        if (self.private_key or self.private_key_password) and not self.certificate:
            raise ValueError("a private key belongs to a client certificate; add certificate")
        return self


class Mqtt(Login):
    url: str
    """`mqtt://HOST:PORT`, or `mqtts://HOST:PORT` for TLS. The ports default to 1883 and 8883."""
    ca_certificate: SitePath | None = None
    """The authority that signed the broker's certificate, in PEM form. Left out, the system's are trusted."""
    strict_certificates: bool | None = None
    """Whether certificates need every extension that RFC 5280 asks for. Python demands it from 3.13 on."""
    timeout_ms: int = Field(default=1000, ge=100, le=30_000)
    """A broker that takes longer to answer counts as lost."""
    dashboard_login: Login | None = None
    """The dashboard's login, so that it needs no right to publish. Left out, it uses the gateway's."""
    operator_login: Login | None = None
    """The login of the operator's commands and the dashboard's actions. Left out, they use the gateway's."""
    sparkplug_login: Login | None = None
    """The login of `humpgate sparkplug`. Left out, it uses the gateway's."""
    simulator_login: Login | None = None
    """Simulators only: the login of the simulated sensors, where the gateway's may not publish as one."""

    @field_validator("url")
    @classmethod
    def _can_be_dialled(cls, url: str) -> str:
        host_and_port(url, _DEFAULT_PORTS)
        return url.strip()

    @model_validator(mode="after")
    def _certificates_need_tls(self) -> Self:
        if not self.tls and (self.ca_certificate or self.certificate):
            raise ValueError("certificates are used only with TLS; start the url with mqtts://")
        return self

    @property
    def address(self) -> tuple[str, int]:
        return host_and_port(self.url, _DEFAULT_PORTS)

    @property
    def tls(self) -> bool:
        return self.url.lower().startswith("mqtts:")

    def with_login(self, login: Login | None) -> Self:
        """The same broker as another user."""
        return self if login is None else self.model_copy(update=dict(login))

    def tls_context(self) -> ssl.SSLContext | None:
        """Always verifies the broker's certificate and name. Raises InputError for a file that is unfit."""
        if not self.tls:
            return None
        files = {key: getattr(self, key) for key in ("ca_certificate", "certificate", "private_key")}
        if missing := [(key, path) for key, path in files.items() if path and not path.is_file()]:
            raise InputError(
                *(f"mqtt.{key}: there is no file {path}; correct the path" for key, path in missing)
            )
        try:
            context = ssl.create_default_context(cafile=self.ca_certificate)
        except OSError as error:
            raise InputError(
                f"mqtt.ca_certificate: cannot load {self.ca_certificate} ({error.strerror}); "
                "give a readable certificate in PEM form"
            ) from None
        if self.strict_certificates:
            context.verify_flags |= ssl.VERIFY_X509_STRICT
        elif self.strict_certificates is not None:
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.certificate:
            # Given no password at all, OpenSSL would wait for one on the terminal.
            password = self.private_key_password.read() if self.private_key_password else ""
            try:
                context.load_cert_chain(self.certificate, self.private_key, password)
            except OSError as error:
                raise InputError(
                    f"mqtt.certificate: cannot load {self.certificate} with its key ({error.strerror}); "
                    "give a matching pair in PEM form, and private_key_password if the key is encrypted"
                ) from None
        return context
