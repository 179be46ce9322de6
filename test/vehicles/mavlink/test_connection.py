"""Real bytes, over sockets on loopback and a pseudo-terminal."""

import os
import select
import socket
import sys
from contextlib import closing

import pytest

from sensor_repair.errors import InputError
from sensor_repair.vehicles.mavlink.connection import PymavlinkConnection
from support.autopilot import free_port, mav
from support.broker import wait_until

CODEC = mav.MAVLink(None, 7, 1)
FIX = mav.MAVLink_gps_raw_int_message(0, 3, *[0] * 8, h_acc=420).pack(CODEC)


def fixes(link, send):
    """Send until a fix has come through; return its accuracy, which only MAVLink 2 carries."""
    found = []

    def arrived():
        send()
        found.extend(m.h_acc for _, m in link.receive() if m.get_type() == "GPS_RAW_INT")
        return found

    wait_until(arrived)
    return set(found)


def test_udp_survives_noise_empty_datagrams_and_messages_of_other_dialects():
    port = free_port()
    foreign = mav.MAVLink_meminfo_message(1, 2).pack(CODEC)
    with (
        closing(PymavlinkConnection(f"udpin:127.0.0.1:{port}")) as link,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as vehicle,
    ):

        def send():
            for datagram in (b"\xfe\x09 noise", b"", FIX[:-1] + b"?", foreign + FIX, FIX):
                vehicle.sendto(datagram, ("127.0.0.1", port))

        assert fixes(link, send) == {420}
        link.send(7, "STATUSTEXT", 4, b"hello")
        assert select.select([vehicle], [], [], 60)[0]
        (text,) = mav.MAVLink(None).parse_buffer(vehicle.recv(1000))
        assert (text.text, text.get_srcSystem(), text.get_srcComponent()) == ("hello", 7, 191)


def test_tcp_waits_for_the_server_and_connects_again():
    port = free_port(socket.SOCK_STREAM)
    with closing(PymavlinkConnection(f"tcp:127.0.0.1:{port}")) as link:
        wait_until(lambda: "refused" in link.problem)
        link.send(7, "STATUSTEXT", 4, b"too early")
        with socket.create_server(("127.0.0.1", port)) as server:
            server.settimeout(60)
            for _ in range(2):
                with server.accept()[0] as peer:
                    link.receive()
                    assert fixes(link, lambda peer=peer: peer.sendall(FIX)) == {420}
                    assert not select.select([peer], [], [], 0)[0]


def test_a_serial_port_may_come_late(tmp_path):
    path = tmp_path / "ttyACM0"
    with closing(PymavlinkConnection(f"{path},57600")) as link:
        wait_until(lambda: "No such file" in link.problem)
        device, port = os.openpty()
        path.symlink_to(os.ttyname(port))
        wait_until(lambda: not link.problem)
        assert fixes(link, lambda: os.write(device, FIX)) == {420}
    os.close(device)
    os.close(port)


@pytest.mark.parametrize(
    "address", ["", "udpin:14550", "udpin:127.0.0.1:99999", "flight.tlog", "/dev/x,fast", __file__]
)
def test_only_a_live_link_is_an_address(address):
    with pytest.raises(InputError, match="autopilot must be"):
        PymavlinkConnection(address)


def test_without_pymavlink_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymavlink", None)
    with pytest.raises(InputError, match="pip install pymavlink"):
        PymavlinkConnection(f"udpin:127.0.0.1:{free_port()}")
