"""What the link notebooks share: a scenario, a seed, and somewhere to run."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments import bundle
from nfdmlib.link.continuous import symbol_period
from nfdmlib.link.planning.radius_search import rounded
from nfdmlib.montecarlo.curves import COLUMNS

BURSTS_AT_ONCE = 16  # as in `simulate`, so that repeat k of a sweep meets the noise of its batch k
CURVE_COLUMNS = COLUMNS  # those of `nl.air_curve` without its details
COMPARED = ("nfdm", "wdm")
MERITS = ("air_bits", "rho", "rho_guard")  # the figures of merit that are optimised


class Curve(NamedTuple):
    """Points to simulate, one at each radius; `labels` become the first columns of their rows."""

    labels: dict[str, Any]
    scenario: nl.Scenario
    scheme: str
    radii: Iterable[float]
    trials: int
    numerics: nl.Numerics | None = None


def radius_scale(scenario: nl.Scenario) -> float:
    """The peak radius at which U(lambda) is as strong as Table I's is at b = 1.

    |U|² grows with the length of a burst. The notebooks state radii for Table I, and multiply them
    by this on other links. With b-modulation in focusing fibre it is smaller still, so that even
    symbols that add up in phase keep |b| under 1 (Eq. 15).
    """
    paper = symbol_period(nl.Scenario())  # whose bursts have one symbol
    burst = symbol_period(scenario) * scenario.symbols
    bounded = scenario.transceiver.mapping == "b" and nl.Units(scenario).s < 0
    return float(np.sqrt(paper / burst)) * (0.4 / np.sqrt(scenario.symbols) if bounded else 1)


@contextmanager
def limits_in_the_table() -> Iterator[None]:
    """Issue no warning of points that numerics limit; their rows and their plots say so."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*the numerical error is not", nl.AccuracyWarning)
        yield


def _radius_at(
    rng: np.random.Generator, scenario: nl.Scenario, scheme: str, power_dbm: float
) -> dict[str, float]:
    """A trial for `sweep` that only finds the peak radius for a power."""
    return {"peak_radius": nl.Link(scenario, scheme, power_dbm=power_dbm).peak_radius}


def varied(scenario: nl.Scenario, group: str, **changes: Any) -> nl.Scenario:
    """`scenario` with some fields of one of its groups changed."""
    return replace(scenario, **{group: replace(getattr(scenario, group), **changes)})


def with_one_polarisation(scenario: nl.Scenario) -> nl.Scenario:
    """`scenario` with one polarisation, and so without polarisation-mode dispersion."""
    return replace(varied(scenario, "fibre", pmd_ps_sqrt_km=0), polarisations=1)


def with_papers_pulse(scenario: nl.Scenario) -> nl.Scenario:
    """`scenario` with the paper's pulses and back-propagation, for figures that explain those."""
    transceiver = scenario.transceiver
    roll_off = transceiver.roll_off if transceiver.pulse == "rrc" else nl.Transceiver().roll_off
    return varied(scenario, "transceiver", pulse="rrc", roll_off=roll_off, backpropagation="user")


def _located(file: str) -> Path:
    """A file named from here, or from the folder above: JupyterLab runs a chapter in notebooks/."""
    above = Path("..", file)
    return above if above.exists() and not Path(file).exists() else Path(file)


class Study:
    """The scenario of a notebook, and where and how its trials run.

    scenario: a Scenario, the name of a TOML file, or empty for Table I.

    Attributes:
    scale: turns a radius for Table I into one for this link.
    run_options: the keywords of `air_curve`, `stream_curve` and `sweep` that say where and how to
        run.
    """

    def __init__(
        self,
        scenario: nl.Scenario | str = "",
        seed: int = 0,
        workers: int | None = None,
        scheduler: str = "",
        store: str = "",
    ) -> None:
        if isinstance(scenario, str):
            scenario = nl.read_scenario(_located(scenario)) if scenario else nl.Scenario()
        self.scenario = scenario
        self.seed = seed
        places = {"workers": workers, "scheduler": scheduler or None, "store": store or None}
        self.run_options: dict[str, Any] = {"seed": seed, **places}
        self.units = nl.Units(scenario)
        self.scale = radius_scale(scenario)
        self.is_paper = scenario == nl.Scenario()

    def published(self, name: str) -> pd.DataFrame | None:
        """The paper's numbers, which apply to its scenario alone."""
        return bundle.published(name) if self.is_paper else None

    def sweep(self, wanted: Sequence[Curve]) -> pd.DataFrame:
        """A labelled, detailed row of `air_curve` for each point of each curve."""
        points = [(x, rounded(radius)) for x in wanted for radius in x.radii]
        with limits_in_the_table():
            table = nl.air_curve(
                [x.scenario for x, _ in points],
                [x.scheme for x, _ in points],
                [radius for _, radius in points],
                trials=[x.trials for x, _ in points],
                numerics=[x.numerics for x, _ in points],
                details=True,
                **self.run_options,
            )
        return pd.concat([pd.DataFrame([x.labels for x, _ in points]), table], axis=1)

    def equal_power(self, power_dbm: float | None, table_one_dbm: float) -> dict[str, float]:
        """Each scheme's peak radius at `power_dbm`.

        None means `table_one_dbm` on Table I, and elsewhere a power short of NFDM's stall.
        """
        if power_dbm is None and not self.is_paper:
            power_dbm = round(nl.Link(self.scenario, "nfdm", 0.8 * self.scale).power_dbm - 0.1, 1)
        wanted = table_one_dbm if power_dbm is None else power_dbm
        grid: dict[str, Any] = {
            "scenario": [self.scenario],
            "scheme": COMPARED,
            "power_dbm": [wanted],
        }
        table = nl.sweep(_radius_at, grid, **self.run_options)
        return {x.scheme: x.peak_radius.item() for x in table.itertuples()}


def best(table: pd.DataFrame, by: list[str], column: str) -> pd.DataFrame:
    """The row with the largest `column` in each group; `at_edge` if at its first or last radius."""
    groups = table.groupby(by, sort=False)
    radius = groups.peak_radius
    is_first = table.peak_radius == radius.transform("min")
    is_last = table.peak_radius == radius.transform("max")
    marked = table.assign(at_edge=is_first | is_last)
    return marked.loc[groups[column].idxmax()].reset_index(drop=True)


def first_values(**repeats: np.ndarray) -> dict[str, Any]:
    """A `summary` for a sweep of one repeat, whose trial returns single values."""
    return {name: x[0] for name, x in repeats.items()}
