"""Every number in the README's results and in the chapters' summaries comes from its table.

Each function below rebuilds the phrases of one passage from the committed results, and asserts what
the passage says in words. A digit that no phrase covers fails too, so a new number cannot slip in.
"""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from nfdmlib.experiments import bundle
from nfdmlib.formatting import with_error
from nfdmlib.workflow.parameters import Notebook

ROOT = Path(__file__).parents[1]
PAPER = bundle.published_values()
NAMES = r"(?:[Cc]hapter|Eq\.|Fig\.) \d+|\]\([^)]*\)|<img [^>]*>|```.*?```|(?m:^> [^\n]*)"


def table(name, index=None):
    found = pd.read_csv(ROOT / "data" / "results" / f"{name}.csv")
    return found.set_index(index).sort_index() if index else found


def parameters(number):
    (file,) = ROOT.glob(f"data/results/{number}_*.json")
    return json.loads(file.read_bytes())["parameters"]


def span(values, digits=0):
    return f"{min(values):.{digits}f} to {max(values):.{digits}f}"


def percent_ahead(rows):
    return span(100 * abs(rows.nfdm_rho / rows.wdm_rho - 1))


def best_of(name, scheme):
    return table(name).query("scheme == @scheme").nlargest(1, "air_bits").iloc[0]


def papers_link(name):
    return table(name, ["link", "bandwidth_ghz"]).loc["2000 km", 60]


def leads(name, index):
    rates = table(name).pivot(index=index, columns="scheme", values="air_bits")
    return rates.nfdm - rates.wdm


def best_rho():
    return table("long_bursts_best").query("merit == 'rho'").groupby("variant").value.max()


def lead_by_length():
    rates = table("long_bursts_rates", "symbols")
    return rates.nfdm_bits - rates.wdm_bits


def over_all_users():
    rho = table("streams_mean_of_users", "scheme").rho
    users = table("streams_every_user")
    assert [users.nfdm_rho.mean(), users.wdm_rho.mean()] == pytest.approx(list(rho), abs=1e-4)
    yield f"Over all {len(users)} users"
    yield f"carry {rho['nfdm']:.1f} bit/s/Hz with NFDM and {rho['wdm']:.1f} with WDM"


def chapter_01():
    errors = table("round_trip_errors").groupby("method").error.last()
    orders = table("orders").query("direction == 'inverse'").set_index("method").order
    yield f"error is {errors['al']:.0e}, and the other's {errors['bo']:.0e}"
    yield f"of order {orders['al']:.0f},"
    yield f"raises that to {orders['al4']:.0f} and {orders['al6']:.0f}"


def chapter_02():
    rows = table("example_summary", "scheme")
    yield f"At {rows.power_dbm.mean():z.0f} dBm"
    yield f"with an error of {rows.error_db['nfdm']:.0f} dB"
    yield f"WDM's error is {rows.error_db['wdm']:z.0f} dB"


def chapter_03():
    wdm, nfdm = best_of("air_curves", "wdm"), best_of("air_curves", "nfdm")
    assert table("air_curves").query("scheme == 'nfdm'").air_bits.is_monotonic_increasing
    yield f"peaks at {wdm.air_bits:.1f} bits per symbol near {wdm.power_dbm:.0f} dBm"
    yield f"rising, to {nfdm.air_bits:.2f} bits"


def chapter_04():
    ours = table("efficiencies_beside_paper", "quantity").ours
    assert table("efficiencies").power_dbm.tolist() == pytest.approx(
        [PAPER["power_dbm"]] * 2, abs=0.15
    )
    yield f"power of {PAPER['power_dbm']} dBm"
    yield f"is {ours.gain:.2f} times WDM's, and the paper has {PAPER['gain']}"
    yield f"from {ours.rho_nfdm:.2f} to {ours.rho_guard_nfdm:.2f} bit/s/Hz"


def chapter_05():
    lead, rho, longest = lead_by_length(), best_rho(), table("longest_bursts", "variant")
    assert lead.is_monotonic_decreasing
    assert longest.rho["NFDM, b-modulation"] < longest.rho["WDM"]
    yield f"from {lead[1]:.1f} bits per symbol for one symbol to {lead[15]:.1f} for 15"
    yield f"at 32 symbols WDM is ahead by {-lead[32]:.1f}"
    yield f"peaks at {rho['NFDM']:.1f} bit/s/Hz, and WDM's at {rho['WDM']:.1f}"
    yield f"reaches {rho['NFDM, b-modulation']:.1f}, but it too falls behind at {lead.index[-1]} "


