"""What the link notebooks share: a scenario, a seed, and somewhere to run."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nfdmlib.files import bundle
from nfdmlib.files.scenarios import read_scenario
from nfdmlib.link import power
from nfdmlib.link.modulation import Modulator
from nfdmlib.link.numerics import Numerics
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.units import Units
from nfdmlib.montecarlo import curves, runs, trials
from nfdmlib.montecarlo.runner import Runner
from nfdmlib.montecarlo.trials import Point

COMPARED = ("nfdm", "wdm")
# The figures of merit that are optimised, and the columns of their standard errors.
MERITS = {"air_bits": "air_stderr_bits", "rho": "rho_stderr", "rho_guard": "rho_guard_stderr"}


class Curve(NamedTuple):
    """Points to simulate; `labels` become the first columns of their rows."""

    labels: dict[str, Any]
    scenario: Scenario
    scheme: str
    radii: Iterable[float]
    trials: int
    numerics: Numerics = Numerics()
    economical: bool = True


def radius_scale(scenario: Scenario) -> float:
    """The peak radius at which U(lambda) is as strong as Table I's is at b = 1.

    The notebooks state radii for Table I, and multiply them by this on other links.
    """
    paper, own = (Modulator(x, 1).T0 * x.symbols for x in (Scenario(), scenario))
    bounded = scenario.transceiver.mapping == "b" and Units(scenario).s < 0  # |b| < 1, Eq. 15
    return float(np.sqrt(paper / own)) * (0.4 / np.sqrt(scenario.symbols) if bounded else 1)


def varied(scenario: Scenario, group: str, **changes: Any) -> Scenario:
    """`scenario` with some fields of one of its groups changed."""
    return replace(scenario, **{group: replace(getattr(scenario, group), **changes)})


class Study:
    """`scenario` is a Scenario, the name of a TOML file, or empty for Table I.

    `scale` turns a radius for Table I into one for this link, and `run_options` are the keywords
    of `air_curve` and `simulate` that say where and how to run.
    """

    def __init__(
        self,
        scenario: Scenario | str = "",
        seed: int = 0,
        workers: int | None = None,
        scheduler: str = "",
        store: str = "",
    ) -> None:
        if isinstance(scenario, str):
            scenario = read_scenario(scenario) if scenario else Scenario()
        self.scenario, self.seed = scenario, seed
        places = {"scheduler": scheduler or None, "store": store or None}
        self.runner = Runner(workers, **places)
        self.runner.start(trials.simulate)
        self.run_options = {"seed": seed, "workers": workers, **places}
        self.units, self.scale = Units(scenario), radius_scale(scenario)
        self.is_paper = scenario == Scenario()

    def published(self, name: str) -> pd.DataFrame | None:
        """The paper's numbers, which apply to its scenario alone."""
        return bundle.published(name) if self.is_paper else None

    def sweep(self, wanted: Sequence[Curve]) -> pd.DataFrame:
        """A labelled, detailed row for each point of each curve."""
        pairs = [(x, power.rounded(radius)) for x in wanted for radius in x.radii]
        requests = [
            (Point(x.scenario, x.scheme, b, x.numerics, None, x.economical), x.trials)
            for x, b in pairs
        ]
        labels = pd.DataFrame([x.labels for x, _ in pairs])
        return pd.concat([labels, curves.measure(requests, self.seed, self.runner)], axis=1)

    def equal_power(self, power_dbm: float | None, table_one_dbm: float) -> dict[str, float]:
        """Each scheme's peak radius at `power_dbm`.

        None means `table_one_dbm` on Table I, and elsewhere a power short of NFDM's stall.
        """
        if power_dbm is None and not self.is_paper:
            power_dbm = round(power.launch(self.scenario, "nfdm", 0.8 * self.scale)[0] - 0.1, 1)
        targets = [
            (self.scenario, x, table_one_dbm if power_dbm is None else power_dbm) for x in COMPARED
        ]
        return dict(zip(COMPARED, runs.radii_for(targets, self.runner), strict=True))


def best(table: pd.DataFrame, by: list[str], column: str) -> pd.DataFrame:
    """The row with the largest `column` in each group; `at_edge` if at its first or last radius."""
    groups = table.groupby(by, sort=False)
    radius = groups.peak_radius
    edge = (table.peak_radius == radius.transform("min")) | (
        table.peak_radius == radius.transform("max")
    )
    return table.assign(at_edge=edge).loc[groups[column].idxmax()].reset_index(drop=True)
