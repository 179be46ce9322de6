"""The headings and words that the readers know. To teach them another, add it here.

Each is a regular expression. A heading is matched whole, without its case, punctuation or unit.
"""

import re
from typing import NamedTuple


class Heading(NamedTuple):
    """The names of one kind of column.

    Attributes:
        usual: It is read under these.
        likely: It is read under these if no usual name is there and its cells agree.
        related: It is not read under these, but a warning says that it was not.
    """

    usual: str
    likely: str = ""
    related: str = ""


DEGREES, PLANAR = ("lat", "lon"), ("x", "y")
AXES, ENDS = (DEGREES, PLANAR), (("source", "target"),)
"""The pairs of columns that make a table one of positions, and one of links."""
COORDINATES = {*DEGREES, *PLANAR}

_LAT, _LON = "lat(itude)?", "(lng|lon|long|longitude)"
_UTM = r"utm\d*[ns]?"
_MOUNT = "(ant|antenna|aerial|mast|pole|tower|mount(ing)?|install(ation)?|tx)"
_END = "(node|mote|radio|device|site|station)"
_KEY = f"{_END}?(id|name|mac|addr|address)?"
_WHEN = "(date|time|datetime|timestamp|at|on)"
_GONE = "(remov(ed|al)|retired|retriev(ed|al)|decommission(ed)?|abandon(ed)?|deleted|uninstalled)"
_OWNER = "(node|device|sensor|station|site|radio|gateway|link|connection|operational|current|power)"

QUANTITIES = {
    "x": Heading(
        "x|east(ing)?|x(coord|coordinate|pos)|(coord|pos|position|location|point)x"
        "|utm(x|e|easting)",
        likely=f"e|.*{_UTM}(x|e|east)|[xe]{_UTM}|.*easting",
    ),
    "y": Heading(
        "y|north(ing)?|y(coord|coordinate|pos)|(coord|pos|position|location|point)y"
        "|utm(y|n|northing)",
        likely=f"n|.*{_UTM}(y|n|north)|[yn]{_UTM}|.*northing",
    ),
    "lat": Heading(f"(gps)?{_LAT}|decimallatitude", likely="°[ns]|.*latitude"),
    "lon": Heading(f"(gps)?{_LON}|decimallongitude", likely="°[ew]|.*longitude"),
    "height": Heading("z|alt(itude)?|ele(v|vation)?|height|posz", related="floor|storey"),
    "asleep": Heading("asleep|sleeping"),
    # A shapefile cuts its headings to ten letters.
    "tx_power": Heading(
        "(tx|transmit(ter)?|transmission|output|rf|radio)(power|pwr|pow)|ptx|(tx|power|pwr)dbm",
        likely="power|pwr",
        related=".*(txp|rfpower|transmitp).*|.*ei?rp|powerlevel",
    ),
    "sensitivity": Heading("(rx|receiver?)?sensitivity?|rxsens", related=".*sensitivity.*"),
    "antenna_gain": Heading(
        "(ant|antenna|aerial)(gain|ga|dbi)|gaindb[id]", likely="gain", related=".*gain|.*cableloss"
    ),
    "antenna_height": Heading(
        f"{_MOUNT}(h|ht|hgt|he[ight]*)(agl|aboveground)?|({_MOUNT}|h|height)?agl|heightaboveground",
        likely="mast",
        related=f"{_MOUNT}(alt|elev|len|pos).*|.*(height|aboveground).*",
    ),
    "source": Heading(
        "source|src|from|sender|tx",
        likely=f"(source|src|from|sender|tx){_KEY}|{_END}[1a]|lasthopip",
    ),
    "target": Heading(
        "target|dst|dest|destination|to|receiver|rx",
        likely=f"(target|dst|dest|destination|to|receiver|rx){_KEY}|{_END}[2b]|destinationip",
    ),
    "quality": Heading("quality|linkquality|pdr|prr", likely="lq|sourcetq"),
    "reverse": Heading("reversequality|nlq|neighbou?rlinkquality|targettq"),
}
"""The columns that never hold a radio's id."""

