"""Reports from an MQTT broker, with paho 1.6 or 2."""

import ssl
import sys
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt import client as paho

from sensor_repair.errors import InputError
from sensor_repair.formats.files import read_text
from sensor_repair.gateway.transport import MAX_WAITING_ORDERS, GatewaySettings, Payload, Receiver

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_KEEPALIVE, _LONGEST_RETRY = 15, 8
_REFUSED = 0x80


class _Client(paho.Client):
    def loop_read(self, max_packets: int = 1) -> Any:
        """Read, and reconnect after a TLS error or a timeout, which would end paho 1.6's thread."""
        try:
            return super().loop_read(max_packets)
        except OSError:
            return self._loop_rc_handle(paho.MQTT_ERR_CONN_LOST)


class MqttTransport:
    """A Transport through a broker, which may be down at the start or go away later."""

    def __init__(self, settings: GatewaySettings, receive: Receiver) -> None:
        secure, host, port = _address(settings.source)
        self.problem = "not yet connected"
        self._prefix, self._receive = settings.prefix, receive
        self._topics = "report/#" if settings.format == "json" else "#"
        versions = getattr(paho, "CallbackAPIVersion", None)
        self._client = client = _Client(versions.VERSION2) if versions else _Client()
        if secure:
            client.tls_set_context(_tls_context(settings))
        elif settings.ca_file or settings.cert_file or settings.key_file:
            raise InputError("source must begin with mqtts:// for the TLS files to be used")
        if settings.credentials_file:
            client.username_pw_set(*_credentials(settings.credentials_file))
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_failure
        client.on_subscribe, client.on_disconnect = self._on_subscribe, self._on_disconnect
        client.on_message = self._on_message
        client.reconnect_delay_set(1, _LONGEST_RETRY)
        client.max_queued_messages_set(MAX_WAITING_ORDERS)
        client.connect_async(host, port, _KEEPALIVE)
        client.loop_start()

    def send(self, order: bytes, topic: str = "wake") -> None:
        """Publish an order; paho keeps it until the broker has it."""
        sent = self._client.publish(f"{self._prefix}/{topic}", order, qos=1)
        if sent.rc == paho.MQTT_ERR_QUEUE_SIZE:
            raise InputError(f"{MAX_WAITING_ORDERS:,} orders are waiting already")

    def close(self) -> None:
        """Disconnect. Paho's thread is a daemon, and is not awaited: it may be in a handshake."""
        self._client.disconnect()

    def _on_connect(self, client: Any, _data: Any, _flags: Any, code: Any, *_: Any) -> None:
        if code == 0:
            client.subscribe(f"{self._prefix}/{self._topics}", qos=1)
        else:
            self.problem = f"the broker refused: {paho.connack_string(code)}"

    def _on_subscribe(self, _client: Any, _data: Any, _id: int, codes: Any, *_: Any) -> None:
        refused = getattr(codes[0], "value", codes[0]) >= _REFUSED
        self.problem = "the broker refused the subscription" if refused else ""

    def _on_failure(self, *_: Any) -> None:
        # Paho passes no cause, but calls this while it handles the exception.
        self.problem = f"cannot connect: {sys.exc_info()[1]}"

    def _on_disconnect(self, *_: Any) -> None:
        if not self.problem.startswith("the broker refused:"):
            self.problem = "the broker closed the connection"

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        received = Payload(message.payload)
        received.topic, received.retained = message.topic, bool(message.retain)
        self._receive(received)


def _address(source: str) -> tuple[bool, str, int]:
    with suppress(ValueError):
        parts = urlsplit(source)
        if parts.scheme in _PORTS and parts.hostname and parts.path in ("", "/"):
            parts.hostname.encode("idna")  # Else this would fail on paho's thread, and end it.
            return parts.scheme == "mqtts", parts.hostname, parts.port or _PORTS[parts.scheme]
    raise InputError("source must be mqtt://HOST[:PORT] or mqtts://HOST[:PORT]")


def _credentials(path: str) -> tuple[str, str | None]:
    try:
        user, *rest = read_text(path).rstrip("\n").split("\n")
    except InputError:
        # Not the path: someone may have given the password itself.
        raise InputError("credentials_file must name a readable text file") from None
    if not user or len(rest) > 1:
        raise InputError(
            "credentials_file must hold the user on one line, the password on the next"
        )
    return user, rest[0] if rest else None


def _tls_context(settings: GatewaySettings) -> ssl.SSLContext:
    name = "ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file or None)
        name = "cert_file and key_file"
        if settings.cert_file or settings.key_file:
            # With no password given, OpenSSL would prompt for an encrypted key's.
            context.load_cert_chain(settings.cert_file, settings.key_file or None, password="")
    except OSError as error:
        raise InputError(f"{name} must be readable, unencrypted PEM: {error}") from error
    return context