def chapter_06():
    given, large = parameters("06"), table("large_system_best", "variant")
    lead, network = leads("fibres_best", "case"), leads("networks_best", "add_drops")
    by_u, by_b, wdm = (large.loc[x] for x in ("NFDM", "NFDM, b-modulation", "WDM"))
    assert (lead > 0).all()
    assert min(by_u.rho_guard, by_b.rho_guard) > large.rho_guard.filter(like="WDM").max()
    yield f"every {given['span_km']:g} km"
    yield f"from {lead['unchanged']:.1f} bits per symbol to {lead['lumped']:.1f}"
    yield f"{network.index[-1]} of them widen the lead to {network.iloc[-1]:.1f} bits"
    yield "With {large_users} users of {large_gigabaud:g} GBd and {large_symbols} ".format(**given)
    yield f"leads by {by_u.air_bits - wdm.air_bits:.1f} bits per symbol"
    yield f"{by_u.rho:.1f} bit/s/Hz under the U map and {by_b.rho:.1f} with b-modulation"
    yield f"against WDM's {wdm.rho:.1f}"
    yield f"more than {large.rho_guard.max():.2f} bit/s/Hz"


def chapter_07():
    links, own, band = table("streams_ratios"), papers_link("streams_ratios"), table("streams_band")
    standard = links[links.link.str.startswith("D = +17")]
    assert {*band.leader, *standard.leader} == {"WDM"}
    yield f"is {own.nfdm_rho:.2f} bit/s/Hz for NFDM, and {own.wdm_rho:.2f} for WDM"
    yield f"NFDM leads by {percent_ahead(links[links.leader == 'NFDM'])} %"
    yield f"by {percent_ahead(standard)} % on standard fibre"
    yield f"on all {len(band)} links"
    yield from over_all_users()


def chapter_08():
    *close, far = sorted(table("beside_nfdmlab").gap_percent.abs())
    ranked = table("error_budget").sort_values("evm", ascending=False).groupby("experiment").cause
    assert len(close) == 5
    assert {name: x.tolist()[:2] for name, x in ranked} == {
        "solitons": ["noise", "lumped amplifiers"],
        "b-modulation": ["noise", "filters"],
        "64 carriers": ["noise", "ends of the block"],
    }
    yield f"agree with NFDMLab's to {max(close)} %. The sixth differs by {far} %"


def chapter_09():
    peaks = table("polarisations_peaks", ["polarisations", "scheme"]).air_bits[2]
    pmd = table("pmd_bursts").query("pmd > 0")
    strongest = pmd[pmd.power_dbm == pmd.power_dbm.max()]
    loss = strongest.air_bits.iloc[0] - strongest.air_bits.iloc[-1]
    assert peaks["side by side"] < peaks["wdm"] + 0.1
    yield f"carries {peaks['nfdm']:.1f} bits in each polarisation and WDM {peaks['wdm']:.1f}"
    yield f"a lead of {percent_ahead(table('polarisations_streams'))} %"
    yield f"lose {loss:.1f} bit at {pmd.pmd.max()} ps/√km"


def speed_ratios(section, rows=""):
    page = (ROOT / "docs" / "performance.md").read_text(encoding="utf-8")
    text = page.split(f"## {section}\n")[1].split("\n## ")[0]
    return [float(x) for x in re.findall(rf"(?m)^\| {rows}.* ([\d.]+)× \|$", text)]


def readme():
    yield from readme_on_the_paper()
    yield from readme_on_traffic()
    lead, rho = leads("fibres_best", "case"), best_rho()
    yield f"forecasts {PAPER['long_rho_nfdm']} bit/s/Hz"
    yield f"peaks at {rho['NFDM']:.1f}, or at {rho['NFDM, b-modulation']:.1f} with"
    yield f"At {lead_by_length().lt(0).idxmax()} symbols per user WDM is ahead"
    yield f"every {parameters('06')['span_km']:g} km"
    yield f"from {lead['unchanged']:.1f} bits per symbol to {lead['lumped']:.1f}"
    yield f"a lead of {percent_ahead(table('polarisations_streams'))} %"
    yield f"burst comes {span(speed_ratios('Random bursts'))} times as fast"
    yield f"test signal {span(speed_ratios('Smooth signals', 'Forward'))} times"
    yield f"solitons come {speed_ratios('Noisy solitons')[0]} times"
    yield f"periodic spectrum {span(speed_ratios('Periodic signals'))} times"
    yield f"transform is {span(speed_ratios('Two polarisations'))} times"
    limits = (ROOT / "docs" / "conventions.md").read_text(encoding="utf-8")
    yield "at about {} overlapping".format(*re.findall(r"\| from about (\d+) \|", limits))
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    yield "Python {} or later".format(*re.findall('requires-python = ">=(.*)"', project))


