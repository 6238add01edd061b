"""The published experiments' error budgets, for older copies of notebook 08."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from nfdmlib.book.experiments.published import (
    BLOCKS_IN_TRAIN,
    Demonstration,
    error_vectors,
    run_blocks,
)

# What is changed in the notebook's Setup to remove each cause, after those before it.
CAUSES: dict[str, dict[str, Any]] = {
    "noise": {"noise": False},
    "numerics": {"fine": 2},
    "lumped amplifiers": {"lumped": False},
    "filters": {"filters": False},
    "ends of the block": {"room": 4},
}


def budget(experiments: dict[str, Demonstration], blocks: int, setup: Any) -> pd.DataFrame:
    """The change in the received symbols as each cause is removed, as an EVM; then the rest."""
    setups = [setup]
    rows = []
    for change in CAUSES.values():
        setups.append(setups[-1]._replace(**change))
    # Fewer blocks, since long ones on fine grids are slow.
    count = max(blocks // (4 * BLOCKS_IN_TRAIN), 2) * BLOCKS_IN_TRAIN
    for name, experiment in experiments.items():
        runs = [run_blocks(experiment, count, setup=x) for x in setups]
        x = runs[0]["x"]
        received = [np.nan_to_num(run["y"]) for run in runs]
        for cause, (before, after) in zip([*CAUSES, "rest"], pairwise([*received, x]), strict=True):
            row = {"experiment": name, "cause": cause, "blocks": count}
            rows.append(row | error_vectors(x, x + before - after))
    return pd.DataFrame(rows)
