"""What dynamic analysis did to a contraction, in sentences for a methods paragraph."""

from stimrec.analysis.options import Options
from stimrec.analysis.results import Contraction


def methods(contraction: Contraction, options: Options) -> list[str]:
    """The sentences that hold for a dynamic contraction."""
    sentences = [
        "Bursts were detected with a bank of filters matched to action potentials, joined across "
        "channels by their median.",
        f"Variables were taken under Gaussian windows (standard deviation {options.window_ms:g} "
        "ms) at 25, 50 and 75 % of each burst (Farina et al., 2004).",
    ]
    if any("warm_up" in epoch.flags for epoch in contraction.epochs):
        sentences.append("The first five bursts were left out of the trends.")
    return sentences
