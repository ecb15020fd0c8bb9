"""An explorer: one scene, shown as widgets in Jupyter and as HTML everywhere else."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from denguelab._core.jobs import live_notebook
from denguelab._core.model import Model, Value
from denguelab._core.printing import printable
from denguelab.explorer._page import standalone
from denguelab.explorer._parts import Line, Panel, Readout, Slider
from denguelab.explorer._scene import Scene
from denguelab.explorer._spec import describe


def explore(
    model: Model,
    times: ArrayLike,
    sliders: Sequence[Slider] | Mapping[str, tuple[float, float]],
    panels: Sequence[Panel] | None = None,
    *,
    readouts: Sequence[Readout] = (),
    title: str = "",
    reference: str = "published values",
    r0: str | None = "$R_0$",
    inputs: Mapping[str, Value] | None = None,
    precomputed: Callable[..., Mapping[str, Value]] | None = None,
    runs: int = 40,
) -> "Explorer":
    """Turn a model into sliders and plots. End a notebook cell with the result to show it.

    Args:
        model: its defaults are where the sliders begin; see `Model.with_values`.
        times: when to report the solution.
        sliders: `Slider` objects, or just ``{"beta": (0.2, 1)}``.
        panels: the plots. The default is one plot of the infected states.
        readouts: further numbers to show.
        title: a heading.
        reference: what the legend calls the sliders' first position.
        r0: the label of the R0 readout, or None for none. A model without an R0 shows none.
        inputs: values that no slider moves, such as a `Schedule` of weather.
        precomputed: for work too heavy for a browser. It is called now, with each combination
            of the sliders that have `choices`, and returns the further inputs for it.
        runs: how many random runs a line or readout with `cloud` uses. The browser makes them by
            Gillespie's exact method. So the model must be small, and made of flows whose rates do
            not depend on time. A start of 50 or more is rounded; a smaller one must be whole.
    """
    if isinstance(sliders, Mapping):
        sliders = [Slider(name, *ends) for name, ends in sliders.items()]
    if panels is None:
        shown = [s for s in model.states if s.name in model.infected] or model.states
        panels = [Panel([Line(s.name, s.meaning) for s in shown], "Number of individuals")]
    title = title or f"The {model.name} model"
    return Explorer(
        model, times, sliders, panels, readouts, title, reference, r0, inputs, precomputed, runs
    )


class Explorer(Scene):
    """The result of `explore`."""

    def compute(self, /, **sliders: float) -> dict[str, Any]:
        """What the explorer shows at these slider values, computed in Python.

        "curves" holds an array of x and y for each line and dot, panel by panel.
        "readouts" holds R0 if it is shown, then each RMSE, then the other readouts.
        One with `cloud` is NaN, because only the browser makes the random runs.
        """
        return self.contents(sliders)

    @cached_property
    def _spec(self) -> dict[str, Any]:
        return describe(self)

    def html(self) -> str:
        """The explorer as a piece of HTML that needs no Python, no network and no other file."""
        return standalone(self, self._spec)

    def widget(self) -> Any:
        """The explorer as an ipywidgets box: the plots and buttons, the sliders, and Reset."""
        from denguelab.explorer._widget import build  # ipywidgets is slow to import.

        return build(self._spec)

    def __repr__(self) -> str:
        return printable(f"<Explorer: {self.title}; sliders for {', '.join(self.defaults)}>")

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        live = {}
        if live_notebook():
            from ipywidgets import VBox

            # Colab has ipywidgets 7, which lacks this method. The HTML works there by itself.
            if hasattr(VBox, "_repr_mimebundle_"):
                live = self.widget()._repr_mimebundle_(**options)
        return {**live, "text/html": self.html(), "text/plain": repr(self)}
