"""Sparkplug B's payload in protocol buffers.

The field numbers are those of the published schema, for the part that we use. They are declared here and
not compiled, since generated code would tie us to one release of the protobuf library.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

REBIRTH = "Node Control/Rebirth"
_GOOD, _STALE = 192, 500

# A field is its number and its type. A star repeats it.
_SCHEMA = {
    "Payload": {"timestamp": (1, "uint64"), "metrics": (2, "*Metric"), "seq": (3, "uint64")},
    "Metric": {
        "name": (1, "string"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_null": (7, "bool"),
        "properties": (9, "PropertySet"),
        "int_value": (10, "uint32"),
        "long_value": (11, "uint64"),
        "double_value": (13, "double"),
        "boolean_value": (14, "bool"),
        "string_value": (15, "string"),
    },
    "PropertySet": {"keys": (1, "*string"), "values": (2, "*PropertyValue")},
    "PropertyValue": {"type": (1, "uint32"), "int_value": (3, "uint32"), "string_value": (8, "string")},
}


class Type(IntEnum):
    INT32 = 3
    INT64 = 4
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12
    DATE_TIME = 13
    """Milliseconds since 1970, in UTC."""


_HOLDERS = {
    Type.INT32: "int_value",
    Type.INT64: "long_value",
    Type.DOUBLE: "double_value",
    Type.BOOLEAN: "boolean_value",
    Type.STRING: "string_value",
    Type.DATE_TIME: "long_value",
}


@dataclass(frozen=True, slots=True)
class Metric:
    type: Type
    value: str | float | None
    unit: str = ""
    stale: bool | None = None
    """Its quality, for a metric that outlives its source."""


def _payload_class() -> Any:
    field_class = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", package="sparkplug", syntax="proto2")
    for name, fields in _SCHEMA.items():
        message = file.message_type.add(name=name)
        for key, (number, spelled) in fields.items():
            kind = spelled.removeprefix("*")
            label = field_class.LABEL_OPTIONAL if kind == spelled else field_class.LABEL_REPEATED
            field = message.field.add(name=key, number=number, label=label)
            if kind in _SCHEMA:
                field.type, field.type_name = field_class.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = getattr(field_class, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


Payload = _payload_class()


def encode(metrics: Mapping[str, Metric], now_ms: int, seq: int | None, *, birth: bool = False) -> bytes:
    """Every message names each metric and its type, so that it can be read without the birth."""
    payload = Payload(timestamp=now_ms, seq=seq)
    for name, metric in metrics.items():
        entry = payload.metrics.add(name=name, timestamp=now_ms, datatype=metric.type)
        value = metric.value
        if metric.type in (Type.INT32, Type.DATE_TIME) and isinstance(value, int):
            value %= 2 ** (32 if metric.type == Type.INT32 else 64)  # signed numbers in unsigned fields
        if value is None:
            entry.is_null = True
        else:
            setattr(entry, _HOLDERS[metric.type], value)
        if birth and metric.unit:
            entry.properties.keys.append("engUnit")
            entry.properties.values.add(type=Type.STRING, string_value=metric.unit)
        if metric.stale is not None:
            entry.properties.keys.append("Quality")
            entry.properties.values.add(type=Type.INT32, int_value=_STALE if metric.stale else _GOOD)
    return bytes(payload.SerializeToString())


def asks_for_rebirth(data: bytes) -> bool:
    with suppress(DecodeError, UnicodeError):
        return any(each.name == REBIRTH and each.boolean_value for each in Payload.FromString(data).metrics)
    return False
