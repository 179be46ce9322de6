"""The JSON Schemas of the plan file, the snapshot and an event. `reference.py` writes them out.

They are built here because the first two share most of their keys, while each file that is shipped
must stand alone. They allow unknown keys, as our readers do; the tests do not.
"""

from typing import Any

from sensor_repair.formats import documents, plan_file
from sensor_repair.mission.history.event import LONGEST_TEXT, MAX_MOTES
from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.model.network import MAX_K
from sensor_repair.planning.fleet import ORDERS, VEHICLES
from sensor_repair.planning.plan import BOUNDS_OVER
from sensor_repair.requirements.requirement import GUARANTEES

Schema = dict[str, Any]


def key(kind: str | Schema, meaning: str = "", **rules: Any) -> Schema:
    """Describe a value. `kind` is a schema, or JSON's name for a type; `?` also allows null."""
    if isinstance(kind, str):
        kind = {"type": [kind[:-1], "null"] if kind.endswith("?") else kind}
    return ({"description": meaning} if meaning else {}) | kind | rules


def record(required: str, /, **keys: Schema) -> Schema:
    """Describe an object with these keys, of which those named in `required` must be there."""
    return {"type": "object", "required": required.split(), "properties": keys}


def list_of(items: Schema, meaning: str = "", **rules: Any) -> Schema:
    """Describe an array."""
    return key("array", meaning, items=items, **rules)


def by_name(values: Schema, meaning: str) -> Schema:
    """Describe an object whose keys are ids or names."""
    return key("object", meaning, additionalProperties=values)


def amount(meaning: str, kind: str = "number") -> Schema:
    """Describe a number that is not negative."""
    return key(kind, meaning, minimum=0)


def one_of(words: Any, meaning: str) -> Schema:
    """Describe one of some words."""
    return key("string", meaning, enum=list(words))


def pair_of(items: Schema, meaning: str = "") -> Schema:
    """Describe an array of two."""
    return list_of(items, meaning, minItems=2, maxItems=2)


def part(name: str, meaning: str = "") -> Schema:
    """Refer to one of the `PARTS`."""
    return key({"$ref": f"#/$defs/{name}"}, meaning)


