"""The real radio and the real ground of a site, as the nodes are told of them."""

import os
from dataclasses import dataclass, replace
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats.link_model import as_cover, as_elevation, read_budget
from sensor_repair.formats.network_file import read_network
from sensor_repair.formats.radio_file import read_radio
from sensor_repair.mission.site import SiteSettings, read_datum, read_motes
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.settings import Settings, setting
from sensor_repair.world.datum import with_datum

_DEGREES = ("a number of degrees from 0 to 90", 0.0, 90.0)


@dataclass(frozen=True)
class EnvironmentSettings(Settings):
    """The parameters that mean what the flags of the same names do. Methods read their files."""

    radio: str = setting("", "A link budget's YAML file, in place of radio_range")
    elevation: str = setting("", "Files or folders of the ground's height")
    cover: str = setting("", "Files or folders of land-cover classes or canopy heights")
    sites: str = setting("", "A file of the only places for relays")
    max_slope: float = setting(
        0.0, "The steepest ground for a rover, in degrees; 0 is no limit", _DEGREES
    )
    datum: str = setting("", "LAT,LON of x = y = 0; x is east, y north")
    crs: str = setting("", "The coordinate system of the files of motes and sites, as EPSG:32633")
    map: str = setting("", "A map's YAML file; empty takes the map from its topic")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_slope and not self.elevation:
            raise InputError("max_slope needs elevation, which tells how steep the ground is")
        if (self.elevation or self.cover) and not self.origin:
            name = "elevation" if self.elevation else "cover"
            raise InputError(f"{name} needs datum, as LAT,LON: where on Earth x = y = 0 is")

    @property
    def origin(self) -> tuple[float, float] | None:
        """The datum, if there is one."""
        datum = read_datum(self.datum)
        return (datum.lat, datum.lon) if datum else None

    @property
    def _reading(self) -> dict[str, Any]:
        # With no datum, the x and y of a table that states its projection are the map's own.
        return {"hardware": bool(self.radio), "crs": self.crs or ("" if self.origin else "none")}

    def requirement(self, site: SiteSettings) -> Requirement:
        """Return the site's, with the link budget in place of its range if there is one."""
        if not self.radio:
            return site.requirement()
        elevation, cover = _paths(self.elevation), _paths(self.cover)
        return site.requirement(read_budget(self.radio, elevation, self.map or None, cover))

    def read_motes(self, path: str, guarantee: str) -> Network:
        """Return a file's motes in the map's frame."""
        return with_datum(read_motes(path, guarantee, **self._reading), self.origin)

    def read_sites(self) -> Network | None:
        """Return the places for relays in the map's frame, if they are limited."""
        if not self.sites:
            return None
        sites = read_network(
            self.sites, links=False, as_sites=True, keep_offline=True, **self._reading
        )
        if sites.datum and not self.origin:
            raise InputError(f"datum must be set, as {self.sites} holds latitude and longitude")
        return with_datum(sites, self.origin)

    def added_to(self, options: PlanOptions) -> PlanOptions:
        """Return the options with the ground, and what binds the vehicle on it."""
        cover = as_cover(_paths(self.cover))
        return replace(
            options,
            elevation=as_elevation(_paths(self.elevation)),
            cover=read_radio(self.radio).applied_to(cover) if self.radio else cover,
            sites=self.read_sites(),
            max_slope=self.max_slope or None,
            datum=self.origin if self.elevation or self.cover else None,
        )


def _paths(text: str) -> list[str]:
    """A list of paths arrives with commas between them, but one path may hold commas too."""
    whole = os.path.exists(os.path.expanduser(text))  # noqa: PTH110, PTH111
    return [text] if whole else list(filter(None, map(str.strip, text.split(","))))
