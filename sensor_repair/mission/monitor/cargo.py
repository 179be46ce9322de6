"""Which radios ride on the robot, and so are no part of the network."""

import math
from collections import deque
from collections.abc import Set

from sensor_repair.geometry import Point
from sensor_repair.mission.monitor.record import CargoWatch, RadioRecord
from sensor_repair.mission.monitor.table import RadioTable

_BODY, _BODY_SHARE = 3.0, 0.05
"""Metres from the robot's position that its magazine may be, but at most this share of a range."""
_LAG = 2.0
"""Seconds by which a fix may be older than the robot's position."""
_APART, _FOLLOWED = 6, 2
_MAX_WATCHED = 1_000


class CargoDetector:
    """Counts the fixes in a row that fall inside, or outside, a gate around the robot.

    A radio is aboard if it moves with the robot, or is one of several that stand on its spot.
    A lone radio beside a parked robot is a mote until it moves: bases are often built at one.

    Attributes:
        robot: Where it is, if that is known.
        moved_at: When it last left the spot on which it stood.
    """

    def __init__(self, table: RadioTable, radio_range: float) -> None:
        self.robot: Point | None = None
        self._stood, self.moved_at = (math.inf, math.inf), -math.inf
        self._table, self._range = table, radio_range
        self._body = min(_BODY, _BODY_SHARE * radio_range)
        self._trail: deque[tuple[float, Point]] = deque(maxlen=200)
        """Where the robot was lately, and until when."""

    def locate(self, robot: Point, now: float) -> None:
        """Take the robot's position."""
        if self.robot and robot != self.robot:
            self._trail.append((now, self.robot))
        if math.dist(robot, self._stood) > self._body:
            self._stood, self.moved_at = robot, now if self.robot else -math.inf
        self.robot = robot

    def follow(self, radio: RadioRecord, fix: Point, noise: float, now: float) -> None:
        """Take a fix that scatters by `noise`, and decide whether the radio is aboard."""
        if self.robot is None or radio.grounded:
            return
        recent = (spot for until, spot in self._trail if until >= now - _LAG)
        away = min(math.dist(fix, spot) for spot in (self.robot, *recent))
        off = away - self._body
        if (watch := radio.watch) is None:
            near = radio.aboard or away <= self._range
            if not near or len(self._table.watched) >= _MAX_WATCHED:
                return
            watch = radio.watch = CargoWatch(fix)
        if radio.aboard:
            watch.heard_aboard, watch.rode = now, True
        watch.apart = watch.apart + 1 + (off > 4.5 * noise) if off > 2 * noise else 0
        left = math.dist(fix, watch.spot) > 2 * self._body + 7 * noise
        watch.followed = watch.followed + 1 if left and not watch.apart else 0
        if watch.apart >= _APART and watch.rode:  # Or the robot's position is out of date.
            radio.aboard, watch.spot = False, fix
        elif watch.apart >= _APART:
            radio.ground()
        elif watch.followed >= _FOLLOWED and not radio.aboard:
            self._table.board(radio, now)

    def note_spot(self, radio: RadioRecord, spot: Point) -> None:
        """Take where a radio that is not aboard is believed to be."""
        if radio.watch and self.robot:
            gate = self._body + 3 * min(radio.error, self._range / 10)
            radio.beside_robot = math.dist(spot, self.robot) <= gate

    def board_crowd(self, remembered: Set[str], now: float) -> None:
        """Take the radios on the robot's spot for cargo, if they are several.

        Relays and `remembered` motes are not. Nor are those that alone among them are named as
        the other motes are, but for their numbers.
        """
        table = self._table
        crowd = [r for r in table.beside_robot.values() if not (r.relay or r.id in remembered)]
        if not crowd or len(crowd) + len(table.aboard) < 2:
            return
        others = table.placed.keys() - table.beside_robot - table.relays.keys() - remembered
        usual = set(map(_stem, others))
        mixed = any(_stem(radio.id) not in usual for radio in (*crowd, *table.aboard.values()))
        for radio in crowd:
            if mixed and _stem(radio.id) in usual:
                radio.beside_robot = False
            else:
                table.board(radio, now)


def _stem(radio: str) -> str:
    return radio.rstrip("0123456789")