NUMBER, TEXT, ID = key("number"), key("string"), key("string", minLength=1)
X_Y = {"x": key("number", "Metres east."), "y": key("number", "Metres north.")}
LAT_LON = {
    "lat": key("number", "Degrees north, on WGS 84.", minimum=-90, maximum=90),
    "lon": key("number", "Degrees east, on WGS 84.", minimum=-180, maximum=180),
}
HARDWARE = {
    "tx_power": key("number", "Its transmit power, in dBm."),
    "sensitivity": key("number", "The weakest signal that it receives, in dBm."),
    "antenna_gain": key("number", "Its antenna's gain, in dBi."),
    "antenna_height": amount("Its antenna's height above the ground."),
}
ANTENNA = one_of(("upright", "flat"), "How its antenna stands; upright if absent.")
START = key(record("x y", **X_Y), type=["object", "null"])
NETWORK = {
    "motes": list_of(part("mote"), "The radios."),
    "links": list_of(pair_of(ID), "The links between `measured` radios, as pairs of ids."),
    "datum": key(record("lat lon", **LAT_LON), "The place on Earth of x = y = 0, if known."),
}
REQUIREMENT = {
    "k": key("integer", "The network is to survive any k - 1 failures.", minimum=1, maximum=MAX_K),
    "range": key(
        "number",
        "The radio range. With `radio` or `link_model` it is only a scale, and is never read back.",
        exclusiveMinimum=0,
    ),
    "guarantee": one_of(GUARANTEES, "What must stay connected."),
    "hops": key("integer?", "Under `gateway`, the most links in a route; null is any.", minimum=1),
    "gateways_fail": key("boolean", "Under `gateway`, whether gateways may fail too."),
    "radio": part("radio", "The radio file that predicts the links, in place of a range."),
    "elevation": list_of(part("file"), "The files of the ground's height."),
    "cover": list_of(part("file"), "The files of the trees, buildings and water."),
    "walls": part("obstacles", "The walls that cost a link `wall_loss`."),
    "link_model": key(
        record("description", description=key("string", "What the model said of itself.")),
        "A caller's own link model. A file never holds or names code to run.",
    ),
}
PARTS = {
    "point": record("x y", **X_Y),
    "mote": record(
        "id x y",
        id=key(ID, "Its name."),
        **X_Y,
        asleep=key("boolean", "It carries no traffic until it is woken. False if absent."),
        relay=key("boolean", "It is a relay that was dropped earlier."),
        measured=key("boolean", "Its links to other such radios are only those in `links`."),
        leaf=key("boolean", "It does not forward."),
        gateway=key("boolean", "Routes end at it."),
        unplaced=key("boolean", "Its position is unknown, so x and y are placeholders."),
        k=key("integer", "Its own k; 0 asks for no route.", minimum=0, maximum=MAX_K),
        priority=key("number", "Its weight within a budget; 1 if absent.", exclusiveMinimum=0),
        **HARDWARE,
    ),
    "network": record("motes", **NETWORK),
    "file": record(
        "path sha256",
        name=key("string", "The file's name."),
        path=key("string", "Where it was. It is also sought beside this document."),
        sha256=key("string", "The checksum that it must still have.", pattern="^[0-9a-f]{64}$"),
    ),
    "obstacles": record(
        "resolution origin shape cells",
        resolution=key("number", "The side of a cell.", exclusiveMinimum=0),
        origin=pair_of(NUMBER, "The x and y of the lower left corner."),
        shape=pair_of(key("integer", minimum=1), "The numbers of rows and of columns."),
        cells=key("string", "A bit for each cell, from the bottom row up, in zlib and base64."),
    ),
    "radio": record(
        "frequency_mhz tx_power sensitivity antenna_height",
        frequency_mhz=key("number", "The frequency, in MHz.", exclusiveMinimum=0),
        fade_margin=amount("The dB that every link keeps in reserve."),
        wall_loss=amount("The dB that each wall costs."),
        **HARDWARE,
        antenna=ANTENNA,
        relay=key(record("", **HARDWARE, antenna=ANTENNA), "How a relay differs from a mote."),
        cover=key({"type": ["string", "number"]}, "The class or canopy where no file tells."),
        cover_heights=by_name(NUMBER, "The height of each class that differs from the usual."),
        cover_loss=by_name(NUMBER, "The cover's loss, as `calibrate` fitted it."),
        calibration=key("object", "The correction that `calibrate` fitted."),
    ),
    "relay": record(
        "id x y",
        id=key(ID, "Its name."),
        **X_Y,
        **LAT_LON,
        tolerance=amount("How far it may miss while the others land within theirs.", "number?"),
        site=key("string", "The id of the given site that it stands on."),
        **HARDWARE,
        via=list_of(part("point"), "The turns round obstacles on the way here."),
        via_back=list_of(part("point"), "The turns on the way back, after a trip's last drop."),
        ground=key("number", "The ground's height here, above the sea."),
        highest=key("number", "For an aircraft, the highest ground or cover on the way here."),
        highest_back=key("number", "The same on the way back to base."),
        vehicle=key("string", "The name of the vehicle that carries it."),
        trip=key("integer", "That vehicle's trip, from 1.", minimum=1),
        eta=amount("The time from setting out until the vehicle arrives here."),
    ),
    "vehicle": record(
        "name kind",
        name=key(ID, "Its name."),
        kind=one_of(VEHICLES, "How it travels."),
        start=key(START, "Where its trips start and end; null is the first drop."),
        capacity=key("integer?", "The relays that one trip carries; null is all.", minimum=1),
        speed=amount("Its mean speed, in metres a second.", "number?"),
        climb_speed=amount("Its speed up and down; null is `speed`.", "number?"),
        endurance=amount("The longest that a trip may take; null is no limit.", "number?"),
        drop_time=amount("What each drop adds to a trip."),
        reload_time=amount("The time between two trips."),
        base_ground=key("number?", "The ground's height at its start, above the sea."),
    ),
}


