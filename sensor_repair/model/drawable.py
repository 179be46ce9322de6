"""Results that draw themselves, though pictures are made in a layer above them."""

import io
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Drawable:
    """The package's `__init__`, which may import any layer, supplies the painter."""

    _painter: ClassVar[Callable[[Any, Any], "Figure"]]

    def draw(self, ax: Any = None) -> "Figure":
        """Draw on Matplotlib axes, or else on a new figure, and return the figure."""
        return Drawable._painter(self, ax)

    def _repr_png_(self) -> bytes | None:
        image = io.BytesIO()
        self.draw().savefig(image, format="png", dpi=100)
        return image.getvalue()
