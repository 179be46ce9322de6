"""What the page says in words: the verdict, the alerts, the plan and the robot."""

from dataclasses import replace

from sensor_repair.console.downloads import HOW_TO_PLACE, formats_for
from sensor_repair.console.itinerary import in_robot_order, why_outdated
from sensor_repair.console.map_view import MapView, lat_lon_of
from sensor_repair.console.state_cache import DISPATCHER, MONITOR, PLANNER, NodeStatus, StateCache
from sensor_repair.formats.documents import Document
from sensor_repair.mission import wording
from sensor_repair.mission.monitor.summary import Level
from sensor_repair.mission.plans import why_unmended
from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.planning.plan import NO_PLAN, Plan
from sensor_repair.text import counted, name_some

STALE = "stale"
_TONE_AND_LABEL = {
    NetworkState.LISTENING: ("unknown", "Listening"),
    NetworkState.UNKNOWN: ("unknown", "Cannot tell"),
    NetworkState.HOLDS: ("good", "Holds"),
    NetworkState.SUSPECT: ("warn", "In doubt"),
    NetworkState.BROKEN: ("bad", "Needs repair"),
}
_NOT_DONE_WITHOUT = {PLANNER: "planned", DISPATCHER: "made"}
_PHASES = {
    "idle": "Robot at its base",
    "awaiting_approval": "Waiting for your approval",
    "awaiting_reload": "Waiting to be reloaded",
    "waiting": "Robot waiting",
    "driving": "Repair under way",
    "settling": "Repair under way",
    "releasing": "Repair under way",
    "returning": "Robot coming home",
    "halted": "Robot halted",
}


def network_state(cache: StateCache) -> str:
    """Return the monitor's state, or STALE if it is not heard or does not judge."""
    monitor = cache.live(MONITOR)
    if monitor is None or (monitor.level == Level.ERROR and monitor.state != NetworkState.BROKEN):
        return STALE
    return monitor.state


def status_document(cache: StateCache, map_view: MapView | None) -> Document:
    """Return all that changes often, small enough to be asked for several times a second."""
    alerts, now = _alerts(cache), cache.clock()
    verdict = _verdict(cache, map_view)
    if alerts and verdict["tone"] == "good":
        verdict |= {"tone": "warn", "label": "Holds, but needs attention"}
    return {
        "site": cache.site,
        "verdict": verdict,
        "alerts": alerts,
        "plan": _plan(cache),
        "robot": _robot(cache),
        "nodes": [
            {
                "name": role,
                "live": bool(cache.live(role)),
                "age": round(now - report.heard, 1),
                "level": report.level,
                "message": report.message,
                "values": [(k.replace("_", " "), v) for k, v in report.values.items()],
            }
            for role, report in sorted(cache.nodes.items())
        ],
    }


def _verdict(cache: StateCache, map_view: MapView | None) -> Document:
    latest, last = cache.snapshot, cache.nodes.get(MONITOR)
    if last is None:
        return _banner(STALE, "No data", "Nothing has been heard from the monitor.")
    if not cache.live(MONITOR):
        words = "The monitor has fallen silent, so the state of the network is not known."
        return _banner(STALE, "Out of date", words, f"Its last word: {last.message}.")
    if network_state(cache) == STALE:
        return _banner(STALE, "Out of date", f"The monitor cannot judge: {last.message}.")
    if latest is None:
        words = "The monitor runs, but no snapshot that can be read has come."
        return _banner(STALE, "No data", words)
    snapshot = latest.content
    if last.state != snapshot.state:
        return _banner("unknown", "Updating", "The verdict is changing.", f"{last.message}.")
    drawn = map_view.snapshot if map_view else None
    same = drawn and (drawn.cut, drawn.network.ids) == (snapshot.cut, snapshot.network.ids)
    places = map_view.places if map_view and same else []
    worst = next((place for place in places if len(place.cut) == snapshot.connectivity), None)
    named, apart = (replace(snapshot, cut=worst.cut), worst.cut_off) if worst else (snapshot, ())
    words = wording.verdict_sentence(named, last.message, apart)
    tone, label = _TONE_AND_LABEL[snapshot.state]
    if tone == "good" and not wording.is_plain(snapshot, last.message):
        tone, label = "warn", "Holds, on a condition"
    notes = wording.parts_of(snapshot, last.message)[1]
    notes = notes.replace("see memory", last.values.get("memory", ""))
    basis, advice = "", []
    if evidence := snapshot.evidence:
        basis, *lines = evidence.lines(snapshot.names)
        told = zip(lines, evidence.advice, strict=True)
        advice = [{"words": line, "radios": each.radios} for line, each in told]
    detail = f"{wording.sentence(notes)} {basis}".strip()
    return _banner(tone, label, words, detail) | {"advice": advice, "time": latest.time}


def _banner(tone: str, label: str, words: str, detail: str = "") -> Document:
    return {"tone": tone, "label": label, "sentence": words, "detail": detail}


