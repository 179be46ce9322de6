"""Keep a wireless sensor network k-connected with the fewest relays.

The names in `__all__` are the public API. Submodules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sensor_repair.errors import InputError, InputWarning, NoPlanError, SensorRepairError
from sensor_repair.model.notebook import Drawable as _Drawable

if TYPE_CHECKING:
    from sensor_repair.api import check, plan
    from sensor_repair.formats.network_file import read_network
    from sensor_repair.formats.plan_file import read_plan, write_plan
    from sensor_repair.model.network import Network
    from sensor_repair.planning.plan import Plan, Relay
    from sensor_repair.radio.model import LinkModel, Radios
    from sensor_repair.requirements.verdict import Verdict

__version__ = "0.3.0"

__all__ = [
    "InputError",
    "InputWarning",
    "LinkModel",
    "Network",
    "NoPlanError",
    "Plan",
    "Radios",
    "Relay",
    "SensorRepairError",
    "Verdict",
    "check",
    "plan",
    "read_network",
    "read_plan",
    "write_plan",
]

# Loaded on first use, so that our own programs can set NumPy's threads before it is imported.
_HOMES = {
    "LinkModel": "radio.model",
    "Network": "model.network",
    "Plan": "planning.plan",
    "Radios": "radio.model",
    "Relay": "planning.plan",
    "Verdict": "requirements.verdict",
    "check": "api",
    "plan": "api",
    "read_network": "formats.network_file",
    "read_plan": "formats.plan_file",
    "write_plan": "formats.plan_file",
}

_Drawable._painter = lambda result, ax: import_module(f"{__name__}.api").draw(result, ax)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
