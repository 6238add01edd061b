"""Every number in the README's results and in the chapters' summaries comes from its table.

Each function below rebuilds the numbers of one passage from the committed results, and asserts what
the passage says in words. Each `yield` gives one statement's numbers, in the order in which they
stand. The words, and the order of the statements, are free. A number that no statement covers fails
too, so a new one cannot slip in.
"""

import json
import math
import re
from pathlib import Path

import pandas as pd
import pytest

from nfdmlib.book.experiments import bundle
from nfdmlib.book.experiments.verdicts import LEVEL
from nfdmlib.book.workflow.parameters import Notebook

ROOT = Path(__file__).parents[2]
PAPER = bundle.published_values()
NUMBER = r"(?:(?<!\w)-)?\d+(?:\.\d+)?(?:e-\d+)?"
NAMES = r"(?:[Cc]hapter|Eq\.|Fig\.) \d+|\]\([^)]*\)|<img [^>]*>|```.*?```|(?m:^> [^\n]*)"


def table(name, index=None):
    found = pd.read_csv(ROOT / "data" / "results" / f"{name}.csv")
    return found.set_index(index).sort_index() if index else found


def parameters(number):
    (file,) = ROOT.glob(f"data/results/{number}_*.json")
    return json.loads(file.read_bytes())["parameters"]


def span(values, digits=0):
    return f"{min(values):.{digits}f} {max(values):.{digits}f}"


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


def level_rates(own):
    """Both rates of a link on which neither scheme leads."""
    assert own.leader == "level"
    assert own.users == "all"
    return f"{own.nfdm_rho:.1f}", f"{own.wdm_rho:.1f}"


def costs_on_the_papers_link():
    """The rows of NFDM at its best without predistortion, and of plain WDM; and all rows."""
    rows = table("processing_cost").query('link == "the paper\'s link"')
    nfdm = rows[rows.case == "NFDM, equalised"].nlargest(1, "rho").iloc[0]
    wdm = rows[rows.case == "WDM, dispersion only"].iloc[0]
    assert nfdm.rho == pytest.approx(wdm.rho, rel=LEVEL)
    return nfdm, wdm, rows


def times_the_cost():
    nfdm, wdm, _ = costs_on_the_papers_link()
    return f"{math.floor(nfdm.multiplications / wdm.multiplications / 10) * 10}"


def links_that_wdm_leads():
    band = table("whole_band")
    assert (band.leader == "WDM").all()
    return f"{len(band)}"


def chapter_01():
    errors = table("round_trip_errors").groupby("method").error.last()
    orders = table("orders").query("direction == 'inverse'").set_index("method").order
    yield f"{errors['al']:.0e} {errors['bo']:.0e}"
    yield f"{orders['al']:.0f}"
    yield f"{orders['al4']:.0f} {orders['al6']:.0f}"


def chapter_02():
    rows = table("example_summary", "scheme")
    yield f"{rows.power_dbm.mean():z.0f}"
    yield f"{rows.error_db['nfdm']:.0f} {rows.error_db['wdm']:z.0f}"


def chapter_03():
    wdm = best_of("air_curves", "wdm")
    nfdm = best_of("air_curves", "nfdm")
    assert table("air_curves").query("scheme == 'nfdm'").air_bits.is_monotonic_increasing
    yield f"{wdm.air_bits:.1f} {wdm.power_dbm:.0f} {nfdm.air_bits:.2f}"
    misses = table("histogram_readings", "reading").rms_bits
    ours = misses["lower bound, our durations"]
    theirs = misses["histogram, the paper's durations"]
    yield f"{ours:.2f} {theirs:.2f}"


def chapter_04():
    ours = table("efficiencies_beside_paper", "quantity").ours
    assert table("efficiencies").power_dbm.tolist() == pytest.approx(
        [PAPER["power_dbm"]] * 2, abs=0.15
    )
    yield f"{PAPER['power_dbm']}"
    yield f"{ours.gain:.2f} {PAPER['gain']}"
    yield f"{ours.rho_nfdm:.2f} {ours.rho_guard_nfdm:.2f}"


