"""Everything about a request besides the network and the requirement."""

from dataclasses import dataclass, field, replace
from functools import cache
from itertools import compress

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.geometry import Point, Points, as_points
from sensor_repair.model.network import Network, whole_number
from sensor_repair.placement.algorithms import ALGORITHMS, OwnAlgorithm
from sensor_repair.placement.continuous.limits import MAX_RELAYS
from sensor_repair.planning.clearance import Heights, heights_of
from sensor_repair.planning.fleet import (
    MAX_VEHICLES,
    ORDERS,
    SPEEDS,
    TIMES,
    Carrier,
    Flight,
    check_fleet,
)
from sensor_repair.planning.travel import Travel
from sensor_repair.radio.model import LinkModel, Radios
from sensor_repair.requirements.requirement import Reduction, Requirement
from sensor_repair.settings import is_number
from sensor_repair.text import name_some
from sensor_repair.world.cover import Cover
from sensor_repair.world.datum import Datum, with_datum
from sensor_repair.world.elevation import Elevation
from sensor_repair.world.occupancy import OccupancyMap, is_point
from sensor_repair.world.slopes import gentle_ground, slopes_at
from sensor_repair.world.traversability import Circle, Traversability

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
        budget: The most relays to place, even if motes stay unserved. None serves all.
        speed: With `climb_speed`, `endurance`, `drop_time` and `reload_time`, as in a Carrier.
        vehicles: How many such vehicles share the trips.
        fleet: Vehicles that differ, in place of the one that the other options describe.
        order: "shortest" brings the last vehicle home soonest, and "reconnect" the motes back.
        cover: What an aircraft clears, and the water that no relay is aimed at. As `elevation`.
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
    budget: int | None = None
    speed: float | None = None
    climb_speed: float | None = None
    endurance: float | None = None
    drop_time: float = 0.0
    reload_time: float = 0.0
    vehicles: int = 1
    fleet: tuple[Carrier, ...] = ()
    order: str = "shortest"
    cover: Cover | None = None

    def __post_init__(self) -> None:
        if self.algorithm not in ALGORITHMS and not isinstance(self.algorithm, OwnAlgorithm):
            raise InputError(
                f"algorithm must be one of {', '.join(ALGORITHMS)}, not {self.algorithm!r}"
            )
        own = vars(self)
        own["seed"] = whole_number("seed", self.seed, 0)
        for name in ("time_limit", "drop_error", "min_separation", "link_margin", "robot_radius"):
            value = getattr(self, name)
            if (name, value) != ("time_limit", None) and not (is_number(value) and value >= 0):
                raise InputError(f"{name} must be a number, 0 or more, not {value!r}")
        if (slope := self.max_slope) is not None and not (is_number(slope) and 0 < slope <= 90):
            raise InputError(f"max_slope must be above 0 and at most 90 degrees, not {slope!r}")
        if self.order not in ORDERS:
            raise InputError(f"order must be {' or '.join(ORDERS)}, not {self.order!r}")
        own["vehicles"] = whole_number("vehicles", self.vehicles, 1, MAX_VEHICLES)
        if self.fleet and self.vehicles > 1:
            raise InputError("give either a number of vehicles or a fleet, not both")
        check_fleet(self.carriers)
        if self.budget is not None:
            own["budget"] = whole_number("budget", self.budget, 0, MAX_RELAYS)
        if self.datum is not None:
            if not is_point(self.datum):
                raise InputError(f"datum must be a latitude and a longitude, not {self.datum!r}")
            Datum(*self.datum)
        if not self.fleet:
            own.update(start=self.carriers[0].start, capacity=self.carriers[0].capacity)

    @property
    def carriers(self) -> tuple[Carrier, ...]:
        """The fleet, or else so many of the one vehicle."""
        own = {name: getattr(self, name) for name in ("start", "capacity", *SPEEDS, *TIMES)}
        names = (f"vehicle-{number + 1}" for number in range(self.vehicles))
        return self.fleet or tuple(Carrier(name, self.vehicle, **own) for name in names)

    def travels(self, motes: Points | None = None) -> list[Travel]:
        """Return how each of the `carriers` travels. Those that are alike share one object."""

        @cache
        def travel(carrier: Carrier) -> Travel:
            own = replace(self, vehicle=carrier.kind, start=carrier.start)
            heights = own.heights() if self.has_fleet else None
            return Travel(carrier, self.flight, heights, own.ground(motes))

        return [travel(replace(carrier, name=Carrier.name)) for carrier in self.carriers]

    @property
    def has_fleet(self) -> bool:
        """Whether more is asked than the shortest trips of one vehicle."""
        return bool(self.fleet or self.speed or self.vehicles > 1 or self.order != "shortest")

    def heights(self) -> Heights | None:
        """Return what the vehicle moves over: the ground, and for an aircraft its cover too."""
        cover = self.cover if self.vehicle == "aerial" else None
        return heights_of(self.elevation, cover, self.datum)

    def ground(self, motes: Points | None = None) -> Traversability | None:
        """Return what binds the vehicle, if anything does. With no start, `motes` place it."""
        occupancy = self.map if self.vehicle != "aerial" else None
        if self.max_slope is not None and self.vehicle != "aerial":
            occupancy = self._gentle_part(occupancy, self.max_slope, motes)
        water = self.cover.at(self.datum) if self.cover and self.cover.tiles else None
        if not (occupancy or self.keepout or self.blocked or water):
            return None
        return Traversability(
            occupancy,
            self.keepout,
            radius=self.robot_radius,
            drop_error=self.drop_error,
            start=self.start,
            motes=motes,
            blocked=self.blocked,
            cover=water,
        )

    def for_site(self, network: Network, requirement: Requirement) -> "PlanOptions":
        """Fill in the network's datum and the model's rasters, and fit the sites to them."""
        elevation = self.elevation or requirement.radio.elevation
        starts = as_points([carrier.start for carrier in self.carriers if carrier.start])
        if network.datum and len(starts):
            Datum(*network.datum).check_reach(starts)
        if elevation:
            elevation.at(network.datum).known_heights(starts, ("the start",) * len(starts))
        spec = requirement.radio.spec
        cover = spec.applied_to(self.cover or requirement.radio.cover) if spec else self.cover
        if cover and not spec:  # A link budget names such radios itself.
            spots, names = np.vstack([network.positions, starts]), ("the start",) * len(starts)
            cover.at(network.datum).refuse_unknown(spots, network.ids + names)
        sites = self.sites
        if sites is not None:
            sites = _on_known_ground(_in_frame(sites, network.datum), requirement.radio)
            if cover and cover.tiles:
                dry = cover.at(network.datum).is_dry(sites.positions, self.drop_error)
                if wet := list(compress(sites.ids, ~dry)):
                    warn(f"left out, as a relay may land in water: {name_some(wet)}")
        return replace(self, datum=network.datum, elevation=elevation, cover=cover, sites=sites)

    def _gentle_part(
        self, occupancy: OccupancyMap | None, degrees: float, motes: Points | None
    ) -> OccupancyMap | None:
        if self.elevation is None:
            raise InputError("max_slope needs an elevation, which tells how steep the ground is")
        terrain, start = self.elevation.at(self.datum), as_points(self.start or [])
        if len(start) and (slope := slopes_at(terrain, start)[0]) > degrees:
            raise InputError(
                f"the start is on a slope of {slope:.1f} degrees, and max_slope is {degrees:g}"
            )
        groups = [start, motes, self.sites.positions if self.sites else None]
        around = np.vstack([group for group in groups if group is not None])
        return gentle_ground(terrain, degrees, around, occupancy) if len(around) else occupancy

    def _limit_of_algorithm(self, requirement: Requirement) -> str | None:
        radio, papers = requirement.radio, "the paper's algorithms"
        if isinstance(self.algorithm, OwnAlgorithm):
            if self.budget is None and self.sites is None:
                return None
            return "keep to a budget or to sites, as a function of your own is told of neither"
        if not radio.is_disc:
            return (
                f"plan for {'a radio file' if radio.spec else radio.describe()}: {papers} space "
                "relays by one range, and need links that are circles"
            )
        if Reduction.SUBGRAPH not in requirement.reductions:
            guarantee = requirement.guarantee
            return f"plan for guarantee {guarantee}: {papers} join all pairs, and know no gateways"
        if self.budget is not None:
            return f"keep to a budget: {papers} place as many relays as it takes to serve all"
        if self.sites is not None:
            return f"keep to sites: {papers} put relays wherever their geometry says"
        return None

    def check_against(self, requirement: Requirement) -> None:
        """Refuse an algorithm that cannot serve, and margins that leave two relays no link."""
        if self.algorithm != "best" and (limit := self._limit_of_algorithm(requirement)):
            raise InputError(f"algorithm {self.algorithm} cannot {limit}. Use algorithm best")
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


