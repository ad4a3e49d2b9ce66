"""Figures, made without pyplot so that no window or global state is touched."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from .arrays import Array
from .files import check_writable, write_result

if TYPE_CHECKING:
    from .fitting.result import FitResult

FORCE_LABEL, EXTENSION_LABEL = r"force $\eta$", r"extension $\gamma$"
_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")
_MOST_DOTS = 20_000


def new_axes(x_label: str, y_label: str, title: str = "") -> tuple[Figure, Any]:
    """A figure with one pair of axes."""
    figure = Figure(figsize=(6, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label, title=title)
    axes.grid(alpha=0.25)
    return figure, axes


def image_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's name asks for, once it is known that the file can be written."""
    check_writable(path)
    if (suffix := Path(path).suffix.lower()[1:]) not in _FORMATS:
        raise ValueError(f"a plot's name must end in one of {', '.join(_FORMATS)}, unlike {path}")
    return suffix


def encode(figure: Figure, kind: str) -> bytes:
    """The figure as the bytes of an image file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=130, metadata={"Software": None} if kind == "png" else None)
    return buffer.getvalue()


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure atomically."""
    write_result(path, encode(figure, image_format(path)))


def curve_figure(eta: Array, curves: Mapping[str, Array]) -> Figure:
    """The first curve solid, and its approximations broken."""
    figure, axes = new_axes(FORCE_LABEL, EXTENSION_LABEL)
    for (name, values), style in zip(curves.items(), ("-", "--", ":"), strict=False):
        axes.plot(eta, values, style, label=name.replace("_", " "))
    axes.legend()
    return figure


def fit_figure(fits: Mapping[str, "FitResult"]) -> Figure:
    """For each named fit, the data and the curve above the residuals."""
    across = min(len(fits), 3)
    down = -(-len(fits) // across)
    figure = Figure(figsize=(5.6 * across, 5 * down), layout="constrained")
    panels = np.ravel(figure.subfigures(down, across, squeeze=False))  # type: ignore[call-overload]
    for panel, (name, fit) in zip(panels, fits.items(), strict=False):
        above, below = panel.subplots(2, sharex=True, height_ratios=(3, 1))
        shown = slice(None, None, 1 + fit.force.size // _MOST_DOTS)
        above.plot(fit.extension[shown], fit.force[shown], ".", markersize=3, label="measured")
        grid = np.linspace(fit.extension.min(), fit.extension.max(), 400)
        above.plot(grid, fit.chain.force(grid) + fit.parameters["force_offset"].value, label="fit")
        above.set_title(name, parse_math=False)
        above.set_ylabel("force (pN)")
        above.legend(loc="center left", frameon=False)
        values = "\n".join(f"{key.replace('_', ' ')}: {value}" for key, value in fit.parameters.items())
        above.text(0.03, 0.97, values, transform=above.transAxes, va="top", fontsize=8.5)
        below.axhline(0, color="C1")
        below.plot(fit.extension[shown], fit.residuals[shown], ".", markersize=3, zorder=1)
        below.set(xlabel="extension (nm)", ylabel="residual (pN)")
    return figure
