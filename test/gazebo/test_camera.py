import math
from base64 import b64encode
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image, ImageSequence

from sensor_repair.gazebo import camera


@pytest.mark.parametrize("places", [[(3, 4)], [(0, 0), (9000, 10)], [(0, -40), (1, 40), (-7, 2)]])
def test_every_place_is_in_the_view(places):
    view = camera.view_of(places, None)
    east, north, up = (np.pad(places, ((0, 0), (0, 1))) - view.eye).T
    ahead = north * math.cos(view.pitch) - up * math.sin(view.pitch)
    above = north * math.sin(view.pitch) + up * math.cos(view.pitch)
    edge = ahead * math.tan(view.breadth / 2)
    assert (abs(east) < edge).all() and (abs(above) < edge * 2 / 3).all()


def test_a_long_film_is_thinned_evenly_and_keeps_its_end(monkeypatch, tmp_path):
    rows = np.repeat(np.eye(1001, dtype=np.uint8) * 255, 3, axis=1)  # Frame n lights pixel n.
    frames = [{"width": 1001, "height": 1, "data": b64encode(row)} for row in rows]
    sender = SimpleNamespace(receive=lambda _: frames)
    monkeypatch.setattr(camera, "Transport", lambda *_: sender)
    film = camera.Camera({})
    film.collect()
    film.write(tmp_path / "film.gif")
    with Image.open(tmp_path / "film.gif") as gif:
        shown = [np.argmax(frame.convert("L")) for frame in ImageSequence.Iterator(gif)]
    assert camera.MOST_FRAMES / 2 <= len(shown) <= camera.MOST_FRAMES
    assert shown[-1] == 1000 and shown[0] == 0 and np.ptp(np.diff(shown[:-1])) == 0
