"""The autopilot's own gripper or servo."""

import math
from enum import Enum, auto

from sensor_repair.vehicles.interface import Release
from sensor_repair.vehicles.mavlink.protocol import BUSY, MavCommand, MavResult, result_name
from sensor_repair.vehicles.mavlink.sender import MavlinkSender
from sensor_repair.vehicles.mavlink.settings import AutopilotSettings
from sensor_repair.vehicles.mavlink.telemetry import Telemetry

TRAVEL_TIME = 1.5
"""Seconds for the mechanism to move, and a relay to fall clear, after the acknowledgement."""
ACK_TIMEOUT, MOTION_TIMEOUT = 2.0, 10.0
"""Seconds to wait for an answer, and for the end of a motion that PX4 reports as begun."""
MAX_CLOSINGS = 5
_ACTUATORS = 6
_RELEASE, _GRAB = 0, 1


class _State(Enum):
    UNKNOWN = auto()
    CLOSING = auto()
    CLOSED = auto()
    OPENING = auto()
    BROKEN = auto()


class ReleaseMechanism:
    """A Dropper that is closed before it is opened, and closed again after.

    Closing is tried again, but opening never: if only the answer was lost, and the mechanism has
    closed by itself, a second relay would fall.

    Attributes:
        fault: Why it does not close, or nothing.
    """

    def __init__(
        self, settings: AutopilotSettings, telemetry: Telemetry, sender: MavlinkSender
    ) -> None:
        self._settings, self._telemetry, self._sender = settings, telemetry, sender
        self._state, self._closings, self.fault = _State.UNKNOWN, 0, ""
        self._now = self._sent = self._accepted = math.inf
        self._answer: Release | None = None

    def ready(self) -> bool:
        """Tell whether it is closed on a relay."""
        return self._state is _State.CLOSED

    def release(self) -> None:
        """Open it."""
        self._answer = None
        self._move(_State.OPENING)

    def poll(self) -> Release | None:
        """Answer once it has closed again, so that the vehicle stands while the relay falls."""
        return None if self._state in (_State.OPENING, _State.CLOSING) else self._answer

    def clear_fault(self) -> None:
        """Try a broken mechanism again."""
        if self._state is _State.BROKEN:
            self._state, self._closings, self.fault = _State.UNKNOWN, 0, ""

    def step(self, now: float, *, ours: bool) -> None:
        """Read the answers. Command nothing unless the vehicle is `ours`."""
        self._now = now
        result = self._sender.answer_to(self._command)
        if result == MavResult.ACCEPTED:
            self._accepted = min(self._accepted, now)
        refused = result not in (None, MavResult.ACCEPTED, *BUSY)
        moved = now - self._accepted >= TRAVEL_TIME
        timeout = MOTION_TIMEOUT if result == MavResult.IN_PROGRESS else ACK_TIMEOUT
        overdue = result != MavResult.ACCEPTED and now - self._sent > timeout
        if self._state is _State.OPENING:
            if result in (MavResult.ACCEPTED, MavResult.IN_PROGRESS):
                self._answer = Release(True)
            elif refused and self._answer is None and result != MavResult.CANCELLED:
                self._answer = Release(False, self._fault_text("open", result))
            if moved or refused or overdue:
                self._state = _State.UNKNOWN
        elif not ours:
            self._state, self._closings, self.fault = _State.UNKNOWN, 0, ""  # It may be reloaded.
        elif self._state is _State.CLOSING and moved:
            self._state, self._closings = _State.CLOSED, 0
        elif self._state is _State.CLOSING and (refused or overdue):
            self._state = _State.UNKNOWN
            if refused or self._closings == MAX_CLOSINGS:
                self._state, self.fault = _State.BROKEN, self._fault_text("close", result)
        if ours and self._state is _State.UNKNOWN:
            self._closings += 1
            self._move(_State.CLOSING)

    @property
    def _command(self) -> MavCommand:
        if self._settings.release == "gripper":
            return MavCommand.GRIPPER
        return MavCommand.SET_ACTUATOR if self._telemetry.is_px4 else MavCommand.SET_SERVO

    def _move(self, state: _State) -> None:
        self._state, self._sent, self._accepted = state, self._now, math.inf
        settings, command, opening = self._settings, self._command, state is _State.OPENING
        pulse = settings.servo_open if opening else settings.servo_closed
        if command is MavCommand.GRIPPER:
            self._sender.command(command, 1, _RELEASE if opening else _GRAB)
        elif command is MavCommand.SET_SERVO:
            self._sender.command(command, settings.servo_channel, pulse)
        elif settings.servo_channel <= _ACTUATORS:
            values = [math.nan] * _ACTUATORS  # Leaves the others alone.
            values[settings.servo_channel - 1] = min(1.0, max(-1.0, (pulse - 1500) / 500))
            self._sender.command(command, *values)
        else:
            self._state = _State.BROKEN
            self.fault = f"servo_channel must be from 1 to {_ACTUATORS} on PX4"

    def _fault_text(self, verb: str, result: int | None) -> str:
        hint = {
            MavCommand.GRIPPER: "PD_GRIPPER_EN" if self._telemetry.is_px4 else "GRIP_ENABLE",
            MavCommand.SET_SERVO: f"SERVO{self._settings.servo_channel}_FUNCTION",
            MavCommand.SET_ACTUATOR: "its actuator set",
        }[self._command]
        answer = "no answer" if result is None else result_name(result)
        return f"the {self._settings.release} did not {verb} ({answer}); check {hint}"
