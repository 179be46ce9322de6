"""From what the monitor and the dispatcher know, to the events that they record."""

from collections.abc import Iterable

from sensor_repair.checking.evidence import called
from sensor_repair.checking.snapshot import NetworkState, Snapshot
from sensor_repair.console.history.event import MOST_MOTES
from sensor_repair.console.history.keeper import Keeper
from sensor_repair.console.wording import (
    UNJUDGED,
    is_plain,
    plain_orders,
    sentence,
    verdict_sentence,
)
from sensor_repair.mission.dispatcher.courier import Phase
from sensor_repair.mission.dispatcher.machine import Dispatcher
from sensor_repair.text import counted, name_some

_ORDERS = {"approve": "approval", "abort": "abort", "return": "recall"}
_ORDERS |= {"reloaded": "reload", "stock": "reload"}
_ROUTINE = ("cut_off", "cargo")
"""A radio passes through these states on its way to others, which are recorded."""


class NetworkWatcher:
    """Records each change of verdict, and of a radio's state.

    `failed` are the radios whose failures an earlier run has recorded.
    """

    def __init__(self, keeper: Keeper, failed: Iterable[str] = ()) -> None:
        self._keeper, self._verdict = keeper, (NetworkState.LISTENING, -1, False, False)
        self._failed, self._troubled = frozenset(failed), dict[str, str]()
        self._seen: Snapshot | None = None

    def follow(self, snapshot: Snapshot, summary: str, fault: str = "") -> None:
        """Take the monitor's view, its summary of it, and what keeps it from judging."""
        if snapshot is not self._seen and snapshot.state is not NetworkState.LISTENING:
            self._seen = snapshot
            self._follow_radios(snapshot)
        connectivity = -1 if snapshot.connectivity is None else snapshot.connectivity
        verdict = snapshot.state, connectivity, is_plain(snapshot, summary), bool(fault)
        if verdict != self._verdict:
            self._verdict = verdict
            if fault:
                self._keeper.record("verdict", f"{UNJUDGED}: {fault}")
            else:
                self._keeper.record("verdict", verdict_sentence(snapshot, summary), snapshot.cut)

    def _follow_radios(self, snapshot: Snapshot) -> None:
        notes, failed = snapshot.notes, snapshot.failed
        troubled = {r: n.state for r, n in notes.items() if n.state not in _ROUTINE}
        changes: dict[tuple[str, str], list[str]] = {}
        for radio in sorted({*failed, *self._failed, *troubled, *self._troubled}):
            why, state = f": {notes[radio].why}" if radio in notes else "", troubled.get(radio)
            if radio in failed:
                change = None if radio in self._failed else ("failure", f"Failed: {{}}{why}")
            elif not (state or radio in snapshot.network.index or radio in snapshot.leaves):
                change = "removal", "No longer counted: {}"
            elif radio in self._failed:
                change = "return", f"Reporting again: {{}}{why and '; but'}{why[1:]}"
            elif state is None:
                change = "return", f"No longer {self._troubled[radio]}: {{}}"
            else:
                same = state == self._troubled.get(radio)
                change = None if same else ("warning", f"{state.capitalize()}: {{}}{why}")
            if change:
                changes.setdefault(change, []).append(radio)
        self._failed, self._troubled = failed, troubled
        for (kind, text), radios in changes.items():
            before, _, after = text.partition("{}")
            after = after.replace(": ", ". In each case " if radios[1:] else ". Cause: ", 1)
            for start in range(0, len(radios), MOST_MOTES):
                some = radios[start : start + MOST_MOTES]
                names = name_some(called(radio, snapshot.names) for radio in some)
                self._keeper.record(kind, f"{before}{names}{after}.", some)


class RobotWatcher:
    """Records the operator's orders, and what the dispatcher does from now on."""

    def __init__(self, keeper: Keeper, dispatcher: Dispatcher) -> None:
        self._keeper, self._dispatcher = keeper, dispatcher
        self._ledger, self._asked = dispatcher.ledger, ""
        self._count: object = None

    def note_order(self, order: str, taken: bool, answer: str, plan: str | None = None) -> None:
        """Take the answer to an order. `plan` is the id that an approval named, if any."""
        if order == "stock":  # A robot may publish its count all the time.
            count = taken, self._dispatcher.stock
            if count == self._count:
                return
            self._count = count
        if plan is None:
            plan = self._dispatcher.plan_id if order == "approve" else ""
        text = plain_orders(answer.removeprefix("refused: "))
        if taken:
            self._keeper.record(_ORDERS[order], sentence(text), plan=plan)
        else:
            self._keeper.record("refusal", f"The order to {order} was refused: {text}.", plan=plan)
        self._follow_ledger(ordered=True)

    def follow(self) -> None:
        """Call it after each tick."""
        dispatcher = self._dispatcher
        self._follow_ledger(ordered=False)
        if dispatcher.phase is Phase.AWAITING_APPROVAL:
            if self._asked != (asked := f"approve {len(dispatcher.tour)}"):
                self._asked, relays = asked, counted(len(dispatcher.tour), "relay")
                text = f"A plan of {relays} waits for approval."
                self._keeper.record("request", text, plan=dispatcher.plan_id)
        elif dispatcher.phase is Phase.AWAITING_RELOAD:
            if self._asked != "reload":
                self._asked = "reload"
                self._keeper.record("request", "The robot is empty, and waits to be reloaded.")
        elif dispatcher.phase is not Phase.WAITING:
            self._asked = ""

    def _follow_ledger(self, *, ordered: bool) -> None:
        before, ledger, record = self._ledger, self._dispatcher.ledger, self._keeper.record
        if ledger is before:
            return
        self._ledger = ledger
        if ledger.approval and not (before.approval or ordered):
            text = f"Approved by auto_start: at most {ledger.approval.allowance} relays."
            record("approval", text, plan=self._dispatcher.plan_id)
        if ledger.away and not before.away:
            record("trip", "The robot set out.")
        known = {drop.id for drop in before.log.drops}
        for drop in (drop for drop in ledger.log.drops if drop.id not in known):
            doubt = self._dispatcher.status.removeprefix(f"dropped {drop.id}")
            doubt = doubt if doubt.startswith(",") else ""
            text = f"Dropped {drop.id} at {_spot(*drop.position)}{doubt}."
            record("drop", text, dict.fromkeys([drop.id, drop.radio]))
        for spot in (spot for spot in ledger.unreachable if spot not in before.unreachable):
            record("warning", f"Gave up the spot at {_spot(*spot)}: {self._dispatcher.status}.")
        if ledger.halt and ledger.halt != before.halt:
            record("halt", f"Halted: {ledger.halt}.")
        if before.away and not ledger.away:
            record("trip", "The robot is back at its base.")


def _spot(x: float, y: float) -> str:
    return f"({x:.1f}, {y:.1f})"
