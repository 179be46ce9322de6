"""A trip as a multicopter's MAVLink mission: QGroundControl's .plan, and .waypoints."""

import json
from dataclasses import dataclass
from enum import IntEnum

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.planning.flight import Flight
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.world.datum import DEGREE_DIGITS, Datum

AUTOPILOTS = {"ardupilot": 3, "px4": 12}
"""Their MAV_AUTOPILOT numbers."""
MAX_ITEMS = 500
"""What PX4 holds by default; ArduPilot's boards hold more."""

# Whole seconds, as ArduPilot truncates. With no hold, it takes a waypoint for reached 10 m early.
_TURN_HOLD, _DROP_HOLD, _RELEASE_DELAY = 1, 3, 2
_GRIPPER, _RELEASE = 1, 0
_ITEMS_A_DROP, _ITEMS_A_TRIP = 5, 3
_QUADROTOR = 2


class _Command(IntEnum):
    WAYPOINT = 16
    RETURN_TO_LAUNCH = 20
    TAKEOFF = 22
    DELAY = 93
    GRIPPER = 211


class _Frame(IntEnum):
    ABOVE_SEA = 0
    NO_POSITION = 2  # PX4 rejects a command without a position in any other frame.
    ABOVE_HOME = 3


@dataclass(frozen=True)
class _Item:
    command: _Command
    frame: _Frame = _Frame.NO_POSITION
    params: tuple[float, float, float, float | None] = (0, 0, 0, 0)
    """A last one of None leaves the heading to the autopilot."""
    place: tuple[float, float, float] = (0, 0, 0)


class Mission:
    """One trip: take off, then hold, release and wait at each drop, then return.

    It climbs and descends on the spot, so that all travel is at the cruise altitude.
    """

    def __init__(self, load: tuple[Relay, ...], base: Point, datum: Datum, flight: Flight) -> None:
        self._datum, self._cruise = datum, flight.cruise_altitude
        self._home = self._place(base, 0)
        takeoff = self._place(base, self._cruise)
        self._items = [_Item(_Command.TAKEOFF, _Frame.ABOVE_HOME, (0, 0, 0, None), takeoff)]
        spots = [(relay.x, relay.y) for relay in load]
        for relay, spot, before, after in zip(
            load, spots, [None, *spots], [*spots[1:], None], strict=False
        ):
            if spot != before:
                self._cruise_by(*relay.via, spot)
            self._hold(spot, flight.release_altitude, _DROP_HOLD)
            self._items.append(_Item(_Command.GRIPPER, params=(_GRIPPER, _RELEASE, 0, 0)))
            # ArduPilot runs the release alongside the next move, so that move must stand still.
            self._items.append(_Item(_Command.DELAY, params=(_RELEASE_DELAY, -1, -1, -1)))
            if spot != after:
                self._cruise_by(spot, *relay.via_back)
        self._items.append(_Item(_Command.RETURN_TO_LAUNCH))

    def __len__(self) -> int:
        return 1 + len(self._items)  # ArduPilot stores the home too.

    def waypoints_text(self) -> str:
        """Return the tab-separated format of Mission Planner and MAVProxy."""
        lines = ["QGC WPL 110"]
        home = _Item(_Command.WAYPOINT, _Frame.ABOVE_SEA, place=self._home)
        for row, item in enumerate([home, *self._items]):
            lat, lon, altitude = item.place
            fields = [
                *(row, int(row == 0), item.frame.value, item.command.value),
                *(param or 0 for param in item.params),
                *(f"{lat:.{DEGREE_DIGITS}f}", f"{lon:.{DEGREE_DIGITS}f}", f"{altitude:.2f}", 1),
            ]
            lines.append("\t".join(map(str, fields)))
        return "\n".join(lines) + "\n"

    def plan_text(self, autopilot: str) -> str:
        """Return QGroundControl's JSON format."""
        items = [
            {
                "type": "SimpleItem",
                "doJumpId": number,
                "command": item.command,
                "frame": item.frame,
                "params": [*item.params, *item.place],
                "autoContinue": True,
            }
            for number, item in enumerate(self._items, 1)
        ]
        document = {
            "fileType": "Plan",
            "version": 1,
            "groundStation": "sensor-repair",
            "mission": {
                "version": 2,
                "firmwareType": AUTOPILOTS[autopilot],
                "vehicleType": _QUADROTOR,
                "cruiseSpeed": 15,  # The speeds only feed the ground station's estimate of time.
                "hoverSpeed": 5,
                "globalPlanAltitudeMode": 1,
                "plannedHomePosition": self._home,
                "items": items,
            },
            "geoFence": {"version": 2, "circles": [], "polygons": []},
            "rallyPoints": {"version": 2, "points": []},
        }
        return json.dumps(document, indent=1) + "\n"

    def _cruise_by(self, *spots: Point) -> None:
        for spot in spots:
            self._hold(spot, self._cruise, _TURN_HOLD)

    def _hold(self, spot: Point, altitude: float, seconds: int) -> None:
        place = self._place(spot, altitude)
        self._items.append(
            _Item(_Command.WAYPOINT, _Frame.ABOVE_HOME, (seconds, 0, 0, None), place)
        )

    def _place(self, spot: Point, altitude: float) -> tuple[float, float, float]:
        lat, lon = self._datum.to_geographic(spot)[0].round(DEGREE_DIGITS).tolist()
        return lat, lon, altitude


def missions_of(plan: Plan, datum: Datum) -> list[Mission]:
    """Return a mission for each trip, or refuse if an autopilot could not hold one."""
    base = plan.base
    missions = [Mission(load, base, datum, plan.flight) for load in plan.loads()] if base else []
    for number, (load, mission) in enumerate(zip(plan.loads(), missions, strict=True), 1):
        if len(mission) > MAX_ITEMS:
            turns = sum(len(relay.via) + len(relay.via_back) for relay in load)
            fits = (MAX_ITEMS - _ITEMS_A_TRIP) // (_ITEMS_A_DROP + turns / len(load))
            raise InputError(
                f"trip {number} needs {len(mission):,} mission items, and an autopilot may hold "
                f"only {MAX_ITEMS}; plan again with --capacity {max(fits, 1):.0f} or less"
            )
    return missions
