"""The explorer's controls."""

import ipywidgets as widgets

from nfdmlib.book.experiments import explorer
from nfdmlib.book.figures import signals
from nfdmlib.plot import house_style


def explore(
    power_dbm: float, users: int, symbols: int, length_km: float, regime: str, seed: int
) -> widgets.VBox:
    """Sliders that start at these values and reach at least as far, over a picture that follows."""
    # Refuse a bad value here, since a slider would bend it unseen.
    explorer.scenario_for(users, symbols, length_km, regime)
    look = {"continuous_update": False, "style": {"description_width": "7em"}}
    controls = {
        "power_dbm": widgets.FloatSlider(
            power_dbm,
            min=min(-25, power_dbm),
            max=max(3, power_dbm),
            step=1,
            description="power (dBm)",
            readout_format=".0f",
            **look,
        ),
        "users": widgets.IntSlider(users, min=1, max=max(15, users), description="users", **look),
        "symbols": widgets.IntSlider(
            symbols, min=1, max=max(8, symbols), description="symbols", **look
        ),
        "length_km": widgets.FloatSlider(
            length_km,
            min=min(200, length_km),
            max=max(4000, length_km),
            step=200,
            description="distance (km)",
            readout_format=".0f",
            **look,
        ),
        "regime": widgets.SelectionSlider(
            options=["defocusing", "focusing"], value=regime, description="regime", **look
        ),
    }
    picture = widgets.Image(format="png", layout={"max_width": "100%"})
    status = widgets.Label()

    figure = None

    def redraw(_: object = None) -> None:
        nonlocal figure
        status.value = "Simulating..."
        values = {name: control.value for name, control in controls.items()}
        try:
            views = explorer.views(**values, seed=seed)
        except ValueError as error:
            status.value = f"Not redrawn: {error}"
            return
        figure = signals.explorer(views, figure)
        picture.value = house_style.render(figure, "png", dpi=100)
        stalled = views[0].power_dbm < values["power_dbm"] - 0.5
        status.value = (
            f"Held at {views[0].power_dbm:.1f} dBm, near NFDM's stall." if stalled else ""
        )

    for control in controls.values():
        control.observe(redraw, "value")
    redraw()
    row = widgets.HBox(list(controls.values()), layout={"flex_flow": "row wrap"})
    return widgets.VBox([row, status, picture])
