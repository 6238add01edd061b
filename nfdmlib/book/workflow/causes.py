"""Why several of the paper's numbers differ from ours, as far as we know."""

from typing import NamedTuple


class Cause(NamedTuple):
    """A reason that several differences share, and a link in Markdown to where it is shown."""

    title: str
    reason: str
    see: str


HISTOGRAM = Cause(
    "Likely cause: a histogram of 4000 runs, and longer bursts",
    "Such a histogram finds five bits even in pure noise. With it, and with the durations that the "
    "paper's η implies, our own bursts give the published rates. Ours here are lower bounds.",
    "[chapter 3](../notebooks/03_air_curves.ipynb#Fig.-5-as-the-paper-may-have-computed-it)",
)
ANNULUS = Cause(
    "Likely cause: Sec. VII's text uses an annulus, and that histogram",
    "Fig. 9's symbols lie on rings that begin at half of the largest. On those, the histogram "
    "gives the text's rates, though at a higher power than it states.",
    "[chapter 4](../notebooks/04_spectral_efficiency.ipynb#Behind-the-published-numbers)",
)
BOUND = Cause(
    "Unexplained: Fig. 5's bound",
    "It lies above the bound that Table I's noise gives, even with the paper's durations, and by "
    "no constant factor.",
    "[chapter 3](../notebooks/03_air_curves.ipynb#The-published-bound)",
)
DURATION = Cause(
    "Unexplained: the paper's bursts measure longer",
    "None of the six definitions of a duration that we tried gives its η.",
    ANNULUS.see,
)
CENTRED = Cause(
    "Cause: we sample each cell at its centre",
    "That cancels the error of first order, so the schemes are better than the paper says.",
    "[chapter 1](../notebooks/01_inverse_nft_accuracy.ipynb#Orders-of-convergence)",
)
SHARED = HISTOGRAM, ANNULUS, CENTRED, BOUND, DURATION
