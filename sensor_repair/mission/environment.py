"""The vehicle and the ground that it works on, as the planner and the dispatcher both see them."""

import math
from dataclasses import dataclass, field, replace

from sensor_repair.errors import InputError
from sensor_repair.formats.map_file import read_map
from sensor_repair.geometry import Point, Points, as_points
from sensor_repair.mission.environment_settings import EnvironmentSettings
from sensor_repair.planning.fleet import Flight
from sensor_repair.planning.options import ROBOT_RADIUS, PlanOptions
from sensor_repair.settings import is_number, setting
from sensor_repair.world.slopes import slopes_at
from sensor_repair.world.traversability import Traversability


@dataclass(frozen=True)
class VehicleSettings:
    """What carries the relays, and the file of its keep-out mask. Lengths are metres."""

    vehicle: str = setting("ground", "ground or aerial")
    capacity: int = setting(0, "The most relays that the vehicle carries; 0 is no limit")
    robot_radius: float = setting(
        ROBOT_RADIUS, "Metres that the robot's middle keeps from the map's obstacles"
    )
    cruise_altitude: float = setting(
        Flight.cruise_altitude, "An aircraft's height between drops, in metres"
    )
    release_altitude: float = setting(
        Flight.release_altitude, "The height from which an aircraft releases a relay, in metres"
    )
    keepout: str = setting("", "A keep-out mask's YAML file; empty takes the mask from its topic")
    speed: float = setting(0.0, "The vehicle's metres a second, for times; 0 is unknown")
    climb_speed: float = setting(
        0.0, "An aircraft's metres a second up and down; 0 takes its speed"
    )
    endurance: float = setting(0.0, "Seconds that a trip may take; 0 is no limit")
    drop_time: float = setting(0.0, "Seconds that each drop adds to a trip")
    reload_time: float = setting(0.0, "Seconds between two trips")
    order: str = setting("shortest", "The order of the drops: shortest or reconnect")

    def __post_init__(self) -> None:
        if type(self.capacity) is not int or self.capacity < 0:
            raise InputError(f"capacity must be a whole number, 0 or more, not {self.capacity!r}")
        if self.vehicle not in ("ground", "aerial"):
            raise InputError(f"vehicle must be ground or aerial, not {self.vehicle!r}")
        self.options()

    def options(self) -> PlanOptions:
        """Return the vehicle as planning options, without its maps."""
        return PlanOptions(
            vehicle=self.vehicle,
            capacity=self.capacity or None,
            robot_radius=self.robot_radius,
            flight=Flight(self.cruise_altitude, self.release_altitude),
            speed=self.speed or None,
            climb_speed=self.climb_speed or None,
            endurance=self.endurance or None,
            drop_time=self.drop_time,
            reload_time=self.reload_time,
            order=self.order,
        )


@dataclass(frozen=True)
class Environment:
    """The vehicle with its maps.

    Attributes:
        options: The vehicle, the maps, the ground and the sites; the other fields mean nothing.
        bounce: How far a relay may land from the robot's measured position. None is half of
            a plan's drop error.
        area: Points that a map of the slopes must cover, besides the base.
    """

    options: PlanOptions = field(default_factory=PlanOptions)
    bounce: float | None = None
    area: tuple[Point, ...] = ()

    def __post_init__(self) -> None:
        if self.bounce is not None and not (is_number(self.bounce) and self.bounce >= 0):
            raise InputError(f"bounce must be a number, 0 or more, not {self.bounce!r}")

    @classmethod
    def load(
        cls, vehicle: VehicleSettings, settings: EnvironmentSettings, bounce: float | None = None
    ) -> "Environment":
        """Read the files that the settings name."""
        occupancy, keepout = (read_map(f) if f else None for f in (settings.map, vehicle.keepout))
        options = replace(vehicle.options(), map=occupancy, keepout=keepout)
        return cls(settings.added_to(options), bounce)

    @property
    def avoids_slopes(self) -> bool:
        """Whether the vehicle must be led round steep ground."""
        return self.options.max_slope is not None and self.options.vehicle == "ground"

    def bounce_within(self, drop_error: float) -> float:
        """Return the part of a plan's drop error that is set aside for the relay's bounce."""
        return drop_error / 2 if self.bounce is None else self.bounce

    def travel(self, base: Point) -> Traversability | None:
        """Return the ground for ordering drops; None where only straight lines are known."""
        try:
            return replace(self.options, start=base).ground(as_points(self.area))
        except InputError:  # The planner reports it, and a poor order does no harm.
            return None

    def around(self, points: Points) -> "Environment":
        """Return it with its slopes mapped round these points, as they are for a plan."""
        if not (self.avoids_slopes and len(points)):
            return self
        corners = points.min(axis=0).tolist(), points.max(axis=0).tolist()
        return replace(self, area=tuple((x, y) for x, y in corners))

    def turns(self, start: Point, goal: Point, base: Point) -> list[Point]:
        """Return the corners that keep a leg off steep ground; InputError if there is no way."""
        options, ends = replace(self.options, start=base), as_points([start, goal])
        ground = options.ground(as_points([*self.area, start, goal]))
        assert ground and options.elevation and options.max_slope
        terrain = options.elevation.at(options.datum)
        if not slopes_at(terrain, ends)[1] <= options.max_slope:
            raise InputError("the ground there is unknown, or steeper than max_slope")
        if math.dist(goal, ground.nearest(ends[1:])[0]) > 2 * terrain.cell_size and goal != base:
            raise InputError("no way there keeps under max_slope")
        return [(x, y) for x, y in ground.turns(ends[:1], ends[1:])[0].tolist()]

    def keeps_out(self, spot: Point, margin: float, base: Point) -> bool:
        """Tell whether a keep-out area lies within `margin` of `spot`, or closes the way to it."""
        ground = Traversability(None, self.options.keepout, drop_error=margin, start=base)
        return not ground.allows(as_points(spot))[0]
