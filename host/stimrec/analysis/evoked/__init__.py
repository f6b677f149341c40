"""Electrically evoked signals: pulses, M-waves and what follows from them."""
