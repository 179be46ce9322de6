"""Which radios ride on the robot, and so are no part of the network."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from sensor_repair.geometry import Point

_BODY, _BODY_SHARE = 3.0, 0.05
"""Metres from the robot's position that its magazine may be, but at most this share of a range."""
_LAG = 2.0
"""Seconds by which a fix may be older than the robot's position."""
_APART, _FOLLOWED = 6, 2
MAX_WATCHED = 1_000


@dataclass(slots=True)
class _Watch:
    """A radio that was seen at `spot`, and the fixes for and against its being aboard."""

    spot: Point
    apart: int = 0
    followed: int = 0
    rode: bool = False


class Cargo:
    """A radio is aboard if it moves with the robot, or is one of several that stand on its spot.

    A lone radio beside a parked robot is a mote until it moves: bases are often built at one.

    Attributes:
        aboard: When each was last heard.
        robot: Where it is, if that is known.
    """

    def __init__(self, radio_range: float) -> None:
        self.aboard: dict[str, float] = {}
        self.robot: Point | None = None
        self._range, self._body = radio_range, min(_BODY, _BODY_SHARE * radio_range)
        self._trail: deque[tuple[float, Point]] = deque(maxlen=200)
        """Where the robot was lately, and until when."""
        self._watched: dict[str, _Watch] = {}
        self._grounded: set[str] = set()
        self._beside: set[str] = set()

    def locate(self, robot: Point, now: float) -> None:
        """Take the robot's position."""
        if self.robot and robot != self.robot:
            self._trail.append((now, self.robot))
        self.robot = robot

    def follow(self, radio: str, fix: Point, noise: float, now: float) -> None:
        """Take a fix that scatters by `noise`, and decide whether the radio is aboard."""
        if radio in self._grounded or self.robot is None:
            return
        recent = (spot for until, spot in self._trail if until >= now - _LAG)
        away = min(math.dist(fix, spot) for spot in (self.robot, *recent))
        off = away - self._body
        if (watch := self._watched.get(radio)) is None:
            near = radio in self.aboard or away <= self._range
            if not near or len(self._watched) >= MAX_WATCHED:
                return
            watch = self._watched[radio] = _Watch(fix)
        if radio in self.aboard:
            self.aboard[radio], watch.rode = now, True
        watch.apart = watch.apart + 1 + (off > 4.5 * noise) if off > 2 * noise else 0
        left = math.dist(fix, watch.spot) > 2 * self._body + 7 * noise
        watch.followed = watch.followed + 1 if left and not watch.apart else 0
        if watch.apart >= _APART and watch.rode:  # Or the robot's position is out of date.
            self.aboard.pop(radio, None)
            watch.spot = fix
        elif watch.apart >= _APART:
            self.ground(radio)
        elif watch.followed >= _FOLLOWED:
            self.aboard[radio] = now

    def place(self, radio: str, spot: Point, error: float) -> None:
        """Take where a radio that is not aboard is believed to be."""
        if radio in self._watched and self.robot:
            near = math.dist(spot, self.robot) <= self._body + 3 * min(error, self._range / 10)
            (self._beside.add if near else self._beside.discard)(radio)

    def board_crowd(
        self, fixed: Callable[[str], bool], motes: Iterable[str], now: float
    ) -> set[str]:
        """Take the radios on the robot's spot for cargo, if they are several; return them.

        Those that are `fixed` are not. Nor are those that alone among them are named as the
        other `motes` are, but for their numbers.
        """
        crowd = {radio for radio in self._beside - self.aboard.keys() if not fixed(radio)}
        if not crowd or len(crowd) + len(self.aboard) < 2:
            return set()
        usual = {_stem(mote) for mote in motes if mote not in self._beside and not fixed(mote)}
        if any(_stem(radio) not in usual for radio in (*crowd, *self.aboard)):
            named_alike = {radio for radio in crowd if _stem(radio) in usual}
            self._beside -= named_alike
            crowd -= named_alike
        self.aboard.update(dict.fromkeys(crowd, now))
        self._beside -= crowd
        return crowd

    def ground(self, radio: str) -> None:
        """Know that a radio stands on its own."""
        self.forget(radio)
        self._grounded.add(radio)

    def forget(self, radio: str) -> None:
        """Drop all that is known of a radio."""
        self.aboard.pop(radio, None)
        self._watched.pop(radio, None)
        self._beside.discard(radio)
        self._grounded.discard(radio)


def _stem(radio: str) -> str:
    return radio.rstrip("0123456789")
