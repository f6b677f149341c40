"""The protocols' flags with their sentences."""

FLAGS = {
    "force_alone": "No channel is marked as EMG, so only twitches were measured. If there is EMG, "
    "name it with `channels`.",
    "force_lost": "The force is clipped or has a gap around a stimulus, so it has no twitch.",
    "no_twitch": "No twitch stands out of the resting force's noise. Check the current and the "
    "force sensor.",
    "force_unsteady": "The force was changing when a stimulus came, so what it added is unknown. "
    "Stimulate on the plateau, and once the person has relaxed.",
    "no_resting_twitch": "No resting twitch of the same kind and current follows within 15 s of "
    "the effort, so there is no voluntary activation.",
    "relaxation_cut": "The next stimulus or the file's end comes before a twitch has half relaxed.",
    "no_reflex_peak": "The sweep does not show how the late response rises and falls with the "
    "current, so there is no Hmax. Widen the sweep, or use finer steps.",
    "reflex_on_m_wave": "The end of the M-wave reaches into the H-reflex's window and is too large "
    "beside it, so there is no Hmax. Stimulate further from the spinal cord, to part the two.",
    "reflex_depressed": "The stimuli are under 4 s apart, which depresses the H-reflex.",
    "no_response_at_sites": "No site gave a response. Raise the current.",
    "motor_point_at_edge": "The response is largest at an outermost site, or beside one that could "
    "not be measured. Try sites beyond it.",
    "motor_point_unclear": "The response hardly falls to one side of the best site. Lower the "
    "current, or try sites further apart.",
}
