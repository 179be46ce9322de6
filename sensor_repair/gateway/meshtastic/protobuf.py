"""Protobuf's wire format, for reading a few fields by their numbers."""

import struct

from sensor_repair.errors import InputError

_VARINT, _FIXED64, _DELIMITED, _FIXED32 = 0, 1, 2, 5
_FIXED_BYTES = {_FIXED64: 8, _FIXED32: 4}


class ProtobufMessage:
    """One message. An absent field reads as zero, and of a repeated one the last counts."""

    def __init__(self, data: bytes) -> None:
        self._values: dict[int, list[tuple[int, int | bytes]]] = {}
        at = 0
        while at < len(data):
            tag, at = _varint(data, at)
            number, kind = divmod(tag, 8)
            if not number or kind not in (_VARINT, _DELIMITED, *_FIXED_BYTES):
                raise InputError("it is not protobuf")
            value: int | bytes
            if kind == _VARINT:
                value, at = _varint(data, at)
            else:
                size, at = _varint(data, at) if kind == _DELIMITED else (_FIXED_BYTES[kind], at)
                value, at = data[at : at + size], at + size
                if at > len(data):
                    raise InputError("it is cut short")
            self._values.setdefault(number, []).append((kind, value))

    def __contains__(self, number: int) -> bool:
        return number in self._values

    def varint(self, number: int) -> int:
        """Read a uint32, a bool or an enum."""
        return int(self._last(number, _VARINT, 0))

    def fixed32(self, number: int, *, signed: bool = False) -> int:
        """Read a fixed32 or an sfixed32."""
        return int.from_bytes(bytes(self._last(number, _FIXED32, b"")), "little", signed=signed)

    def float32(self, number: int) -> float:
        """Read a float."""
        return float(struct.unpack("<f", bytes(self._last(number, _FIXED32, bytes(4))))[0])

    def raw(self, number: int) -> bytes:
        """Read bytes."""
        return bytes(self._last(number, _DELIMITED, b""))

    def text(self, number: int) -> str:
        """Read a string. Firmware may cut one in the middle of a character."""
        return self.raw(number).decode(errors="ignore")

    def message(self, number: int) -> "ProtobufMessage":
        """Read a nested message."""
        return ProtobufMessage(self.raw(number))

    def messages(self, number: int) -> list["ProtobufMessage"]:
        """Read a repeated one."""
        return [ProtobufMessage(bytes(value)) for value in self._all(number, _DELIMITED)]

    def _last(self, number: int, kind: int, default: int | bytes) -> int | bytes:
        return (self._all(number, kind) or [default])[-1]

    def _all(self, number: int, kind: int) -> list[int | bytes]:
        entries = self._values.get(number, [])
        if any(found != kind for found, _ in entries):
            raise InputError(f"its field {number} is of the wrong type")
        return [value for _, value in entries]


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, at + place + 1
    raise InputError("it is cut short")
