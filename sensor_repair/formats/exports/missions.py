"""A trip as a multicopter's MAVLink mission: QGroundControl's .plan, and .waypoints."""

import json
import math
from enum import IntEnum
from typing import NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.planning.clearance import LONGEST_LEG, Heights, above, height_at, stages
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.planning.travel import Travel
from sensor_repair.world.datum import DEGREE_DIGITS, Datum

AUTOPILOTS = {"ardupilot": 3, "px4": 12}
"""Their MAV_AUTOPILOT numbers."""
MAX_ITEMS = 500
"""What PX4 holds by default; ArduPilot's boards hold more."""

# Whole seconds, as ArduPilot truncates. With no hold, it takes a waypoint for reached 10 m early.
_TURN_HOLD, _DROP_HOLD, _RELEASE_DELAY = 1, 3, 2
_GRIPPER, _RELEASE, _GRAB = 1, 0, 1
_ITEMS_A_TRIP = 3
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


class _Item(NamedTuple):
    command: _Command
    frame: _Frame = _Frame.NO_POSITION
    params: tuple[float, float, float, float | None] = (0, 0, 0, 0)
    """A last one of None leaves the heading to the autopilot."""
    place: tuple[float, float, float] = (0, 0, 0)


class MavlinkMission:
    """One trip: take off, then hold, release, wait and close again at each drop, then return.

    It climbs and descends on the spot, so that all travel clears the ground by the cruise altitude.
    The ground is `heights`, counted from the base; or else what the plan noted of each leg.
    """

    def __init__(
        self, plan: Plan, load: tuple[Relay, ...], datum: Datum, heights: Heights | None
    ) -> None:
        base = plan.base
        assert base is not None
        self._datum, self._cruise, self._heights = datum, plan.flight.cruise_altitude, heights
        self._base_ground = None if heights else plan.base_ground
        self._home, self._spot, self._altitude = self._place(base, 0), base, 0.0
        self._items: list[_Item] = []
        self._speed = plan.fleet[0].speed if plan.fleet else None
        for relay in load:
            spot = (relay.x, relay.y)
            if spot != self._spot or not self._items:
                self._cruise_by(*relay.via, spot, highest=relay.highest)
            ground = height_at(heights, spot) + self._noted(relay.ground)
            self._hold(spot, ground + plan.flight.release_altitude, _DROP_HOLD)
            self._items += [
                _Item(_Command.GRIPPER, params=(_GRIPPER, _RELEASE, 0, 0)),
                # ArduPilot runs the release alongside the next move, so that move must stand still.
                _Item(_Command.DELAY, params=(_RELEASE_DELAY, -1, -1, -1)),
                _Item(_Command.GRIPPER, params=(_GRIPPER, _GRAB, 0, 0)),
            ]
        if heights or self._base_ground is not None:  # A return to launch knows no hills.
            self._cruise_by(*load[-1].via_back, base, highest=load[-1].highest_back)
        else:
            self._hold(self._spot, self._cruise, _TURN_HOLD)
            self._cruise_by(*load[-1].via_back)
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
                "hoverSpeed": self._speed or 5,
                "globalPlanAltitudeMode": 1,
                "plannedHomePosition": self._home,
                "items": items,
            },
            "geoFence": {"version": 2, "circles": [], "polygons": []},
            "rallyPoints": {"version": 2, "points": []},
        }
        return json.dumps(document, indent=1) + "\n"

    def _noted(self, height: float | None) -> float:
        """Return a height of the plan's above the base's, where those are what is flown by."""
        if self._base_ground is None:
            return 0.0
        if height is None:
            raise InputError(
                "the plan does not say how high the ground is under each leg; give --elevation, "
                "or plan again with --vehicle aerial"
            )
        return height - self._base_ground

    def _cruise_by(self, *spots: Point, highest: float | None = None) -> None:
        for end, ground in stages([self._spot, *spots], self._heights, LONGEST_LEG):
            altitude = ground + self._noted(highest) + self._cruise
            self._level_at(altitude)
            self._hold(end, altitude, _TURN_HOLD)

    def _level_at(self, altitude: float) -> None:
        if not self._items:
            takeoff = self._place(self._spot, altitude)
            self._items.append(_Item(_Command.TAKEOFF, _Frame.ABOVE_HOME, (0, 0, 0, None), takeoff))
        elif altitude != self._altitude:
            self._hold(self._spot, altitude, _TURN_HOLD)

    def _hold(self, spot: Point, altitude: float, seconds: int) -> None:
        self._spot, self._altitude = spot, altitude
        # To ArduPilot, an altitude of 0 cm means the present one.
        place = self._place(spot, altitude if abs(altitude) >= 0.02 else 0.02)
        self._items.append(
            _Item(_Command.WAYPOINT, _Frame.ABOVE_HOME, (seconds, 0, 0, None), place)
        )

    def _place(self, spot: Point, altitude: float) -> tuple[float, float, float]:
        lat, lon = self._datum.to_geographic(spot)[0].round(DEGREE_DIGITS).tolist()
        return lat, lon, round(altitude, 2)


def missions_of(plan: Plan, datum: Datum, heights: Heights | None = None) -> list[MavlinkMission]:
    """Return a mission for each trip of one vehicle, or refuse if it could not hold or fly one."""
    if (base := plan.base) is None or not plan.relays:
        return []
    if (plan.elevation or plan.base_ground is not None) and plan.start is None:
        raise InputError(
            "a mission's altitudes count from the take-off point, and over terrain that must be "
            "known; plan again with --start"
        )
    if plan.fleet:
        _check_endurance(plan, Travel(plan.fleet[0], plan.flight, heights).based_at(base))
    heights = heights and above(heights, base)
    missions = [MavlinkMission(plan, load, datum, heights) for load in plan.loads()]
    for number, (load, mission) in enumerate(zip(plan.loads(), missions, strict=True), 1):
        if len(mission) > MAX_ITEMS:
            share = (MAX_ITEMS - _ITEMS_A_TRIP) / (len(mission) - _ITEMS_A_TRIP)
            fits = math.floor(share * len(load))
            advice = f"--capacity {fits} or less" if fits else "a start nearer to the drops"
            raise InputError(
                f"trip {number} needs {len(mission):,} mission items, and an autopilot may hold "
                f"only {MAX_ITEMS}; plan again with {advice}"
            )
    return missions


def _check_endurance(plan: Plan, travel: Travel) -> None:
    """The altitudes and the elevation of an export need not be those that were planned with."""
    for number, load in enumerate(plan.loads(), 1):
        if not travel.fits(load):
            seconds = travel.arrivals(load)[-1]
            raise InputError(
                f"trip {number} of {travel.carrier.name} would take {seconds:,.0f} s, "
                f"and the endurance is {travel.carrier.endurance:,.0f} s; plan again with the "
                "altitudes and the elevation of this export"
            )
