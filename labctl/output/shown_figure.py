"""A matplotlib figure that a notebook shows without pyplot."""

import io

from matplotlib.figure import Figure


class ShownFigure(Figure):
    """Jupyter draws a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()
