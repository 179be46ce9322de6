"""The console's parameters, and its token."""

import re
import secrets
from dataclasses import dataclass
from os.path import expanduser

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.files import read_text
from sensor_repair.settings import POSITIVE, Settings, setting

_SHORTEST_SAFE = 16


@dataclass(frozen=True)
class ConsoleSettings(Settings):
    """The console's parameters. The token is not one, since any node may read them."""

    console_host: str = setting("127.0.0.1", "The address that the console listens on")
    console_port: int = setting(
        8787, "The console's port; 0 takes any free one", ("from 0 to 65535", 0, 65535)
    )
    console_token_file: str = setting(
        "", "A file with the console's access token; empty makes a new token"
    )
    console_timeout: float = setting(
        5.0, "Seconds without word from a node before the page says so", POSITIVE
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.console_host.strip():  # A socket would take that for every interface.
            raise InputError("console_host must name an address, such as 127.0.0.1")

    def token(self) -> str:
        """Read the token, or make one."""
        if not (path := self.console_token_file):
            return secrets.token_urlsafe(24)
        token = read_text(expanduser(path)).strip()  # noqa: PTH111
        if not re.fullmatch(r"[!-~]{1,512}", token):
            raise InputError(
                f"{path}: console_token_file must hold one word of up to 512 ASCII characters, "
                "such as `openssl rand -hex 16` prints"
            )
        if len(token) < _SHORTEST_SAFE:
            warn(f"{path}: a token of under {_SHORTEST_SAFE} characters can be guessed")
        return token
