"""Which radios report, which are silent, and when silence proves a failure."""

from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass

_BURST = 0.05
"""Reports closer than this share of the timeout belong to one round."""


@dataclass
class _Run:
    """A stretch of steady reports; `pace` is the last gap between two rounds."""

    start: float
    last: float
    pace: float = 0.0


class Liveness:
    """Every radio is reporting, silent or failed. Each report costs O(1).

    Silence alone proves nothing, because a split or a dead gateway silences healthy motes.
    A silent radio has failed only on the word of a witness: a linked radio whose own reports
    kept arriving for a whole timeout during that silence. Motes that are silenced together
    cannot be witnesses against each other, in whatever order they time out or return.
    """

    def __init__(self, timeout: float) -> None:
        self.reporting: OrderedDict[str, _Run] = OrderedDict()
        """The one heard longest ago comes first."""
        self.silent: dict[str, float] = {}
        """Since when."""
        self.failed: set[str] = set()
        self._timeout = timeout

    def hear(self, radio: str, now: float) -> None:
        """Take a report, from a radio in any state."""
        run = self.reporting.get(radio) or _Run(now, now)
        gap = now - run.last
        # An outage a little shorter than the timeout also ends the run: a neighbour that
        # reports a moment later has missed its timeout through no fault of its own.
        if gap > min(self._timeout, max(self._timeout / 2, 1.5 * run.pace)):
            run.start = now
        if gap > _BURST * self._timeout:
            run.pace = gap
        run.last = now
        self.forget(radio)
        self.reporting[radio] = run

    def expect(self, radio: str, since: float, *, failed: bool = False) -> None:
        """Start the timeout of a radio that has not been heard, unless it is known to be dead."""
        self.forget(radio)
        if failed:
            self.failed.add(radio)
        else:
            self.silent[radio] = since

    def forget(self, radio: str) -> None:
        """Stop watching a radio."""
        self.reporting.pop(radio, None)
        self.silent.pop(radio, None)
        self.failed.discard(radio)

    def expire(self, now: float) -> None:
        """Call silent each radio whose timeout has passed."""
        while self.reporting:
            radio, run = next(iter(self.reporting.items()))
            if now - run.last <= self._timeout:
                return
            del self.reporting[radio]
            self.silent[radio] = run.last

    def convict(self, radio: str, neighbours: Iterable[str]) -> bool:
        """Call a silent radio failed, and return true, if one of its neighbours is a witness."""
        since = self.silent[radio]
        runs = (self.reporting[near] for near in neighbours if near in self.reporting)
        if not any(run.last - max(run.start, since) > self._timeout for run in runs):
            return False
        del self.silent[radio]
        self.failed.add(radio)
        return True
