"""Whether a grid lies the way that its layout says."""

from dataclasses import replace

from stimrec.analysis.electrode_array import ElectrodeArray
from stimrec.analysis.evoked import evoked_epoch
from stimrec.analysis.results import Contraction, Epoch
from stimrec.analysis.voluntary import voluntary_epoch
from stimrec.recording import Recording


def check_axis(recording: Recording, array: ElectrodeArray, found: Contraction) -> Contraction:
    """Flag a grid's contraction, and withdraw its CVs, if potentials travel along the rows.

    That is so where, about the strongest epoch, more electrodes give a CV along the rows than
    along the columns. A line is returned as it is.
    """
    if array.grid is None or not found.epochs or (turned := array.transposed()).dd_count < 2:
        return found
    t_s = max(found.epochs, key=lambda epoch: epoch.rms_uv or epoch.rms_raw or 0).t_s
    half_s = array.options.epoch_s / 2
    span = max(t_s - half_s, 0), min(t_s + half_s, recording.duration_s)
    measure = evoked_epoch if found.mode == "evoked" else voluntary_epoch
    along, across = (measure(recording, each, *span) for each in (array, turned))
    if len(across.cv_channels) <= len(along.cv_channels) or not _is_borne_out(across):
        return found
    epochs = (replace(one.without_cv(), flags=(*one.flags, "other_axis")) for one in found.epochs)
    return replace(found, epochs=tuple(epochs), flags=(*found.flags, "other_axis"))


def _is_borne_out(epoch: Epoch) -> bool:
    """Whether more than one line gives the CV, if there is more than one."""
    return sum(one.cv_m_s is not None for one in epoch.columns) >= min(len(epoch.columns), 2)
