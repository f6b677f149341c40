"""Conduction velocity (CV): the delay between channels, and how far to believe it.

`assessment.assess` takes a batch of blocks from one line of electrodes through these steps:

1. `channel_spectra` turns each channel into spectral lines, under one of the `windows`, and
   `low_frequencies` turns down noise below the band that carries the delay.
2. `selection` chooses the channels. It correlates neighbouring double differentials (`pairs`),
   joins those that agree on a delay into `runs`, and leaves out `tendons` and `zones`.
3. `whitened` gives the best run's delay by the default method, which builds on the papers' maximum
   `likelihood`. `methods` and `dips` hold the papers' other estimators.
4. `interval` turns the delay into a CV with a 95 % interval that includes bias.

`columns` combines the lines of a grid. `batch.estimate_cv` is steps 1, 3 and 4 alone.
"""
