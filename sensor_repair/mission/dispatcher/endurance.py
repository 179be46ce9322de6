"""Counts the robot's time in the field, and says when it can stay there no longer."""

import math

from sensor_repair.mission.dispatcher.executor import Executor, Phase
from sensor_repair.mission.dispatcher.state import TRIP_OVER, Store
from sensor_repair.mission.dispatcher.timetable import Timetable

WORK_STEP = 5.0
"""Seconds of work that are stored at a time."""


class Endurance:
    """An aircraft uses its endurance all the while that it is out, and a rover as it works.

    Attributes:
        waited: Seconds stood in the field. Set it to 0 at each drop or order.
        overdue: The endurance leaves no more time than the way home takes.
    """

    def __init__(self, store: Store, executor: Executor, *, flies: bool) -> None:
        self._store, self._executor, self._flies = store, executor, flies
        self.waited, self.overdue = 0.0, False
        self._unstored, self._now = 0.0, math.inf

    @property
    def worked(self) -> float:
        """The seconds that were used since the last reload."""
        return self._store.state.worked + self._unstored

    @property
    def urgency(self) -> str:
        """Why an aircraft that is ours may not wait in the field at all, if it may not."""
        state, motion = self._store.state, self._executor.motion
        if not (self._flies and state.away) or state.hands_off:
            return ""
        used_up = "the way home needs all of the endurance" if self.overdue else ""
        return motion.recall if motion.urgent else used_up

    def count(self, now: float, timetable: Timetable | None) -> None:
        """Take the time."""
        before, self._now = min(self._now, now), now
        state, phase = self._store.state, self._executor.phase
        stands = phase in (Phase.WAITING, Phase.HALTED)
        if timetable and timetable.endurance < math.inf:
            works = state.away and not (state.hands_off if self._flies else stands)
            self._add_work(now - before if works else 0.0)
            if int(now) != int(before) or not state.away:  # The way home may need a search.
                self._check_way_home(timetable)
        if not state.away and phase is not Phase.WAITING:
            self.waited = 0.0
        elif stands:
            self.waited = math.inf if self.urgency else self.waited + now - before

    def _add_work(self, seconds: float) -> None:
        self._unstored += seconds
        if self._unstored >= WORK_STEP or (self._unstored and not self._store.state.away):
            self._store.update(worked=self.worked)
            self._unstored = 0.0

    def _check_way_home(self, timetable: Timetable) -> None:
        if not self._store.state.away:
            self.overdue = False
        elif position := self._executor.motion.position:
            self.overdue = self.worked + timetable.seconds_home(position) > timetable.endurance
            if self.overdue:
                self._store.update(trip=TRIP_OVER)
