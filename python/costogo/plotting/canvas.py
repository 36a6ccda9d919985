"""The axes that a picture is drawn on."""

from typing import Any

from costogo.model.checks import show
from costogo.optional import optional_module


def matplotlib(module: str) -> Any:
    return optional_module(f"matplotlib.{module}", "plot", "Plotting")


def check_axes(ax: Any) -> None:
    """Fails before the work of a picture, if there would be nothing to draw it on."""
    if not isinstance(ax, matplotlib("axes").Axes | None):
        raise ValueError(
            f"ax must be one matplotlib Axes, but got {show(ax)}. Leave it out for a new figure."
        )


def axes(ax: Any) -> Any:
    """The user's axes, or those of a new figure."""
    check_axes(ax)
    return matplotlib("pyplot").subplots(layout="constrained")[1] if ax is None else ax


def add_legend(ax: Any) -> None:
    """Lists each label once, if there are any."""
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        ax.legend(entries.values(), entries.keys(), fontsize="small", framealpha=0.9)
