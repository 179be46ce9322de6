"""The robot's share of a plan: when it reaches each drop, and where its trips must end."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sensor_repair.geometry import Point
from sensor_repair.mission.environment import Environment
from sensor_repair.planning.fleet import SPEEDS, TIMES
from sensor_repair.planning.plan import LIVE, Plan, Relay
from sensor_repair.planning.travel import Travel
from sensor_repair.text import duration, name_some

MAX_ROUTED = 40
"""Later drops are timed by straight lines, as no `repair/abort` is heard during a search."""
_ROUNDING = 1 + 1e-6


class Forecast(NamedTuple):
    """Seconds from now until the next drop is reached, and until the robot is home for good."""

    next_drop: float
    finish: float
    reloads: int

    def __str__(self) -> str:
        trips = f", after {self.reloads + 1} trips" if self.reloads else ""
        return f"next drop in {duration(self.next_drop)}, done in {duration(self.finish)}{trips}"


def why_not_for(name: str, kind: str, plan: Plan) -> str:
    """Say why a fleet's plan has no share for the vehicle of this name and kind, if it has none."""
    kinds = {carrier.name: carrier.kind for carrier in plan.fleet}
    if LIVE in plan.details or not kinds or not (name or len(kinds) > 1):
        return ""
    if name not in kinds:
        return f"the plan is for {name_some(kinds)}; set vehicle_name to the one that this is"
    return "" if kinds[name] == kind else f"the plan's {name} is {kinds[name]}, but this is {kind}"


class Timetable:
    """Times the robot as the plan does. Its own parameters fill in for the plan's, or replace them.

    Where both give an endurance, the shorter holds.
    """

    def __init__(self, environment: Environment, plan: Plan, name: str, base: Point) -> None:
        options = environment.options
        planned = next((c for c in plan.fleet if c.name == name or len(plan.fleet) == 1), None)
        carrier = replace(options.carriers[0], start=base)
        if planned:
            own, both = carrier, filter(None, [carrier.endurance, planned.endurance])
            figures = {key: getattr(own, key) or getattr(planned, key) for key in SPEEDS + TIMES}
            carrier = replace(replace(own, **figures), endurance=min(both, default=None))
        self._carrier, self._base, self.has_times = carrier, base, carrier.speed is not None
        self.endurance = (carrier.endurance or math.inf) * _ROUNDING
        self._travel = Travel(carrier, options.flight)
        if carrier.speed:
            self._travel = Travel(
                carrier, options.flight, options.heights(), environment.travel(base)
            )

    def seconds_home(self, position: Point) -> float:
        """Return how long the way to the base takes."""
        return self._unremembered.leg(position, self._base) / self._travel.speed

    def why_too_far(self, relay: Relay) -> str:
        """Say why not even a trip of its own would serve a placement, if it would not."""
        if self.endurance == math.inf:
            return ""
        seconds = 2 * self._travel.one_way(relay.aim) / self._travel.speed + self._carrier.drop_time
        if seconds <= self.endurance:
            return ""
        return (
            f"a trip to {relay.id} and back takes {duration(seconds)}, and the endurance is "
            f"{duration(self.endurance)}; plan with this speed and endurance, from this base"
        )

    def forecast(
        self, start: Point, tour: Sequence[Relay], trip: int | None, worked: float, left: float
    ) -> Forecast:
        """Follow the tour for a robot with `left` relays, that has `worked` so long on `trip`.

        A trip ends where the plan's does, or sooner if the stock or the endurance does.
        """
        carrier, base, speed = self._carrier, self._base, self._travel.speed
        arrivals, reloads, clock, began, back = list[float](), 0, 0.0, -worked, 0.0
        for row, relay in enumerate(tour):
            travel = self._travel if row else self._unremembered
            leg = travel.leg if row < MAX_ROUTED else math.dist
            there, back = leg(start, relay.aim) / speed, leg(relay.aim, base) / speed
            fits = clock - began + there + carrier.drop_time + back <= self.endurance
            if not (fits and left and trip in (None, relay.trip)):
                began = clock = clock + leg(start, base) / speed + carrier.reload_time
                there, left = leg(base, relay.aim) / speed, carrier.capacity or math.inf
                reloads += 1
            arrivals.append(clock + there)
            clock += there + carrier.drop_time
            start, trip, left = relay.aim, relay.trip, left - 1
        return Forecast(arrivals[0], clock + back, reloads)

    @property
    def _unremembered(self) -> Travel:
        """A copy for legs from a moving robot, which would fill the original's cache."""
        return replace(self._travel)
