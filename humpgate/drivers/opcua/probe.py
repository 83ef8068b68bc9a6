"""Tries a PLC without writing to it."""

import asyncio
from collections.abc import Iterator, Mapping, Sequence

from asyncua import ua

from humpgate.config.equipment.plc_points import DEFAULT_ECHO, Point, plc_points
from humpgate.config.equipment.plcs import Plc
from humpgate.config.errors import InputError
from humpgate.config.site import Site
from humpgate.drivers.findings import Finding
from humpgate.drivers.opcua.connection.codec import Reading
from humpgate.drivers.opcua.connection.dialer import Dialer
from humpgate.drivers.opcua.connection.refusals import Refusal
from humpgate.drivers.opcua.connection.session import HANDSHAKE_S, SERVER_STATE, SETUP_S, Session
from humpgate.drivers.opcua.image import implausible
from humpgate.drivers.opcua.nodes import (
    BITS,
    MissingNode,
    Node,
    find_nodes,
    line_for,
    namespaces,
    part_of,
    read_only,
)
from humpgate.drivers.opcua.probe_timing import renewal_findings, speed_findings
from humpgate.drivers.opcua.run_state import STILL_S, is_copy, server_not_running
from humpgate.drivers.reconnect import describe

_LONGEST_S = 4 * HANDSHAKE_S


async def probe_plc(site: Site, plc_name: str) -> list[Finding]:
    subject, plc = f"plcs.{plc_name}", site.plcs[plc_name]
    findings: list[Finding] = []
    points: list[Point] = []
    try:
        points = plc_points(site, plc_name)
    except InputError as error:
        findings += _from_lines(error)
    try:
        # More patient than the gateway, so that a slow PLC is called slow, and not silent.
        dialer = Dialer(plc_name, plc, timeout_s=max(SETUP_S, plc.timeout_ms / 1000))
        async with asyncio.timeout(_LONGEST_S), dialer.session() as session:
            findings.append(Finding(subject, _greeting(plc)))
            found = await find_nodes(session, points)
            findings += await _node_findings(site, plc_name, session, found)
            findings += _values(subject, found)
            findings += renewal_findings(subject, plc, session)
            findings += await speed_findings(subject, plc, session, dialer.greeting_s)
            if points and isinstance(pulse := found[points[0]], Node):
                findings += await _program(subject, plc, session, pulse, found)
    except InputError as error:
        findings += _from_lines(error)
    except Refusal as refusal:
        findings.append(Finding(subject, refusal.cause, refusal.fix))
    except Exception as error:
        findings.append(Finding(subject, describe(error), "check the network and the PLC's diagnostics"))
    return findings


def _from_lines(error: InputError) -> Iterator[Finding]:
    for line in error.problems:
        key, _, rest = line.partition(": ")
        cause, _, fix = rest.partition("; ")
        yield Finding(key, cause, fix or "correct the site file")


def _greeting(plc: Plc) -> str:
    security = f"signed and encrypted with {plc.security}" if plc.secure else "without security"
    login = "with a user certificate" if plc.user_certificate else "anonymously"
    return f"connected to {plc.endpoint}, {security}, " + (f"as '{plc.username}'" if plc.username else login)


async def _node_findings(
    site: Site, plc_name: str, session: Session, found: Mapping[Point, Node | Refusal]
) -> list[Finding]:
    hints = await _look_nearby(session, [p for p, each in found.items() if isinstance(each, MissingNode)])
    findings: dict[str, Finding] = {}
    for point, each in found.items():
        problem = each if isinstance(each, Refusal) else _flaw(site, plc_name, point, each)
        if problem is not None and not (point.optional and isinstance(each, Refusal)):
            # By cause, so that a wrong namespace is told once and not for each of its nodes.
            key = point.key if point.node in problem.cause else f"plcs.{plc_name}.namespace"
            findings.setdefault(problem.cause, Finding(key, problem.cause, hints.get(point, problem.fix)))
    return list(findings.values())


