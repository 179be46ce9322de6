"""The shipped JSON Schemas accept what the code writes, describe all of it, and refuse faults."""

import json
import warnings
from dataclasses import fields, replace
from importlib.resources import files

import pytest

from sensor_repair import Network, Plan, Relay, plan, read_plan
from sensor_repair.formats.plan_file import plan_document
from sensor_repair.gateway.zigbee2mqtt import ZigbeeFeed
from sensor_repair.mission.dispatcher.events import RobotWatcher
from sensor_repair.mission.history.event import event_document
from sensor_repair.mission.history.file import read_history
from sensor_repair.mission.history.writer import HistoryWriter
from sensor_repair.mission.monitor.events import NetworkWatcher
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.plans import plan_id
from sensor_repair.mission.reports import Report
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.mission.snapshot_file import snapshot_document
from sensor_repair.radio.adapters import AbsentModel
from sensor_repair.radio.correction import Correction
from sensor_repair.requirements.evidence import Advice
from sensor_repair.requirements.guarantees import requirement_of
from sensor_repair.simulation.loop import Loop, LoopSettings
from support import FIXTURES, ROOT
from support.feeds import FeedRig
from support.land import DATUM, ridge, write_land, write_radio, write_table
from support.maps import boxes_map
from support.truth import network_of
from support.woods import TREES, strips, write_cover
from support.zigbee import CHILD, SPOTS, TRIANGLE, network_map

jsonschema = pytest.importorskip("jsonschema")
SCHEMAS = {
    name: json.loads((files("sensor_repair") / f"schemas/{name}.schema.json").read_text())
    for name in ("plan", "snapshot", "event")
}


def planned(folder):
    """Yield plans under each guarantee, within a budget, for a fleet, and over real ground."""
    farm = {"network": ROOT / "examples/farm.csv", "radio_range": 100, "algorithm": "greedy"}
    yield from (plan(**farm, k=1, guarantee=each) for each in ("all", "motes"))
    farm |= {"guarantee": "gateway", "k": 1, "hops": 4, "algorithm": "best", "time_limit": 0}
    yield plan(**farm, budget=1)
    yield plan(**farm, fleet=ROOT / "examples/fleet.yaml", order="reconnect")
    motes = Network(("a", "b", "z"), [(1, 1), (11, 1), (1, 2)], asleep={"z"})
    floor = boxes_map(12, 6, [(3, 0, 4, 4)], resolution=0.25)
    yield plan(motes, radio_range=6, k=1, map=floor, start=(1, 3), time_limit=0)
    write_land(land := folder / "ridge.tif", ridge())
    write_cover(cover := folder / "cover.tif", strips((-100, 100, TREES)))
    sites = write_table(folder / "sites.csv", "id,x,y,cost,antenna_height", ("top", 50, 0, 2, 30))
    ground = {"elevation": land, "cover": cover, "datum": DATUM, "vehicle": "aerial"}
    write_radio(radio := folder / "radio.yaml", calibration=Correction(1.0).fields())
    ends = [(-900, 0), (900, 0)]
    yield plan(ends, radio=radio, k=1, sites=sites, start=(-900, 50), **ground)
    low = plan(ends[:1], radio=FIXTURES / "radio-v2.yaml", k=1, datum=DATUM)
    yield replace(low, warnings=("A relay on the ground reaches less far.",))
    yield replace(low, requirement=requirement_of(1, AbsentModel(9.0, "a model of one's own")))


def simulated():
    """Yield what the nodes would publish while one mote dies and another's battery drains."""
    line = network_of([(7 * x, 0) for x in range(9)])
    monitor = MonitorSettings(4.0, 1.0, horizon=300.0, replace=True)
    loop = Loop(line, requirement_of(1, 10.0), LoopSettings(monitor=monitor, step=0.25))
    writer, views = HistoryWriter("monitor", None), {}
    network, robot = NetworkWatcher(writer), RobotWatcher(writer, loop.dispatcher)
    while loop.now < 90:
        if loop.now % 1 == 0:
            loop.monitor.hear(Report("m4", battery=round(0.9 - loop.now / 250, 2)), loop.now)
        if loop.now == 70:
            loop.field.kill(["m7"])
        loop.step()
        network.follow(loop.snapshot, loop.monitor.summary()[1])
        robot.follow()
        views[id(loop.snapshot)] = loop.snapshot
    yield from (("plan", {"id": plan_id(each)} | plan_document(each)) for each in loop.plans)
    yield from (("snapshot", snapshot_document(view) | {"time": 1.5}) for view in views.values())
    yield from (("event", event_document(event)) for event in writer.news())


