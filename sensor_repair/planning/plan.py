"""A repair plan."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import islice, pairwise
from typing import TYPE_CHECKING

import numpy as np

from sensor_repair.geometry import Point, Points, as_points, lengths
from sensor_repair.model.network import HARDWARE, Network, hardware_table
from sensor_repair.model.notebook import Drawable, as_networkx, own_ids
from sensor_repair.planning.fleet import Carrier, Flight
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.world.cover import Cover
from sensor_repair.world.datum import Datum, refuse_grid_coordinates, with_datum
from sensor_repair.world.elevation import Elevation
from sensor_repair.world.walls import Walls

if TYPE_CHECKING:
    import networkx as nx

BOUNDS_OVER = ("plane", "sites", "spots")
LIVE = "live"
"""The key in a plan's details which promises a new plan after each drop."""
NO_PLAN = "no_plan"
"""The key in an empty plan's details which says why the network cannot be repaired."""
MEAN_WAIT = "mean_wait"
"""The key which gives the seconds until a cut-off mote has a route, as a mean by priority."""


@dataclass(frozen=True)
class Relay:
    """Where to aim one relay.

    `tolerance` is how far it may land from there, in metres, while every other relay lands
    within its own; None where it was not worked out. `via` holds the turns round obstacles on
    the way there, and `via_back` those on the way back to base after a trip's last drop.

    Over an elevation, `ground` is its height here in metres above the sea. For an aircraft,
    `highest` is then that of the highest ground on the way here, and `highest_back` on the way
    back. `site` is the id of the given site that it stands on, and `hardware` holds the
    names and values that this site has of its own, such as an antenna's height.

    In a plan with a fleet, `vehicle` names its carrier, and `trip` counts that vehicle's trips
    from 1. With a speed, `eta` is the seconds from setting out until the vehicle arrives here.

    >>> [round(metres) for metres in plan([(0, 0), (18, 0)], radio_range=10, k=1).relays[0].aim]
    [9, 0]
    """

    id: str
    x: float
    y: float
    tolerance: float | None = None
    via: tuple[Point, ...] = ()
    via_back: tuple[Point, ...] = ()
    ground: float | None = None
    highest: float | None = None
    highest_back: float | None = None
    site: str | None = None
    hardware: tuple[tuple[str, float], ...] = ()
    _: KW_ONLY
    vehicle: str | None = None
    trip: int | None = None
    eta: float | None = None

    @property
    def aim(self) -> Point:
        """Its x and y."""
        return self.x, self.y


def legs_of(load: Sequence[Relay], base: Point) -> list[list[Point]]:
    """Return the line of each leg of a trip, with its turns. The last leads back to base."""
    stops = pairwise([base, *(relay.aim for relay in load), base])
    turns = [*(relay.via for relay in load), load[-1].via_back]
    return [[start, *via, end] for (start, end), via in zip(stops, turns, strict=True)]


