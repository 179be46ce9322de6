"""All that the monitor knows of one radio."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

from sensor_repair.geometry import Point
from sensor_repair.mission.monitor.battery import BatteryHistory
from sensor_repair.mission.monitor.estimate import Estimate
from sensor_repair.mission.monitor.timeout import AdaptiveTimeout
from sensor_repair.mission.monitor.trust import LinkQuality, Trust
from sensor_repair.mission.reports import COMPLETE, Report

EMPTY: Mapping[str, Any] = MappingProxyType({})


@dataclass(slots=True, eq=False)
class Track:
    """A radio's fixes. `stated` is the least error that they have claimed."""

    estimate: Estimate
    stated: float
    latest: Point
    origin: Point | None = None  # Where it was last found to stand, and how surely.
    origin_error: float = math.inf
    jumped_from: Point | None = None
    jumps: int = 0
    jumped_at: float = -math.inf


@dataclass(slots=True, eq=False)
class Cell:
    """The blur that a radio has stated, and its latest fix. They come in either order."""

    blur: float = 0.0
    fix: Point | None = None
    error: float = 0.0


@dataclass(slots=True, eq=False)
class Listing:
    """A radio's latest neighbour list, and the links of which that does not say all."""

    report: Report
    time: float = -math.inf
    interval: float = 0.0  # Stated or seen; 0 if unknown.
    expires: float = math.inf
    qualities: dict[str, LinkQuality] | None = None


@dataclass(slots=True, eq=False)
class CargoWatch:
    """Where a radio was seen near the robot, and the fixes for and against its being aboard."""

    spot: Point
    apart: int = 0
    followed: int = 0
    rode: bool = False
    heard_aboard: float = -math.inf


@dataclass(slots=True, eq=False)
class UnheardDrop:
    """Where a relay was dropped, when the news came, and how late that may have been."""

    spot: Point
    time: float
    delay: float = 0.0
    fits: dict[str, tuple[float, int]] = field(default_factory=dict)
    """How well each radio's list fits it, and in how many lists in a row better than the robot."""


