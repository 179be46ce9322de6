"""Everything about a request besides the network and the requirement."""

from dataclasses import dataclass, field
from numbers import Integral

from sensor_repair.checking.requirement import Requirement
from sensor_repair.errors import InputError
from sensor_repair.geometry import Point, Points
from sensor_repair.network.model import Network
from sensor_repair.placement.algorithms import ALGORITHMS
from sensor_repair.planning.flight import Flight
from sensor_repair.settings import is_number
from sensor_repair.world.datum import Datum
from sensor_repair.world.elevation import Elevation
from sensor_repair.world.ground import Circle, Ground
from sensor_repair.world.occupancy import OccupancyMap, is_point

VEHICLES = ("ground", "aerial")
ROBOT_RADIUS = 0.22
"""Nav2's default, in metres."""


@dataclass(frozen=True)
class PlanOptions:
    """How to plan. Lengths are metres and times are seconds.

    Attributes:
        time_limit: Ends the search early or lets it go on. None is a fixed amount of work.
        drop_error: The guarantee holds for every landing this close to the aim points.
        min_separation: Aim points keep this far from each other and from motes.
        start: Where the tour starts and ends. None tours the drops alone.
        earlier: The aim points of an earlier plan, kept where they still serve.
        link_margin: New relays count on this much less than the range.
        partial: Where some motes cannot be mended, mend the rest instead of failing.
        map: Drops keep to its floor that the robot can reach. An aerial vehicle ignores it.
        keepout: A mask of areas that no vehicle enters or drops in.
        robot_radius: The clearance for travel. A drop needs `drop_error` more.
        capacity: The relays that one trip carries. None is all of them.
        datum: Latitude and longitude of x = y = 0.
        blocked: Discs (x, y, radius) where no drop is aimed; the robot may still cross them.
        flight: The altitudes of an aerial vehicle.
        elevation: The ground that the vehicle crosses. None is that of the link model, if any.
        max_slope: The degrees of slope that a ground vehicle keeps under. None is no limit.
        sites: The only places where a relay may go. None leaves them to the planner.
    """

    algorithm: str = "best"
    seed: int = 0
    time_limit: float | None = None
    drop_error: float = 0.0
    min_separation: float = 0.0
    start: Point | None = None
    earlier: tuple[Point, ...] = ()
    link_margin: float = 0.0
    partial: bool = False
    map: OccupancyMap | None = None
    keepout: OccupancyMap | None = None
    vehicle: str = "ground"
    robot_radius: float = ROBOT_RADIUS
    capacity: int | None = None
    datum: tuple[float, float] | None = None
    blocked: tuple[Circle, ...] = ()
    flight: Flight = field(default_factory=Flight)
    elevation: Elevation | None = None
    max_slope: float | None = None
    sites: Network | None = None

    def __post_init__(self) -> None:
        if self.algorithm not in ALGORITHMS:
            raise InputError(
                f"algorithm must be one of {', '.join(ALGORITHMS)}, not {self.algorithm!r}"
            )
        if isinstance(self.seed, bool) or not isinstance(self.seed, int) or self.seed < 0:
            raise InputError(f"seed must be a whole number, 0 or more, not {self.seed!r}")
        for name in ("time_limit", "drop_error", "min_separation", "link_margin", "robot_radius"):
            value = getattr(self, name)
            if (name, value) != ("time_limit", None) and not (is_number(value) and value >= 0):
                raise InputError(f"{name} must be a number, 0 or more, not {value!r}")
        check_start(self.start)
        check_carrier(self.vehicle, self.capacity)
        if self.datum is not None:
            if not is_point(self.datum):
                raise InputError(f"datum must be a latitude and a longitude, not {self.datum!r}")
            Datum(*self.datum)
        # Whatever numpy or a list gave must be fit for a JSON file and for comparing.
        if self.start is not None:
            object.__setattr__(self, "start", (float(self.start[0]), float(self.start[1])))
        if self.capacity is not None:
            object.__setattr__(self, "capacity", int(self.capacity))

    def ground(self, motes: Points | None = None) -> Ground | None:
        """Return what binds the vehicle, if anything does. With no start, `motes` place it."""
        occupancy = self.map if self.vehicle == "ground" else None
        if not (occupancy or self.keepout or self.blocked):
            return None
        return Ground(
            occupancy,
            self.keepout,
            radius=self.robot_radius,
            drop_error=self.drop_error,
            start=self.start,
            motes=motes,
            blocked=self.blocked,
        )

    def check_against(self, requirement: Requirement) -> None:
        """Refuse margins that leave two relays no way to hear each other."""
        relay_range = requirement.radio_range - self.link_margin - 2 * self.drop_error
        if relay_range <= 0:
            raise InputError(
                f"drop_error {self.drop_error:g} m is too large for a range of "
                f"{requirement.radio_range:g} m: two relays that each miss by that much may not "
                "hear each other even when aimed at one spot; it must be under half the range"
            )
        if self.min_separation >= relay_range:
            raise InputError(
                f"min_separation {self.min_separation:g} m is too large: relays must be aimed "
                f"within {relay_range:g} m of each other to be sure of a link"
            )


def check_start(start: Point | None) -> None:
    """Refuse a start that is not a point."""
    if start is not None and not is_point(start):
        raise InputError(f"start must be a finite x and y in metres, not {start!r}")


def check_carrier(vehicle: object, capacity: object) -> None:
    """Refuse an unknown vehicle, or a capacity that carries nothing."""
    if vehicle not in VEHICLES:
        raise InputError(f"vehicle must be {' or '.join(VEHICLES)}, not {vehicle!r}")
    if capacity is not None and (
        isinstance(capacity, bool) or not isinstance(capacity, Integral) or int(capacity) < 1
    ):
        raise InputError(f"capacity must be a whole number, 1 or more, not {capacity!r}")