def _alerts(cache: StateCache) -> list[str]:
    """Return the faults of everything but the network: nodes, messages and the history."""
    alerts, nodes = [], cache.nodes
    for role in dict.fromkeys([MONITOR, PLANNER, DISPATCHER, *nodes]):
        report, undone = cache.live(role), _NOT_DONE_WITHOUT.get(role)
        result = f", so repairs may not be {undone}" if undone else ""
        if report is None and role != MONITOR:
            how = "has fallen silent" if role in nodes else "has not been heard"
            alerts.append(f"The {role} {how}{result}.")
        elif report and report.level >= Level.ERROR and role != MONITOR:
            alerts.append(wording.sentence(f"{role}: {report.message}"))
    alerts += [f"A message could not be read: {why}." for why in cache.faults.values()]
    troubles = history_troubles(cache).items()
    return alerts + [wording.sentence(f"{role}: {why}") for role, why in troubles]


def history_troubles(cache: StateCache) -> dict[str, str]:
    """Return why each node that should store its events does not."""
    told = {role: report.values.get("history_trouble", "") for role, report in cache.nodes.items()}
    return {role: why for role, why in (told | {"console": cache.history.trouble}).items() if why}


def _plan(cache: StateCache) -> Document | None:
    if (latest := cache.plan) is None:
        return None
    plan, why = in_robot_order(latest.content, cache), why_outdated(cache)
    drops = zip(plan.drop_list(), lat_lon_of(plan.positions, plan.network), strict=True)
    old = why and (plan.relays or plan.wake)
    return {
        "id": latest.id,
        "relays": [
            {"id": relay.id, "x": relay.x, "y": relay.y, "trip": trip, "lat_lon": lat_lon}
            for (_, trip, relay), lat_lon in drops
        ],
        "trips": [track.tolist() for track in plan.tracks()],
        "summary": f"This plan is out of date, as {why}." if old else _plan_summary(plan),
        "radios": [*plan.wake, *plan.unmended],
        "formats": formats_for(plan),
        "formats_note": "" if plan.datum else f"Each greyed format {HOW_TO_PLACE}.",
    }


def _plan_summary(plan: Plan) -> str:
    if NO_PLAN in plan.details:
        return f"There is no plan: {plan.details[NO_PLAN]}."
    parts = []
    if plan.relays:
        fewest = ", the fewest possible," if plan.minimal and plan.bound_over == "plane" else ""
        relays, trips = counted(len(plan.relays), "relay"), len(plan.loads())
        way = f"in {trips} trips, together" if trips > 1 else "on a tour of"
        parts.append(f"Drop {relays}{fewest} {way} {plan.tour_length:,.0f}\u00a0m.")
    if plan.wake:
        parts.append(f"Wake {name_some(plan.wake)}.")
    if plan.unmended:
        parts.append(wording.sentence(why_unmended(plan)))
    return " ".join(parts)


def _robot(cache: StateCache) -> Document:
    report, places = cache.live(DISPATCHER), {"position": cache.robot, "base": cache.base}
    if report is None:
        told = {"title": "No word from the robot", "detail": "The dispatcher is not heard."}
        return places | told | {"state": STALE, "approvable": False, "stock": None}
    detail, warnings = report.message, cache.plan.content.warnings if cache.plan else ()
    for warning in warnings:  # They stand beside the button instead.
        detail = detail.replace(f". Warning: {warning.rstrip('.')}", "")
    return places | {
        "state": report.state,
        "title": _PHASES.get(report.state, report.state),
        "detail": wording.sentence(detail),
        "approvable": (approvable := _is_approvable(cache, report)),
        "scope": " ".join([_scope(cache, report), *warnings]).strip() if approvable else "",
        "stock": report.values.get("stock") or None,
    }


def _scope(cache: StateCache, dispatcher: NodeStatus) -> str:
    """Say what an approval allows beyond the drops that are shown."""
    if not (cache.plan and (plan := cache.plan.content).relays):
        return ""
    most = dispatcher.values.get("allowance", "")
    relays = f"up to {counted(int(most), 'relay')} in all" if most.isdecimal() else "further relays"
    reach = f"{plan.requirement.radio_range:,.0f}\u00a0m"
    return f"If the plan changes, this also approves {relays}, at other spots within {reach}."


def _is_approvable(cache: StateCache, dispatcher: NodeStatus) -> bool:
    """Offer an approval only where it would do something, and on news that is fresh."""
    plan, given_up = cache.plan, dispatcher.values.get("unreachable", "0") != "0"
    # An earlier release names the service in its message.
    wanted = "repair/approve" in dispatcher.values.get("awaits", dispatcher.message) or given_up
    agreed = plan is not None and plan.id == dispatcher.values.get("plan")
    return wanted and agreed and network_state(cache) != STALE and not why_outdated(cache)
