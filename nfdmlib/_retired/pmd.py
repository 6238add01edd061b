"""Traffic under polarisation-mode dispersion, for older copies of notebook 09."""

from collections.abc import Sequence

import pandas as pd

from nfdmlib._retired import best_streams
from nfdmlib._retired.best_streams import Best
from nfdmlib.book.experiments.pmd import averaged_over_fibres, random_fibres
from nfdmlib.book.experiments.study import Study


def on_streams(
    study: Study, found: Sequence[Best], levels: Sequence[float], fibres: int, symbols: int
) -> pd.DataFrame:
    """The rate of traffic at each level of PMD in ps/√km, at the best points without it.

    It serves users' copies of notebook 09 from release e283c8d.
    """
    wanted = [
        x._replace(search=x.search._replace(labels=x.search.labels | labels, scenario=scenario))
        for x in found
        for labels, scenario in random_fibres(x.search.scenario, levels, fibres)
    ]
    table = best_streams.scored(study, wanted, symbols).rename(columns={"variant": "case"})
    return averaged_over_fibres(table, "rho", "rho_stderr").assign(symbols=symbols)
