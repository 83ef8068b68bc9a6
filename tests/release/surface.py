"""Lists what programs can rely on. To pin a new release, keep the output of `python -m` on it."""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path
from unittest.mock import patch

import typer
from pydantic import BaseModel

from humpgate.cli import main
from humpgate.config.checks.wiring import wired_units
from humpgate.config.equipment.plc_points import plc_points
from humpgate.config.loader import TEMPLATES, load_site
from humpgate.config.schema import tables
from humpgate.config.site import Site
from humpgate.control.alarms import ALARMS
from humpgate.control.controllers import CONTROLLERS
from humpgate.drivers.mqtt.link import Message
from humpgate.evaluation.soak.faults.scenario import Scenario
from humpgate.evaluation.soak.faults.table import FAULTS
from humpgate.evaluation.soak.verdict import Verdict
from humpgate.service.broker.topics import site_root
from humpgate.service.journal.codec import kinds
from humpgate.simulators.virtual import VirtualYard
from humpgate.simulators.wire.quirks import QUIRKS
from humpgate.tools.operating.picture import Picture
from humpgate.tools.sparkplug.metrics import device_metrics, node_metrics
from tests.tools.dashboard import bench

HERE = Path(__file__).parent
RELEASES = ("0f00860", "ce4f34c")
"""Each has a folder here with what it wrote. Never write those files again."""
WHOLE_MODULES = ("control.events", "control.decisions", "control.hump.messages")
NAMES = {
    "config.certificates": "create_certificate",
    "config.errors": "InputError",
    "config.files.cutlist": "ListedCut",
    "config.loader": "load_site parse_site",
    "config.schema": "alternatives keys_of tables",
    "config.site": "Site",
    "config.stock": "Wagon",
    "control.context": "Context",
    "control.controllers": "CONTROLLERS Controller",
    "control.controllers.interface": "Controller",
    "control.core": "build_core",
    "control.tracking.dynamics": "Motion",
    "drivers.mqtt.link": "MqttLink",
    "service.journal.reader": "read_journal Run Entry",
    "service.runner": "cancel_all",
    "simulators.plant.readings": "CoilsCrossed Passage RadarReading",
    "simulators.plant.traffic": "draw_arrival",
    "simulators.virtual": "VirtualYard",
    "simulators.wire.field": "FieldUnits",
    "simulators.wire.ports": "free_port free_ports",
    "simulators.wire.rig": "Rig",
}


def surface(schemas):
    """For each public thing, what it `has`, and what of that a user `needs` to give."""
    yard = VirtualYard(load_site(TEMPLATES / "ore-yard" / "site.toml"), seed=0)
    found = [
        *_commands(_command_line(), "humpgate"),
        *(row for schema in schemas for row in _payloads(schema)),
        *((f"site file [{path}]", keys, _required(keys)) for path, keys in tables(Site)),
        *(_call(f"journal record {name}", kind) for name, kind in kinds().items()),
        *_python(),
        ("python VirtualYard attributes", [name for name in vars(yard) if name[0] != "_"], ()),
        ("alarms", ALARMS, ()),
        ("controllers", CONTROLLERS, ()),
        *((f"soak scenario [{path}]", keys, _required(keys)) for path, keys in tables(Scenario)),
        *_payloads(Verdict.model_json_schema(mode="serialization") | {"$comment": "soak verdict"}),
        ("soak faults", FAULTS, ()),
        ("quirks", QUIRKS, ()),
        *(row for path in sorted(HERE.glob("*/*/site.toml")) for row in _equipment(path)),
        *_sparkplug(load_site(HERE / "ce4f34c/hump/site.toml")),
        *_sparkplug(load_site(HERE / "ce4f34c/ore-yard/site.toml")),
    ]
    return {name: {"has": sorted(has), "needs": sorted(needs)} for name, has, needs in found}


def _required(fields):
    return [name for name, field in fields.items() if field.is_required()]


def _command_line():
    with patch.object(typer.Typer, "__call__", autospec=True) as call:
        main.main()
    return typer.main.get_command(call.call_args.args[0])


