"""The flags of dynamic analysis, with the sentence that explains each."""

FLAGS = {
    "no_bursts": "No burst stands out from the rest of the signal. "
    'For a steady contraction, use `mode="voluntary"`.',
    "burst_cut": "A gap or an end of the span hides an edge of this burst, so the window may not "
    "lie where it does in the others.",
    "warm_up": "One of the first five bursts, while the movement settles; no trend includes it.",
}
