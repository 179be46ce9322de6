"""What may go wrong in the simulated field. By default nothing does."""

from dataclasses import dataclass

from sensor_repair.errors import InputError
from sensor_repair.mission.reports import BEST, COMPLETE, PARENTS
from sensor_repair.settings import COUNTING, NOT_NEGATIVE, POSITIVE, SHARE, Settings, setting


@dataclass(frozen=True)
class FieldSettings(Settings):
    """The simulated field's parameters. Lengths are metres and times are seconds."""

    network: str = setting("", "The file of motes to simulate")
    gateway: str = setting("", "The gateway's mote, where none is named; empty is the first")
    gateways: str = setting("", "The ids of the gateways, besides those that the network names")
    gateways_report: bool = setting(True, "Named gateways send reports of their own")
    report_period: float = setting(1.0, "Seconds between reports", POSITIVE)
    report_neighbors: bool = setting(True, "Send neighbour lists too")
    scatter: float = setting(0.0, "The most metres that a relay lands from the robot", NOT_NEGATIVE)
    dead_on_arrival: float = setting(0.0, "The chance of a dead relay", SHARE)
    dead_first: int = setting(0, "The first so many relays are dead", NOT_NEGATIVE)
    true_range: float = setting(
        0.0, "How far the radios really reach; 0 is radio_range", NOT_NEGATIVE
    )
    relay_range: float = setting(
        0.0, "How far a relay's links really reach; 0 is as the motes'", NOT_NEGATIVE
    )
    deaf_sleepers: float = setting(0.0, "The chance that a sleeper never wakes", SHARE)
    seed: int = setting(0, "Seeds scatter, noise and random failures", NOT_NEGATIVE)

    report_fixes: bool = setting(False, "Send motes/fix in place of motes/position")
    gps_noise: float = setting(0.0, "The standard deviation of a fix, on each axis", NOT_NEGATIVE)
    gps_drift: float = setting(0.0, "Seconds for which a fix's error lasts", NOT_NEGATIVE)
    gps_stated: bool = setting(False, "A fix states its covariance")
    wild_fixes: float = setting(0.0, "The chance that a fix is wild", SHARE)
    wild_first_fixes: float = setting(0.0, "The chance that a radio's first fix is wild", SHARE)
    wild_distance: float = setting(300.0, "Metres by which a wild fix is off", NOT_NEGATIVE)
    link_noise: float = setting(0.0, "The standard deviation of a link's quality", SHARE)
    link_drift: float = setting(0.0, "Seconds for which a quality's error lasts", NOT_NEGATIVE)
    bad_fields: float = setting(0.0, "The chance that a list has a quality of 1.01", SHARE)
    lost_reports: float = setting(0.0, "The chance that a report is lost", SHARE)
    slow_motes: str = setting("", "Ids of motes that report seldom")
    slow_factor: int = setting(10, "The slow motes report once in this many periods", COUNTING)
    rejoin_delay: float = setting(
        0.0, "A radio whose route is back reports within so many seconds", NOT_NEGATIVE
    )
    flaky_motes: str = setting("", "Ids of motes that come and go")
    flaky_period: float = setting(
        120.0, "The flaky motes work for this many seconds, then fail for as long", POSITIVE
    )
    deaf_motes: str = setting("", "Ids of motes that hear no relay")
    relay_gps: bool = setting(True, "Relays report their positions")
    powered_cargo: int = setting(0, "So many relays report from the magazine", NOT_NEGATIVE)
    tells_ids: bool = setting(True, "The dropper names each relay")

    lists_sent: str = setting(COMPLETE, "What a list names: complete, best or parents")
    list_size: int = setting(3, "The most entries in a list of the best, or of parents", COUNTING)
    lists_stated: bool = setting(False, "Each list states its kind")
    fade_depth: float = setting(0.0, "The share of the range that links lose in a fade", SHARE)
    fade_period: float = setting(86_400.0, "Seconds from one fade to the next", POSITIVE)
    battery_life: float = setting(
        0.0, "Seconds that a radio lasts if it forwards nothing; 0 is for ever", NOT_NEGATIVE
    )
    forwarding_cost: float = setting(
        0.25, "The share by which each mote's forwarded reports add to the drain", NOT_NEGATIVE
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lists_sent not in (COMPLETE, BEST, PARENTS):
            raise InputError(
                f"lists_sent must be complete, best or parents, not {self.lists_sent!r}"
            )
