"""One quantity against one parameter: drawing it, and fitting a power law."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpsmagic.result import Estimate


@dataclass(frozen=True, eq=False)
class Curve:
    """Means with their standard errors.

    Attributes:
        parameters: the values that the other parameters have along it.
        label: those of them that differ between curves.
        is_whole: false at a point where some repeats were unresolved, which biases the mean of the rest.
    """

    parameters: dict[str, Any]
    label: str
    x: np.ndarray
    y: np.ndarray
    stderr: np.ndarray
    is_whole: np.ndarray

    def draw(self, axes: Any, **style: Any) -> str:
        """Points with error bars, crossed out where they are not whole. Returns their colour."""
        from mpsmagic.console.plotting import literal

        defaults = {"fmt": "o", "label": literal(self.label) or None}
        colour = axes.errorbar(self.x, self.y, np.nan_to_num(self.stderr), **defaults | style)[0].get_color()
        if not self.is_whole.all():
            axes.plot(self.x[~self.is_whole], self.y[~self.is_whole], "x", color="k", markersize=7)
        return colour

    def slope(self, x: np.ndarray | None = None) -> Estimate | None:
        """b in y ∝ x^b, weighted by the errors, over the whole points. None if there are fewer than two.

        `x` replaces the curve's own, as in `1 - curve.x`. Where the points scatter more than their errors
        allow, the slope's error grows to match.
        """
        x = self.x if x is None else x
        usable = self.is_whole & (x > 0) & (self.y > 0) & (self.stderr > 0)
        if usable.sum() < 2:
            return None
        log_x, log_y, weights = (
            np.log(x[usable]),
            np.log(self.y[usable]),
            (self.y / np.where(usable, self.stderr, 1))[usable],
        )
        line, covariance = np.polyfit(log_x, log_y, 1, w=weights, cov="unscaled")
        scatter = np.square(weights * (log_y - np.polyval(line, log_x))).sum() / max(len(log_x) - 2, 1)
        stderr = math.sqrt(covariance[0, 0] * max(scatter, 1))
        return Estimate.normal(line[0], stderr, "weighted fit")

    def draw_power_law(self, axes: Any, exponent: float, x: np.ndarray | None = None, **style: Any) -> None:
        """A dashed line y ∝ x^exponent through the whole points."""
        base = (self.x if x is None else x).astype(float)
        usable = self.is_whole & (base > 0) & (self.y > 0)
        if usable.any():
            scale = np.exp(np.mean(np.log(self.y[usable] / base[usable] ** exponent)))
            axes.plot(self.x[usable], scale * base[usable] ** exponent, **{"linestyle": "--"} | style)