HEADINGS = QUANTITIES | {
    # Where the positions are.
    "position": Heading(
        f"(gps|geo)?({_LAT}{_LON}|{_LON}{_LAT}|coord(inate)?s?|location|position|point|wkt"
        "|(the)?geom(etry)?)|gps|geo"
    ),
    "unit": Heading(
        "(x|xyz?|coord(inate)?s?|position|location|map|grid|horizontal|linear|length|distance)"
        "(units?|uom|unitofmeasure(ment)?)",
        likely="units?|uom|unitofmeasure(ment)?",
    ),
    "crs": Heading("epsg(code)?|crs|srid|srs|wkid|coordinatesystem|coordsys|projection"),
    "zone": Heading(".*utmzone", likely="zone"),
    "zone detail": Heading("hemi(sphere)?|(utm|lat|zone)?(band|letter)|(geodetic|map)?datum"),
    "frame": Heading("frame(id)?|crs|epsg|utmzone", likely="site"),
    # What a radio does.
    "role": Heading("(device|node|mesh)?role", likely="(device|node|logical|adv)?(type|kind)"),
    "relays": Heading(
        "relays|forwards",
        likely="(is|can)?(relay|repeat|forward)(s|er|ing)?|(is|can)?rout(er|ing)|canroute",
        related=".*(relay|repeat|forward|rebroadcast).*|(is)?(leaf|enddevice|muted?|listening)",
    ),
    "rebroadcast": Heading("rebroadcastmode"),
    "k": Heading("k"),
    "priority": Heading("priority"),
    "cost": Heading("cost(usd|eur|gbp)?"),
    "required": Heading("required"),
    "range": Heading("(radio|tx|comm|comms|communication|transmission|max)?(range|radius)"),
    "channel": Heading(
        "channel",
        related="(radio)?(freq|frequency|band)([mg]?hz)?|frequencyplan(id)?|(modem)?preset|sf"
        "|spreadingfactor|panid|ssid|(network|mesh)(id|name)?",
    ),
    # Whether it is running.
    "status": Heading(f"{_OWNER}?(status|state)|availability|condition|health|power"),
    "up": Heading(
        "(is)?(online|alive|reachable|available|enabled|working|running|operational|inservice"
        "|power(ed)?on)|heardinthelastday",
        related="(is)?(active|connected|installed|deployed|powered|up|on)|(tx|radio)enabled",
    ),
    "down": Heading(f"(is)?(offline|dead|failed|disabled|power(ed)?off|{_GONE})"),
    "ended": Heading(
        f"({_GONE}|ended|expir(y|es|ed)){_WHEN}?|(end|stop){_WHEN}|{_WHEN}({_GONE}|end|ended)"
        "|(valid|active|deployed)(to|until)|(deployment|service|operation)end(date)?"
        "|end(times|year)?|until"
    ),
    "seen": Heading(f"last(seen|heard|contact|advert|uplink|online|active|report){_WHEN}?"),
    "battery": Heading("batt(ery)?(level|percent|pct|voltage)?"),
    # Links.
    "links": Heading("links|edges", likely=".*(links|edges|connections|topology|linklist)"),
    "neighbours": Heading(
        "links|neighbou?r(s|ids|list|table)|peers|adjacen(t|cy|cylist)|(connected|links)to",
        related="parent(id|node)?|uplink|nexthop|connections|edges|linkinfo|.*neighbou?rs",
    ),
    "both ways": Heading(
        "(is)?(bidir(ect|ectional)?|symmetric(al)?|undirected|mutual|bothways|twoway)"
    ),
    "one way": Heading("(is)?(directed|oneway)"),
    "kind of link": Heading("(link)?type|direction"),
}

