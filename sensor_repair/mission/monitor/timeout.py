"""How often one radio reports, and so how long it may be silent."""

import math
from collections import deque
from statistics import median

_BURST = 0.05
"""Reports closer than this share of the timeout belong to one round."""
LONGEST_GAPS, _USUAL_GAPS = 2.5, 8
"""A timeout is so many of the longest recent gap, but at most so many of the second longest."""
_STEADY = 3
"""After so many rounds in a row, a long silence is an absence, and is not learned."""
_GAPS_KEPT, _SEASONED = 32, 8
"""With _SEASONED gaps known, two rounds in a row are as good as steady."""
_OUT_OF_STEP = 4
"""A silence of so many usual gaps, in which neighbours missed the radio too, is an absence."""


class AdaptiveTimeout:
    """A timeout from a sliding window of the gaps between a radio's reports.

    It follows their longest, not their mean, as reports come in bursts. The argument `least` is
    the shortest timeout of the site.

    Attributes:
        start: Since when it has reported without a break.
        last: When it last did.
        interval: The seconds between its lists, if it states them.
        promised: The seconds between any reports, if it states them.
        due: When the failure detector will look at it next.
    """

    __slots__ = (
        "_gaps", "_remembered", "_round", "_rounds", "due", "interval", "last", "promised", "start",
    )  # fmt: skip

    def __init__(self, remembered: float | None = None) -> None:
        """The `remembered` timeout serves until gaps have been seen."""
        self.start = self.last = self._round = -math.inf
        self.interval = self.due = math.inf
        self._remembered, self._rounds, self.promised = remembered, 0, 0.0
        self._gaps: deque[float] | None = None

    @property
    def known(self) -> bool:
        """Whether anything is known of its gaps."""
        return bool(self._gaps) or self._remembered is not None

    @property
    def heard(self) -> bool:
        """Whether it has reported in this run."""
        return self._rounds > 0

    @property
    def new(self) -> bool:
        """Whether it has been heard just once."""
        return self.heard and not self.known

    @property
    def steady(self) -> bool:
        """Whether it was reporting regularly when it was last heard."""
        return self._rounds >= _STEADY

    @property
    def pace(self) -> float:
        """The usual gap, or 0. It is the upper quartile, as a report may come in several parts."""
        return sorted(self._gaps)[3 * len(self._gaps) // 4] if self._gaps else 0.0

    def timeout(self, least: float) -> float:
        """Return the seconds of silence that mean something."""
        gaps = sorted(self._gaps or [0.0])
        usual = _USUAL_GAPS * gaps[-2] if len(gaps) >= _STEADY else math.inf
        earlier = (self._remembered or 0.0) if len(gaps) < _STEADY else 0.0
        learned = min(LONGEST_GAPS * gaps[-1], usual)
        return max(least, earlier, learned, LONGEST_GAPS * self.promised)

    def note_missed(self, now: float, least: float) -> bool:
        """Take word that neighbours lost the radio in this silence; tell if that was an absence.

        Then it is not learned, and earlier silences like it are unlearned.
        """
        gaps = self._gaps or ()
        if len(gaps) < _STEADY:
            return False
        longest = max(least, _OUT_OF_STEP * median(gaps))
        if now - self.last <= longest:
            return False
        self._gaps = deque((gap for gap in gaps if gap <= longest), _GAPS_KEPT)
        self._rounds = max(self._rounds, _STEADY)
        return True

    def beat(self, now: float, least: float, *, forgiven: bool, outage: bool) -> None:
        """Take a report. A `forgiven` silence is learned, however long.

        One in which there was an `outage` of the whole mesh is not, unless the last was such too.
        """
        gap, self.last = now - self.last, now
        if now - self._round <= _BURST * least:
            return
        self._round = now
        if gap == math.inf:
            self.start, self._rounds = now, 1
            return
        gaps = self._gaps = self._gaps or deque(maxlen=_GAPS_KEPT)
        if gap > least / 2:
            timeout, pace = self.timeout(least), gaps[-1] if gaps else 0.0
            # An outage a little shorter than the timeout also is a break: a neighbour that
            # reports a moment later has missed its timeout through no fault of its own.
            if gap > min(timeout, max(timeout / 2, 1.5 * pace)):
                self.start = now
            if gap > timeout:
                explained = self.steady or (self._rounds > 1 and (outage or len(gaps) >= _SEASONED))
                absence, self._rounds = explained and not forgiven, 0
                if absence:
                    self._rounds = 1
                    return
        gaps.append(gap)
        self._rounds += 1
