"""A packet, from a protobuf ServiceEnvelope or from the JSON of firmware before 2.8."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from sensor_repair.errors import InputError, located
from sensor_repair.formats.documents import Document
from sensor_repair.gateway.feed import json_of
from sensor_repair.gateway.meshtastic.keys import decrypt
from sensor_repair.gateway.meshtastic.protobuf import decode

_PORTS = range(1, 512)
_EVERYONE, _MAX_HOP_START = 2**32 - 1, 7

# The fields that are read of Meshtastic's messages, named as in its JSON.
_ENVELOPE = {1: "bytes packet", 2: "string channel_id", 3: "string sender"}
_PACKET = {
    1: "fixed32 from",
    2: "fixed32 to",
    4: "bytes decoded",
    5: "bytes encrypted",
    6: "fixed32 id",
    9: "uint32 hop_limit",
    14: "uint32 via_mqtt",
    15: "uint32 hop_start",
    17: "uint32 pki_encrypted",
}
_DATA = {1: "uint32 port", 2: "bytes payload", 3: "uint32 asks", 6: "fixed32 answers"}
_POSITION = {1: "sfixed32 latitude_i", 2: "sfixed32 longitude_i", 23: "uint32 precision_bits"}
_USER = {2: "string longname", 3: "string shortname", 7: "uint32 role"}
_MAP_REPORT = {
    1: "string longname",
    2: "string shortname",
    3: "uint32 role",
    9: "sfixed32 latitude_i",
    10: "sfixed32 longitude_i",
    12: "uint32 precision_bits",
}
_DEVICE_METRICS = {1: "uint32 battery_level", 2: "float voltage"}
_LIST = {1: "uint32 node_id", 3: "uint32 node_broadcast_interval_secs", 4: "list neighbors"}
_NEIGHBOUR = {1: "uint32 node_id", 2: "float snr"}
_KINDS = {
    3: ("position", _POSITION),
    4: ("nodeinfo", _USER),
    67: ("telemetry", {2: "bytes device_metrics"}),
    71: ("neighborinfo", _LIST),
    73: ("mapreport", _MAP_REPORT),
}
"""By port number."""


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
    with located("not a Meshtastic envelope"):
        if "packet" not in (envelope := decode(payload, _ENVELOPE)):
            raise InputError("it holds no packet")
        packet = decode(envelope["packet"], _PACKET)
        sender, number = packet["from"], packet["id"]
        if envelope["channel_id"] == "PKI" or packet["pki_encrypted"]:
            return Packet(sender, number, by_internet=True)  # For one recipient; no key opens it.
        data = decode(packet["decoded"], _DATA) if "decoded" in packet else _decrypted(packet, keys)
    if data is None:
        return Packet(sender, number, content=None)
    start = packet["hop_start"]
    route = _route(envelope["sender"], packet["to"], start, start - packet["hop_limit"])
    sent = Packet(sender, number, by_internet=bool(packet["via_mqtt"]), **route)
    kind, schema = _KINDS.get(data["port"], ("", None))
    try:
        content = _content(kind, decode(data["payload"], schema)) if schema else {}
    except InputError as error:
        return replace(sent, fault=f"its {kind}: {error}")
    if kind == "neighborinfo" and (data["asks"] or data["answers"]) and not content["neighbors"]:
        kind = ""  # A request, or the answer of a node that has only just started.
    return replace(sent, kind=kind, content=content)


def _content(kind: str, message: Document) -> Document:
    """Return a payload as the JSON would have it."""
    if kind == "telemetry":
        return decode(message["device_metrics"], _DEVICE_METRICS)
    if kind == "neighborinfo":
        heard = (decode(entry, _NEIGHBOUR) for entry in message["neighbors"])
        return message | {"neighbors": [{"node_id": 0} | entry for entry in heard]}
    return {"role": 0} | message


def _route(gateway: object, to: int, start: int, taken: int) -> Document:
    """Only a broadcast shows its sender's hop limit: a reply gets just the hops that it needs."""
    telling = to in (_EVERYONE, -1) and 0 <= taken <= start <= _MAX_HOP_START
    return {"gateway": gateway} | ({"hop_start": start, "hops_taken": taken} if telling else {})


def _decrypted(packet: Document, keys: Iterable[bytes]) -> Document | None:
    """Take the key that gives a well-formed message which begins with a port, as all do."""
    for key in keys:
        plain = decrypt(packet["encrypted"], key, packet["from"], packet["id"])
        with suppress(InputError):
            if plain[:1] == b"\x08" and (data := decode(plain, _DATA))["port"] in _PORTS:
                return data
    return None
