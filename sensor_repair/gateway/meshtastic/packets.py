"""A packet, from a protobuf ServiceEnvelope or from the JSON of firmware before 2.8."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from sensor_repair.errors import InputError
from sensor_repair.formats.documents import Document
from sensor_repair.gateway.feed import json_of
from sensor_repair.gateway.meshtastic.keys import decrypt
from sensor_repair.gateway.meshtastic.protobuf import ProtobufMessage

_PORTS = range(1, 512)
_EVERYONE, _MAX_HOP_START = 2**32 - 1, 7


@dataclass(frozen=True)
class Packet:
    """What a node sent.

    Attributes:
        kind: As the JSON's `type`; empty for what tells only that the sender is alive.
        content: The payload, under the JSON's keys and not yet checked. None if no key opens it.
        fault: Why the payload could not be read.
        by_internet: It came into this mesh from a broker, so its sender may be anywhere.
        gateway: The id of the node that passed it to the broker, not yet checked.
        hop_start: The rebroadcasts that its sender allows a broadcast; 0 if that is not known.
        hops_taken: The rebroadcasts that it took.
    """

    sender: int
    id: int
    kind: str = ""
    content: Document | None = field(default_factory=dict)
    fault: str = ""
    by_internet: bool = False
    gateway: object = None
    hop_start: int = 0
    hops_taken: int = 0


def packet_of_json(payload: bytes) -> Packet:
    """Read a message of a topic with `/2/json/`."""
    document = json_of(payload, "a Meshtastic packet")
    if not isinstance(document, dict) or type(document.get("from")) is not int:
        raise InputError('a Meshtastic packet must be a JSON object with a number as "from"')
    number, to, start, taken = (
        value if type(value := document.get(key)) is int else 0
        for key in ("id", "to", "hop_start", "hops_away")
    )
    packet = Packet(document["from"], number, **_route(document.get("sender"), to, start, taken))
    if not isinstance(content := document.get("payload"), dict):
        return packet
    return replace(packet, kind=str(document.get("type")), content=content)


def packet_of_envelope(payload: bytes, keys: Iterable[bytes]) -> Packet:
    """Read a ServiceEnvelope, plain or encrypted."""
    try:
        envelope = ProtobufMessage(payload)
        if 1 not in envelope:
            raise InputError("it holds no packet")
        packet = envelope.message(1)
        sender, number, by_internet = packet.fixed32(1), packet.fixed32(6), bool(packet.varint(14))
        if envelope.text(2) == "PKI" or packet.varint(17):  # For one recipient; no key opens it.
            return Packet(sender, number, by_internet=True)
        data = packet.message(4) if 4 in packet else _decrypted(packet.raw(5), keys, sender, number)
        if data is None:
            return Packet(sender, number, content=None)
        kind, read = _READERS.get(data.varint(1), ("", None))
        start = packet.varint(15)
        route = _route(envelope.text(3), packet.fixed32(2), start, start - packet.varint(9))
        sent = Packet(sender, number, by_internet=by_internet, **route)
        body, asks_or_answers = data.raw(2), data.varint(3) or data.fixed32(6)
    except InputError as error:
        raise InputError(f"not a Meshtastic envelope: {error}") from error
    try:
        content = read(ProtobufMessage(body)) if read else {}
    except InputError as error:
        return replace(sent, fault=f"its {kind}: {error}")
    if kind == "neighborinfo" and asks_or_answers and not content["neighbors"]:
        kind = ""  # A request, or the answer of a node that has only just started.
    return replace(sent, kind=kind, content=content)


def _route(gateway: object, to: int, start: int, taken: int) -> Document:
    """Only a broadcast shows its sender's hop limit: a reply gets just the hops that it needs."""
    telling = to in (_EVERYONE, -1) and 0 <= taken <= start <= _MAX_HOP_START
    return {"gateway": gateway} | ({"hop_start": start, "hops_taken": taken} if telling else {})


def _decrypted(
    ciphertext: bytes, keys: Iterable[bytes], sender: int, number: int
) -> ProtobufMessage | None:
    """Take the key that gives a well-formed message which begins with a port, as all do."""
    for key in keys:
        plain = decrypt(ciphertext, key, sender, number)
        with suppress(InputError):
            if plain[:1] == b"\x08" and (data := ProtobufMessage(plain)).varint(1) in _PORTS:
                data.raw(2)
                return data
    return None


def _place(fields: ProtobufMessage, latitude: int, longitude: int, precision: int) -> Document:
    return {
        "latitude_i": fields.fixed32(latitude, signed=True),
        "longitude_i": fields.fixed32(longitude, signed=True),
        "precision_bits": fields.varint(precision),
    }


def _node_info(user: ProtobufMessage) -> Document:
    return {"longname": user.text(2), "shortname": user.text(3), "role": user.varint(7)}


def _map_report(report: ProtobufMessage) -> Document:
    names = {"longname": report.text(1), "shortname": report.text(2)}
    return {**names, "role": report.varint(3), **_place(report, 9, 10, 12)}


def _telemetry(telemetry: ProtobufMessage) -> Document:
    device = telemetry.message(2)
    return {"battery_level": device.varint(1), "voltage": device.float32(2)} if 1 in device else {}


def _neighbour_info(info: ProtobufMessage) -> Document:
    heard = [{"node_id": each.varint(1), "snr": each.float32(2)} for each in info.messages(4)]
    return {
        "node_id": info.varint(1),
        "node_broadcast_interval_secs": info.varint(3),
        "neighbors": heard,
    }


_READERS: dict[int, tuple[str, Callable[[ProtobufMessage], Document] | None]] = {
    3: ("position", lambda position: _place(position, 1, 2, 23)),
    4: ("nodeinfo", _node_info),
    67: ("telemetry", _telemetry),
    71: ("neighborinfo", _neighbour_info),
    73: ("mapreport", _map_report),
}
"""By port number."""
