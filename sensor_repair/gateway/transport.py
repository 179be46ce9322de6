"""The gateway's parameters, and the interface of its transports."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from sensor_repair.errors import InputError
from sensor_repair.settings import Settings, setting

PREFIXES = {"json": "motes", "meshtastic": "msh", "zigbee2mqtt": "zigbee2mqtt"}
"""Each format, and its usual root topic."""
MAX_WAITING_ORDERS = 1_000
_MQTT_ONLY = ("credentials_file", "ca_file", "cert_file", "key_file")
_ONE_FORMAT = {"channel_key_file": "meshtastic", "scan_period": "zigbee2mqtt"}


class Payload(bytes):
    """A line, or an MQTT payload. A `retained` one is the broker's stored copy, of any age."""

    topic, retained = "", False


Receiver = Callable[[Payload], None]


class Transport(Protocol):
    """Hands each report to a receiver, on a thread of its own, and reconnects until closed.

    Attributes:
        problem: Why it is not connected, or nothing. It never holds a credential.
    """

    problem: str

    def send(self, order: bytes) -> None:
        """Pass an order to the mesh as soon as it can be reached, or raise InputError."""

    def close(self) -> None:
        """Disconnect, without waiting long."""


@dataclass(frozen=True, kw_only=True)
class FeedSettings(Settings):
    """What the mesh sends. Any node can read a parameter, so secrets are named by file."""

    format: str = setting("json", "What the mesh sends: json, meshtastic or zigbee2mqtt")
    mqtt_prefix: str = setting("", "The root topic; empty is motes, msh or zigbee2mqtt, by format")
    channel_key_file: str = setting("", "Meshtastic keys in base64; empty is the public one")
    scan_period: float = setting(0.0, "Seconds between Zigbee scans; 0 scans only on motes/scan")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.format not in PREFIXES:
            raise InputError(f"format must be one of {', '.join(PREFIXES)}, not {self.format!r}")
        for name, owner in _ONE_FORMAT.items():
            if getattr(self, name) and self.format != owner:
                raise InputError(f"{name} must not be set without format:={owner}")
        if not 0 <= self.scan_period < math.inf:
            raise InputError(f"scan_period must be seconds, 0 or more, not {self.scan_period}")
        if not self.prefix or set(self.prefix) & set("#+"):
            raise InputError("mqtt_prefix must be a topic without wildcards")

    @property
    def prefix(self) -> str:
        """The root topic, without a slash at its end."""
        return (self.mqtt_prefix or PREFIXES[self.format]).rstrip("/")


@dataclass(frozen=True)
class GatewaySettings(FeedSettings):
    """Where reports come from, and where they are recorded."""

    source: str = setting("", "mqtt://HOST[:PORT], mqtts://..., a serial port or a FIFO")
    credentials_file: str = setting("", "Holds the MQTT user on one line, the password on the next")
    ca_file: str = setting("", "The MQTT broker's certificate authority; empty uses the system's")
    cert_file: str = setting("", "The gateway's own TLS certificate")
    key_file: str = setting("", "The private key of the certificate in cert_file")
    baud: int = setting(115_200, "The serial port's speed", ("a positive number", 1, 2**31 - 1))
    wake_pipe: str = setting("", "A FIFO that wake orders are written to")
    record: str = setting("", "A file that the mesh's messages are appended to, for replay")

    def __post_init__(self) -> None:
        if not self.source:
            raise InputError("source must be an MQTT address, a serial port or a FIFO")
        refuse_credentials(self.source)
        super().__post_init__()
        if self.format != "json" and not self.is_mqtt:
            raise InputError(f"source must be an MQTT address for the format {self.format}")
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
