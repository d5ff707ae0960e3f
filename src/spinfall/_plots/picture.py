"""A figure that a notebook shows, whether or not pyplot has been imported."""

import io

from matplotlib.figure import Figure


class Picture(Figure):
    """A Matplotlib figure like any other."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=100)
        return image.getvalue()