def _envelope(name: str, newest: int) -> dict[str, Schema]:
    oldest = "The oldest version whose readers cannot misread this document."
    return {
        "format": one_of([name], "What this document is."),
        "version": key("integer", oldest, minimum=1, maximum=newest),
    }


PLAN = record(
    "format version k range algorithm relays",
    **_envelope(plan_file.FORMAT, plan_file.VERSION),
    id=key(ID, "On `repair/plan` only: what `repair/approve_plan` takes to approve this plan."),
    **REQUIREMENT,
    algorithm=key("string", "The algorithm that placed the relays."),
    relays=list_of(part("relay"), "The relays in drop order, one vehicle's after another's."),
    wake=list_of(ID, "The sleeping motes to switch on."),
    lower_bound=amount("No placement needs fewer relays; null if not proven.", "integer?"),
    bound_over=one_of(BOUNDS_OVER, "The placements that the bound covers; `plane` if absent."),
    unmended=list_of(ID, "The motes that stay unserved, within a budget or in a partial plan."),
    budget=amount("The most relays that were allowed.", "integer"),
    served=list_of(
        list_of(NUMBER), "Row n is the priority that n relays serve at level 1, 2 and so on."
    ),
    cost=amount("What the chosen sites cost together."),
    cost_bound=amount("No choice of the sites costs less."),
    drop_error=amount("The guarantee holds if no drop misses by more than this."),
    min_separation=amount("The least distance from a relay to any other radio."),
    obstacles=part("obstacles", "The walls of the map that it was planned on, for a simulation."),
    vehicle=one_of(VEHICLES, "How the first vehicle travels."),
    start=key(START, "Where its trips start and end; null is the first drop."),
    capacity=key("integer?", "The relays that one of its trips carries; null is all.", minimum=1),
    base_ground=key("number", "The ground's height at the start, above the sea."),
    cruise_altitude=amount("An aircraft's height above the ground between drops."),
    release_altitude=amount("Its height above the ground at a drop."),
    trips=list_of(key("integer", minimum=1), "The number of drops on each trip."),
    tour_length=amount("The length of all trips together."),
    fleet=list_of(part("vehicle"), "The vehicles, if a speed, an order or several were given."),
    order=one_of(ORDERS, "What the order of the drops is best for."),
    trip_times=list_of(amount(""), "The time of each trip, if the speed is known."),
    details=by_name(
        {"type": ["number", "string", "boolean"]}, "Figures from the search, such as `mean_wait`."
    ),
    warnings=list_of(TEXT, "Sentences on what the plan rests on that may not be so."),
    network=part("network", "The network that the plan was made for."),
)

