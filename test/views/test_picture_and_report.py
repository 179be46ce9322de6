import base64
import io
from dataclasses import replace
from html.parser import HTMLParser
from itertools import combinations

import numpy as np
import pytest
from matplotlib.image import imread

from sensor_repair import InputError, Network, Plan, Relay
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.views.picture import draw_sides, write_picture
from sensor_repair.views.plan_view import PlanView
from sensor_repair.views.report import write_report
from sensor_repair.world.occupancy import OccupancyMap
from support.truth import network_of

MATHS, MARKUP = r"$\frac{$", "<script>&amp;"
NETWORK = Network(
    ("a", MATHS, "c", MARKUP, "dozer", "搞"),
    [(0, 0), (2, 0), (4, 0), (3, 1), (0, 3), (4, 4)],
    asleep={MARKUP, "dozer"},
    datum=(47.0, 8.0),
)
PLAN = Plan(
    NETWORK,
    AllPairs(2, 2.5),
    "best",
    relays=(
        Relay("relay-1", 1, 1, 0.259, via=((-1, 2),)),
        Relay("relay-2", 1, 1, 0.2),
        Relay("relay-3", 1.3, 1, 0.2),
    ),
    wake=(MARKUP,),
    unmended=("搞",),
    lower_bound=2,
    start=(-1, -1),
    trips=(2, 1),
)


pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


def legend_of(figure):
    return {text.get_text() for text in figure.legends[0].get_texts()}


def test_the_picture_shows_all_that_the_plan_holds():
    grid = OccupancyMap(np.array([[0, 100], [-1, 0]]), 2.0)
    figure = draw_sides(PlanView(PLAN, np.array([[2.0, 2.0]]), grid, grid))
    assert legend_of(figure) == {
        *("mote", "asleep", "woken", "failed", "unserved", "cut off", "too few links"),
        *("other weak cuts", "link", "new link", "relay", "tolerance", "start", "trip 1", "trip 2"),
        *("obstacle", "unknown", "keep-out"),
    }
    paths = [line.get_xydata().tolist() for line in figure.axes[1].lines]
    assert [[-1, -1], [-1, 2], [1, 1], [1, 1], [-1, -1]] in paths


def test_stacked_relays_share_a_label_and_no_labels_overlap():
    crowd = np.random.default_rng(0).uniform(2, 3, (20, 2))
    relays = (*PLAN.relays, *(Relay(f"r{n}", *at) for n, at in enumerate(crowd)))
    figure = draw_sides(PlanView(replace(PLAN, relays=relays)))
    labels = figure.axes[1].texts
    assert {"1–2", "3"} <= {label.get_text() for label in labels} and len(labels) > 10
    boxes = [label.get_window_extent() for label in labels]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


@pytest.mark.filterwarnings("error::UserWarning")
def test_ids_are_drawn_as_plain_text(tmp_path):
    write_picture(tmp_path / "plan.SVG", PLAN)
    assert "<svg" in (tmp_path / "plan.SVG").read_text()
    with pytest.warns(UserWarning, match="Glyph"):
        labels = draw_sides(PlanView(PLAN)).axes[0].texts
    assert {MATHS, MARKUP} <= {label.get_text() for label in labels}


def test_a_wide_site_gets_a_close_up_of_its_repair():
    grid = np.mgrid[:100, :100].reshape(2, -1).T
    plan = Plan(network_of([*grid, (101, 50)]), AllPairs(1, 1), "best", (Relay("r", 100, 50),))
    figure = draw_sides(PlanView(plan))
    left, right = figure.axes[3].get_xlim()
    assert left < 100 < right < left + 15 and "close-up" in legend_of(figure)


@pytest.mark.parametrize("points", [[], [(5e5, 5e6)] * 3])
def test_a_site_with_no_extent_is_drawn(tmp_path, points):
    write_picture(tmp_path / "plan.png", Plan(network_of(points), AllPairs(1, 1), "best"))
    assert imread(tmp_path / "plan.png").shape[0] > 500


def test_an_unknown_image_format_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="must end in"):
        write_picture(tmp_path / "plan.doc", PLAN)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.words = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.words += data.split()


def test_the_report_stands_alone_and_lists_the_drops(tmp_path):
    write_report(tmp_path / "plan.html", PLAN)
    page = Page(tmp_path / "plan.html")
    text = " ".join(page.words)
    assert "script" not in page.tags and MARKUP in page.words
    loaded = [source for source in page.sources if not source.startswith("geo:")]
    before, after = (source.removeprefix("data:image/png;base64,") for source in loaded)
    assert before != after and imread(io.BytesIO(base64.b64decode(after))).shape[1] > 900
    assert "Relays to drop 3 Lower bound 2" in text and "minimal" not in text
    assert "1 relay-1 47.0000090 8.0000131 1.000 1.000 0.25" in text
    assert "Trip 2: load 1 relay" in text and "This plan is partial" in text


def test_the_report_of_a_sound_network_has_nothing_to_drop(tmp_path):
    plan = Plan(network_of([(0, 0), (1, 0)]), AllPairs(1, 1), "best", lower_bound=0)
    write_report(tmp_path / "plan.html", plan)
    text = " ".join(Page(tmp_path / "plan.html").words)
    assert "nothing to drop" in text and "Latitude" not in text
