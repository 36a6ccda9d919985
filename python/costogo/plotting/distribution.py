"""Pictures of a distribution."""

from typing import Any

import numpy as np

from costogo.distribution.result import MassOnNodes
from costogo.model import checks
from costogo.model.checks import Floats
from costogo.plotting.canvas import add_legend, axes
from costogo.value.arguments import checked_regime

# A node with this much mass, and so many times its neighbours', is drawn as an atom.
_LEAST_ATOM, _OVER_ITS_NEIGHBOURS = 2e-3, 3
# Of the mass: what is left out of sight at each end of an axis.
_UNSEEN = 1e-4


def plot_distribution(
    law: MassOnNodes,
    *,
    state: str | tuple[str, str] | None = None,
    regime: str | int | None = None,
    label: str | None = None,
    ax: Any = None,
    **unknown: object,
) -> Any:
    """Draws the density of one state, with any atoms, or that of two as a map.

    Args:
        law: what to draw.
        state: the name of a state, or a pair. By default, the first two.
        regime: a name or an index. By default each has a curve, and a map adds them up.
        label: text for the legend, to tell apart laws on the same axes.
        ax: the matplotlib axes to draw on; by default those of a new figure.
    """
    checks.no_unknown_keywords("plot", unknown, plot_distribution.__kwdefaults__ or ())
    program = law._program
    names = program.state_names[:2] if state is None else (state,)
    if not isinstance(state, str | None):
        names = checks.pair("state", state, "a name, or a pair of names")
    shown = [
        program.state_names.index(checks.known_name("state", n, program.state_names)) for n in names
    ]
    if len(set(shown)) < len(shown):
        raise ValueError(f"state names {names[0]!r} twice. Give one name, or two different ones.")
    regimes = range(len(program.regimes)) if regime is None else [checked_regime(program, regime)]
    mass = np.moveaxis(
        law.mass.reshape(*map(len, law.nodes), -1), [-1, *shown], range(len(shown) + 1)
    )
    mass, ax = mass.reshape(*mass.shape[: len(shown) + 1], -1).sum(axis=-1)[list(regimes)], axes(ax)
    nodes, widths = [law.nodes[k] for k in shown], [law._widths[k] for k in shown]
    if len(shown) == 1:
        for k, own in zip(regimes, mass, strict=True):
            text = ", ".join(filter(None, [label, *program.regime_names[k : k + 1]]))
            if is_integer := program.integer[shown[0]]:
                ax.plot(nodes[0], own, "o:", label=text or None)
            else:
                _curve(ax, nodes[0], widths[0], own, text or None)
        ax.set(ylabel="probability" if is_integer else "density", ylim=(0, None))
        add_legend(ax)
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            density = mass.sum(axis=0) / np.outer(*widths)
        # An atom on a face would take the whole scale.
        top = density[1:-1, 1:-1].max(initial=0) or None
        picture = ax.pcolormesh(
            *nodes, density.T, shading="nearest", cmap="Blues", vmin=0, vmax=top
        )
        ax.figure.colorbar(picture, ax=ax, label="density")
        ax.set(ylabel=names[-1], ylim=_extent(nodes[1], mass.sum(axis=(0, 1))))
    low, high = _extent(nodes[0], mass.sum(axis=0).reshape(len(nodes[0]), -1).sum(axis=1))
    if not ax.get_autoscalex_on():
        low, high = min(low, ax.get_xlim()[0]), max(high, ax.get_xlim()[1])
    ax.set(xlabel=names[0], xlim=(low, high))
    return ax


def _curve(ax: Any, x: Floats, widths: Floats, mass: Floats, label: str | None) -> None:
    beside = np.pad(mass, 2)
    is_atom = (mass > _LEAST_ATOM) & (
        mass > _OVER_ITS_NEIGHBOURS * np.maximum(beside[:-4], beside[4:])
    )
    (line,) = ax.plot(x[~is_atom], mass[~is_atom] / widths[~is_atom], label=label)
    for place, size in zip(x[is_atom], mass[is_atom], strict=True):
        ax.axvline(place, color=line.get_color(), linestyle=":", label=f"an atom of {size:.2g}")


def _extent(x: Floats, mass: Floats) -> tuple[float, float]:
    sums = np.cumsum(mass)
    low, high = x[np.searchsorted(sums, sums[-1] * np.array([_UNSEEN, 1 - _UNSEEN]))]
    margin = 0.03 * (high - low or np.ptp(x) or 1)
    return float(low - margin), float(high + margin)