def _commands(command, name):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    words = [(f"argument {place}", each) for place, each in enumerate(arguments, start=1)]
    words += [(flag, each) for each in command.params if each not in arguments for flag in each.opts]
    yield name, [word for word, _ in words], [word for word, each in words if each.required]
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}")


def _payloads(schema):
    """Follows the fields and not the names of the models, which nobody sees on the wire."""
    topic = schema["$comment"]

    def visit(node, path):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        if "enum" in node:
            yield f"{topic} {path} values", node["enum"], ()
        if fields := node.get("properties"):
            yield f"{topic} {path}".strip(), fields, node.get("required", ()) if "/cmd/" in topic else ()
            for name, field in fields.items():
                yield from visit(field, f"{path}.{name}")
        for inner in (*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")):
            if isinstance(inner, dict):
                yield from visit(inner, path)

    return visit(schema, "")


def _equipment(path):
    """The nodes, registers and keys through which a stored site file reaches its equipment."""
    site, name = load_site(path), path.parent.relative_to(HERE).as_posix()
    for plc in site.plcs:
        points = plc_points(site, plc)
        nodes = [
            f"{each.node} {each.kind.__name__} {'written' if each.written else 'read'}" for each in points
        ]
        needed = [node for node, point in zip(nodes, points, strict=True) if not point.optional]
        yield f"{name} nodes of {plc}", nodes, needed
    for unit in wired_units(site):
        layout = unit.settings.layout()
        places = [
            f"{key} {each.key or each.offset} {each.type} {each.unit} {each.bit}"
            for key, each in layout.items()
        ]
        yield f"{name} fields of {unit.key}", places, ()


def heard(site):
    """The picture of a running gateway."""
    picture = Picture(site)
    states = [bench.state(name, stages=[0] * len(each.retarders)) for name, each in site.positions.items()]
    for path, fields in (bench.status(), bench.metrics(), bench.hump(), *states):
        picture.on_message(Message(site_root(site.site) + path, json.dumps(fields).encode(), False))
    return picture


def _sparkplug(site):
    picture = heard(site)
    owners = {"node": node_metrics(picture)} | {
        name: device_metrics(picture, name) for name in site.positions
    }
    for owner, metrics in owners.items():
        yield f"sparkplug {site.site} {owner}", [f"{name} {it.type.name}" for name, it in metrics.items()], ()


def _python():
    for path in (*WHOLE_MODULES, *NAMES):
        module = importlib.import_module(f"humpgate.{path}")
        own = [name for name, value in vars(module).items() if dataclasses.is_dataclass(value)]
        for name in NAMES[path].split() if path in NAMES else own:
            if hasattr(module, name):
                yield from _thing(f"python {path}.{name}", getattr(module, name))


def _thing(name, thing):
    if not inspect.isclass(thing):
        yield _call(name, thing) if callable(thing) else (name, (), ())
        return
    if issubclass(thing, BaseModel):
        yield name, thing.model_fields, _required(thing.model_fields)
    else:
        yield _call(name, thing)
    ours = [base for base in thing.__mro__ if base.__module__.startswith("humpgate.")]
    yield f"{name} to override", (), getattr(thing, "__abstractmethods__", ())
    for member in {
        member for base in ours for member in vars(base) if not member.startswith(("_", "model_"))
    }:
        value = getattr(thing, member)
        if inspect.isroutine(value):
            yield _call(f"{name}.{member}", value)
        elif isinstance(value, property):
            yield f"{name}.{member}", (), ()


def _call(name, function):
    """An argument may be given by name or by place, so both count."""
    parameters = inspect.signature(function).parameters.values()
    places = [f"{at}:{each.name}" for at, each in enumerate(parameters) if each.kind < each.KEYWORD_ONLY]
    needs = [each.name for each in parameters if each.default is each.empty]
    return name, [*places, *(each.name for each in parameters)], needs


if __name__ == "__main__":
    pinned = surface(json.loads(path.read_text("utf-8")) for path in Path("docs/schemas").glob("*.json"))
    lines = (f"{json.dumps(name)}: {json.dumps(pinned[name])}" for name in sorted(pinned))
    print("{", ",\n".join(lines), "}", sep="\n")
