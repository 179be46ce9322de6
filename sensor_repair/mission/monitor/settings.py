"""The monitor's parameters."""

from dataclasses import dataclass
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.geometry import as_points
from sensor_repair.mission.reports import AUTO, LIST_KINDS
from sensor_repair.mission.site import MOTE_TIMEOUT, read_datum, read_motes
from sensor_repair.model.network import MAX_MOTES, Network
from sensor_repair.settings import NOT_NEGATIVE, POSITIVE, SHARE, Settings, setting
from sensor_repair.world.datum import Datum, with_datum


@dataclass(frozen=True)
class MonitorSettings(Settings):
    """The monitor's own parameters. Times are seconds."""

    mote_timeout: float = setting(
        MOTE_TIMEOUT, "A mote is silent after this many seconds unheard", POSITIVE, live=True
    )
    hold_time: float = setting(
        10.0, "Seconds that a fault must last before it is repaired", NOT_NEGATIVE, live=True
    )
    link_threshold: float = setting(
        0.5, "The quality that a link needs in both directions", SHARE, live=True
    )
    low_battery: float = setting(
        0.1, "Plan without a mote whose battery is below this share", SHARE, live=True
    )
    datum: str = setting("", "LAT,LON of x = y = 0; x is east, y north")
    survey: str = setting("", "A file of the motes' surveyed positions")
    crs: str = setting("", "The coordinate system of the files of motes and sites, as EPSG:32633")
    max_motes: int = setting(
        50_000, "The most radios that the monitor keeps; further ids are refused", live=True
    )
    rejoin_time: float = setting(
        0.0,
        "Seconds that the mesh may take to use a new route; 0 learns it",
        NOT_NEGATIVE,
        live=True,
    )
    gateways: str = setting("", "The ids of the gateways, besides those that the survey names")
    neighbor_lists: str = setting(
        AUTO, "What a list names: complete, best (a few) or parents; auto finds out", live=True
    )
    horizon: float = setting(
        0.0,
        "Repair ahead for motes that will be flat within this many seconds",
        NOT_NEGATIVE,
        live=True,
    )
    replace: bool = setting(
        False, "Drop a successor on the spot of each dead or dying sensor", live=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.max_motes <= MAX_MOTES // 2:
            raise InputError(f"max_motes must be 1 to {MAX_MOTES // 2:,}, not {self.max_motes}")
        if self.neighbor_lists not in LIST_KINDS:
            kinds = ", ".join(LIST_KINDS)
            raise InputError(f"neighbor_lists must be one of {kinds}, not {self.neighbor_lists!r}")
        self.origin()

    def origin(self) -> Datum | None:
        """Return the datum, if there is one."""
        return read_datum(self.datum)

    def read_survey(self, guarantee: str = "all", *, hardware: bool = False) -> Network:
        """Return the surveyed motes in the map's frame."""
        if not self.survey:
            return Network((), as_points([]))
        origin = self.origin()
        crs = self.crs or ("" if origin else "none")  # With no datum, x and y are the map's.
        reading: dict[str, Any] = {"keep_offline": True, "hardware": hardware, "crs": crs}
        survey = read_motes(self.survey, guarantee, **reading)
        if survey.datum and not origin:
            raise InputError(f"datum must be set, as {self.survey} holds latitude and longitude")
        return with_datum(survey, (origin.lat, origin.lon)) if origin else survey