@dataclass(frozen=True, eq=False)
class Plan(Drawable):
    """Relays to drop and sleepers to wake, with the network that they were planned for.

    Attributes:
        relays: In drop order.
        wake: The sleeping motes to switch on.
        lower_bound: No placement needs fewer relays; None if nothing was proven.
        tour_length: All trips together, each from `base` and back.
        unmended: Motes that a partial plan leaves out of its guarantee.
        details: Figures from the algorithm, such as the share of edges pruned.
        capacity: The relays that one trip carries; None is all of them.
        trips: How many of `relays` each trip drops, in turn. Empty is a single trip.
        bound_over: The placements that `lower_bound` speaks of: any in the "plane", any on the
            given "sites", or any on the "spots" that the planner tried.
        elevation: The ground that it was planned over.
        base_ground: Its height at `base`, in metres above the sea.
        budget: The most relays that it was allowed; None is as many as it takes.
        served: Within a budget, the priority that 0, 1, 2 and more relays serve at level 1, 2 and
            so on. It goes on past the budget, to show what further relays would buy.
        cost: What its sites cost together, where sites have costs.
        cost_bound: No choice of those sites costs less; None if nothing was proven.
        fleet: The vehicles, if a speed, an order or several vehicles were asked for. `start`,
            `vehicle`, `capacity` and `base_ground` are then the first one's, and `relays` holds
            one vehicle's drops after another's.
        order: What the order of the drops is best for: "shortest" or "reconnect".
        trip_times: The seconds that each trip takes, if the speed is known.
        cover: The trees, buildings and water that it was planned among.
        warnings: What it rests on that may not be so, in sentences for whoever approves it.
        obstacles: The walls of the map that it was planned on, for a simulated world.

    >>> repair = plan([(0, 0), (25, 0)], radio_range=10, k=1)
    >>> repair.minimal, check(repair.apply(), radio_range=10, k=1).holds
    (True, True)
    """

    network: Network
    requirement: Requirement
    algorithm: str
    relays: tuple[Relay, ...] = ()
    wake: tuple[str, ...] = ()
    lower_bound: int | None = None
    tour_length: float = 0.0
    start: Point | None = None
    drop_error: float = 0.0
    min_separation: float = 0.0
    unmended: tuple[str, ...] = ()
    details: Mapping[str, float | int | bool | str] = field(default_factory=dict)
    vehicle: str = "ground"
    capacity: int | None = None
    trips: tuple[int, ...] = ()
    flight: Flight = field(default_factory=Flight)
    bound_over: str = "plane"
    elevation: Elevation | None = None
    base_ground: float | None = None
    _: KW_ONLY
    budget: int | None = None
    served: tuple[tuple[float, ...], ...] = ()
    cost: float | None = None
    cost_bound: float | None = None
    fleet: tuple[Carrier, ...] = ()
    order: str = "shortest"
    trip_times: tuple[float, ...] = ()
    cover: Cover | None = None
    warnings: tuple[str, ...] = ()
    obstacles: Walls | None = None

    @property
    def positions(self) -> Points:
        """The aim points in drop order, shape (n, 2)."""
        return as_points([relay.aim for relay in self.relays])

    @property
    def base(self) -> Point | None:
        """Where each trip starts and ends: `start`, or else the first drop."""
        if self.start is None and self.relays:
            return self.relays[0].aim
        return self.start

    @property
    def datum(self) -> Datum | None:
        """The geographic frame of every x and y, if it is known."""
        return Datum(*self.network.datum) if self.network.datum else None

    @property
    def minimal(self) -> bool:
        """Whether it is proven that no plan has fewer relays, on the given sites if any were."""
        return self.lower_bound == len(self.relays) and self.bound_over != "spots"

    def loads(self) -> list[tuple[Relay, ...]]:
        """Return the relays of each trip."""
        relays = iter(self.relays)
        loads = [tuple(islice(relays, size)) for size in (*self.trips, None)]
        return [load for load in loads if load]

    def shares(self) -> list["Plan"]:
        """Return, for each vehicle that has drops, a plan of those drops alone."""
        if len(self.fleet) < 2:
            return [self] * bool(self.relays)
        loads, shares = self.loads(), list[Plan]()
        for carrier in self.fleet:
            if own := [row for row, load in enumerate(loads) if load[0].vehicle == carrier.name]:
                share = replace(
                    carried_by(self, [carrier]),
                    start=carrier.start or (self.base if own[0] else None),
                    relays=tuple(relay for row in own for relay in loads[row]),
                    trips=tuple(len(loads[row]) for row in own),
                    trip_times=self.trip_times[own[0] : own[-1] + 1],
                )
                shares.append(replace(share, tour_length=sum(share.trip_lengths())))
        return shares

    def drop_list(self) -> list[tuple[int, int, Relay]]:
        """Return each relay after its place in the order and its vehicle's trip, both from 1."""
        loads = enumerate(self.loads(), 1)
        drops = ((relay.trip or trip, relay) for trip, load in loads for relay in load)
        return [(order, *drop) for order, drop in enumerate(drops, 1)]

    def tracks(self) -> list[Points]:
        """Return the line of each trip, from base to base, with its turns round obstacles."""
        starts, tracks = {carrier.name: carrier.start for carrier in self.fleet}, []
        for load in self.loads():
            base = starts.get(load[0].vehicle or "") or self.base
            assert base is not None
            tracks.append(as_points([base, *(p for leg in legs_of(load, base) for p in leg[1:])]))
        return tracks

    def trip_lengths(self) -> list[float]:
        """Return the metres of each trip, in the plane."""
        return [float(lengths(np.diff(track, axis=0)).sum()) for track in self.tracks()]

    def own_ids(self, ids: Iterable[str]) -> list[Hashable]:
        """Return the caller's own nodes or rows for ids such as those of `wake`."""
        return own_ids(self.network, ids)

    def to_networkx(self) -> "nx.Graph":
        """Return the repaired network and its links, under the caller's own ids."""
        after = self.apply()
        return as_networkx(after, link_pairs(after, self.requirement.radio).tolist())

    def apply(self, network: Network | None = None) -> Network:
        """Return the awake radios of `network`, by default the plan's own, after the repair."""
        network = self.network if network is None else network
        if network.datum:  # Read anew from latitudes and longitudes, it may have another centre.
            network = with_datum(network, self.network.datum)
            refuse_grid_coordinates(network, "the plan's relays", self.positions)
        names = [relay.id for relay in self.relays]
        after = network.awake(self.wake).with_relays(names, self.positions)
        if not any(relay.hardware for relay in self.relays):
            return after
        hardware = hardware_table(after.hardware, len(after))
        hardware[-len(names) :] = [
            [dict(relay.hardware).get(key, np.nan) for key in HARDWARE] for relay in self.relays
        ]
        return replace(after, hardware=hardware)


def carried_by(plan: Plan, fleet: Sequence[Carrier]) -> Plan:
    """Return the plan with these vehicles."""
    first = fleet[0]
    plan = replace(plan, vehicle=first.kind, start=first.start, capacity=first.capacity)
    return replace(plan, fleet=tuple(fleet), base_ground=first.base_ground)
