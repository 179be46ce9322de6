"""Every message that is sent to the autopilot and its pilot."""

import math

from sensor_repair.vehicles.mavlink import protocol
from sensor_repair.vehicles.mavlink.protocol import MavCommand, MavlinkConnection, MavlinkMessage
from sensor_repair.vehicles.mavlink.telemetry import Place, Telemetry

FALLBACK_SYSTEM_ID = 254
"""Our system id until the vehicle's is known. ArduPilot's failsafe watches 255."""
_WARNING, _TEXT_BYTES = 4, 50
_VERSION = 3


class MavlinkSender:
    """Builds each message, and keeps the answers that are meant for us."""

    def __init__(self, connection: MavlinkConnection, telemetry: Telemetry) -> None:
        self._connection, self._telemetry = connection, telemetry
        self._answers: dict[int, int] = {}

    def take_answer(self, ack: MavlinkMessage) -> None:
        """Keep an acknowledgement, unless it is another sender's. MAVLink 1 names nobody."""
        addressee = (ack.target_system, ack.target_component)
        if addressee in ((0, 0), (self._telemetry.system, protocol.OUR_COMPONENT)):
            self._answers[ack.command] = ack.result

    def answer_to(self, command: MavCommand) -> int | None:
        """Return the last result that came since this command was last sent."""
        return self._answers.get(command)

    def command(self, command: MavCommand, *parameters: float) -> None:
        """Send a command that holds no position."""
        self._answers.pop(command, None)
        seven = (*parameters, *[0.0] * (7 - len(parameters)))
        self._send("COMMAND_LONG", *self._addressee, command, 0, *seven)

    def reposition(self, place: Place) -> None:
        """Send a goal, at the autopilot's own speed and heading.

        The flag that would change the mode is never set. Without it, neither autopilot moves for
        a goal that arrives just after the pilot has left the mode.
        """
        self._answers.pop(MavCommand.REPOSITION, None)
        speed, flags, radius, heading = -1, 0, 0, math.nan
        self._send(
            "COMMAND_INT",
            *(*self._addressee, protocol.ABOVE_SEA, MavCommand.REPOSITION, 0, 0),
            *(speed, flags, radius, heading),
            *(*self._telemetry.degrees_at(place.point), place.altitude),
        )

    def ask_for(self, stream: str) -> None:
        """Ask for a message to be sent regularly, on this connection alone."""
        number, rate = protocol.STREAMS[stream]
        self.command(MavCommand.SET_MESSAGE_INTERVAL, number, 1e6 / rate)

    def ask_for_parameter(self, name: str) -> None:
        """Ask for a parameter's value."""
        self._send("PARAM_REQUEST_READ", *self._addressee, name.encode(), -1)

    def send_heartbeat(self, ground_station: int = 0) -> None:
        """Send our heartbeat, and that of the ground station of this id."""
        state = (protocol.NO_AUTOPILOT, 0, 0, protocol.ACTIVE, _VERSION)
        self._send("HEARTBEAT", protocol.ONBOARD_COMPUTER, *state)
        if ground_station:
            self._connection.send(ground_station, "HEARTBEAT", protocol.GROUND_STATION, *state)

    def tell_pilot(self, text: str) -> None:
        """Show a warning on the ground stations."""
        self._send("STATUSTEXT", _WARNING, f"Repair: {text}".encode()[:_TEXT_BYTES])

    @property
    def _addressee(self) -> tuple[int, int]:
        return self._telemetry.system, self._telemetry.component

    def _send(self, name: str, *fields: object) -> None:
        self._connection.send(self._telemetry.system or FALLBACK_SYSTEM_ID, name, *fields)