ID_NAMES = (
    "id", "moteid", "nodeid", "sensorid", "deviceid", "name", "mac", "macaddress", "node", "mote",
    "sensor", "device", "label", "deveui", "eui", "uid", "serial", "networkaddress", "address",
    "hostname", "station",
)  # fmt: skip
"""The likeliest first."""

AXIS_WORDS = {
    "lat": "lat latitude latitud latitudine lattitude breite breitengrad широта 纬度 緯度 위도",
    "lon": "lon lng long longitude longitud longitudine länge längengrad laengengrad долгота "
    "经度 経度 經度 경도",
    "x": "x easting eastings rechtswert ostwert",
    "y": "y northing northings hochwert nordwert",
}
"""One of these makes a longer heading a likely axis, unless it has one of `NOT_THE_AXIS` too."""
NOT_THE_AXIS = {
    "min", "mins", "minute", "minutes", "sec", "secs", "seconds", "max", "dir", "direction", "ref",
    "hem", "hemi", "hemisphere", "ns", "ew", "err", "error", "accuracy", "sd", "std", "sigma",
    "offset", "name", "size", "scale", "accel", "acc", "gyro", "mag", "vel", "velocity",
}  # fmt: skip


def _words(pattern: str) -> re.Pattern[str]:
    """Match in any case, and however the words are joined."""
    return re.compile(pattern.replace(" ", r"[\s_-]?"), re.IGNORECASE)


UP = _words(
    "on line|on|up|ok(ay)?|good|alive|live|active|awake|connected|installed|deployed|operational"
    "|operating|running|working|enabled|available|healthy|normal|ready|in service|powered on|true"
)
DOWN = _words(
    "(?:stat(us|e) )?(off line|(power(ed)? |switched |turned )?off|down|shut down|dead|failed"
    "|broken|destroyed|stolen|disconnected|unreachable|unavailable|unpowered|disabled|ended|expired"
    "|decommissioned|dismantled|removed|retired|abandoned|out of service"
    "|not (working|running|connected|installed|deployed)"
    r"|never( (seen|heard|connected|joined|on line))?)( \(.*\))?"
)
UNSURE = _words("in active|planned|proposed|lost|missing|faulty?|maintenance")
ASLEEP = _words("asleep|sleeping")
BOTH_WAYS = _words(r"\b(both( ways| directions)?|two way|bi directional|undirected|symmetric)\b")
TUNNEL = _words("vpn|tunnel")
MESH_WORD = _words("router|repeater|end (device|node)|client")

ROLE_WORDS = {
    "gateway": "gateway coordinator zc borderrouter br otbr",
    "router": "router mote asleep sleeping wake repeater zr leader",
    "leaf": "leaf child enddevice zed greenpower sed ssed med fed mtd sleepyenddevice "
    "minimalenddevice fullenddevice synchronizedsleepyenddevice clientmute",
    "relay": "relay",
    "earlier relay": "earlierrelay",
    # All of Meshtastic's roles forward, but for CLIENT_MUTE.
    "meshtastic": "routerclient routerlate clientbase clienthidden tracker tak taktracker "
    "lostandfound",
    # These do not forward as they come, but can be set or promoted to.
    "meshcore": "companion companionradio chat chatnode room roomserver",
    "eligible": "reed routereligibleenddevice",
    # These forward in Meshtastic, and do not in MeshCore.
    "ambiguous": "client sensor",
}

GRIDS = {
    "EPSG:3857": _words("(web|pseudo|spherical|google) merc(ator)?|^[xy] 3857$"),
    "EPSG:27700": _words(r"british national grid|\b(bng|osgb(36)?)\b"),
    "EPSG:2056": _words(r"\blv 95\b"),
    "EPSG:21781": _words(r"\blv 03\b"),
    "EPSG:2154": _words(r"lambert 93\b"),
    "EPSG:28992": _words(r"\brd new\b"),
    "EPSG:2193": _words(r"\bnztm"),
}
"""Projections that people call by name."""
