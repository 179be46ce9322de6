"""From what the dispatcher does, to the events that it records."""

from sensor_repair.geometry import Point
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.machine import Dispatcher
from sensor_repair.mission.history.writer import HistoryWriter
from sensor_repair.mission.wording import sentence
from sensor_repair.text import counted, duration

_ORDERS = {"approve": "approval", "abort": "abort", "return": "recall"}
_ORDERS |= {"reloaded": "reload", "stock": "reload"}


class RobotWatcher:
    """Records the operator's orders, and what the dispatcher does from now on."""

    def __init__(self, history: HistoryWriter, dispatcher: Dispatcher) -> None:
        self._history, self._dispatcher = history, dispatcher
        self._state, self._asked = dispatcher.state, ""
        self._count: object = None
        self._cautions: list[str] = []

    def note_order(self, order: str, taken: bool, answer: str, plan: str | None = None) -> None:
        """Take the answer to an order. `plan` is the id that an approval named, if any."""
        if order == "stock":  # A robot may publish its count all the time.
            count = taken, self._dispatcher.stock
            if count == self._count:
                return
            self._count = count
        if plan is None:
            plan = self._dispatcher.plan_id if order == "approve" else ""
        text = answer.removeprefix("refused: ")
        if taken:
            self._history.record(_ORDERS[order], sentence(text), plan=plan)
        else:
            self._history.record("refusal", f"The order to {order} was refused: {text}.", plan=plan)
        self._follow_state(ordered=True)

    def follow(self) -> None:
        """Call it after each tick."""
        dispatcher = self._dispatcher
        self._follow_state(ordered=False)
        known = self._cautions
        self._cautions = [*dispatcher.cautions, dispatcher.itinerary.objection]
        for caution in (each for each in self._cautions if each and each not in known):
            self._history.record("warning", sentence(caution))
        if dispatcher.phase is Phase.AWAITING_APPROVAL:
            if self._asked != (asked := f"approve {len(dispatcher.tour)}"):
                self._asked, relays = asked, counted(len(dispatcher.tour), "relay")
                forecast = dispatcher.itinerary.forecast
                takes = f" It takes {duration(forecast.finish)}." if forecast else ""
                text = f"A plan of {relays} waits for approval.{takes}"
                if plan := dispatcher.itinerary.plan:
                    text += "".join(f" Warning: {note}" for note in plan.warnings)
                self._history.record("request", text, plan=dispatcher.plan_id)
        elif dispatcher.phase is Phase.AWAITING_RELOAD:
            if self._asked != "reload":
                self._asked = "reload"
                why = "is empty" if dispatcher.stock == 0 else "has ended a trip"
                self._history.record("request", f"The robot {why}, and waits to be reloaded.")
        elif dispatcher.phase is not Phase.WAITING:
            self._asked = ""

    @property
    def _outlook(self) -> str:
        forecast = self._dispatcher.itinerary.forecast
        return f" {sentence(str(forecast))}" if forecast else ""

    def _follow_state(self, *, ordered: bool) -> None:
        before, state, record = self._state, self._dispatcher.state, self._history.record
        if state is before:
            return
        self._state = state
        if state.approval and not (before.approval or ordered):
            text = f"Approved by auto_start: at most {state.approval.allowance} relays."
            record("approval", text, plan=self._dispatcher.plan_id)
        if before.approval and not state.approval and (why := self._dispatcher.withdrawn):
            record("warning", f"The approval was withdrawn: {why}.")
        if state.away and not before.away:
            record("trip", f"The robot set out.{self._outlook}")
        known = {drop.id for drop in before.log.drops}
        for drop in (drop for drop in state.log.drops if drop.id not in known):
            doubt = self._dispatcher.status.removeprefix(f"dropped {drop.id}")
            doubt = doubt if doubt.startswith(",") else ""
            alias = f", which reports as {drop.id}," if drop.id != drop.placement else ""
            text = f"Dropped {drop.placement}{alias} at {self._spot(drop.position)}{doubt}."
            names = dict.fromkeys([drop.placement, drop.id, drop.radio])
            record("drop", text + self._outlook, names)
        for spot in (spot for spot in state.unreachable if spot not in before.unreachable):
            record("warning", f"Gave up the spot at {self._spot(spot)}: {self._dispatcher.status}.")
        if state.halt and state.halt != before.halt:
            record("halt", f"Halted: {state.halt}.")
        if before.away and not state.away:
            record("trip", "The robot is back at its base.")

    def _spot(self, point: Point) -> str:
        text, plan = "({:.1f}, {:.1f})".format(*point), self._dispatcher.itinerary.newest
        datum = plan and plan.datum
        return text + ", {:.6f}, {:.6f}".format(*datum.to_geographic([point])[0]) if datum else text