def readme_on_the_paper():
    rows = table("efficiencies_beside_paper", "quantity")
    yield f"peaks at {best_of('air_curves', 'wdm').air_bits:.1f} bits per symbol"
    yield f"rises to {best_of('air_curves', 'nfdm').air_bits:.2f}."
    yield f"power of {PAPER['power_dbm']} dBm"
    yield f"is {with_error(rows.ours.gain, rows.stderr.gain)} times WDM's"
    yield f"the paper has {PAPER['gain']}."
    rate, eta = (rows.loc[f"{x}_nfdm"] / rows.loc[f"{x}_wdm"] for x in ("air", "eta"))
    yield f"is {rate.ours:.2f} for us and {rate.published:.2f} in the paper"
    yield f"η is {eta.ours:.2f} and {eta.published:.2f}."
    yield f"up to {table('bound_readings', 'reading').most_bits['per symbol (ours)']:.1f} bits"


def readme_on_traffic():
    links, steps = table("streams_ratios"), table("streams_steps", "step").rho
    own, band = papers_link("streams_ratios"), papers_link("streams_band")
    nfdm, wdm = (links[links.leader == x] for x in ("NFDM", "WDM"))
    is_standard = wdm.link.str.startswith("D = +17")
    assert not nfdm.link.str.startswith("D = +17").any()
    yield f"are {own.nfdm_rho:.2f} bit/s/Hz for NFDM and {own.wdm_rho:.2f} for WDM"
    yield f"carries {steps['data on b']:.1f} bit/s/Hz, and WDM {steps['WDM as in the paper']:.1f}"
    yield f"Of {len(links)} links, NFDM leads on {len(nfdm)}, by {percent_ahead(nfdm)} %"
    yield f"a band of {nfdm.bandwidth_ghz.max():g} GHz or less"
    yield f"WDM leads on {len(wdm)}: by {percent_ahead(wdm[~is_standard])} % in wider bands"
    yield f"by {percent_ahead(wdm[is_standard])} % on standard fibre"
    yield f"with {band.wdm_rho:.1f} bit/s/Hz against {band.nfdm_rho:.1f}"
    yield from over_all_users()


def passages():
    """Each passage's text, by the name of the function that rebuilds it."""
    found = {"readme": (ROOT / "README.md").read_text(encoding="utf-8")}
    for file in sorted(ROOT.glob("notebooks/0*.ipynb")):
        for cell in Notebook(file).cells:
            if "summary" in cell["metadata"].get("tags", ()):
                found[f"chapter_{file.stem[:2]}"] = cell["source"]
    return {
        name: " ".join(re.sub(NAMES, " ", text, flags=re.DOTALL).split())
        for name, text in found.items()
    }


def faults(text, phrases):
    """The phrases that the text lacks, and its words that hold a digit outside them."""
    missing = []
    for phrase in phrases:
        text, count = re.subn(rf"(?<![\d.-]){re.escape(phrase)}", " ", text)
        missing += [phrase] * (not count)
    return missing + [x for x in text.split() if re.search(r"\d", x)]


PASSAGES = passages()


def test_every_chapter_with_results_has_a_summary():
    assert list(PASSAGES) == ["readme", *(f"chapter_0{i}" for i in range(1, 10))]


@pytest.mark.parametrize("name", PASSAGES)
def test_each_number_is_its_tables_and_no_digit_can_change_unseen(name):
    text, phrases = PASSAGES[name], [*globals()[name]()]
    assert not faults(text, phrases)
    for digit in re.finditer(r"\d", text):
        other = str((int(digit[0]) + 1) % 10)
        assert faults(text[: digit.start()] + other + text[digit.end() :], phrases)
