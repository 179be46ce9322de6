"""What Meshtastic's own library makes. It is GPL, and so a peer in tests alone."""

import contextlib
import io
import itertools

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

MeshInterface = pytest.importorskip("meshtastic.mesh_interface").MeshInterface
DEFAULT_KEY = pytest.importorskip("meshtastic.util").DEFAULT_KEY
channel_pb2, mesh_pb2, mqtt_pb2, portnums_pb2, telemetry_pb2 = (
    pytest.importorskip(f"meshtastic.protobuf.{name}_pb2")
    for name in ("channel", "mesh", "mqtt", "portnums", "telemetry")
)

ROOT, DATUM = "msh/EU_868", "44.5,-71.5"
_IDS = itertools.count(1000)


def envelope(sender, payload, key=DEFAULT_KEY, number=None, gateway=0xFF, **header):
    """Return a topic and its message. `payload` is a port's name and a protobuf message."""
    port, body = payload
    data = mesh_pb2.Data(portnum=portnums_pb2.PortNum.Value(port), bitfield=1)
    data.payload = body if isinstance(body, bytes) else body.SerializeToString()
    number = next(_IDS) if number is None else number
    packet = mesh_pb2.MeshPacket(to=2**32 - 1, id=number, rx_snr=-3.5, rx_rssi=-110, **header)
    setattr(packet, "from", sender)
    if key:
        nonce = number.to_bytes(8, "little") + sender.to_bytes(8, "little")
        cipher = Cipher(algorithms.AES(key), modes.CTR(nonce)).encryptor()
        packet.encrypted = cipher.update(data.SerializeToString())
    else:
        packet.decoded.CopyFrom(data)
    uplink = f"!{gateway:08x}"
    wrapped = mqtt_pb2.ServiceEnvelope(packet=packet, channel_id="LongFast", gateway_id=uplink)
    return f"{ROOT}/2/e/LongFast/{uplink}", wrapped.SerializeToString()


def position(east, north, bits=32):
    """About so many metres from DATUM."""
    steps = [445_000_001 + round(89.99 * north), -715_000_001 + round(125.74 * east)]
    if bits < 32:
        steps = [(each >> (32 - bits) << (32 - bits)) + 2 ** (31 - bits) for each in steps]
    spot = mesh_pb2.Position(latitude_i=steps[0], longitude_i=steps[1], precision_bits=bits)
    return "POSITION_APP", spot


def user(name, role="CLIENT"):
    return "NODEINFO_APP", mesh_pb2.User(long_name=name, short_name=name[:2], role=role)


def battery(level, voltage=3.7):
    metrics = telemetry_pb2.DeviceMetrics(battery_level=level, voltage=voltage)
    return "TELEMETRY_APP", telemetry_pb2.Telemetry(device_metrics=metrics)


def neighbours(*heard, snr=5.0, interval=4 * 3600):
    entries = [mesh_pb2.Neighbor(node_id=near, snr=snr) for near in heard]
    info = mesh_pb2.NeighborInfo(neighbors=entries, node_broadcast_interval_secs=interval)
    return "NEIGHBORINFO_APP", info


def map_report(name, east, north, bits):
    spot = position(east, north, bits)[1]
    place = {"latitude_i": spot.latitude_i, "longitude_i": spot.longitude_i}
    return "MAP_REPORT_APP", mqtt_pb2.MapReport(long_name=name, position_precision=bits, **place)


def printed_info():
    """Return `meshtastic --info` for six nodes, made from what a radio sends its client."""
    nodes = [
        {"user": user('base "1" }')[1], "position": position(0, 0)[1]},
        {"user": user("hill 🌲", "ROUTER")[1], "position": position(0, 900)[1]},
        {"user": user("coarse")[1], "position": position(500, 900, 17)[1]},
        {"user": user("phone", "CLIENT_MUTE")[1], "position": position(50, 0)[1]},
        {"user": user("abroad")[1], "position": position(0, 5e6)[1], "via_mqtt": True},
        {},
    ]
    radio = MeshInterface(noProto=True)
    radio.nodes, radio.nodesByNum = {}, {}
    radio._handleFromRadio(mesh_pb2.FromRadio(my_info={"my_node_num": 1}).SerializeToString())
    for number, fields in enumerate(nodes, 1):
        node = mesh_pb2.NodeInfo(num=number, last_heard=1_700_000_000, **fields)
        if fields:
            node.user.id, node.user.macaddr = f"!{number:08x}", bytes(range(6))
            node.position.precision_bits = 0  # Firmware before 2.8 does not store it.
        radio._handleFromRadio(mesh_pb2.FromRadio(node_info=node).SerializeToString())
    radio.localNode.localConfig.lora.hop_limit = 3
    radio.localNode.channels = [channel_pb2.Channel(role="PRIMARY", settings={"psk": b"secret"})]
    with contextlib.redirect_stdout(text := io.StringIO()):
        print("Connected to radio\n")
        radio.showInfo()
        print()
        radio.localNode.showInfo()
    return text.getvalue()