def chapter_05():
    lead = lead_by_length()
    rho = best_rho()
    longest = table("longest_bursts", "variant")
    errors = table("long_bursts_rates", "symbols").eval(
        "sqrt(nfdm_bits_stderr**2 + wdm_bits_stderr**2)"
    )
    assert (lead.diff().dropna() < errors.iloc[1:]).all()
    assert longest.rho["NFDM, b-modulation"] < longest.rho["WDM"]
    yield f"{lead[1]:.1f} {lead[15]:.1f} 15"
    yield f"32 {-lead[32]:.1f}"
    yield f"{rho['NFDM']:.1f} {rho['WDM']:.1f}"
    yield f"{rho['NFDM, b-modulation']:.1f} {lead.index[-1]}"


def chapter_06():
    given = parameters("06")
    large = table("large_system_best", "variant")
    lead = leads("fibres_best", "case")
    network = leads("networks_best", "add_drops")
    by_u, by_b, wdm = (large.loc[x] for x in ("NFDM", "NFDM, b-modulation", "WDM"))
    assert (lead > 0).all()
    assert min(by_u.rho_guard, by_b.rho_guard) > large.rho_guard.filter(like="WDM").max()
    yield f"{given['span_km']:g}"
    yield f"{lead['unchanged']:.1f} {lead['lumped']:.1f}"
    yield f"{network.index[-1]} {network.iloc[-1]:.1f}"
    yield "{large_users} {large_gigabaud:g} {large_symbols}".format(**given)
    yield f"{by_u.air_bits - wdm.air_bits:.1f}"
    yield f"{by_u.rho:.1f} {by_b.rho:.1f} {wdm.rho:.1f}"
    yield f"{large.rho_guard.max():.2f}"


def chapter_07():
    links = table("streams_ratios").query("users == 'all'")
    is_standard = links.link.str.startswith("D = +17")
    assert (links.leader[~is_standard] == "level").all()
    yield f"{len(table('streams_every_user'))}"
    yield " ".join(level_rates(papers_link("streams_ratios")))
    yield span(100 * links.ratio[~is_standard])
    yield span(100 * links.ratio[is_standard])
    yield f"{100 * LEVEL:.0f}"


def chapter_08():
    gaps = table("beside_nfdmlab").gap_percent.abs()
    ranked = (
        table("error_budget").sort_values("evm_fitted", ascending=False).groupby("experiment").cause
    )
    assert len(gaps) == 6
    assert {name: x.tolist()[:2] for name, x in ranked} == {
        "solitons": ["noise", "lumped amplifiers"],
        "b-modulation": ["noise", "filters"],
        "64 carriers": ["noise", "ends of the block"],
    }
    yield f"{gaps.max()}"


def chapter_09():
    peaks = table("polarisations_peaks", ["polarisations", "scheme"]).air_bits[2]
    pmd = table("pmd_bursts").query("pmd > 0")
    strongest = pmd[pmd.power_dbm == pmd.power_dbm.max()]
    loss = strongest.air_bits.iloc[0] - strongest.air_bits.iloc[-1]
    assert peaks["side by side"] < peaks["wdm"] + 0.1
    yield f"{peaks['nfdm']:.1f} {peaks['wdm']:.1f}"
    (rate,) = set(level_rates(table("polarisations_streams").iloc[0]))
    yield rate
    yield f"{loss:.1f} {pmd.pmd.max()}"


def chapter_10():
    for _, rows in table("processing_cost").groupby("link"):
        wdm = rows[rows.variant == "WDM"]
        for x in rows[rows.variant == "NFDM"].itertuples():
            cheaper = wdm[wdm.multiplications < x.multiplications]
            assert cheaper.rho.max() > x.rho
            assert cheaper.doubled.max() > x.doubled
    nfdm, _, rows = costs_on_the_papers_link()
    for_half = rows[(rows.variant == "WDM") & (rows.multiplications < nfdm.multiplications / 2)]
    yield times_the_cost()
    yield f"{100 * (for_half.rho.max() / nfdm.rho - 1):.0f}"
    yield links_that_wdm_leads()
    yield span(100 * (1 / table("whole_band").ratio - 1))


