"""`Model`: one face over the layers that declare, solve and display."""

import copy
import warnings
from collections.abc import Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import sympy as sp
from numpy.typing import ArrayLike

from denguelab._core.aliases import Array
from denguelab._core.checks import increasing
from denguelab._core.declare.equations import Declaration, Equations, derive
from denguelab._core.declare.formulas import Formula, derivative
from denguelab._core.declare.parts import Flow, Parameter, State
from denguelab._core.declare.variants import vary
from denguelab._core.printing import printable
from denguelab._core.solve.chance import Chance
from denguelab._core.solve.schedule import Schedule
from denguelab._core.solve.system import ATOL, RTOL, System
from denguelab._core.solve.threshold import Threshold

if TYPE_CHECKING:
    from IPython.display import Markdown
    from matplotlib.figure import Figure

Value = float | Schedule


class Model:
    """A system of differential equations, declared as flows between compartments.

    Formulas are text, such as ``"beta * S * I / N"``, or SymPy expressions. They may use the
    states, the parameters, the definitions and the time ``t``. Wherever a method takes
    ``**values``, a parameter's name sets that parameter and a state's name sets its start.

    Args:
        name: what to call the model in messages.
        time_unit: "day" or "week", for instance.
        states: the quantities that change.
        parameters: the constants, with their default values.
        flows: the movements between compartments.
        definitions: names for formulas, such as ``{"N": "S + I + R"}``.
        equations: the rate of change of each state that is not a compartment.
        cases: the rate at which the cases of a case series arise. The default is the new
            infections, when they all enter one compartment.
        infected: the states that carry infection, in the order of the next-generation matrix.
        disease_free: the states that are not zero when there is no infection. In these formulas
            a state's name stands for its start.
        drifting: states that cannot be at rest, such as a growing population. R0 is then a
            snapshot. Every other state is checked to be at rest whenever R0 is computed.
        tex: LaTeX for the names that need more than a Greek letter and a subscript.

    Attributes:
        symbols: the SymPy symbols, as in ``model.symbols.beta``.
        rhs: the right-hand sides as a SymPy column, with the definitions written out.
        disease_free: the disease-free state, from each state's symbol to a formula.
    """

    def __init__(
        self,
        name: str,
        *,
        time_unit: str,
        states: Sequence[State],
        parameters: Sequence[Parameter],
        flows: Sequence[Flow] = (),
        definitions: Mapping[str, Formula] | None = None,
        equations: Mapping[str, Formula] | None = None,
        cases: Formula | None = None,
        infected: Sequence[str] = (),
        disease_free: Mapping[str, Formula] | None = None,
        drifting: Sequence[str] = (),
        tex: Mapping[str, str] | None = None,
    ) -> None:
        declared = Declaration(
            name=name,
            time_unit=time_unit,
            states=tuple(states),
            parameters=tuple(parameters),
            flows=tuple(flows),
            definitions=dict(definitions or {}),
            own_equations=dict(equations or {}),
            cases=cases,
            infected=tuple(infected),
            disease_free=None if disease_free is None else dict(disease_free),
            drifting=tuple(drifting),
            tex=dict(tex or {}),
        )
        self.equations: Equations = derive(declared)
        self.system = System(self.equations)
        self.system.resolve({})  # Checks the default starts.
        self.name, self.time_unit = name, time_unit
        self.states, self.parameters = declared.states, declared.parameters
        self.flows, self.infected = declared.flows, declared.infected
        self.symbols = SimpleNamespace(**self.equations.symbols)
        self.rhs = self.equations.rhs
        self.disease_free = dict(self.equations.disease_free_state)
        self._columns = pd.Index(self.equations.state_names)
        self._shared: dict[Any, Any] = {}  # Derived on demand; copies with other values share it.

    def __repr__(self) -> str:
        states = ", ".join(self._columns)
        return printable(f"<Model {self.name}: {states}; time in {self.time_unit}s>")

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_shared": {}}

    # New models from old

    def with_values(self, /, **values: float) -> "Model":
        """The same equations with other default values. Nothing is compiled again."""
        numbers = self.system.constants(values).tolist()
        checked = {name: numbers[self.system.index[name]] for name in values}
        new: Model = copy.copy(self)
        new._shared = self._shared  # Copying, like pickling, left it out.
        new.equations = self.equations.with_values(checked)
        new.system = copy.copy(self.system)
        new.system.set_defaults(new.equations)
        new.states, new.parameters = new.equations.states, new.equations.parameters
        return new

    def variant(self, name: str, *, without: Iterable[str] = (), **changes: Any) -> "Model":
        """A new model: this one, with `changes` given as to the constructor.

        States, parameters and definitions are added, and replace whatever had their name: so a
        parameter can become a formula in time, or a state. A flow replaces the one with its name
        and source. Equations, `disease_free` and `tex` are merged; other arguments are replaced.
        `without` names states, parameters, definitions or flows to drop.
        """
        return Model(name, **vary(self.equations, set(without), changes))

    # Formulas

    def expand(self, formula: Formula) -> sp.Expr:
        """A formula as a SymPy expression, with the definitions written out."""
        return self.equations.expand(formula)

    def jacobian(self) -> sp.ImmutableMatrix:
        """The derivatives of the right-hand sides with respect to the states."""
        return sp.ImmutableMatrix([[derivative(f, x) for x in self.disease_free] for f in self.rhs])

    @property
    def defaults(self) -> dict[str, float]:
        """The default start of every state and the default value of every parameter."""
        return dict(zip(self.system.names, self.system.constants({}).tolist(), strict=True))

    def evaluate(
        self, formula: Formula, run: pd.DataFrame | None = None, /, **values: Value
    ) -> Any:
        """The value of a formula or matrix at the start, or its Series along a simulated `run`.

        Pass the same `values` that the run was made with.
        """
        key = formula.as_immutable() if isinstance(formula, sp.MatrixBase) else formula
        if ("evaluate", key) not in self._shared:
            arguments = [self.symbols.t, *self.equations.arguments]
            function = sp.lambdify(arguments, self.expand(key), "numpy", dummify=True)
            self._shared["evaluate", key] = function
        numbers, schedules = self.system.resolve(values)
        times: Any = 0.0
        inputs = list(numbers)
        if run is not None:
            times = run.index.to_numpy(float)
            inputs[: len(self.states)] = run[self._columns].to_numpy().T
            for name, schedule in schedules.items():
                inputs[self.system.index[name]] = schedule(times)
            inputs = list(np.broadcast_arrays(*inputs))  # `and` and `or` need equal shapes.
        with np.errstate(all="ignore"):
            result = np.asarray(self._shared["evaluate", key](times, *inputs), dtype=float)
        if not np.isfinite(result).all():
            raise ValueError(f"{formula} is not a finite number with these values.")
        if run is not None:
            return pd.Series(np.broadcast_to(result, len(run)).copy(), index=run.index)
        return result if result.ndim else float(result)

    # Solving

    def simulate(
        self, times: ArrayLike, /, *, rtol: float = RTOL, atol: float = ATOL, **values: Value
    ) -> pd.DataFrame:
        """Solve from time 0, and return one row per time and one column per state.

        A parameter may be given a `Schedule`. Raises `SolveError` if the solver cannot finish.
        """
        at = increasing("The times", times)
        solution = self.system.solve(at, values, rtol, atol)
        index = pd.Index(at, name="t", copy=False)
        return pd.DataFrame(solution[:, :-1], index, self._columns.view(), copy=False)

    def simulate_many(
        self, times: ArrayLike, sets: pd.DataFrame, /, *, rtol: float = RTOL, atol: float = ATOL
    ) -> Array:
        """Solve once for each row of `sets`, whose columns name values, using every core.

        The result is indexed by row, time and state.
        """
        at = increasing("The times", times)
        rows = pd.DataFrame(sets).to_dict("records")
        return self.system.solve_many(at, rows, rtol, atol)

    def simulate_stochastic(
        self,
        times: ArrayLike,
        /,
        runs: int = 100,
        seed: int = 0,
        *,
        exact: bool = False,
        with_cases: bool = False,
        **values: Value,
    ) -> Array:
        """Random runs, in which each flow moves whole individuals, using every core.

        The result is indexed by run, time and state. `with_cases` adds a last column: the cases
        since time 0. With the same `seed` and `times`, run i is always the same. If the model has a
        value with the name of one of these options, set it with `with_values`.

        Flows into or out of a state below 100 happen one event at a time, by Gillespie's method.
        Other flows leap over many events at once, which is an approximation; `exact` forbids it.
        A state that has an equation follows it, and has no chance of its own.

        States that flows move are counts. A start of 50 or more is rounded; a smaller one must be
        whole. Raises `SolveError` if a rate is negative or not finite, or a flow takes from an
        empty state.
        """
        at = increasing("The times", times)
        return self.chance.sample(self.system, at, values, runs, seed, exact, with_cases)

    @property
    def chance(self) -> Chance:
        """The flows as events, derived on first use.

        :meta private:
        """
        if "chance" not in self._shared:
            self._shared["chance"] = Chance(self.equations)
        return self._shared["chance"]

    def incidence(
        self, edges: ArrayLike, /, *, rtol: float = RTOL, atol: float = ATOL, **values: Value
    ) -> Array:
        """The cases that arise between each of the `edges` and the next.

        This is the integral of the case rate over each reporting period, not its value on one
        day, so it is the quantity to compare with reported counts.
        """
        if self.equations.case_rate is None:
            raise ValueError(f"Declare `cases` to say what the {self.name} model counts as a case.")
        at = increasing("The edges of the periods", edges, least=2)
        return self.system.solve(at, values, rtol, atol)[1:, -1]

    # The threshold

    @property
    def threshold(self) -> Threshold:
        """F and V, derived on first use.

        :meta private:
        """
        if "threshold" not in self._shared:
            self._shared["threshold"] = Threshold(self.equations)
        return self._shared["threshold"]

    def next_generation(self) -> tuple[sp.Matrix, sp.Matrix]:
        """The matrices F (new infections) and V (all other changes) at the disease-free state."""
        self.threshold.matrices(self.system.constants({}))
        return self.threshold.F.copy(), self.threshold.V.copy()

    def r0(self, /, **values: float) -> float:
        """The spectral radius of the next-generation matrix F V⁻¹, computed in numbers.

        Person to mosquito counts as one generation, and mosquito to person as another.
        """
        return self.threshold.r0(self.system.constants(values))

    def r0_formula(self) -> sp.Expr:
        """R0 in symbols. Where there is no short formula: a warning, and R0 as a number."""
        value = self.r0()
        formula = self.threshold.formula()
        if formula is None:
            message = f"R0 of the {self.name} model has no short formula; this is its value."
            warnings.warn(message, stacklevel=2)
            return sp.Float(value)
        return formula

    def elasticities(self, formula: Formula | None = None, /, **values: float) -> pd.Series:
        """The per cent change in R0, or in `formula`, per one per cent change in each parameter.

        The largest in size comes first. Parameters that play no part are left out. If two strains
        tie, R0 has a corner: a warning names the parameters that get the mean of its two slopes.
        """
        if formula is None:
            found = self.threshold.elasticities(self.system.constants(values))
        else:
            quantity, found = self.expand(formula), {}
            for name, symbol in self.equations.symbols.items():
                if quantity.has(symbol):
                    elasticity = derivative(quantity, symbol) * symbol / quantity
                    found[name] = self.evaluate(elasticity, **values)
        order = sorted(found, key=lambda name: -round(abs(found[name]), 12))
        return pd.Series(found, name="elasticity")[order]

    # Display. IPython and Matplotlib are slow to import, so they load when something is shown.

    def show_equations(self) -> "Markdown":
        """The differential equations and the definitions, typeset."""
        from denguelab._core.display.typeset import aligned_equations

        return aligned_equations(self.equations)

    def show_parameters(self) -> "Markdown":
        """A table of the parameters with their meanings, values, units and sources."""
        from denguelab._core.display.typeset import parameter_table

        return parameter_table(self.equations)

    def show_states(self) -> "Markdown":
        """A table of the states with their meanings and starts."""
        from denguelab._core.display.typeset import state_table

        return state_table(self.equations, self.defaults)

    def show_diagram(self) -> "Figure":
        """The flow diagram. An arrow out of a box is labelled with its rate per individual."""
        from denguelab._core.display.diagram import draw

        return draw(self.equations)