class RadioRecord:
    """One radio. Estimators assign its fields, and each new value is told to its table.

    So a field's value is replaced, never changed in place. The exceptions are the estimators'
    working parts, such as `timer` and `track`, which change with every report and decide nothing.
    """

    id: str
    name: str = ""
    relay: bool = False
    leaf: bool = False
    gateway: bool = False
    speaks: bool = False  # It has sent reports of its own.
    mute: bool = False  # A router that never has, but that others list.
    joined: bool = False  # It is in the mesh by lists alone, being mute or having no position.
    asleep: bool = False
    said_awake: bool = False
    battery_low: bool = False
    battery_reported: bool = False
    battery: BatteryHistory | None = None
    new_since: float | None = None  # A newcomer may be a dropped relay.

    position: Point | None = None
    unplaced: bool = False  # Heard, but with no position yet.
    error: float = 0.0  # The standard error of `position`.
    blur: float = 0.0  # Metres by which the sender has rounded each coordinate of `position`.
    firm: bool = False  # The position is known better than the present fixes can tell.
    quarantined: bool = False  # It jumps impossibly far, as when two radios share an id.
    overruled: bool = False  # Its links contradict its fixes.
    may_have_moved: bool = False  # Its noisy fixes suggest so, but do not prove it.
    just_moved: bool = False
    moved_at: float | None = None  # Only while that is recent.
    ever_moved: bool = False
    track: Track | None = None
    cell: Cell | None = None

    reporting: bool = False
    silent_since: float | None = None
    failed_at: float | None = None
    refuted: bool = False  # Silent, though its unsure links would have let it report by now.
    reached_at: float | None = None  # When a route came within one link of it, while cut off.
    probation_until: float | None = None  # Until then, another absence makes it unreliable.
    unreliable_until: float | None = None
    timer: AdaptiveTimeout

    neighbours: frozenset[str] | None = None  # Whom it may hear, if it sends lists.
    doubts: Mapping[str, Trust | None] = EMPTY  # Its unsure links; None where it has no opinion.
    weak: frozenset[str] = frozenset()  # Whom it has listed, but too poorly to count.
    missed_once: frozenset[str] = frozenset()  # Steady links that only its last list lacked.
    withdrawn: Mapping[str, float] = EMPTY  # Who has ceased to list it since it was heard; when.
    kind: str = COMPLETE  # Of its list.
    partial: bool = False  # Its list may leave neighbours out.
    scan_failed: bool = False
    settling_since: float | None = None  # It is linked by range until its neighbours list it.
    awaits: Mapping[str, float] = EMPTY  # Silent radios still linked to it by range; since when.
    list_bytes: int = 0
    listing: Listing | None = None

    aboard: bool = False
    beside_robot: bool = False
    grounded: bool = False  # Known to stand on its own.
    watch: CargoWatch | None = None

    dropped_at: Point | None = None
    drop: UnheardDrop | None = None  # Until this id reports.
    reports_as: str = ""  # The id that this drop's relay reports under.

    _on_change: Callable[["RadioRecord", str, Any], None]

    def __init__(self, radio: str, on_change: Callable[["RadioRecord", str, Any], None]) -> None:
        """`on_change` is given the record, the field that has changed, and its old value."""
        for name, value in ("id", radio), ("timer", AdaptiveTimeout()), ("_on_change", on_change):
            object.__setattr__(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        old = getattr(self, name)
        if value is not old:
            object.__setattr__(self, name, value)
            if value != old:
                self._on_change(self, name, old)

    @property
    def is_member(self) -> bool:
        """Whether it is a radio in the field, rather than cargo or another name for a relay."""
        return self.unplaced or self.position is not None

    @property
    def in_mesh(self) -> bool:
        """Whether verdicts count it, unless it has failed."""
        return self.joined or (self.position is not None and not self.mute)

    @property
    def listed(self) -> frozenset[str]:
        """Whom its latest list names, however poorly."""
        return (self.listing and self.listing.report.neighbours) or frozenset()

    def quality_of(self, near: str) -> float:
        """Return the quality that its latest list gives a link."""
        return self.listing.report.quality_of(near) or 0.0 if self.listing else 0.0

    def place(self, spot: Point) -> None:
        """Give it a position."""
        self.position, self.unplaced, self.joined = spot, False, self.mute

    def expect(self, since: float) -> None:
        """Count it as silent from this time."""
        self.reporting, self.silent_since, self.failed_at = False, since, None

    def declare_failed(self, now: float) -> None:
        """Give it up."""
        self.reporting, self.silent_since, self.failed_at = False, None, now

    def stop_timing(self) -> None:
        """Expect no reports of it, and drop what they have taught."""
        self.reporting, self.timer = False, AdaptiveTimeout()
        self.silent_since = self.failed_at = self.reached_at = None
        self.probation_until = self.unreliable_until = None

    def clear_fixes(self) -> None:
        """Drop what its fixes have shown, but for its position."""
        self.track, self.error = None, 0.0
        self.firm = self.quarantined = self.overruled = False
        self.may_have_moved = self.just_moved = False

    def clear_list(self) -> None:
        """Drop its neighbour list, so that it is linked by range."""
        self.neighbours, self.list_bytes = None, 0
        self.doubts, self.withdrawn, self.missed_once = EMPTY, EMPTY, frozenset()
        self.kind, self.weak = COMPLETE, frozenset()
        self.partial, self.scan_failed, self.listing = False, False, None

    def ground(self) -> None:
        """Know that it is no cargo."""
        self.aboard, self.beside_robot, self.watch, self.grounded = False, False, None, True


def bytes_of(neighbours: frozenset[str]) -> int:
    """Return roughly the memory that a list takes."""
    return 100 * len(neighbours) + sum(map(len, neighbours))
