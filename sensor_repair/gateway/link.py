"""The gateway's parameters, and what every way to a mesh offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from sensor_repair.errors import InputError
from sensor_repair.settings import setting

Receiver = Callable[[bytes], None]
MOST_WAITING_ORDERS = 1_000
_MQTT_ONLY = ("credentials_file", "ca_file", "cert_file", "key_file")


class Link(Protocol):
    """Hands each report to a receiver, on a thread of its own, and reconnects until closed.

    Attributes:
        problem: Why it is not connected, or nothing. It never holds a credential.
    """

    problem: str

    def send(self, order: bytes) -> None:
        """Pass an order to the mesh as soon as it can be reached, or raise InputError."""

    def close(self) -> None:
        """Disconnect, without waiting long."""


@dataclass(frozen=True)
class GatewaySettings:
    """Where reports come from. Any node can read a parameter, so secrets are named by file."""

    source: str = setting("", "mqtt://HOST[:PORT], mqtts://..., a serial port or a FIFO")
    mqtt_prefix: str = setting("motes", "Reports come on PREFIX/report; orders go to PREFIX/wake")
    credentials_file: str = setting("", "Holds the MQTT user on one line, the password on the next")
    ca_file: str = setting("", "The broker's CA; empty is the system's")
    cert_file: str = setting("", "The gateway's own TLS certificate")
    key_file: str = setting("", "The key of that certificate")
    baud: int = setting(115_200, "The serial port's speed")
    wake_pipe: str = setting("", "A FIFO that wake orders are written to")

    def __post_init__(self) -> None:
        if not self.source:
            raise InputError("source must be an MQTT address, a serial port or a FIFO")
        refuse_credentials(self.source)
        if not 0 < self.baud < 2**31:
            raise InputError(f"baud must be a positive number, not {self.baud}")
        if not self.mqtt_prefix.strip("/") or set(self.mqtt_prefix) & set("#+"):
            raise InputError("mqtt_prefix must be a topic without wildcards")
        for name in ("wake_pipe",) if self.is_mqtt else _MQTT_ONLY:
            if getattr(self, name):
                raise InputError(f"{name} must not be set for this kind of source")

    @property
    def is_mqtt(self) -> bool:
        """Whether the source is an address, not a path."""
        return "://" in self.source


def refuse_credentials(source: str) -> None:
    """Refuse an address that may hold a password, without repeating it."""
    if ("@" in source and ":" in source) or ("://" in source and "?" in source):
        raise InputError("source must hold no credentials: put them in credentials_file")
