"""PLCs: where they are, how we log in, and which node holds each signal."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from humpgate.config.base import Section, SitePath, suggest
from humpgate.config.equipment.node_ids import NodeAddress
from humpgate.config.equipment.secrets import Secret, refuse_credentials

PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
MPA_PER_UNIT = {"MPa": 1.0, "bar": 0.1, "kPa": 0.001, "kgf/cm2": 0.0980665, "psi": 0.00689476}
_DEFAULT_PORT = 4840


class NodePart(Section):
    """A signal that shares its node with others."""

    id: str
    """The node, spelled like any other."""
    index: int | None = Field(default=None, ge=0, le=65535, strict=True)
    """The element of an array, counted from 0."""
    bit: int | None = Field(default=None, ge=0, le=63, strict=True)
    """The bit of a word that holds a flag. Bit 0 is the lowest."""


def _node(
    *placeholders: str, optional: bool = False, parts: Literal["none", "index", "any"] = "none"
) -> PlainValidator:
    """Accept a node id or pattern; also false where optional, and a list where there are stages."""

    def whole(value: object, known: tuple[str, ...]) -> str:
        if type(value) is int:
            value = f"i={value}"
        if not isinstance(value, str):
            raise ValueError("this must be a node id, as text or a whole number")
        for name in PLACEHOLDER.findall(value):
            if name not in known:
                fix = suggest(name, known) if known else "write the id in full"
                raise ValueError(f"{{{name}}} stands for nothing here; {fix}")
        NodeAddress.parse(PLACEHOLDER.sub("1", value), "")
        return value

    def one(value: object, known: tuple[str, ...], flag: bool = False) -> str | NodePart:
        if not isinstance(value, dict):
            return whole(value, known)
        if "id" not in value:
            raise ValueError('give the node too, like { id = "Status", bit = 0 }')
        part = NodePart.model_validate(value | {"id": whole(value["id"], known)})
        if part.bit is None and part.index is None:
            return part.id
        if parts == "none":
            raise ValueError(
                "the gateway writes this signal, and writing a part of a node could undo the PLC's own "
                "changes to the rest; give it a node of its own"
            )
        if part.bit is not None and parts == "index" and not (flag or "{stage}" in part.id):
            per_stage = ", or list one bit for each stage" if "stage" in known else ""
            raise ValueError(f"a bit cannot hold a number; remove bit{per_stage}")
        return part

    def check(value: object) -> object:
        if value is None or (value is False and optional):
            return value
        if value is False:
            raise ValueError("the gateway cannot work without this signal; give its node id")
        if isinstance(value, list | tuple) and "stage" in placeholders:
            return tuple(one(each, ("position", "retarder"), flag=True) for each in value)
        return one(value, placeholders)

    return PlainValidator(check)


_Read = str | NodePart | Literal[False] | None
_Permit = Annotated[str | Literal[False] | None, _node("position", optional=True)]
_PositionNode = Annotated[_Read, _node("position", optional=True, parts="any")]
_RetarderNode = Annotated[_Read, _node("position", "retarder", optional=True, parts="any")]
_NumberNode = Annotated[_Read, _node(optional=True, parts="index")]
SignalNode = Annotated[str | NodePart | None, _node(parts="index")]
_StageCommand = Annotated[str | tuple[str, ...] | None, _node("position", "retarder", "stage")]
_StageActual = Annotated[
    _Read | tuple[str | NodePart, ...], _node("position", "retarder", "stage", optional=True, parts="index")
]


class PositionNodes(Section):
    permit: _Permit = None
    """This position's permit, or false if it has none."""
    auto: _PositionNode = None
    """Its mode switch, or false if it has none."""
    occupied: _PositionNode = None
    """Its track circuit, or false if it has none."""


class RetarderNodes(Section):
    stage_command: _StageCommand = None
    """This retarder's wanted stage: one node, or a list with one Boolean per stage."""
    stage_actual: _StageActual = None
    """Its valves' stage, in the same ways, or false if the PLC does not tell."""
    fault: _RetarderNode = None
    """Its fault flag, or false if it has none."""


class PlcNodes(Section):
    heartbeat: Annotated[str, _node()] = "Gateway.Heartbeat"
    """An integer that the gateway keeps changing."""
    echo: _NumberNode = None
    """The program's copy of the heartbeat, or false. By default `Gateway.Echo`, if the PLC has that node."""
    air_pressure: _NumberNode = "Air.Pressure"
    """The air supply, or false if it is not measured."""
    permit: _Permit = "{position}.Permit"
    """Pattern for the permits, or false."""
    auto: _PositionNode = "{position}.Auto"
    """Pattern for the mode switches, or false: always automatic."""
    occupied: _PositionNode = "{position}.Occupied"
    """Pattern for the track circuits, or false."""
    stage_command: _StageCommand = "{position}.{retarder}.StageCommand"
    """Pattern for the wanted stages. With `{stage}` in it, or as a list, there is one Boolean per stage."""
    stage_actual: _StageActual = "{position}.{retarder}.StageActual"
    """Pattern for the valves' stages, in the same ways, or false."""
    fault: _RetarderNode = "{position}.{retarder}.Fault"
    """Pattern for the retarders' fault flags, or false."""


