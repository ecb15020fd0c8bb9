"""What an explorer shows: checked on creation, and computable in Python."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from denguelab._core.aliases import Array
from denguelab._core.checks import check_count, increasing, number, unknown
from denguelab._core.declare.formulas import Formula, make_symbol, parse
from denguelab._core.errors import SolveError
from denguelab._core.jobs import run_all
from denguelab._core.model import Model, Value
from denguelab._core.solve.system import ATOL, RTOL
from denguelab.explorer._parts import Data, Dot, Line, Panel, Readout, Slider

EXTRA = {name: make_symbol(name) for name in ("cases", "total_cases")}
NOISES = ("least squares", "negative binomial")


class Scene:
    """The arguments of `explore`, checked.

    Attributes:
        defaults: where each slider begins.
        stepped: the sliders whose choices were precomputed.
        table: the further inputs for each combination of those choices.
        parts: every line, dot, set of data and readout.
        r0_label: the label of the R0 readout, or None if there is none.
        clouds: the parts that show random runs.
        counted: 1 for each flow whose events a cloud counts as cases.
    """

    def __init__(
        self,
        model: Model,
        times: ArrayLike,
        sliders: Sequence[Slider],
        panels: Sequence[Panel],
        readouts: Sequence[Readout],
        title: str,
        reference: str,
        r0: str | None,
        inputs: Mapping[str, Value] | None,
        precomputed: Callable[..., Mapping[str, Value]] | None,
        runs: int = 40,
    ) -> None:
        self.model, self.times = model, increasing("The times", times, least=2)
        self.panels, self.readouts = list(panels), list(readouts)
        self.parts = [*(item for panel in self.panels for item in panel.items), *self.readouts]
        check_count("runs", runs)
        self.runs = int(runs)
        self.title, self.reference, self.inputs = title, reference, dict(inputs or {})
        self.sliders = [self._checked(slider) for slider in sliders]
        self.defaults = {slider.name: model.defaults[slider.name] for slider in self.sliders}
        if not self.sliders or len(self.defaults) < len(self.sliders):
            raise ValueError("An explorer needs at least one slider, and no two for one name.")
        self._check_parts()
        self._functions: dict[Any, Any] = {}

        self.stepped = [s for s in self.sliders if s.choices and precomputed]
        grid = list(itertools.product(*(slider.choices for slider in self.stepped)))
        names = [slider.name for slider in self.stepped]

        def prepare(point: tuple[float, ...]) -> Mapping[str, Value]:
            return precomputed(**dict(zip(names, point, strict=True))) if precomputed else {}

        self.table = dict(zip(grid, run_all(prepare, grid, "Precomputing"), strict=True))
        driven = any(self.table.values()) or not all(map(np.isscalar, self.inputs.values()))
        self.r0_label = r0 if model.equations.has_r0 and not driven else None
        self.clouds = [p for p in self.parts if isinstance(p, Line | Readout) and p.cloud]
        self.counted = [0.0] * len(model.flows)
        for part in self.clouds:
            self._check_cloud(part, driven)
        for slider in self.sliders:
            self._try(slider.name, "low", slider.low)
            self._try(slider.name, "high", slider.high)

    def _try(self, name: str, end: str, value: float) -> None:
        try:
            self.contents({name: value})
        except (SolveError, ValueError) as error:
            raise ValueError(f"At the {end} end of the {name} slider: {error}") from None

    def _checked(self, slider: Slider) -> Slider:
        if slider.choices:
            choices = tuple(increasing(f"The choices of {slider.name}", slider.choices, 2).tolist())
            slider = replace(slider, low=choices[0], high=choices[-1], choices=choices)
        for end in (slider.low, slider.high):
            self.model.system.resolve({slider.name: end})
        if slider.low >= slider.high or (slider.log and slider.low <= 0):
            raise ValueError(
                f"The {slider.name} slider needs low < high, and 0 < low if it is log."
            )
        default = self.model.defaults[slider.name]
        number(f"The default of the {slider.name} slider", default, (slider.low, slider.high))
        if slider.choices and default not in slider.choices:
            raise ValueError(
                f"The default of {slider.name}, {default:g}, is not among its choices."
            )
        return slider

    def _check_parts(self) -> None:
        known = ["t", *self.model.system.names]
        moments = ("start", "end", "max")
        for readout in self.readouts:
            if readout.at not in moments:
                raise unknown(readout.at, "a moment for a readout", moments)
        for panel in self.panels:
            for name in set(panel.pick or ()) - set(self.defaults):
                raise unknown(name, "one of the sliders, so a click cannot set it", self.defaults)
            for item in panel.items:
                if isinstance(item, Line) and item.fill not in (None, "above", "below"):
                    raise unknown(str(item.fill), "a side to fill", ("above", "below"))
                if isinstance(item, Line) and item.over and item.over[0] not in known:
                    raise unknown(item.over[0], "a name that a line can run over", known)
                if isinstance(item, Data) and np.shape(item.x) != np.shape(item.y):
                    raise ValueError(f"The data {item.label!r} need as many x as y values.")
                if isinstance(item, Data) and item.rmse:
                    lines = [line for line in panel.items if isinstance(line, Line)]
                    if not lines or lines[0].over or not np.isin(item.x, self.times).all():
                        raise ValueError("An RMSE needs a solved line, and data at its times.")
                if isinstance(item, Data):
                    self._check_noise(item)

    def _check_noise(self, data: Data) -> None:
        if data.noise not in NOISES:
            raise unknown(data.noise, "a kind of noise that an explorer can fit", NOISES)
        counting = data.noise == "negative binomial"
        if counting and (np.asarray(data.y, float) < 0).any():
            raise ValueError(f"The data {data.label!r} are counts, so none may be negative.")
        possible = [s.name for s in self.sliders if counting and s.low > 0 and not s.choices]
        if data.spread is not None and data.spread not in possible:
            raise ValueError("`spread` needs negative binomial noise, and a slider above zero.")

    def _check_cloud(self, part: Line | Readout, driven: bool) -> None:
        equations = self.model.equations
        own = [*part.values.values(), *(getattr(part, "versus", None) or {}).values()]
        driven = driven or not all(map(np.isscalar, own))
        if driven or equations.depends_on_time or equations.own_equations:
            raise ValueError(
                "A cloud needs a model of flows alone, with no time in its rates and no schedule."
            )
        if isinstance(part, Line) and part.over:
            raise ValueError(f"The line {part.label!r} solves nothing, so it has no random runs.")
        events = self.model.chance
        if sp.Tuple(*self.formulas(part)).has(*EXTRA.values()):
            self.counted = events.counted.tolist()

    def formulas(self, part: Line | Dot | Readout) -> tuple[sp.Expr, sp.Expr]:
        """The x and y of a part. Outside its `where`, y is NaN."""
        equations = self.model.equations

        def read(formula: Formula) -> sp.Expr:
            found = parse(formula, {**equations.symbols, **EXTRA}, f"the formula of {part.label!r}")
            if found.has(*EXTRA.values()) and equations.case_rate is None:
                raise ValueError(f"{part.label!r} counts cases, but the model declares no `cases`.")
            return found.xreplace(equations.written_out)

        if isinstance(part, Readout):
            return self.model.symbols.t, read(part.formula)
        if isinstance(part, Line) and part.where is not None:
            return read(part.x), sp.Piecewise((read(part.y), read(part.where)), (sp.nan, True))
        return read(part.x), read(part.y)

    def _trace(self, part: Line | Dot | Readout, values: Mapping[str, Any]) -> Array:
        """A row of x and a row of y: along a grid, along the solution, or at the start alone."""
        system = self.model.system
        if id(part) not in self._functions:
            symbols = [self.model.symbols.t, *self.model.equations.arguments, *EXTRA.values()]
            self._functions[id(part)] = sp.lambdify(symbols, self.formulas(part), dummify=True)
        numbers, schedules = system.resolve(values)
        at: dict[str, Any] = {"t": 0.0, **dict(zip(system.names, numbers, strict=True))}
        at |= dict.fromkeys(EXTRA, 0.0)
        grid = np.zeros(1)
        if isinstance(part, Line) and part.over:
            name, points = part.over
            grid = np.asarray(points, dtype=float)
            at[name] = grid
        elif not isinstance(part, Dot):
            grid = self.times
            *states, cases = system.solve(grid, values, RTOL, ATOL).T
            at |= zip(self.model.equations.state_names, states, strict=True)
            at |= {"t": grid, "cases": cases, "total_cases": cases.cumsum()}
        at |= {name: schedule(at["t"]) for name, schedule in schedules.items()}
        with np.errstate(all="ignore"):
            x, y = self._functions[id(part)](*np.broadcast_arrays(*at.values()))
        return np.array([np.broadcast_to(x, grid.shape), np.broadcast_to(y, grid.shape)], float)

    def contents(self, sliders: Mapping[str, float]) -> dict[str, Any]:
        """The curves and readouts at these slider values, as `Explorer.compute` describes them."""
        for name in sliders.keys() - self.defaults.keys():
            raise unknown(name, "one of the sliders", self.defaults)
        now = self.defaults | dict(sliders)
        key = tuple(now[slider.name] for slider in self.stepped)
        if key not in self.table:
            raise ValueError(f"Nothing was precomputed for the slider values {key}.")
        values: dict[str, Any] = self.inputs | now | dict(self.table[key])
        curves = []
        numbers = [self.model.r0(**values)] if self.r0_label else []
        for panel in self.panels:
            traces = [
                (item, self._trace(item, values | dict(getattr(item, "values", {}))))
                for item in panel.items
                if not isinstance(item, Data)
            ]
            curves.append([trace for _, trace in traces])
            for data in (item for item in panel.items if isinstance(item, Data) and item.rmse):
                _, y = next(trace for item, trace in traces if isinstance(item, Line))
                gap = y[np.searchsorted(self.times, data.x)] - np.asarray(data.y, float)
                numbers.append(math.sqrt(np.nanmean(gap**2)))
        for readout in self.readouts:
            found = self._summary(readout, values | dict(readout.values))
            if readout.versus is not None:
                base = self._summary(readout, values | dict(readout.versus))
                found = 100 * (1 - found / base) if base else math.nan
            numbers.append(math.nan if readout.cloud else found)
        return {"curves": curves, "readouts": numbers}

    def _summary(self, readout: Readout, values: Mapping[str, Any]) -> float:
        _, y = self._trace(readout, values)
        return float({"start": y[0], "end": y[-1], "max": y.max()}[readout.at])
