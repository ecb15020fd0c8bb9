"""The flow diagram of a declared model."""

import math
import re
import warnings
from collections import Counter
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.text import Text

from denguelab._core.aliases import Array
from denguelab._core.declare.equations import Equations
from denguelab._core.declare.parts import Flow
from denguelab._core.display.palette import BLUE, GREEN, RED
from denguelab._core.display.typeset import label

_PITCH = np.array([1.62, -1.25])  # Inches from one column, and one row, to the next.
_HALF = np.array([0.3, 0.21])  # Half a box.
_SPACINGS = [(1, 1), (1.2, 1.35), (1.5, 1.7)]  # Multiples of the pitch, tried until all is clear.
_LONGEST_LABEL = 1.7  # Inches. A longer label becomes a note under the diagram.
_LARGEST = (14, 18)  # Inches. A page would shrink anything larger until it could not be read.
_INK, _INFECTION = "#333333", "#B34700"


def layout(equations: Equations) -> dict[str, tuple[float, float]]:
    """A (column, row) for each state: a row per population, left to right along the flows."""
    links = [(f.source, f.target) for f in equations.flows if f.source and f.target]
    order = equations.state_names
    ranked: list[str] = []
    column: dict[str, int] = {}

    def visit(name: str, trail: tuple[str, ...]) -> None:
        if name not in ranked:
            ranked.append(name)
        if column.get(name, -1) < len(trail):
            column[name] = len(trail)
            for source, target in links:
                if source == name and target not in trail:
                    visit(target, (*trail, name))

    placed = {state.name: state.at for state in equations.states if state.at is not None}
    levels = [name for name in order if name in equations.own_equations]
    for root in order:
        if root in column or root in levels:
            continue
        first = len(ranked)
        visit(root, ())
        group = ranked[first:]
        if all(name in placed for name in group):
            continue
        # One new state among placed ones: lay the whole population out afresh.
        placed = {name: at for name, at in placed.items() if name not in group}
        row, depth = 0.0, max(Counter(map(column.get, group)).values())
        while any(row <= other < row + depth for _, other in placed.values()):
            row += 1
        for name in group:
            above = sum(column[other] == column[name] for other in group if other in placed)
            placed[name] = column[name], row + above
    bottom = max((row for _, row in placed.values()), default=-1) + 1
    placed = {name: (i, bottom) for i, name in enumerate(levels)} | placed
    rows = sorted({row for _, row in placed.values()})
    return {name: (x, rows.index(row)) for name, (x, row) in placed.items()}


def draw(equations: Equations) -> Figure:
    places = layout(equations)
    attempts = []
    for spacing in _SPACINGS:
        centres = {name: _PITCH * spacing * at for name, at in places.items()}
        attempts.append(_Drawing(equations, centres))
        too_large = (attempts[-1].figure.get_size_inches() > _LARGEST).any()
        if too_large or not attempts[-1].clashes:
            break
    best = min(attempts, key=lambda attempt: attempt.clashes)
    if best.clashes or (best.figure.get_size_inches() > _LARGEST).any():
        problem = "some arrows or labels overlap" if best.clashes else "it is larger than a page"
        warnings.warn(
            f"The diagram of the {equations.name} model, with {len(places)} states and "
            f"{len(equations.flows)} flows, cannot be drawn well: {problem}. Place the states with "
            "State(..., at=(column, row)), draw a variant with fewer, or use show_equations().",
            stacklevel=3,
        )
    return best.figure


Place = tuple[Array, Array]  # A point, and the side of it on which a text may stand.