def fed(folder):
    """Return the snapshot of a Zigbee mesh, and add what only Meshtastic would."""
    rows = ((name, spot) for name, spot in SPOTS.items() if name != "plug")
    survey = write_table(folder / "survey.csv", "id,x,y", *rows)
    rig = FeedRig(ZigbeeFeed("z"), "zigbee2mqtt", 2, 10.0, survey=str(survey))
    rig.send("z/bridge/response/networkmap", network_map([*TRIANGLE, CHILD]))
    view = rig.run(60)
    evidence = replace(view.evidence, advice=(Advice("survey it", ("hub",)),))
    return replace(view, blurred={"hub": 3.0}, evidence=evidence)


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    """Each message after the name of its schema, as a subscriber would parse it."""
    folder = tmp_path_factory.mktemp("messages")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = [("plan", plan_document(each)) for each in planned(folder)]
    found += [*simulated(), ("snapshot", snapshot_document(fed(folder)))]
    for kind in ("plan", "snapshot"):
        found += [(kind, json.loads(path.read_text())) for path in FIXTURES.glob(f"{kind}-*.json")]
    history = read_history(FIXTURES / "history-v1.sqlite")
    return json.loads(json.dumps([*found, *(("event", event_document(e)) for e in history.events)]))


def keys_in(value, schema, whole, path=""):
    """Yield the path of each key in a message, and its meaning; None if the schema lacks it."""
    schema = whole["$defs"][schema["$ref"].split("/")[-1]] if "$ref" in schema else schema
    if isinstance(value, list):
        for item in value:
            yield from keys_in(item, schema.get("items", {}), whole, f"{path}[]")
    for name, inner in value.items() if isinstance(value, dict) else ():
        if "properties" in schema:
            yield f"{path}.{name}", schema["properties"].get(name, {}).get("description")
        own = schema.get("properties", {}).get(name, schema.get("additionalProperties", {}))
        yield from keys_in(inner, own, whole, f"{path}.{name}")


def undescribed(name, message):
    return {path for path, meaning in keys_in(message, *[SCHEMAS[name]] * 2) if not meaning}


def meanings_in(schema):
    if isinstance(schema, dict):
        yield from (each["description"] for each in schema.get("properties", {}).values())
        yield from (meaning for inner in schema.values() for meaning in meanings_in(inner))


def test_every_real_message_is_valid_and_has_no_key_that_is_not_described(messages):
    validators = {name: jsonschema.Draft202012Validator(each) for name, each in SCHEMAS.items()}
    for schema in SCHEMAS.values():
        jsonschema.Draft202012Validator.check_schema(schema)
    for name, message in messages:
        validators[name].validate(message)
        assert not undescribed(name, message), "describe it in tools/schemas.py"
        assert name != "event" or message["kind"] in SCHEMAS[name]["properties"]["kind"]["examples"]


def test_those_messages_use_every_key_that_is_described(messages):
    used = {told for name, each in messages for _, told in keys_in(each, *[SCHEMAS[name]] * 2)}
    unused = {meaning for schema in SCHEMAS.values() for meaning in meanings_in(schema)} - used
    assert not unused


def test_a_key_that_the_code_adds_is_noticed():
    made = read_plan(FIXTURES / "plan-v3.json")
    relays = [replace(relay, hardware=(("colour", 1.0),)) for relay in made.relays]
    message = plan_document(replace(made, relays=relays)) | {"mood": "fine"}
    assert undescribed("plan", message) == {".mood", ".relays[].colour"}


@pytest.mark.parametrize(
    ("kind", "schema", "spread_out"),
    [
        (Plan, SCHEMAS["plan"], {"requirement", "flight"}),
        (Relay, SCHEMAS["plan"]["$defs"]["relay"], {"hardware"}),
        (Snapshot, SCHEMAS["snapshot"], {"requirement", "network"}),
    ],
)
def test_so_is_a_field_that_no_message_here_fills(kind, schema, spread_out):
    assert {field.name for field in fields(kind)} - schema["properties"].keys() == spread_out


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("plan", {"format": "sensor-repair-snapshot"}),
        ("plan", {"version": 99}),
        ("plan", {"k": 0}),
        ("plan", {"k": None}),
        ("plan", {"range": -7}),
        ("plan", {"guarantee": "some"}),
        ("plan", {"relays": [{"id": "r", "x": 1}]}),
        ("plan", {"relays": [{"id": "r", "x": "1", "y": 2}]}),
        ("plan", {"relays": [{"id": "r", "x": 1, "y": 2, "lat": 91}]}),
        ("plan", {"start": [0, 0]}),
        ("plan", {"trips": [0]}),
        ("plan", {"fleet": [{"name": "a", "kind": "boat"}]}),
        ("plan", {"elevation": [{"path": "a.tif", "sha256": "abc"}]}),
        ("snapshot", {"state": "gloomy"}),
        ("snapshot", {"connectivity": 1.5}),
        ("snapshot", {"links": [["a"]]}),
        ("snapshot", {"motes": [{"id": "", "x": 0, "y": 0}]}),
        ("snapshot", {"notes": {"a": {"state": "failed"}}}),
        ("event", {"time": "noon"}),
        ("event", {"kind": None}),
        ("event", {"motes": "a"}),
    ],
    ids=str,
)
def test_a_fault_is_refused(messages, name, fault):
    validator = jsonschema.Draft202012Validator(SCHEMAS[name])
    sound = next(message for kind, message in messages if kind == name)
    faulty = {key: value for key, value in (sound | fault).items() if value is not None}
    repaired = {key: value for key, value in sound.items() if value is not None}
    assert validator.is_valid(repaired) and not validator.is_valid(faulty)
