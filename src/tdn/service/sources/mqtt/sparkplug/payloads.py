"""The part of Sparkplug B's payload that is read. The protobuf library skips the other fields."""

import zlib
from collections.abc import Iterator
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

FIELDS = {  # A type in brackets is repeated.
    "Payload": {
        1: "uint64 timestamp",
        2: "[Metric] metrics",
        3: "uint64 seq",
        4: "string uuid",
        5: "bytes body",
    },
    "Metric": {
        1: "string name",
        2: "uint64 alias",
        3: "uint64 timestamp",
        4: "uint32 datatype",
        5: "bool is_historical",
        7: "bool is_null",
        9: "Properties properties",
        10: "uint32 int_value",
        11: "uint64 long_value",
        12: "float float_value",
        13: "double double_value",
        14: "bool boolean_value",
        15: "string string_value",
        18: "Template template_value",
    },
    "Properties": {1: "[string] keys", 2: "[Property] values"},
    "Property": {3: "uint32 int_value", 4: "uint64 long_value"},
    "Template": {2: "[Metric] metrics", 5: "bool is_definition"},
}
SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # By datatype. These travel in unsigned fields.
BOOLEAN = 11
SINGLE_VALUES = range(1, 16)  # The datatypes that are one number, Boolean, time or text.
GOOD = range(192, 256)  # Of the property Quality. Bad is 0, and stale is 500.
COMPRESSED = "SPBV1.0_COMPRESSED"
LARGEST = 16 * 2**20  # Bytes that a payload may unpack to.


class BadPayload(Exception):
    """Its text says why."""


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for name, fields in FIELDS.items():
        message = file.message_type.add(name=name)
        for number, declaration in fields.items():
            kind, field_name = declaration.split()
            field = message.field.add(name=field_name, number=number)
            field.label = field.LABEL_REPEATED if kind.startswith("[") else field.LABEL_OPTIONAL
            kind = kind.strip("[]")
            if kind in FIELDS:
                field.type, field.type_name = field.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(field, f"TYPE_{kind.upper()}")
            if name == "Metric" and field_name.endswith("_value"):
                field.oneof_index = 0
        if name == "Metric":
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


Payload = _payload_class()


def decode(data: bytes) -> Any:
    try:
        payload = Payload.FromString(data)
        if payload.uuid != COMPRESSED:
            return payload
        unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)  # With either header, GZIP or DEFLATE.
        body = unpacker.decompress(payload.body, LARGEST)
        if not unpacker.eof:
            raise BadPayload("it is cut short, or unpacks to over 16 MiB.")
        return Payload.FromString(body)
    except (DecodeError, zlib.error):
        raise BadPayload(f"it is not Sparkplug B. It begins {data[:40]!r}.") from None


def members(name: str, metric: Any) -> Iterator[tuple[str, Any]]:
    """The metric itself, or those in an instance of a template, named as in Pump/Speed."""
    if not metric.HasField("template_value"):
        yield name, metric
    elif not metric.template_value.is_definition:
        for member in metric.template_value.metrics:
            yield from members(f"{name}/{member.name}", member)


def value_of(metric: Any, datatype: int) -> Any:
    """None, if it has none."""
    field = metric.WhichOneof("value")
    if metric.is_null or field is None:
        return None
    value = getattr(metric, field)
    if type(value) is int and (bits := SIGNED_BITS.get(datatype)):
        half = 1 << bits - 1
        return (value + half) % (2 * half) - half
    return value


def is_good(metric: Any) -> bool:
    if not metric.HasField("properties"):
        return True
    pairs = zip(metric.properties.keys, metric.properties.values, strict=False)
    return all((x.int_value or x.long_value) in GOOD for key, x in pairs if key == "Quality")


def session_number(payload: Any) -> int | None:
    """The bdSeq, which ties a node's death to its birth."""
    return next((value_of(x, 0) for x in payload.metrics if x.name == "bdSeq"), None)


def rebirth_request(milliseconds: int) -> bytes:
    payload = Payload(timestamp=milliseconds)
    payload.metrics.add(
        name="Node Control/Rebirth", timestamp=milliseconds, datatype=BOOLEAN, boolean_value=True
    )
    return bytes(payload.SerializeToString())