class _Drawing:
    """One attempt at a diagram, at one data unit to the inch. `clashes` counts what overlaps."""

    def __init__(self, equations: Equations, centres: dict[str, Array]) -> None:
        self.equations, self.centres = equations, centres
        self.figure, self.ax = plt.subplots(layout="none")
        plt.close(self.figure)  # Or a notebook would show it twice.
        self.ax.set_axis_off()
        self.clashes = 0
        self.taken: dict[str, list[float]] = {name: [] for name in centres}  # Angles at a box.
        self.filled = [np.array([centre - _HALF, centre + _HALF]) for centre in centres.values()]
        self.ink = np.empty((0, 2))  # Points along the arrows.
        self.labels: list[tuple[str, list[Place], float, str]] = []
        self.notes: list[str] = []

        for flow in equations.flows:
            if flow.source and flow.target:
                self.link(flow, flow.source, flow.target)
        births = [flow for flow in equations.flows if not flow.source]
        deaths = [flow for flow in equations.flows if not flow.target]
        for flow in births + deaths:
            self.stub(flow)
        for name in equations.state_names:
            self.box(name)
        for waiting in sorted(self.labels, key=lambda waiting: len(waiting[1])):
            self.write(*waiting)  # Those with the least choice of place go first.
        self.finish()

    def box(self, name: str) -> None:
        equations, centre = self.equations, self.centres[name]
        level, symbol = name in equations.own_equations, equations.symbols[name]
        colour = RED if name in equations.infected else BLUE
        if level:
            colour = GREEN
        shape = f"round,pad=0,rounding_size={0.2 if level else 0.05}"
        corner, (w, h) = tuple(centre - _HALF), 2 * _HALF
        self.ax.add_patch(
            FancyBboxPatch(corner, w, h, boxstyle=shape, fc=colour + "26", ec=colour, lw=1.5)
        )
        title, size = self.text(_maths(symbol.tex), 14, _INK)
        title.set(position=centre, fontsize=14 * min(1, 0.95 * w / size[0]))
        if level:
            rate = equations.rhs[equations.state_names.index(name)]
            drivers = [other for other in self.infected_in(rate) if other != name]
            rates = zip(equations.flows, equations.flow_rates, strict=True)
            acts = {flow.name.replace("$", r"\$") for flow, rate in rates if rate.has(symbol)}
            lines = [f"responds to {self.names(drivers)}"] if drivers else []
            lines += [f"acts on {flow}" for flow in sorted(acts)]
            places = [(centre + _HALF * _unit(angle), _unit(angle)) for angle in (270, 90, 0, 180)]
            self.labels.append(("\n".join(lines), places, 9.5, _INK))

    def infected_in(self, rate: sp.Expr) -> list[str]:
        return [name for name in self.equations.infected if rate.has(self.equations.symbols[name])]

    def names(self, states: list[str]) -> str:
        if len(states) > 4:
            return f"{len(states)} infected states"
        return ", ".join(_maths(self.equations.symbols[name].tex) for name in states)

    def link(self, flow: Flow, source: str, target: str) -> None:
        """An arrow between boxes: straight if the way is free, or else the first arc that is."""
        a, b = self.centres[source], self.centres[target]
        dx, dy = b - a
        heading = math.degrees(math.atan2(dy, dx))
        left = _unit(heading + 90)
        upper = 1 if left[1] > 1e-9 or left[0] > 0.99 else -1  # Above, or else to the right.
        others = [c for name, c in self.centres.items() if name not in (source, target)]
        routes = []
        for bulge in upper * np.array([0, 1, -1, 1.4, -1.4]):
            out, back = heading + 55 * bulge, heading + 180 - 55 * bulge
            start, end = _edge(a, _unit(out)), _edge(b, _unit(back))
            length = float(np.linalg.norm(end - start))
            rise = bulge * (0.12 + 0.11 * length)
            path = _arc(start, end, rise)
            clashes = sum((abs(path - c) < _HALF + 0.04).all(axis=1).any() for c in others)
            clashes += min(_room(out, self.taken[source]), _room(back, self.taken[target])) < 1
            routes.append((clashes, bulge, out, back, path, -2 * rise / length))
        clashes, bulge, out, back, path, bend = min(routes, key=lambda route: route[0])
        self.clashes += clashes
        self.taken[source].append(out)
        self.taken[target].append(back)
        self.arrow(flow, path, bend)

        side = left * (np.sign(bulge) or upper)
        points = [path[int(share * len(path))] for share in (0.5, 0.35, 0.65, 0.2, 0.8)]
        places = [(point, way * side) for point in points for way in (1, -1)]
        text, colour = self.rate(flow), _colour(flow)
        origin = self.origin(flow) if flow.infection else ""
        if origin and abs(left[0]) > 0.1:
            self.labels.append((f"{text} {origin}", places[::-1], 10.5, colour))
        else:
            self.labels.append((text, places, 11.5, colour))
            self.labels.append((origin, [(at, -1.4 * way) for at, way in places], 9.5, colour))

    def stub(self, flow: Flow) -> None:
        """A birth or a death: a short arrow, in the first favoured direction that is free."""
        name = str(flow.source or flow.target)
        favoured = (270, 90, 0, 225, 315, 45) if flow.source else (180, 90, 135, 270, 225, 45)
        degrees = max(favoured, key=lambda option: _room(option, self.taken[name]))
        self.clashes += _room(degrees, self.taken[name]) < 1
        self.taken[name].append(degrees)
        direction = _unit(degrees)
        near = _edge(self.centres[name], direction)
        far = near + 0.32 * direction
        self.arrow(flow, _arc(near, far, 0) if flow.source else _arc(far, near, 0), 0)
        places = [(far, _unit(degrees + turn)) for turn in (0, 45, -45, 90, -90)]
        self.labels.append((self.rate(flow), places, 11.5, _colour(flow)))

    def arrow(self, flow: Flow, path: Array, bend: float) -> None:
        style: Any = {"color": _colour(flow), "lw": 2.2 if flow.infection else 1.1}
        style |= {"arrowstyle": "-|>", "mutation_scale": 13, "shrinkA": 0, "shrinkB": 0}
        ends = tuple(path[0]), tuple(path[-1])
        self.ax.add_patch(FancyArrowPatch(*ends, connectionstyle=f"arc3,rad={bend}", **style))
        self.ink = np.vstack([self.ink, path])

    def rate(self, flow: Flow) -> str:
        """The label of a flow, or the number of the note that holds it."""
        text = _maths(label(flow.rate, self.equations, flow.source))
        trial, (width, _) = self.text(text, 11.5, _INK)
        trial.remove()
        if width <= _LONGEST_LABEL:
            return text
        if text not in self.notes:
            self.notes.append(text)
        return f"[{self.notes.index(text) + 1}]"

    def origin(self, flow: Flow) -> str:
        """Which infected states cause this flow of infections."""
        equations = self.equations
        rate = equations.flow_rates[equations.flows.index(flow)]
        healthy = {equations.symbols[name]: sp.S.Zero for name in equations.infected}
        causes = []
        for name in self.infected_in(rate):  # One that only adds to the population causes none.
            symbol = equations.symbols[name]
            if rate.xreplace(healthy | {symbol: symbol}) != rate.xreplace(healthy):
                causes.append(name)
        return f"from {self.names(causes)}" if causes else ""

    def text(self, text: str, size: float, colour: str) -> tuple[Text, Array]:
        """A new text, yet to be placed, and its width and height."""
        item = self.ax.text(0, 0, text, ha="center", va="center", fontsize=size, color=colour)
        try:
            return item, np.array(item.get_window_extent().size) / self.figure.dpi
        except ValueError:
            raise ValueError(f"Cannot draw {text}. Give simpler LaTeX in `tex`.") from None

    def write(self, text: str, places: list[Place], size: float, colour: str) -> None:
        """Put `text` in the first of the `places` where it covers nothing."""
        if not text:
            return
        item, extent = self.text(text, size, colour)
        filled, options = np.array(self.filled), []
        for at, side in places:
            centre = at + 0.05 * side + np.sign(side) * (abs(side) > 0.2) * extent / 2
            low, high = centre - extent / 2, centre + extent / 2
            covered = ((low < filled[:, 1]) & (filled[:, 0] < high)).all(axis=1).sum()
            crossed = ((low < self.ink) & (self.ink < high)).all(axis=1).any()
            options.append((int(covered + crossed), centre))
        clashes, centre = min(options, key=lambda option: option[0])
        self.clashes += clashes
        item.set_position(centre)
        self.filled.append(np.array([centre - extent / 2, centre + extent / 2]))

    def finish(self) -> None:
        """Add the notes, and fit the canvas round whatever was drawn."""
        corners = np.vstack([*self.filled, self.ink])
        low, high = corners.min(axis=0), corners.max(axis=0)
        for i, note in enumerate(self.notes, start=1):
            item, extent = self.text(f"[{i}]  {note}", 11.5, _INK)
            low[1] -= extent[1] + 0.12
            item.set_position(low + extent / 2)
            high[0] = max(high[0], low[0] + extent[0])
        low, high = low - 0.1, high + 0.1
        self.figure.set_size_inches(*(high - low))
        self.ax.set(position=(0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def _colour(flow: Flow) -> str:
    return _INFECTION if flow.infection else _INK


def _maths(tex: str) -> str:
    return "$" + re.sub(r"\\(left|right)\b", "", tex).replace(r"\frac", r"\dfrac") + "$"


def _arc(start: Array, end: Array, rise: float) -> Array:
    """Points along the curve whose middle lies `rise` to the left of the straight way."""
    dx, dy = way = end - start
    length = math.hypot(dx, dy)
    s = np.linspace(0, 1, int(length / 0.03) + 2)[:, None]
    return start + s * way + 4 * s * (1 - s) * rise * np.array([-dy, dx]) / length


def _edge(centre: Array, direction: Array) -> Array:
    return centre + direction / np.max(np.abs(direction) / (_HALF + 0.02))


def _unit(degrees: float) -> Array:
    return np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])


def _room(degrees: float, taken: list[float]) -> float:
    """The angle to the nearest direction in use; 50 degrees is as good as any more."""
    return min([50, *(abs((degrees - used + 180) % 360 - 180) for used in taken)])
