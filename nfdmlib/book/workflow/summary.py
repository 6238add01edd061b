"""A run's results in a few sentences: which scheme carries more, and when."""

from pathlib import Path

import numpy as np
import pandas as pd

from nfdmlib.base.formatting import with_error
from nfdmlib.book.experiments.verdicts import lead_percent

_CASES = {  # those of hardware.csv, as the heading of a row and within a sentence
    "single burst": ("Single bursts (bit/symbol)", "in single bursts"),
    "continuous": ("Continuous transmission (bit/s/Hz)", "in continuous transmission"),
    "network": ("Network of 4 add-drops (bit/s/Hz)", "in a network"),
}
_RULES = {"own slot": "The paper's rules", "whole band": "Equal hardware"}


def _comparison(nfdm: tuple[float, float], wdm: tuple[float, float]) -> str:
    """Which scheme leads, in words, from each one's rate and its standard error."""
    lead = nfdm[0] - wdm[0]
    error = np.hypot(nfdm[1], wdm[1])
    if abs(lead) <= 2 * error:
        return "neither scheme leads beyond the error"
    return f"{'NFDM' if lead > 0 else 'WDM'} leads by {with_error(abs(lead), error)} bit per symbol"


def _leads(hardware: pd.DataFrame) -> pd.DataFrame:
    """Both rates and NFDM's lead in percent, for each hardware and case of hardware.csv."""
    indexed = hardware.set_index(["hardware", "case"])
    nfdm, wdm = (indexed[indexed.scheme == x] for x in ("nfdm", "wdm"))
    lead, stderr = lead_percent(nfdm, wdm, "rate")
    again, its_stderr = lead_percent(nfdm, wdm, "doubled")
    is_sure = (abs(lead) > 3 * stderr) & (np.sign(lead) * again > 3 * its_stderr)
    rates = pd.DataFrame({"nfdm": nfdm.rate, "wdm": wdm.rate})
    return rates.assign(lead=lead, stderr=stderr, is_sure=is_sure)


def verdict_table(hardware: pd.DataFrame) -> pd.DataFrame:
    """hardware.csv as text: a row for each case, and a column for each rule."""
    leads = _leads(hardware)
    table = pd.DataFrame({"NFDM against WDM": [heading for heading, _ in _CASES.values()]})
    for name, rule in _RULES.items():
        table[rule] = [
            f"{x.nfdm:.2f} against {x.wdm:.2f}: {x.lead:+z.1f} ± {x.stderr:.1f} %"
            for x in leads.loc[name].loc[[*_CASES]].itertuples()
        ]
    return table


def verdict(hardware: pd.DataFrame) -> list[str]:
    """Three sentences on hardware.csv. A lead counts from three standard errors, on both grids."""
    said: dict[str, list[str]] = {name: [] for name in _RULES}
    for (name, case), x in _leads(hardware).iterrows():
        amount = f"{abs(x.lead):.0f} % {'more' if x.lead > 0 else 'less'}"
        said[name].append(f"{amount if x.is_sure else 'about as much'} {_CASES[case][1]}")
    own_slot, whole_band = ("{}, {}, and {}".format(*x) for x in said.values())
    return [
        "The paper claims that NFDM carries more than WDM, under rules that let NFDM process the "
        "whole band, and each WDM user only its own slot.",
        f"Under those rules NFDM carries {own_slot}.",
        f"On equal hardware, where both may process the whole band, it carries {whole_band}.",
    ]


def answer(out: Path) -> list[str]:
    """Sentences on which scheme carries more in Fig. 5; none if its table is not under `out`."""
    file = out / "data" / "results" / "air_curves.csv"
    if not file.exists():
        return []
    curves = pd.read_csv(file)
    best = curves.loc[curves.groupby("scheme").air_bits.idxmax()].set_index("scheme")
    rates = {name: (x.air_bits, x.air_stderr_bits) for name, x in best.iterrows()}
    nfdm, wdm = (
        f"{with_error(*rates[x])} bit at {best.power_dbm[x]:z.1f} dBm" for x in ("nfdm", "wdm")
    )
    return [
        f"On this link, {_comparison(rates['nfdm'], rates['wdm'])}.",
        f"Of the powers tried, NFDM's best gives {nfdm}, and WDM's {wdm}.",
    ]