def _check_endpoint(url: str) -> str:
    try:
        parts = urlsplit(url)
        if parts.scheme == "opc.tcp" and parts.hostname and parts.port != 0:
            return url if parts.port else parts._replace(netloc=f"{parts.netloc}:{_DEFAULT_PORT}").geturl()
    except ValueError:
        pass
    raise ValueError(f"{url!r} is no OPC UA address; write it like 'opc.tcp://192.168.0.1:4840'")


class Plc(Section):
    endpoint: Annotated[str, AfterValidator(refuse_credentials), AfterValidator(_check_endpoint)]
    """The address to dial, whatever host name the server advertises."""
    namespace: str = Field(min_length=1)
    """URI of the namespace that holds the nodes."""
    security: Literal["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss", "none"] = (
        "Basic256Sha256"
    )
    """The security policy. Each but `none` signs and encrypts."""
    certificate: SitePath = Field(default=Path("pki/gateway.der"), validate_default=True)
    """The gateway's certificate, DER or PEM. `humpgate certificate` creates it."""
    private_key: SitePath = Field(default=Path("pki/gateway-key.pem"), validate_default=True)
    """Its key."""
    private_key_password: Secret | None = None
    """The password of `private_key` and `user_private_key`, where they are encrypted."""
    application_uri: str | None = Field(default=None, pattern=r"^[!-~]+$")
    """The gateway's name towards the PLC. By default, the URI in its certificate."""
    server_certificate: SitePath | None = None
    """The PLC's certificate. No other is accepted."""
    trusted_certificates: SitePath | None = None
    """Instead of that: a directory of trusted PLC and CA certificates, and revocation lists."""
    username: str | None = Field(default=None, min_length=1)
    """The user to log in as."""
    password: Secret | None = None
    """That user's password."""
    user_certificate: SitePath | None = None
    """A certificate to log in with, instead of a password."""
    user_private_key: SitePath | None = None
    """Its key."""
    heartbeat_ms: int = Field(default=100, ge=10, le=5000)
    """How often the heartbeat changes."""
    watchdog_ms: int = Field(default=500, ge=20, le=60000)
    """How long the PLC lets the heartbeat stand still. Set it to what the PLC program has."""
    timeout_ms: int = Field(default=900, ge=50, le=30000)
    """How long the PLC may take to answer before the link counts as lost."""
    read_ms: int = Field(default=20, ge=5, le=1000)
    """How often the PLC's signals are sampled."""
    air_pressure_unit: Literal["MPa", "bar", "kPa", "kgf/cm2", "psi"] = "MPa"
    """The unit of the air pressure node."""
    nodes: PlcNodes = Field(default_factory=PlcNodes)
    """Node ids, and patterns for those of every position and retarder."""
    simulator_certificate: SitePath | None = None
    """Simulators only: the software PLC's certificate. By default, `server_certificate`."""
    simulator_private_key: SitePath | None = None
    """Simulators only: its key. By default beside it, ending in `-simulator-key.pem`."""

    @property
    def secure(self) -> bool:
        return self.security != "none"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        trusts = sum(each is not None for each in (self.server_certificate, self.trusted_certificates))
        rules = {
            "the link is signed and encrypted, so the gateway must know the PLC; give server_certificate "
            'or trusted_certificates, or spell out security = "none"': self.secure and trusts == 0,
            "give server_certificate or trusted_certificates, not both": trusts == 2,
            'with security = "none" no certificate is checked or shown; remove that line, or the '
            "certificates": not self.secure and (trusts > 0 or self.user_certificate is not None),
            "give username and password together": (self.username is None) != (self.password is None),
            "give user_certificate and user_private_key together": (
                (self.user_certificate is None) != (self.user_private_key is None)
            ),
            "log in with username or user_certificate, not both": self.username and self.user_certificate,
            "one late heartbeat would trip the watchdog; make watchdog_ms at least twice heartbeat_ms": (
                self.watchdog_ms < 2 * self.heartbeat_ms
            ),
        }
        if broken := [message for message, is_broken in rules.items() if is_broken]:
            raise ValueError(". Also: ".join(broken))
        return self
