"""The masts, gains and powers that no report states."""

from dataclasses import dataclass, replace

import numpy as np

from sensor_repair.geometry import lengths
from sensor_repair.model.network import HARDWARE, Network
from sensor_repair.world.datum import with_datum

AT_SITE = 30.0
"""A relay within this many metres of a site has that site's hardware."""


@dataclass(frozen=True)
class HardwareTable:
    """Motes have their own values in the file `motes`, and relays those of their `sites`."""

    motes: Network | None = None
    sites: Network | None = None

    def fit(self, network: Network) -> Network:
        """Return the network with those values."""
        motes, sites = self.motes, self.sites if network.relays else None
        if not any(table and table.hardware is not None for table in (motes, sites)):
            return network
        unknown = np.full((len(network), len(HARDWARE)), np.nan)
        own = unknown if network.hardware is None else network.hardware.copy()
        if sites and sites.hardware is not None:
            spots = (with_datum(sites, network.datum) if sites.datum else sites).positions
            for row in map(network.index.__getitem__, network.relays):
                away = lengths(spots - network.positions[row])
                if away.min() <= AT_SITE:
                    own[row] = sites.hardware[away.argmin()]
        if motes and motes.hardware is not None:
            for mote in motes.index.keys() & network.index.keys():
                own[network.index[mote]] = motes.hardware[motes.index[mote]]
        return replace(network, hardware=own)
