"""Why a fatigue index is missing or needs care, in words."""

FLAGS = {
    "too_few_epochs": "Too few epochs have a value for a fit.",
    "starts_late": "The values start too late to tell where the variable began.",
    "initial_uncertain": "The initial value is too uncertain to normalise by.",
    "slope_uncertain": "The values are too few and too scattered for a slope.",
    "bend_unresolved": "The course bends, but too early or too weakly for a time constant.",
    "first_epoch_left_out": "The first epoch belongs to the onset, and sets no index.",
    "onset_left_out": "The first epochs belong to the onset, and set no index.",
    "release_left_out": "The effort falls away in the last epochs, which set no index.",
    "turns_back": "The variable turns back, so the curve covers only the part before the turn.",
    "poor_fit": "The curve misses the shape of the course; look at the plot before using it.",
    "no_5s_slope": "The values of the first 5 s are too few or too scattered for a slope.",
    "no_reference": "The first epochs have no positive value to refer the area ratio to.",
    "force_varies": "The force is not steady, so the slopes mix effort with fatigue. "
    "Choose the steady part with `start_s` and `stop_s`.",
    "implausible_amplitude": "The EMG is far too small or too large for the skin, so its unit or "
    "gain is probably wrong. Check `units`.",
    "no_temperature": "The skin temperature was missing or implausible, "
    "so CV and frequencies could not be corrected.",
}
