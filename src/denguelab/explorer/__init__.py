"""Sliders for any declared model: ipywidgets in Jupyter, plain JavaScript on the website."""

from ._explorer import Explorer, explore
from ._parts import Data, Dot, Line, Panel, Readout, Slider

__all__ = ["Data", "Dot", "Explorer", "Line", "Panel", "Readout", "Slider", "explore"]