def _flaw(site: Site, plc_name: str, point: Point, node: Node) -> Refusal | None:
    if point.written:
        return None if node.writable else read_only(point)
    if (value := node.first_reading.number) is None:
        cause = f"{point.name} has no good value ({node.first_reading.flaw})"
        return Refusal(cause, "check that the PLC runs, and that its program sets this node")
    if why := implausible(site, plc_name, point, value):
        key = f"plcs.{plc_name}.air_pressure_unit" if point.role == "air_pressure" else point.key
        fix = f"correct {key}"
        if point.kind is bool:
            bits = [bit for bit in range(64) if int(value) % 2 ** BITS[node.type] >> bit & 1]
            why += f" (bits set: {', '.join(map(str, bits))})"
            fix = f"name the flag's bit, like {line_for(point, bit=0)}"
        return Refusal(f"{point.name} holds {value:.10g}, {why}", fix)
    return None


async def _look_nearby(session: Session, missing: Sequence[Point]) -> dict[Point, str]:
    """Try the usual slips: another namespace, and Siemens' quotes left out or put in."""
    uris, guesses = await namespaces(session), []
    for point in missing:
        if isinstance(name := point.address.identifier, str):
            bare = name.replace('"', "")
            for spelling in dict.fromkeys([name, bare, ".".join(f'"{part}"' for part in bare.split("."))]):
                guesses += [(point, spelling, index) for index in range(1, len(uris))]
    classes = [(ua.NodeId(name, index), ua.AttributeIds.NodeClass) for _, name, index in guesses]
    return {
        point: f"the PLC has {name} in the namespace {uris[index]}; correct namespace or {point.key}"
        for (point, name, index), answer in zip(guesses, await session.inspect(classes), strict=True)
        if Reading.in_data(answer).number is not None
    }


def _values(subject: str, found: Mapping[Point, Node | Refusal]) -> Iterator[Finding]:
    shown: dict[str, dict[str, object]] = {}
    for point, each in found.items():
        if isinstance(each, Node) and (value := each.first_reading.number) is not None:
            owner = f"positions.{point.position}" if point.position else subject
            shown.setdefault(owner, {})[point.name] = round(value, 4) if isinstance(value, float) else value
    for owner, values in shown.items():
        yield Finding(owner, ", ".join(f"{node} = {value}" for node, value in values.items()), data=values)


async def _program(
    subject: str, plc: Plc, session: Session, pulse: Node, found: Mapping[Point, Node | Refusal]
) -> list[Finding]:
    """Whether a gateway beats, and whether the PLC's program answers it."""
    await asyncio.sleep(min(max(plc.watchdog_ms / 1000, STILL_S), SETUP_S))
    point, echo = next(((p, each) for p, each in found.items() if p.role == "echo"), (None, None))
    echoes = [echo.target] if isinstance(echo, Node) else []
    state, beat, *copies = await session.read([SERVER_STATE, pulse.target, *echoes])
    moving = beat != pulse.first_reading
    text = "the heartbeat moves: a gateway is in command" if moving else "the heartbeat stands still"
    findings = [Finding(subject, text, data={"heartbeat_moving": moving})]
    if why := server_not_running(state.number):
        findings.append(Finding(subject, f"the PLC's program does not run: {why}", "put the PLC in RUN"))
    elif point and isinstance(echo, Node):
        copy = part_of(copies[0], point).number
        if copy == echo.first_reading.number and copy is not None and not is_copy(copy, beat.number or 0):
            cause = f"{point.node} stands still at {copy:.0f}, and is no copy of the heartbeat"
            fix = "put the PLC in RUN; if it runs, have its program copy the heartbeat there in each scan"
            findings.append(Finding(point.key, cause, fix))
    elif point is None or point.optional:
        why = echo.cause if isinstance(echo, Refusal) else "no echo of the heartbeat is mapped"
        fix = f"copy the heartbeat to {DEFAULT_ECHO} in each scan, or to a node named in {subject}.nodes.echo"
        text = f"{why}, so a PLC in STOP may go unnoticed"
        findings.append(Finding(f"{subject}.nodes.echo", text, fix, warning=True))
    return findings
