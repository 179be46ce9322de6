"""What the autopilot has said of itself, and what follows from that."""

import math
from typing import NamedTuple

from sensor_repair.geometry import Point
from sensor_repair.vehicles.mavlink import protocol
from sensor_repair.vehicles.mavlink.protocol import AIRFRAMES, DEGREE, Airframe, Message
from sensor_repair.vehicles.mavlink.settings import AutopilotSettings

LISTENING = 2.0
"""Seconds in which every vehicle on the link will have sent a heartbeat."""
FORGETTING = 10.0
"""Seconds after which a silent second vehicle is gone."""
REORDERING = 1000
"""Milliseconds that the autopilot's clock may seem to go back because packets swapped places."""
METRES_A_HDOP = 2.0
"""The error assumed of a receiver that reports no accuracy."""
OFF_THE_GROUND = 2.0
"""Metres from the home's height that show flight, where the autopilot does not say."""
_UNKNOWN_HDOP = 65_535


class Place(NamedTuple):
    """A point of the map, and metres above the sea as the autopilot reckons them."""

    point: Point
    altitude: float


class Telemetry:
    """Follows one vehicle among whatever else is on the link.

    Attributes:
        system: Its id, or 0 before any is heard.
        place: Its last position, however old.
        height: Its metres above the autopilot's home.
        speed: Its metres a second.
        home: Where that home is, once it is known.
        certain: Which vehicle is meant is settled, by `autopilot_id` or by a command to it.
    """

    def __init__(self, settings: AutopilotSettings, flies: bool) -> None:
        self._settings, self._flies, self._datum = settings, flies, settings.origin()
        self.system, self.component = settings.autopilot_id, 0
        self.certain = bool(settings.autopilot_id)
        self.place: Place | None = None
        self.home: Point | None = None
        self.height = self.speed = 0.0
        self._latest: dict[str, tuple[float, Message]] = {}
        self._others: dict[int, float] = {}
        self._met = self._restarted = -math.inf
        self._uptime = -1

    def take(self, message: Message, at: float) -> bool:
        """Note a message; tell whether it is news from our autopilot."""
        name, sender = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
        if name == "HEARTBEAT" and _is_an_autopilots(message):
            if not self.component and self.system in (0, sender[0]):
                (self.system, self.component), self._met = sender, at
            elif sender[0] != self.system:
                self._others[sender[0]] = at
        if not self.component or sender != (self.system, self.component):
            return False
        if name == "GLOBAL_POSITION_INT" and not self._take_position(message, at):
            return False
        if name == "HOME_POSITION":
            self.home = self.point_at(message.latitude, message.longitude)
        self._latest[name] = (at, message)
        return True

    def heard(self, name: str) -> float:
        """Return when a message of this name last came."""
        return self._latest[name][0] if name in self._latest else -math.inf

    def point_at(self, lat: int, lon: int) -> Point | None:
        """Return where MAVLink's whole-number degrees are on the map, if they are anywhere."""
        if not (lat or lon) or abs(lat) > 90 * DEGREE or abs(lon) > 180 * DEGREE:
            return None
        x, y = self._datum.to_local([(lat / DEGREE, lon / DEGREE)])[0].tolist()
        return x, y

    def degrees_at(self, point: Point) -> tuple[int, int]:
        """Return a point's latitude and longitude as MAVLink's whole numbers."""
        lat, lon = self._datum.to_geographic([point])[0].tolist()
        return round(lat * DEGREE), round(lon * DEGREE)

    @property
    def is_px4(self) -> bool:
        """Whether it is PX4, not ArduPilot."""
        beat = self._last("HEARTBEAT")
        return beat is not None and beat.autopilot == protocol.PX4

    @property
    def error(self) -> float:
        """Metres that the fix may be off; infinite without one."""
        fix = self._last("GPS_RAW_INT")
        if fix is None or fix.fix_type < protocol.FIX_3D:
            return math.inf
        if fix.h_acc:
            return fix.h_acc / 1000
        return fix.eph / 100 * METRES_A_HDOP if 0 < fix.eph < _UNKNOWN_HDOP else math.inf

    @property
    def awaits_goals_aloft(self) -> bool:
        """Whether, when last heard, it flew in the mode in which it only hovers."""
        beat, airframe = self._last("HEARTBEAT"), self._airframe
        in_mode = airframe is not None and airframe.flies and beat.custom_mode == airframe.mode
        return in_mode and bool(beat.base_mode & protocol.ARMED) and self._airborne

    def why_unknown(self, now: float) -> str:
        """Say why nothing that was heard can be relied on, if it cannot."""
        if not self.component:
            wanted = f"vehicle {self.system} (autopilot_id)" if self.system else "an autopilot"
            others = f", only from {self._strangers(now)}" if self._strangers(now) else ""
            return f"no heartbeat has come from {wanted}{others}"
        if now - self.heard("HEARTBEAT") > self._settings.heartbeat_timeout:
            return "the autopilot's heartbeat was lost (heartbeat_timeout)"
        if now - self._restarted < LISTENING:
            return f"the autopilot restarted, or two vehicles share the id {self.system}"
        if not self.certain and (others := self._strangers(now)):
            return f"vehicles {self.system}, {others} share the link; set autopilot_id"
        return "listening to the autopilot" if now - self._met < LISTENING else ""

    def why_not_ours(self, now: float) -> str:
        """Say why the vehicle is not handed over to us, if it is not."""
        if why := self.why_unknown(now):
            return why
        beat, airframe = self._last("HEARTBEAT"), self._airframe
        if airframe is None:
            return (
                f"MAV_TYPE {beat.type} on MAV_AUTOPILOT {beat.autopilot} is not supported; only "
                "rotorcraft on ArduPilot or PX4, and ArduPilot's rovers, are"
            )
        if airframe.flies != self._flies:
            kind, name = ("an aircraft", "aerial") if airframe.flies else ("a rover", "ground")
            return f"the autopilot is that of {kind}; set vehicle to {name}"
        if not beat.base_mode & protocol.ARMED:
            return "the vehicle is not armed"
        if beat.system_status >= protocol.CRITICAL:
            return "the autopilot is in a failsafe"
        if self._fence_breached:
            return "the vehicle is outside its fence"
        if beat.custom_mode != airframe.mode:
            return f"the pilot has the vehicle: it is not in {airframe.mode_name}"
        return "the aircraft is not in flight" if airframe.flies and not self._airborne else ""

    def position(self, now: float) -> Point | None:
        """Return where the vehicle is, unless that is old news or may be another's."""
        fresh = now - self.heard("GLOBAL_POSITION_INT") <= self._settings.position_timeout
        return self.place.point if self.place and fresh and not self.why_unknown(now) else None

    def why_lost(self, now: float) -> str:
        """Say why the position is not good enough to steer by, if it is not."""
        if self.position(now) is None:
            return "the autopilot reports no fresh position (position_timeout)"
        if now - self.heard("GPS_RAW_INT") > self._settings.heartbeat_timeout:
            return "the autopilot does not report its fix"
        if self.error == math.inf:
            return "there is no 3D fix of known accuracy"
        if self.error > self._settings.max_fix_error:
            return f"the fix is worse than {self._settings.max_fix_error:g} m (max_fix_error)"
        return ""

    def why_return(self, now: float) -> str:
        """Say why the vehicle should come home, if it should."""
        status = self._last("SYS_STATUS")
        if status is None or self.why_unknown(now):
            return ""
        if 0 <= status.battery_remaining / 100 <= self._settings.return_battery:
            return f"the battery is down to {self._settings.return_battery:.0%} (return_battery)"
        return ""

    @property
    def _fence_breached(self) -> bool:
        if (status := self._last("SYS_STATUS")) is None:
            return False
        ailing = status.onboard_control_sensors_enabled & ~status.onboard_control_sensors_health
        return bool(ailing & protocol.FENCE)

    @property
    def _airframe(self) -> Airframe | None:
        beat = self._last("HEARTBEAT")
        return None if beat is None else AIRFRAMES.get((beat.autopilot, beat.type))

    @property
    def _airborne(self) -> bool:
        if self._last("HEARTBEAT").system_status == protocol.STANDBY:
            return False
        state = self._last("EXTENDED_SYS_STATE")
        if state is not None and state.landed_state:
            return state.landed_state == protocol.IN_AIR
        return abs(self.height) > OFF_THE_GROUND

    def _last(self, name: str) -> Message:
        return self._latest[name][1] if name in self._latest else None

    def _strangers(self, now: float) -> str:
        return ", ".join(str(i) for i, at in sorted(self._others.items()) if now - at < FORGETTING)

    def _take_position(self, message: Message, at: float) -> bool:
        back = self._uptime - message.time_boot_ms
        if 0 <= back <= REORDERING:
            return False
        self._uptime = message.time_boot_ms
        if back > 0:
            self._restarted, self.home = at, None
            self._latest = {"HEARTBEAT": self._latest["HEARTBEAT"]}
        point = self.point_at(message.lat, message.lon)
        if point is None:
            return False
        self.place, self.height = Place(point, message.alt / 1000), message.relative_alt / 1000
        self.speed = math.hypot(message.vx, message.vy, message.vz) / 100
        return True


def _is_an_autopilots(beat: Message) -> bool:
    """Ground stations, cameras and companions beat too, and some of them name an autopilot."""
    others = (protocol.GROUND_STATION, protocol.ONBOARD_COMPUTER)
    return beat.autopilot != protocol.NO_AUTOPILOT and beat.type not in others
