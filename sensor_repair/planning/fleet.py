"""The vehicles that carry the relays, and how high an aircraft flies."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.model.network import whole_number
from sensor_repair.settings import is_number
from sensor_repair.world.occupancy import is_point

VEHICLES = ("ground", "aerial", "foot")
"""People on foot go where a ground vehicle does, but mount the relays and do not drop them."""
ORDERS = ("shortest", "reconnect")
MAX_VEHICLES = 100
TIMES = ("endurance", "drop_time", "reload_time")
SPEEDS = ("speed", "climb_speed")
_NAME = re.compile(r"\w([\w .-]{0,38}\w)?")
"""A name becomes part of a mission file's name."""
_LEAST, _MOST = 1e-3, 1e9

MAX_ALTITUDE = 10_000.0


@dataclass(frozen=True)
class Carrier:
    """One vehicle. Times are seconds, and speeds are metres a second.

    Attributes:
        start: Where its trips start and end. None is the plan's first drop.
        capacity: The relays that one trip carries. None is all of them.
        climb_speed: An aircraft's speed up and down. None is `speed`.
        endurance: The longest that a trip may take. None is no limit.
        base_ground: The ground's height at the start, which a plan over an elevation notes.
    """

    name: str = "vehicle-1"
    kind: str = "ground"
    start: Point | None = None
    capacity: int | None = None
    speed: float | None = None
    climb_speed: float | None = None
    endurance: float | None = None
    drop_time: float = 0.0
    reload_time: float = 0.0
    base_ground: float | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and _NAME.fullmatch(self.name)):
            raise InputError(
                "name must be up to 40 letters or digits, with only spaces, dots or hyphens "
                f"between them, not {self.name!r}"
            )
        if self.kind not in VEHICLES:
            raise InputError(f"kind of vehicle must be ground, aerial or foot, not {self.kind!r}")
        # Whatever numpy or a list gave must be fit for a JSON file and for comparing.
        if self.start is not None:
            if not is_point(self.start):
                raise InputError(f"start must be a finite x and y in metres, not {self.start!r}")
            vars(self)["start"] = float(self.start[0]), float(self.start[1])
        if self.capacity is not None:
            vars(self)["capacity"] = whole_number("capacity", self.capacity, 1)
        for name in (*SPEEDS, *TIMES):
            value, least = getattr(self, name), 0 if name.endswith("_time") else _LEAST
            if value is None and least:
                continue
            if not (is_number(value) and least <= value <= _MOST):
                unit = "metres a second" if name in SPEEDS else "seconds"
                raise InputError(
                    f"{name} must be a number of {unit}, from {least:g} to {_MOST:g}, not {value!r}"
                )
            vars(self)[name] = float(value)


def check_fleet(fleet: Sequence[Carrier]) -> None:
    """Refuse vehicles that cannot be told apart, or whose times cannot be worked out."""
    for name, count in Counter(carrier.name.casefold() for carrier in fleet).items():
        if count > 1:
            raise InputError(f"{count} vehicles are named {name}")
    for each in fleet:
        whose = f" of {each.name}" * (len(fleet) > 1)
        given = [name for name in (*TIMES, "climb_speed") if getattr(each, name)]
        if given and not each.speed:
            raise InputError(f"{given[0]}{whose} needs a speed, in metres a second")
        if each.endurance and each.drop_time >= each.endurance:
            raise InputError(f"drop_time{whose} leaves none of the endurance for travel")
        for key in ("speed", "start"):
            if not getattr(each, key) and any(getattr(other, key) for other in fleet):
                raise InputError(f"{each.name} has no {key}; give one to every vehicle or to none")
        if not each.start and replace(each, name=fleet[0].name) != fleet[0]:
            raise InputError("vehicles that differ need a start")


@dataclass(frozen=True)
class Flight:
    """Heights in metres: between the drops, and when a relay is let go.

    They are above the ground where there is an elevation, and else above the take-off point.
    """

    cruise_altitude: float = 20.0
    release_altitude: float = 5.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (is_number(value) and 0 < value <= MAX_ALTITUDE):
                raise InputError(
                    f"{name} must be above 0 and at most {MAX_ALTITUDE:,.0f} m, not {value!r}"
                )
        if self.release_altitude > self.cruise_altitude:
            raise InputError(
                f"release_altitude {self.release_altitude:g} m must not be above "
                f"cruise_altitude {self.cruise_altitude:g} m"
            )

    def changed(self, cruise: float | None, release: float | None) -> "Flight":
        """Return this flight with whichever altitudes are given."""
        return Flight(
            self.cruise_altitude if cruise is None else cruise,
            self.release_altitude if release is None else release,
        )
