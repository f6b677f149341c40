"""The flags of dynamic analysis, with the sentence that explains each."""

FLAGS = {
    "warm_up": "One of the first five bursts, while the movement settles; no trend includes it.",
}
