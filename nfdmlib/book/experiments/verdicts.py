"""Notebooks 07, 09 and 10: the best designs of NFDM and WDM side by side, and NFDM's lead."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments.designs import Design, measure
from nfdmlib.book.experiments.search import VERY_COSTLY, work_of
from nfdmlib.book.experiments.study import Study, varied

DOUBLED = nl.Numerics(window=2, samples=2, steps=2, follow_noise=True)
DOUBLED_SEED_SHIFT = 1


def other_links(
    link: nl.Scenario, bandwidths: Sequence[float], others: Sequence[float], wide: float = 0
) -> dict[nl.Scenario, str]:
    """A link and some changes to it, each with its name.

    bandwidths: of the link itself, beside its own, in GHz.
    others: of the changed links. wide: one more for the shorter link, unless it is 0.
    """
    opposite = replace(link, dispersion_ps_nm_km=-link.dispersion_ps_nm_km)
    shorter = replace(link, length_km=link.length_km / 4)
    other_fibre = f"D = {opposite.dispersion_ps_nm_km:+g}"
    families = [
        (f"{link.length_km:g} km", link, [link.bandwidth_ghz, *bandwidths]),
        (f"{shorter.length_km:g} km", shorter, [*others, wide] if wide else others),
        ("80 km spans", varied(link, "amplifiers", span_km=80), others),
        (other_fibre, opposite, others),
        (f"{other_fibre}, 80 km spans", varied(opposite, "amplifiers", span_km=80), others),
        ("4 add-drops", replace(link, add_drops=4), others),
    ]
    links: dict[nl.Scenario, str] = {}
    for name, family, widths in families:
        for ghz in sorted(widths):
            links.setdefault(replace(family, bandwidth_ghz=ghz), name)
    return links


def checked(study: Study, designs: Sequence[Design], symbols: int) -> pd.DataFrame:
    """A row for each design on fresh trials, with the rate of its centre user, `centre_rho`.

    `doubled` is `rho` again, on yet other trials, with the window, the samples and the split steps
    doubled. It is missing on a VERY_COSTLY link, where it would take ten minutes.
    """
    table = measure(study, designs, symbols)

    # Asking for a second user keeps the trials those of the whole band.
    centre = designs[0].link.users // 2
    rows = measure(study, designs, symbols, user=[centre, 0]).groupby(level=0).head(1)
    table[["centre_rho", "centre_rho_stderr"]] = rows[["rho", "rho_stderr"]]

    table[["doubled", "doubled_stderr"]] = np.nan
    places = [i for i, x in enumerate(designs) if work_of(x.link) <= VERY_COSTLY]
    if places:
        chosen = [designs[i] for i in places]
        again = measure(
            study, chosen, symbols, seed_shift=DOUBLED_SEED_SHIFT, numerics=DOUBLED
        ).set_axis(places)
        table[["doubled", "doubled_stderr"]] = again[["rho", "rho_stderr"]]
        table.loc[places, "limited_by_numerics"] |= again.limited_by_numerics
    return table


def compare(
    study: Study, links: Mapping[nl.Scenario, str], designs: Sequence[Design], symbols: int
) -> pd.DataFrame:
    """Each link's one design of NFDM and its one of WDM, `checked` and set `side_by_side`."""
    return side_by_side(links, designs, checked(study, designs, symbols))


def side_by_side(
    links: Mapping[nl.Scenario, str], designs: Sequence[Design], rates: pd.DataFrame
) -> pd.DataFrame:
    """A row for each link, from one for each design with its `variant`, `rho` and `doubled`.

    `lead` is NFDM's rate less WDM's, and `lead_percent` the same as a share of WDM's.
    """
    table = rates.set_axis([[*links].index(x.link) for x in designs])
    nfdm = table[table.variant == "NFDM"]
    wdm = table[table.variant == "WDM"]

    rows = pd.DataFrame({"link": links.values(), "bandwidth_ghz": [x.bandwidth_ghz for x in links]})
    rows["length_km"] = [x.length_km for x in links]
    rows["add_drops"] = [x.add_drops for x in links]
    rows["users"] = ["centre" if x.add_drops else "all" for x in links]
    rows = rows.join([nfdm.add_prefix("nfdm_"), wdm.add_prefix("wdm_")], how="inner")
    for lead, rate in (("lead", "rho"), ("doubled_lead", "doubled")):
        rows[lead] = nfdm[rate] - wdm[rate]
        rows[f"{lead}_stderr"] = np.hypot(nfdm[f"{rate}_stderr"], wdm[f"{rate}_stderr"])
        rows[f"{lead}_percent"], rows[f"{lead}_stderr_percent"] = lead_percent(nfdm, wdm, rate)
    rows["ratio"] = 1 + rows.lead_percent / 100
    rows["ratio_stderr"] = rows.lead_stderr_percent / 100
    rows["leader"] = [leader(x) for _, x in rows.iterrows()]
    if "limited_by_numerics" in table:
        rows["limited_by_numerics"] = nfdm.limited_by_numerics | wdm.limited_by_numerics
    return rows


def lead_percent(nfdm: Any, wdm: Any, rate: str) -> tuple[Any, Any]:
    """By how many percent NFDM's column `rate` exceeds WDM's, and the standard error of that."""
    ratio = nfdm[rate] / wdm[rate]
    stderr = np.hypot(nfdm[f"{rate}_stderr"], ratio * wdm[f"{rate}_stderr"]) / wdm[rate]
    return 100 * (ratio - 1), 100 * stderr


def leader(row: pd.Series) -> str:
    """The scheme that is ahead by three standard errors on both grids, or else "neither"."""
    leads = np.array([row.lead, row.doubled_lead])
    stderrs = np.array([row.lead_stderr, row.doubled_lead_stderr])
    for name, sign in (("NFDM", +1), ("WDM", -1)):
        if (sign * leads > 3 * stderrs).all():
            return name
    return "neither"
