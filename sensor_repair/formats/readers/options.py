"""What is being read, and how to read it where it does not say so itself."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal, cast

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.files import FilePath
from sensor_repair.formats.readers.vocabulary import AXES
from sensor_repair.model.network import HARDWARE
from sensor_repair.settings import is_number
from sensor_repair.text import name_some

MOTE_ROLES = ("id", "x", "y", "lat", "lon", "asleep", "role", "relays", "k", "priority", *HARDWARE)
LINK_ROLES = ("source", "target", "quality", "reverse")
UNITS = ("m", "km", "cm", "mm", "ft", "usft", "in", "yd", "mi", "degrees")
DECIMALS = ("point", "comma")
BLURRED = ("use", "drop")
LINK_THRESHOLD = 0.8
UNMEASURED = ("unlinked", "range", "drop")


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_network`.

    Attributes:
        columns: For a role such as "id" or "lat", its column's name or number from 1; "" for none.
        where: Keep only the rows whose column matches a value, or one of several; `*` is wild.
        skip_bad_rows: Leave out faulty rows with a warning, instead of refusing the file.
        encoding: The text's encoding, where no byte-order mark or declaration gives it.
        decimal: The decimal mark, "point" or "comma"; the other then parts thousands.
        sheet: The sheet of a workbook, the layer of a GIS file, or one of several ruled tables.
        datum: The latitude and longitude of x = y = 0. By default, the site's centre.
        links: A file of measured links. False ignores those in the network's own file.
        link_threshold: The quality that a link must reach in both directions. By default,
            `LINK_THRESHOLD`, or what suits a file that has a scale of its own.
        match_suffix: An id in the links names the mote whose id it ends with, or is the end of.
        unmeasured: Motes that the links never name are "unlinked", linked by "range", or "drop"ped.
        hardware: Read each radio's own power, sensitivity, antenna gain and antenna height.
        units: The unit of x and y, whatever the file says. With "degrees", x is the longitude.
        number_repeats: Keep each row with a repeated or missing id as a mote, and number them.
        keep_offline: Count the radios that the file marks as offline.
        keep_labels: Count the points that label a KML file's polygons and lines.
        blurred: "use" or "drop" the positions that a radio has coarsened for privacy.
        radio_range: The range that the network will be judged at. It lets absurd scales be seen.
        planning: Relays will be dropped by this reading, so what is only a guess is refused.
        gateways: The ids of gateways, beside those that the file names. They imply that guarantee.
        guarantee: The one that will be asked, which decides what becomes of a role, k or priority
            that cannot be read. None leaves that until the network is checked.
        as_sites: The rows are places for relays, so their costs matter and their roles do not.
        crs: The coordinate system of the positions, whatever the file says, or "none".
        both_ways: A link that is listed in one direction runs in the other too.
        used_with: The x and y of what goes with the file, such as a start or a map. If they are
            in the grid that a table states, its own x and y are kept.
    """

    columns: Mapping[str, str | int] = field(default_factory=dict)
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    skip_bad_rows: bool = False
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    datum: tuple[float, float] | None = None
    links: FilePath | Literal[False] | None = None
    link_threshold: float | None = None
    match_suffix: bool = False
    unmeasured: str = "unlinked"
    hardware: bool = False
    units: str | None = None
    number_repeats: bool = False
    keep_offline: bool = False
    keep_labels: bool = False
    blurred: str | None = None
    radio_range: float | None = None
    planning: bool = False
    _: KW_ONLY
    gateways: Collection[Hashable] = ()
    guarantee: str | None = None
    as_sites: bool = False
    crs: str | int | None = None
    both_ways: bool = False
    used_with: Sequence[Sequence[float]] = ()

    def __post_init__(self) -> None:
        named: object = () if self.gateways is None else self.gateways
        several = isinstance(named, Iterable) and not isinstance(named, str)
        vars(self)["gateways"] = tuple(cast(Iterable[Hashable], named)) if several else (named,)
        vars(self)["crs"] = self.crs or None
        if self.gateways and self.guarantee is None:
            vars(self)["guarantee"] = "gateway"
        for role in self.columns:
            _check_choice("a column's role", role, MOTE_ROLES + LINK_ROLES)
        if {"x", "y"} & set(self.columns) and {"lat", "lon"} & set(self.columns):
            raise InputError("name the columns of x and y, or of lat and lon, but not of both")
        optional = {"decimal": DECIMALS, "units": UNITS, "blurred": BLURRED}
        for name, choices in optional.items():
            if getattr(self, name) is not None:
                _check_choice(name, getattr(self, name), choices)
        _check_choice("unmeasured", self.unmeasured, UNMEASURED)
        if self.link_threshold is not None and not is_number(self.link_threshold):
            raise InputError(f"the link threshold must be a number, not {self.link_threshold!r}")

    @property
    def needs_positions(self) -> bool:
        """Whether links alone will not do."""
        return self.planning or self.as_sites or self.links is False

    @property
    def all_pairs(self) -> bool:
        """Whether the guarantee is known to be "all" or "motes"."""
        return self.guarantee not in (None, "gateway")

    @property
    def least_quality(self) -> float:
        """What a link must reach in both directions, in a file that has no scale of its own."""
        return LINK_THRESHOLD if self.link_threshold is None else self.link_threshold


@dataclass(frozen=True)
class Source:
    """A file, or an object in memory, that is being read. Every message begins with its name.

    Attributes:
        pairs: The roles of the columns that are sought in it, which mark its header.
        is_file: False for an array or a graph, whose caller has no flags to settle a doubt.
    """

    name: str
    options: ReadOptions = field(default_factory=ReadOptions)
    pairs: Sequence[tuple[str, str]] = AXES
    is_file: bool = True

    def at(self, place: str) -> "Source":
        """Return the same, but named down to a line, a sheet or another place in it."""
        return replace(self, name=f"{self.name}, {place}")

    def error(self, message: str) -> InputError:
        """Return an error that names it."""
        return InputError(f"{self.name}: {message}")

    def warn(self, message: str) -> None:
        """Give a warning that names it."""
        warn(f"{self.name}: {message}")

    def choose(self, kind: str, parts: Collection[str], fitting: Sequence[str]) -> str:
        """Return its sheet, table or layer that is asked for, or else the only one that fits."""
        if (asked := self.options.sheet) is not None and asked not in parts:
            raise self.error(f"no {kind} is called {asked!r}; it has {name_some(parts)}")
        if asked is None and len(choices := fitting or list(parts)) > 1:
            raise self.error(f"choose among the {kind}s {name_some(choices)} with --sheet")
        return choices[0] if asked is None else asked


def _check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
