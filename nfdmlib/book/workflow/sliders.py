"""The explorer's controls."""

import math
from html import escape

import ipywidgets as widgets

from nfdmlib.base import validation
from nfdmlib.base.choices import REGIMES
from nfdmlib.book.experiments import explorer
from nfdmlib.book.figures import signals
from nfdmlib.plot import house_style
from nfdmlib.plot.house_style import Figure

AT_THE_END = (
    "The slider ends here, to keep the picture quick. NFDM's bursts have begun to lengthen, and "
    "their power stalls within about 5 dB."
)
STOPPED = "Stopped. Any picture is still that of the earlier settings. Move a slider to go on."
LEAST_RANGE_DB = 15  # of the power's slider


class BadSetting(ValueError):
    """A value that the reader typed. Jupyter shows the message alone, without our calls."""

    def _render_traceback_(self) -> list[str]:
        return [f"Change the parameters above: {self}"]


def _sliders(
    power_dbm: float, users: int, symbols: int, length_km: float, regime: str
) -> dict[str, widgets.Widget]:
    """Sliders that start at these values, and reach at least as far."""
    look = {"continuous_update": False, "style": {"description_width": "7em"}}

    def slider(value: float, low: int, high: int, step: int, label: str) -> widgets.Widget:
        kind = widgets.IntSlider if label in ("users", "symbols") else widgets.FloatSlider
        reach = {"min": min(low, value), "max": max(high, value), "step": step}
        return kind(value, description=label, readout_format=".0f", **reach, **look)

    return {
        "power_dbm": slider(power_dbm, -25, 3, 1, "power (dBm)"),
        "users": slider(users, 1, 15, 1, "users"),
        "symbols": slider(symbols, 1, 8, 1, "symbols"),
        "length_km": slider(length_km, 200, 4000, 200, "distance (km)"),
        "regime": widgets.SelectionSlider(
            options=[*REGIMES], value=regime, description="regime", **look
        ),
    }


class _Display:
    """A picture and a line of text, which follow the sliders."""

    def __init__(self, sliders: dict[str, widgets.Widget], seed: int) -> None:
        self.power = sliders["power_dbm"]
        self.others = {name: x for name, x in sliders.items() if x is not self.power}
        self.seed = seed
        self.picture = widgets.Image(format="png", layout={"max_width": "100%"})
        self.status = widgets.HTML()
        self.figure: Figure | None = None
        self.busy = False

    def follow(self, _: object = None) -> None:
        """Redraw, and say what came of it."""
        if self.busy:  # we have moved the power's slider ourselves
            return
        self.busy = True
        said = "Not redrawn."
        try:
            self.status.value = "Simulating..."
            said = self._redraw()
        except ValueError as error:
            said = f"Not redrawn: {error}"
        except KeyboardInterrupt:
            said = STOPPED
        finally:
            self.status.value = escape(said, quote=False)
            self.busy = False

    def _redraw(self) -> str:
        scenario = explorer.scenario_for(**{name: x.value for name, x in self.others.items()})
        comparison = explorer.Comparison(scenario, self.seed)

        # The slider ends where our power does, so that every step of it changes something.
        highest = math.ceil(comparison.highest_dbm)
        self.power.min = min(self.power.min, highest - LEAST_RANGE_DB)
        self.power.max = highest

        self.figure = signals.explorer(comparison.views(self.power.value), self.figure)
        self.picture.value = house_style.render(self.figure, "png", dpi=100)
        return AT_THE_END if self.power.value == highest else ""


def explore(
    power_dbm: float, users: int, symbols: int, length_km: float, regime: str, seed: int
) -> widgets.VBox:
    """Sliders that start at these values, over a picture that follows them."""
    try:  # refuse a bad value here, since a slider would bend it unseen
        explorer.scenario_for(users, symbols, length_km, regime)
        validation.number(power_dbm, "power_dbm", -100, 100)
        validation.whole_number(seed, "seed", 0)
    except ValueError as error:
        raise BadSetting(error) from None

    sliders = _sliders(power_dbm, users, symbols, length_km, regime)
    display = _Display(sliders, seed)
    for slider in sliders.values():
        slider.observe(display.follow, "value")
    display.follow()
    row = widgets.HBox(list(sliders.values()), layout={"flex_flow": "row wrap"})
    return widgets.VBox([row, display.status, display.picture])
