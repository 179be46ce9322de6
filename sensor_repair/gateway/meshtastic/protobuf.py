"""Protobuf's wire format, for reading a few fields by their numbers."""

import struct
from collections.abc import Iterator, Mapping
from typing import Any

from sensor_repair.errors import InputError

_VARINT, _FIXED64, _DELIMITED, _FIXED32 = 0, 1, 2, 5
_FIXED_BYTES = {_FIXED64: 8, _FIXED32: 4}
_FIXED = {"fixed32": "<I", "sfixed32": "<i", "float": "<f"}
_DELIMITED_TYPES: dict[str, type] = {"string": str, "bytes": bytes, "list": list}


class _Message(dict[str, Any]):
    """Holds the fields that were sent. Any other reads as zero or empty, which senders omit."""

    def __init__(self, schema: Mapping[int, str]) -> None:
        self._types = {name: kind for kind, name in map(str.split, schema.values())}

    def __missing__(self, name: str) -> Any:
        return _DELIMITED_TYPES.get(self._types[name], int)()


def decode(data: bytes, schema: Mapping[int, str]) -> dict[str, Any]:
    """Read the fields that a schema gives a type and a name, as in {1: "uint32 port"}.

    A nested message is read as "bytes", and a repeated one as a "list" of those.
    """
    message = _Message(schema)
    for number, wire, value in (field for field in _fields(data) if field[0] in schema):
        kind, name = schema[number].split()
        if wire != (_FIXED32 if kind in _FIXED else _VARINT if kind == "uint32" else _DELIMITED):
            raise InputError(f"its field {number} is of the wrong type")
        if kind in _FIXED:
            [value] = struct.unpack(_FIXED[kind], value)
        elif kind == "string":  # Firmware may cut one in the middle of a character.
            value = value.decode(errors="ignore")
        message[name] = [*message[name], value] if kind == "list" else value
    return message


def _fields(data: bytes) -> Iterator[tuple[int, int, Any]]:
    at = 0
    while at < len(data):
        tag, at = _varint(data, at)
        number, wire = divmod(tag, 8)
        if not number or wire not in (_VARINT, _DELIMITED, *_FIXED_BYTES):
            raise InputError("it is not protobuf")
        if wire == _VARINT:
            value, at = _varint(data, at)
            yield number, wire, value
            continue
        size, start = _varint(data, at) if wire == _DELIMITED else (_FIXED_BYTES[wire], at)
        if (at := start + size) > len(data):
            raise InputError("it is cut short")
        yield number, wire, data[start:at]


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, at + place + 1
    raise InputError("it is cut short")