def _in_frame(sites: Network, datum: tuple[float, float] | None) -> Network:
    """Sites in metres are taken to be in the motes' frame. Of several on one spot, one is kept."""
    if not len(sites):
        raise InputError("the sites are an empty list, which leaves no place for a relay")
    if sites.datum and datum is None:
        raise InputError(
            "the sites are in latitude and longitude, but the motes are in metres; give the "
            "datum, which says where their x = y = 0 is"
        )
    sites = with_datum(sites, datum)
    firsts = np.unique(sites.positions, axis=0, return_index=True)[1].tolist()
    if repeats := sorted(set(sites.ids).difference(sites.ids[row] for row in firsts)):
        warn(f"left out, as an earlier site is on the same spot: {name_some(repeats)}")
    return sites.without(repeats)


def _on_known_ground(sites: Network, model: LinkModel) -> Network:
    unknown = list(compress(sites.ids, ~model.on_known_ground(Radios.of(sites))))
    if len(unknown) == len(sites):
        model.links(Radios.of(sites))  # A link budget raises the error that tells why.
        raise InputError(f"{model.describe()} knows the ground at none of the sites")
    if unknown:
        by_height = model.elevation and not model.cover
        why = "the elevation has no height" if by_height else "the link model knows no ground"
        warn(f"left out, as {why} at these sites: {name_some(unknown)}")
    return sites.without(unknown)
