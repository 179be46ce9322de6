"""Channel keys, and the cipher that they open."""

import base64
import struct

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from sensor_repair.errors import InputError
from sensor_repair.formats.files import read_text

PUBLIC_KEY = bytes.fromhex("d4f1bb3a20290759f0bcffabcf4e6901")
"""The key of the default channel, which apps show as AQ==."""
_MAX_KEYS = 8
"""A node has so many channels."""


def read_keys(path: str) -> tuple[bytes, ...]:
    """Return the keys in a file, one to a line. No error repeats the path, which may be a key."""
    if not path:
        return (PUBLIC_KEY,)
    try:
        lines = read_text(path).split()
    except InputError:
        raise InputError("channel_key_file must name a readable text file") from None
    try:
        keys = [base64.b64decode(line.removeprefix("base64:"), validate=True) for line in lines]
    except ValueError:
        keys = []
    if not 0 < len(keys) <= _MAX_KEYS or not all(0 < len(key) <= 32 for key in keys):
        raise InputError(
            f"channel_key_file must hold 1 to {_MAX_KEYS} keys of up to 32 bytes, in base64 as "
            "the app shows them, one to a line"
        )
    return tuple(_expanded(key) for key in keys if key != b"\0")  # That one means no encryption.


def decrypt(data: bytes, key: bytes, sender: int, packet_id: int) -> bytes:
    """Undo AES-CTR. Nothing is authenticated, so a wrong key gives noise and no error."""
    counter = modes.CTR(struct.pack("<QII", packet_id, sender, 0))
    return Cipher(algorithms.AES(key), counter).decryptor().update(data)


def _expanded(key: bytes) -> bytes:
    """One byte picks a variant of the public key; the firmware pads other short keys."""
    if len(key) == 1:
        return PUBLIC_KEY[:-1] + key
    return key.ljust(16 if len(key) <= 16 else 32, b"\0")
