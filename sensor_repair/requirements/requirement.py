"""What a network is asked to survive."""

from dataclasses import dataclass
from numbers import Integral

from sensor_repair.errors import InputError
from sensor_repair.radio.disc import Disc
from sensor_repair.radio.model import LinkModel
from sensor_repair.settings import is_number

GUARANTEES = ("all", "motes")
MAX_K = 32
MIN_RANGE, MAX_RANGE = 1e-6, 1e8


@dataclass(frozen=True, init=False)
class Requirement:
    """Survive any k - 1 failures, among radios that are linked as `radio` predicts.

    A number of metres for `radio` is a disc. Guarantee "all" covers motes and relays; "motes"
    covers only pairs of motes.
    """

    k: int
    radio: LinkModel
    guarantee: str

    def __init__(self, k: int, radio: LinkModel | float, guarantee: str = "all") -> None:
        if isinstance(k, bool) or not isinstance(k, Integral) or not 1 <= int(k) <= MAX_K:
            raise InputError(f"k must be a whole number from 1 to {MAX_K}, not {k!r}")
        if not isinstance(radio, LinkModel):
            if not is_number(radio) or not MIN_RANGE <= radio <= MAX_RANGE:
                raise InputError(
                    f"radio_range must be a positive number of metres, from {MIN_RANGE:g} to "
                    f"{MAX_RANGE:g}, not {radio!r}"
                )
            radio = Disc(float(radio))
        if guarantee not in GUARANTEES:
            raise InputError(f"guarantee must be 'all' or 'motes', not {guarantee!r}")
        vars(self).update(k=int(k), radio=radio, guarantee=guarantee)

    @property
    def radio_range(self) -> float:
        """Metres that a usual link can span. It is a scale; only `radio` decides a link."""
        return self.radio.range