_STATES = [state.value for state in NetworkState]
_NOTE = record(
    "state why", state=key("string", "Its state."), why=key("string", "The reason."), **X_Y
)
_ADVICE = record(
    "action radios", action=key("string", "What to do."), radios=list_of(ID, "On which radios.")
)
SNAPSHOT = record(
    "format version k range state motes",
    **_envelope(documents.SNAPSHOT_FORMAT, documents.SNAPSHOT_VERSION),
    time=amount("On `network/snapshot` only: when this view arose, in seconds since 1970."),
    **REQUIREMENT,
    state=one_of(_STATES, "The monitor's verdict."),
    connectivity=amount("Exact up to k; null while listening or unknown.", "integer?"),
    cut=list_of(ID, "A smallest set whose failure splits the network, or ends a mote's routes."),
    **NETWORK,
    cut_off=list_of(ID, "Radios that are silent only because no route reaches them."),
    unrouted=list_of(ID, "Cut-off radios that would have no route even if every radio worked."),
    failed=list_of(ID, "Radios that are declared failed. They are not in `motes`."),
    failing=list_of(ID, "Radios whose batteries are low. They are not in `motes`."),
    quarantined=list_of(ID, "Ids whose positions jump impossibly far. They are not in `motes`."),
    unreliable=list_of(ID, "Radios that come and go. They are not in `motes`."),
    partial=list_of(ID, "Radios whose lists are cut short, so `connectivity` is a lower bound."),
    misplaced=list_of(ID, "Radios whose measured links contradict their positions."),
    inferred=list_of(ID, "Radios that are `measured` only to state which unsure links count."),
    renamed=by_name(ID, "For a relay's id on `repair/dropped`, the id that it reports under."),
    errors=by_name(amount(""), "The standard error of each noisy position."),
    notes=by_name(_NOTE, "A note on each radio that does not simply work."),
    names=by_name(TEXT, "What people call each radio."),
    leaves=by_name(
        record("parent", parent=key("string?", "The radio that it reports through."), **X_Y),
        "The radios that do not forward.",
    ),
    blurred=by_name(amount(""), "How far off each position may be that its radio has rounded."),
    evidence=key(
        record(
            "radios listing measured_links predicted_links summary advice",
            radios=amount("How many radios forward.", "integer"),
            listing=amount("How many of them report their neighbours.", "integer"),
            measured_links=amount("The links that both ends report.", "integer"),
            predicted_links=amount("The links that follow only from positions.", "integer"),
            summary=key("string", "The same in words."),
            advice=list_of(_ADVICE, "What would make the verdict surer."),
        ),
        "What the verdict rests on, for a Meshtastic or Zigbee feed.",
    ),
    flat_at=by_name(key("number?"), "When each battery will be low, on the monitor's clock."),
    holds_until=key("number", "When those losses will break a network that holds now."),
    outlook=one_of(_STATES, "The state to come, while a repair ahead is needed."),
    dying=list_of(ID, "The radios that a repair ahead must do without."),
    to_replace=part("network", "The dead and dying sensors that still need a successor."),
)

EVENT_KINDS = {
    "verdict": "The state or the connectivity changed, or a condition came or went.",
    "failure": "Radios were declared failed.",
    "return": "Radios work again.",
    "removal": "Radios were forgotten.",
    "warning": "A radio is failing, unreliable or misplaced, a spot is out of reach, or the like.",
    "request": "The robot waits for an approval or a reload.",
    "approval": "A repair was approved.",
    "abort": "A repair was aborted.",
    "recall": "The robot was called home.",
    "reload": "The robot was reloaded.",
    "refusal": "An order was refused.",
    "trip": "The robot left, or came home.",
    "drop": "The robot let a relay go.",
    "halt": "The robot was halted.",
    "parameter": "A parameter was changed while its node ran.",
    "node": "A node started, stopped or fell silent.",
    "history": "The history itself is in trouble.",
}
EVENT = record(
    "time kind message",
    time=amount("Seconds since 1970, by the node's wall clock."),
    kind=key(ID, "What happened. A later release may add kinds.", examples=list(EVENT_KINDS)),
    message=key("string", "The same in words.", maxLength=LONGEST_TEXT),
    source=key("string", "The node that recorded it."),
    motes=list_of(ID, f"Up to {MAX_MOTES} radios that it is about.", maxItems=MAX_MOTES),
    plan=key("string", "The id of the plan that it is about, or empty."),
    id=key("string", "Unique among events."),
)


def _parts_of(value: Any) -> dict[str, Schema]:
    """Return the parts that a schema refers to, however deeply."""
    if not isinstance(value, dict):
        return {}
    name = value.get("$ref", "").rpartition("/")[2]
    found = {name: PARTS[name]} if name else {}
    for inner in (*found.values(), *value.values()):
        found |= _parts_of(inner)
    return found


def _whole(title: str, meaning: str, schema: Schema) -> Schema:
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": title}
    return head | key(schema, meaning) | ({"$defs": parts} if (parts := _parts_of(schema)) else {})


SCHEMAS = {
    "plan": _whole("Plan file", "What `plan -o` writes, and `repair/plan` carries.", PLAN),
    "snapshot": _whole("Snapshot", "The monitor's view, on `network/snapshot`.", SNAPSHOT),
    "event": _whole("Event", "One entry of the history, as on `network/events`.", EVENT),
}
