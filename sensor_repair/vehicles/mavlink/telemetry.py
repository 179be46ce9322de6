"""What the autopilot has said of itself, and what follows from that."""

import math
from functools import lru_cache
from typing import NamedTuple

from sensor_repair.geometry import Point
from sensor_repair.vehicles.mavlink import protocol
from sensor_repair.vehicles.mavlink.protocol import AIRFRAMES, DEGREE, Airframe, MavlinkMessage
from sensor_repair.vehicles.mavlink.settings import AutopilotSettings
from sensor_repair.world.datum import Datum

DISCOVERY_TIME = 2.0
"""Seconds in which every vehicle on the connection will have sent a heartbeat."""
OTHER_VEHICLE_TIMEOUT = 10.0
"""Seconds after which a silent second vehicle is gone."""
MAX_REORDERING_MS = 1000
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

    def distance_to(self, other: "Place") -> float:
        """Return the metres between them, in three dimensions."""
        return math.dist((*self.point, self.altitude), (*other.point, other.altitude))


class Telemetry:
    """Follows one vehicle among whatever else is on the connection.

    Attributes:
        system: Its id, or 0 before any is heard.
        place: Its last position, however old.
        height: Its metres above the autopilot's home.
        speed: Its metres a second.
        velocity: Those toward the east and the north.
        home: Where that home is, once it is known.
        certain: Which vehicle is meant is settled, by `autopilot_id` or by a command to it.
    """

    def __init__(self, settings: AutopilotSettings, flies: bool) -> None:
        self._settings, self._flies, self._datum = settings, flies, settings.origin()
        self.system, self.component = settings.autopilot_id, 0
        self.certain = bool(settings.autopilot_id)
        self.place: Place | None = None
        self.home: Point | None = None
        self.height, self.speed, self.velocity = 0.0, 0.0, (0.0, 0.0)
        self._latest: dict[str, tuple[float, MavlinkMessage]] = {}
        self._others: dict[int, float] = {}
        self._met = self._restarted = -math.inf
        self._uptime = -1

    def take(self, message: MavlinkMessage, at: float) -> bool:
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
        return _projected(self._datum, lat, lon)

    def degrees_at(self, point: Point) -> tuple[int, int]:
        """Return a point's latitude and longitude as MAVLink's whole numbers."""
        lat, lon = self._datum.to_geographic([point])[0].tolist()
        return round(lat * DEGREE), round(lon * DEGREE)

    @property
    def is_px4(self) -> bool:
        """Whether it is PX4, not ArduPilot."""
        heartbeat = self._last("HEARTBEAT")
        return heartbeat is not None and heartbeat.autopilot == protocol.PX4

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
        heartbeat, airframe = self._last("HEARTBEAT"), self._airframe
        in_mode = airframe is not None and airframe.flies and heartbeat.custom_mode == airframe.mode
        return in_mode and self.armed and self._airborne

    @property
    def armed(self) -> bool:
        """Whether it was armed when last heard."""
        heartbeat = self._last("HEARTBEAT")
        return heartbeat is not None and bool(heartbeat.base_mode & protocol.ARMED)

    @property
    def charge(self) -> float | None:
        """The share of the battery that is left, as `gauge` reckons it; None without a gauge."""
        status = self._last("SYS_STATUS")
        return status.battery_remaining / 100 if status and status.battery_remaining >= 0 else None

    @property
    def gauge(self) -> str:
        """What that figure is."""
        if self.is_px4:
            return "by PX4's estimate"
        return "if the pack was full at boot: ArduPilot only counts down from BATT_CAPACITY"

    @property
    def alarm(self) -> str:
        """The trouble that it reports. A failsafe that acts on it also changes the mode."""
        heartbeat, status = self._last("HEARTBEAT"), self._last("SYS_STATUS")
        if heartbeat and heartbeat.system_status >= protocol.CRITICAL:
            return "the autopilot reports a failsafe"
        watched = status.onboard_control_sensors_enabled & protocol.FENCE if status else 0
        breached = watched and not status.onboard_control_sensors_health & protocol.FENCE
        return "the vehicle is outside its fence" if breached else ""

    def is_parked(self, now: float) -> bool:
        """Tell whether a vehicle of our kind is known to be on the ground; a rover, disarmed."""
        airframe = self._airframe
        known = airframe is not None and airframe.flies == self._flies and not self.why_unknown(now)
        return known and not (self.armed and (self._airborne or not self._flies))

    def is_out_of_touch(self, now: float) -> bool:
        """Tell whether the mode is unknown only because too little has been heard."""
        silence = now - self.heard("HEARTBEAT")
        return silence > self._settings.heartbeat_timeout or now - self._met < DISCOVERY_TIME

    def why_unknown(self, now: float) -> str:
        """Say why nothing that was heard can be relied on, if it cannot."""
        if not self.component:
            wanted = f"vehicle {self.system} (autopilot_id)" if self.system else "an autopilot"
            others = f", only from {self._other_vehicles(now)}" if self._other_vehicles(now) else ""
            return f"no heartbeat has come from {wanted}{others}"
        if now - self.heard("HEARTBEAT") > self._settings.heartbeat_timeout:
            return "the autopilot's heartbeat was lost (heartbeat_timeout)"
        if now - self._restarted < DISCOVERY_TIME:
            return f"the autopilot restarted, or two vehicles share the id {self.system}"
        if not self.certain and (others := self._other_vehicles(now)):
            return f"vehicles {self.system}, {others} share the link; set autopilot_id"
        return "listening to the autopilot" if now - self._met < DISCOVERY_TIME else ""

    def why_not_ours(self, now: float) -> str:
        """Say why the vehicle is not handed over to us, if it is not."""
        if why := self.why_unknown(now):
            return why
        heartbeat, airframe = self._last("HEARTBEAT"), self._airframe
        if airframe is None:
            return (
                f"MAV_TYPE {heartbeat.type} on MAV_AUTOPILOT {heartbeat.autopilot} is not "
                "supported; only rotorcraft on ArduPilot or PX4, and ArduPilot's rovers, are"
            )
        if airframe.flies != self._flies:
            kind, name = ("an aircraft", "aerial") if airframe.flies else ("a rover", "ground")
            return f"the autopilot is that of {kind}; set vehicle to {name}"
        if not self.armed:
            return "the vehicle is not armed"
        if heartbeat.system_status > protocol.CRITICAL:
            return "the autopilot is in an emergency"
        if heartbeat.custom_mode != airframe.mode:
            return f"the pilot has the vehicle: it is not in {airframe.mode_name}"
        return "the aircraft is not in flight" if airframe.flies and not self._airborne else ""

    def position(self, now: float) -> Point | None:
        """Return where the vehicle is, unless that is old news or may be another's."""
        fresh = now - self.heard("GLOBAL_POSITION_INT") <= self._settings.position_timeout
        return self.place.point if self.place and fresh and not self.why_unknown(now) else None

    def why_lost(self, now: float, *, any_fix: bool) -> str:
        """Say why the position is not good enough to steer by, if it is not."""
        if self.position(now) is None:
            return "the autopilot reports no fresh position (position_timeout)"
        if any_fix:
            return ""
        if now - self.heard("GPS_RAW_INT") > self._settings.heartbeat_timeout:
            return "the autopilot does not report its fix"
        if self.error == math.inf:
            return "there is no 3D fix of known accuracy"
        if self.error > self._settings.max_fix_error:
            return f"the fix is worse than {self._settings.max_fix_error:g} m (max_fix_error)"
        return ""

    @property
    def _airframe(self) -> Airframe | None:
        heartbeat = self._last("HEARTBEAT")
        return None if heartbeat is None else AIRFRAMES.get((heartbeat.autopilot, heartbeat.type))

    @property
    def _airborne(self) -> bool:
        if self._last("HEARTBEAT").system_status == protocol.STANDBY:
            return False
        state = self._last("EXTENDED_SYS_STATE")
        if state is not None and state.landed_state:
            return state.landed_state == protocol.IN_AIR
        return abs(self.height) > OFF_THE_GROUND

    def _last(self, name: str) -> MavlinkMessage:
        return self._latest[name][1] if name in self._latest else None

    def _other_vehicles(self, now: float) -> str:
        recent = (system for system, at in self._others.items() if now - at < OTHER_VEHICLE_TIMEOUT)
        return ", ".join(map(str, sorted(recent)))

    def _take_position(self, message: MavlinkMessage, at: float) -> bool:
        back = self._uptime - message.time_boot_ms
        if 0 <= back <= MAX_REORDERING_MS:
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
        self.velocity = message.vy / 100, message.vx / 100
        return True


@lru_cache(maxsize=8)  # The same target and home are reported over and over.
def _projected(datum: Datum, lat: int, lon: int) -> Point:
    x, y = datum.to_local([(lat / DEGREE, lon / DEGREE)])[0].tolist()
    return x, y


def _is_an_autopilots(heartbeat: MavlinkMessage) -> bool:
    """Ground stations, cameras and companions beat too, and some of them name an autopilot."""
    others = (protocol.GROUND_STATION, protocol.ONBOARD_COMPUTER)
    return heartbeat.autopilot != protocol.NO_AUTOPILOT and heartbeat.type not in others
