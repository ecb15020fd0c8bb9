"""An explorer as JSON for the browser, with its equations printed as JavaScript."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.jscode import JavascriptCodePrinter

from denguelab._core.aliases import Array
from denguelab._core.declare.equations import Equations
from denguelab._core.declare.grammar import floored
from denguelab._core.declare.parts import State
from denguelab._core.display.labels import label_html
from denguelab._core.solve import programs, tableaux, verdicts
from denguelab._core.solve.schedule import Schedule
from denguelab._core.solve.source import assignments, solver_rates, storage
from denguelab.explorer._parts import Data, Dot, Line, Panel, Readout, Slider
from denguelab.explorer._scene import EXTRA, Scene


class _Printer(JavascriptCodePrinter):
    def _print_NaN(self, expression: sp.Expr) -> str:
        return "NaN"

    def _print_Mod(self, expression: sp.Expr) -> str:  # JavaScript's % keeps the sign of a.
        return f"({self._print(floored(*expression.args))})"


def _list(values: Any, digits: int = 7) -> list[float | None]:
    flat = np.asarray(values, dtype=float).tolist()
    return [float(f"{v:.{digits}g}") if math.isfinite(v) else None for v in flat]


def _step(slider: Slider) -> float:
    """A round step that divides the range into a hundred or more parts, where there is one."""
    if slider.log:
        return math.log10(slider.high / slider.low) / 100
    span = slider.high - slider.low
    size = 10.0 ** math.floor(math.log10(span / 100) + 1e-9)
    for step in (5 * size, 2 * size, size):
        if span / step > 99 and math.isclose(span / step, round(span / step)):
            return float(f"{step:.1g}")
    return span / 200


def _javascript(equations: Equations, formulas: Sequence[sp.Expr]) -> str:
    """The body of a function f(t, y, p, out). In y, the counts of cases follow the states."""
    slots = storage(equations)
    for i, symbol in enumerate(EXTRA.values(), start=len(equations.states)):
        slots[symbol] = f"y[{i}]"
    text = ""
    for target, code in assignments(formulas, slots, _Printer({"strict": True}).doprint):
        keyword = "" if target.startswith("out") else "const "
        text += f"{keyword}{target} = {code};"
    return " ".join(text.split())


def _values(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: {"times": v.times.tolist(), "values": _list(v.values, 9), "linear": v.linear}
        if isinstance(v, Schedule)
        else float(v)
        for name, v in values.items()
    }


def _slider(scene: Scene, slider: Slider) -> dict[str, Any]:
    equations = scene.model.equations
    part = next(
        part for part in equations.states + equations.parameters if part.name == slider.name
    )
    label = label_html(f"${equations.symbols[part.name].tex}$") + f" {html.escape(part.meaning)}"
    if isinstance(part, State):
        label += " at the start"
    return {
        "name": slider.name,
        "label": label_html(slider.label) or label,
        "unit": "" if isinstance(part, State) else part.unit,
        "value": scene.defaults[slider.name],
        "low": float(slider.low),
        "high": float(slider.high),
        "step": slider.step or _step(slider),
        "log": slider.log,
        "choices": list(slider.choices),
    }


def _curve(scene: Scene, item: Line | Dot, position: int, first: Array) -> dict[str, Any]:
    x, y = scene.formulas(item)
    shared = {
        "label": label_html(item.label),
        "code": _javascript(scene.model.equations, [x, y]),
        "first": [_list(row) for row in first],
    }
    if isinstance(item, Dot):
        return shared | {"dot": True, "values": {}, "style": position}
    counts_cases = y.has(EXTRA["cases"]) and not item.over
    return shared | {
        "dot": False,
        "values": _values(item.values),
        "style": position if item.style is None else item.style,
        "fill": item.fill,
        "cloud": item.cloud,
        "dashed": item.dashed,
        "over": item.over and [item.over[0], _list(item.over[1], 15)],
        "timed": x == scene.model.symbols.t,
        # No period ends at time 0, so there is no count of cases to draw there.
        "skip": int(counts_cases and scene.times[0] == 0),
    }


def _data(data: Data) -> dict[str, Any]:
    return {
        "x": _list(data.x, 15),
        "y": _list(data.y, 9),
        "names": list(data.names),
        "label": html.escape(data.label),
        "joined": data.joined,
        "rmse": data.rmse,
    }


def _panel(scene: Scene, panel: Panel, firsts: Sequence[Array]) -> dict[str, Any]:
    moving = [item for item in panel.items if not isinstance(item, Data)]
    return {
        "curves": [_curve(scene, item, i, firsts[i]) for i, item in enumerate(moving)],
        "data": [_data(item) for item in panel.items if isinstance(item, Data)],
        "xlabel": f"Time ({scene.model.time_unit}s)" if panel.xlabel is None else panel.xlabel,
        "ylabel": panel.ylabel,
        "xlim": panel.xlim and _list(panel.xlim, 15),
        "ylim": panel.ylim and _list(panel.ylim, 15),
        "log": panel.log,
        "axes": panel.axes,
        "reference": panel.reference,
        "pick": panel.pick,
    }


def _readout(scene: Scene, readout: Readout) -> dict[str, Any]:
    return {
        "label": label_html(readout.label),
        "code": _javascript(scene.model.equations, scene.formulas(readout)),
        "at": readout.at,
        "cloud": readout.cloud,
        "digits": readout.digits,
        "unit": html.escape(readout.unit) if readout.versus is None else "%",
        "values": _values(readout.values),
        "versus": None if readout.versus is None else _values(readout.versus),
    }


def _target(scene: Scene, firsts: Sequence[Sequence[Array]]) -> dict[str, Any] | None:
    """What the Fit button fits: the first data that lie along the first line of their panel."""
    for number, panel in enumerate(scene.panels):
        moving = [item for item in panel.items if not isinstance(item, Data)]
        lines = [(i, item) for i, item in enumerate(moving) if isinstance(item, Line)]
        if not lines:
            continue
        curve, line = lines[0]
        running = scene.model.equations.symbols[line.over[0] if line.over else "t"]
        along = firsts[number][curve][0]
        if scene.formulas(line)[0].free_symbols != {running} or not (np.diff(along) > 0).all():
            continue
        for data in (item for item in panel.items if isinstance(item, Data) and item.fit):
            x, y = np.asarray(data.x, float), np.asarray(data.y, float)
            usable = np.isfinite(y) & (along[0] <= x) & (x <= along[-1])
            if panel.log and data.noise == "least squares":
                usable &= y > 0
            if usable.any():
                points = {"x": _list(x[usable], 15), "y": _list(y[usable], 9)}
                noise = {"noise": data.noise, "spread": data.spread}
                return {"panel": number, "curve": curve, **points, **noise}
    return None


def _chance(scene: Scene) -> dict[str, Any] | None:
    """The flows as events, if any part shows random runs."""
    if not scene.clouds:
        return None
    equations, events = scene.model.equations, scene.model.chance
    ends = np.column_stack([events.sources, events.targets])
    return {
        "runs": scene.runs,
        "code": _javascript(equations, events.rates),
        "moves": np.where(ends < len(equations.states), ends, np.array(None)).tolist(),
        "counted": scene.counted,
    }


def _programs(scene: Scene) -> dict[str, Any]:
    """What the solver must watch, with the operations by name."""
    items = [part for part in scene.parts if isinstance(part, Line)]
    inputs = [scene.inputs, *scene.table.values(), *(item.values for item in items)]
    for readout in scene.readouts:
        inputs += [readout.values, readout.versus or {}]
    scheduled = {name for given in inputs for name in given if isinstance(given[name], Schedule)}
    ahead, behind, _ = scene.model.system.programs(tuple(sorted(scheduled)))

    def named(program: Array) -> list[list[Any]]:
        return [
            [programs.OPERATIONS[int(operation)], left, right, programs.WATCHES[int(watch)]]
            for operation, left, right, watch in program.tolist()
        ]

    return {"ahead": named(ahead), "behind": named(behind)}


def describe(scene: Scene) -> dict[str, Any]:
    """All that the scripts in `static` need, with what to show before any slider has moved."""
    equations, system = scene.model.equations, scene.model.system
    first = scene.contents({})
    r0 = None
    if scene.r0_label:
        entries = [*scene.model.threshold.F, *scene.model.threshold.V]
        r0 = {"label": label_html(scene.r0_label), "code": _javascript(equations, entries)}
    return {
        "title": scene.title,
        "reference": html.escape(scene.reference),
        "names": system.names,
        "size": system.size,
        "defaults": system.defaults.tolist(),
        "derived": system.derived,
        "unsigned": system.unsigned.tolist(),
        "rhs": _javascript(equations, solver_rates(equations)),
        "setup": _javascript(equations, list(equations.starts.values())),
        "programs": _programs(scene),
        "doubts": {
            "UNWATCHED": f"This may be wrong: {verdicts.DOUBTS[verdicts.UNWATCHED]}",
            "REGROWN": f"This may be wrong: {verdicts.DOUBTS[verdicts.REGROWN]}",
        },
        "times": scene.times.tolist(),
        "inputs": _values(scene.inputs),
        "stepped": [slider.name for slider in scene.stepped],
        "table": [[list(key), _values(values)] for key, values in scene.table.items()],
        "r0": r0,
        "sliders": [_slider(scene, slider) for slider in scene.sliders],
        "panels": [
            _panel(scene, panel, first["curves"][i]) for i, panel in enumerate(scene.panels)
        ],
        "readouts": [_readout(scene, readout) for readout in scene.readouts],
        "target": _target(scene, first["curves"]),
        "chance": _chance(scene),
        "firstReadouts": _list(first["readouts"]),
        "tableaux": {
            name: np.asarray(value).tolist()
            for name, value in vars(tableaux).items()
            if name.startswith(("DP_", "RO_"))
        },
    }
