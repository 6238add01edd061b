"""Every number in the README's results and in the chapters' summaries comes from its table.

Each function below rebuilds the numbers of one passage from the committed results, and asserts what
the passage says in words. Each `yield` gives one statement's numbers, in the order in which they
stand. The words, and the order of the statements, are free. A number that no statement covers fails
too, so a new one cannot slip in.
"""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from nfdmlib.book.experiments import bundle
from nfdmlib.book.workflow import summary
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


def hardware_leads(hardware):
    """NFDM's lead in percent in each case, or None where three errors on both grids leave doubt."""
    rows = table("hardware").query("hardware == @hardware").set_index("case")
    nfdm, wdm = (rows[rows.scheme == x] for x in ("nfdm", "wdm"))
    sigmas = [
        (nfdm[x] - wdm[x]) / (nfdm[f"{x}_stderr"] ** 2 + wdm[f"{x}_stderr"] ** 2) ** 0.5
        for x in ("rate", "doubled")
    ]
    is_sure = (sigmas[0].abs() > 3) & (sigmas[1].abs() > 3) & (sigmas[0] * sigmas[1] > 0)
    percent = 100 * (nfdm.rate / wdm.rate - 1)
    return [round(x) if sure else None for x, sure in zip(percent, is_sure, strict=True)]


def the_verdict():
    """NFDM's three leads under the paper's rules, and its two deficits on equal hardware."""
    own_slot = hardware_leads("own slot")
    bursts, *others = hardware_leads("whole band")
    assert min(own_slot) > 0
    assert bursts is None
    assert max(others) < 0
    return " ".join(map(str, own_slot)), " ".join(str(-x) for x in others)


def times_the_cost():
    """At equal rate: of NFDM's best without predistortion, and the range with it."""
    pairs = table("equal_rate")
    is_predistorted = pairs.nfdm_case == "NFDM, predistorted"
    best = pairs[~is_predistorted].nlargest(1, "nfdm_rho").iloc[0]
    assert (pairs.wdm_rho > 0.99 * pairs.nfdm_rho).all()
    return f"{best.times:.0f} {span(pairs.times[is_predistorted])}"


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
    links = table("streams_ratios")
    own = papers_link("streams_ratios")
    is_standard = links.link.str.startswith("D = +17")
    by_nodes = table("streams_networks", ["bandwidth_ghz", "add_drops"]).loc[60]
    best = pd.concat([table("streams_networks"), table("streams_distances")]).nlargest(
        1, "lead_percent"
    )
    assert (links.users == "all").all()
    assert {own.leader, *by_nodes.leader, *best.leader} == {"NFDM"}
    assert set(links.leader[is_standard]) == {"WDM"}
    yield f"{len(table('streams_every_user'))}"
    yield f"{own.nfdm_rho:.2f} {own.wdm_rho:.2f} {own.lead_percent:.1f}"
    yield span(links.lead_percent[~is_standard])
    yield span(links.lead_percent[is_standard])
    yield f"4 {by_nodes.lead_percent[4]:.0f} 32 {by_nodes.lead_percent[32]:.0f}"
    yield f"{best.lead_percent.item():.1f}"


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
    streams = table("polarisations_streams").iloc[0]
    assert streams.leader == "neither"
    assert streams.users == "all"
    (rate,) = {f"{streams.nfdm_rho:.1f}", f"{streams.wdm_rho:.1f}"}
    yield rate
    yield f"{loss:.1f} {pmd.pmd.max()}"


def chapter_10():
    for _, rows in table("processing_cost").groupby("link"):
        wdm = rows[rows.variant == "WDM"]
        for x in rows[rows.variant == "NFDM"].itertuples():
            cheaper = wdm[wdm.multiplications < x.multiplications]
            assert cheaper.rho.max() > x.rho
            assert cheaper.doubled.max() > x.doubled
    assert (table("whole_band").leader == "WDM").all()
    yield from the_verdict()
    yield times_the_cost()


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
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    for row in summary.verdict_table(table("hardware")).to_numpy():
        assert f"| {' | '.join(row)} |" in text
        yield " ".join(row)
    yield the_verdict()[0]
    yield times_the_cost()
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