def chapter_11():
    excess = table("histogram_by_trials").pivot(
        index="trials", columns="power_dbm", values="excess_bits"
    )
    assert (excess.diff().dropna() < 0).all(axis=None)
    yield f"{excess.index[0]}"
    yield span(excess.iloc[0], 1)
    yield f"{excess.index[-1]}"
    yield span(excess.iloc[-1], 1)


def speed_ratios(section, rows=""):
    page = (ROOT / "docs" / "performance.md").read_text(encoding="utf-8")
    text = page.split(f"## {section}\n")[1].split("\n## ")[0]
    return [float(x) for x in re.findall(rf"(?m)^\| {rows}.* ([\d.]+)× \|$", text)]


def readme():
    best = [best_of("air_curves", x).air_bits for x in ("wdm", "nfdm")]
    yield "{:.1f} {:.2f}".format(*best)
    yield " ".join(level_rates(papers_link("streams_ratios")))
    yield times_the_cost()
    yield links_that_wdm_leads()
    page = (ROOT / "docs" / "performance.md").read_text(encoding="utf-8")
    for row in ("One burst", "64 in a batch"):
        yield re.search(rf"(?m)^\| {row}, N = 1024 to 4096 \| (.*?) \|", page)[1]
    yield span(speed_ratios("Smooth signals", "Forward"))
    yield f"{speed_ratios('Noisy solitons')[0]}"
    yield span(speed_ratios("Periodic signals"))
    yield span(speed_ratios("Two polarisations"))
    limits = (ROOT / "docs" / "conventions.md").read_text(encoding="utf-8")
    yield re.search(r"\| from about (\d+) \|", limits)[1]
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    yield re.search('requires-python = ">=(.*)"', project)[1]


def passages():
    """Each passage's text, by the name of the function that rebuilds it."""
    found = {"readme": (ROOT / "README.md").read_text(encoding="utf-8")}
    for file in sorted(ROOT.glob("notebooks/[0-9]*.ipynb")):
        for cell in Notebook(file).cells:
            if "summary" in cell["metadata"].get("tags", ()):
                found[f"chapter_{file.stem[:2]}"] = cell["source"]
    return {
        name: " ".join(re.sub(NAMES, " ", text, flags=re.DOTALL).split())
        for name, text in found.items()
    }


def numbers_in(text):
    return re.findall(NUMBER, text)


def faults(text, statements):
    """The statements whose numbers the text lacks, and its numbers that no statement covers."""
    left = numbers_in(text)
    missing = []
    for wanted in sorted(map(numbers_in, statements), key=len, reverse=True):
        places = [i for i in range(len(left)) if left[i : i + len(wanted)] == wanted]
        if places:
            left[places[0] : places[0] + len(wanted)] = [""] * len(wanted)
        else:
            missing.append(wanted)
    return missing + [x for x in left if x]


PASSAGES = passages()


def test_every_chapter_with_results_has_a_summary():
    assert list(PASSAGES) == ["readme", *(f"chapter_{i:02d}" for i in range(1, 12))]


@pytest.mark.parametrize("name", PASSAGES)
def test_each_number_is_its_tables(name):
    assert not faults(PASSAGES[name], globals()[name]())


def test_words_may_change_but_no_number():
    statements = ["7.37 7.25", "-9", "15"]
    assert not faults("NFDM has 7.37 and WDM 7.25, at -9 dBm with 15 users.", statements)
    assert not faults("With 15 users at -9 dBm, it is 7.37 against 7.25.", statements)
    for wrong in ("7.37 7.26 -9 15", "7.25 7.37 -9 15", "7.37 7.25 9 15", "7.37 7.25 -9 15 2"):
        assert faults(wrong, statements)
