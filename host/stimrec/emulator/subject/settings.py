"""What a user can set: muscle files and the front end. The defaults are the tibialis anterior's.

Positions along the muscle count from its main innervation zone at the reference angle, and are
positive towards the distal tendon.
"""

from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from stimrec._util.tomlfile import Strict, read_toml, validate
from stimrec.errors import InputError
from stimrec.recording import Floats

Length = TypeVar("Length", float, Floats)

MIN_HALF_FIBRE_MM = 1
"""Any more would refuse some released files, whose base has wider scatters than it had."""
MAX_LENGTH_CHANGE = 0.5
MAX_SKEW_DEG = 30


class Fibres(Strict):
    """Where the fibres lie. Scatters are half-widths of uniform distributions."""

    count: int = Field(default=62_000, ge=1, le=2_000_000)
    proximal_mm: float = Field(default=60, ge=20, le=150)
    distal_mm: float = Field(default=70, ge=20, le=150)
    zones_mm: tuple[float, ...] = Field(default=(0.0,), min_length=1, max_length=5)
    """The innervation zones, which share the motor units equally."""
    zone_scatter_mm: float = Field(default=5, ge=0, le=10)
    end_scatter_mm: float = Field(default=8, ge=0, le=20)
    cover_mm: float = Field(default=4.5, ge=1, le=40)
    """The thickness of skin and fat together, which is the depth of the shallowest fibres."""
    thickness_mm: float = Field(default=20, ge=0, le=60)
    width_mm: float = Field(default=30, ge=0, le=100)
    territory_mm: float = Field(default=8, ge=0, le=15)
    """How far a fibre may lie from its unit's centre, in depth and across."""
    tilt_deg: float = Field(default=3, ge=0, le=20)
    """How far a unit may run askew of the array."""
    waviness_mm: float = Field(default=0.3, ge=0, le=3)
    """How far a unit weaves in depth along its course, which changes its potential's shape."""
    depolarised_mm: float = Field(default=27, ge=15, le=50)
    skew_deg: float = Field(default=0, ge=-MAX_SKEW_DEG, le=MAX_SKEW_DEG)
    """The angle on the skin between the arrays and the fibres."""
    dip_deg: float = Field(default=0, ge=-15, le=15)
    """The angle at which the fibres sink towards the distal tendon."""

    @model_validator(mode="after")
    def _check_layout(self) -> Self:
        margin = MIN_HALF_FIBRE_MM + self.zone_scatter_mm + self.end_scatter_mm
        low, high = margin - self.proximal_mm, self.distal_mm - margin
        if not all(low <= zone <= high for zone in self.zones_mm):
            raise ValueError(
                f"zones_mm must lie {margin:g} mm inside both tendons (the two scatters and "
                f"{MIN_HALF_FIBRE_MM} mm): move them, or raise proximal_mm or distal_mm"
            )
        return self


class Units(Strict):
    """The motor units, in their order of voluntary recruitment."""

    count: int = Field(default=100, ge=1, le=400)
    size_ratio: float = Field(default=10, ge=1, le=200)
    """Fibres of the last unit over those of the first."""
    cv_m_s: float = Field(default=4.5, ge=2, le=7)
    cv_sd_m_s: float = Field(default=0.25, ge=0, le=1)
    all_recruited_at: float = Field(default=0.7, gt=0, le=1)
    """The share of the full neural drive that recruits the last unit."""
    min_rate_hz: float = Field(default=8, ge=2, le=30)
    max_rate_hz: float = Field(default=55, ge=2, le=60)
    interval_scatter: float = Field(default=0.18, ge=0, le=0.3)
    """The standard deviation of firing intervals over their mean."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.min_rate_hz > self.max_rate_hz:
            raise ValueError("min_rate_hz is above max_rate_hz")
        if self.cv_sd_m_s > self.cv_m_s / 5:
            raise ValueError("cv_sd_m_s may be a fifth of cv_m_s at most")
        return self


class Stimulation(Strict):
    """The motor axons' thresholds, for a 100 µs cathodic phase on the motor point."""

    threshold_ma: float = Field(default=10, gt=0, le=10_000)
    maximal_ma: float = Field(default=50, gt=0, le=10_000)
    chronaxie_us: float = Field(default=250, ge=0, le=2000)
    threshold_scatter: float = Field(default=0.03, ge=0, le=0.2)
    """The standard deviation of a threshold from pulse to pulse, over its mean."""
    latency_ms: float = Field(default=1.3, ge=0.5, le=20)
    motor_point_mm: float = Field(default=0, ge=-50, le=50)
    """How far distal of its zone each motor point lies."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.threshold_ma > self.maximal_ma:
            raise ValueError("threshold_ma is above maximal_ma")
        return self


class Fatigue(Strict):
    """What discharges do to a unit. Losses and gains are shares, reached at exhaustion."""

    discharges: float = Field(default=425, ge=20)
    """How many take the median unit's CV 63 % of the way, with the blood flow cut off."""
    occlusion_at: float = Field(default=0.6, gt=0, le=1)
    """The share of the muscle's own maximal force that cuts its blood flow off."""
    ratio: float = Field(default=5, ge=1, le=20)
    """How much faster the last unit tires than the first."""
    cv_loss: float = Field(default=0.42, ge=0, le=0.6)
    lengthening: float = Field(default=0.45, ge=0, le=1)
    lengthening_pace: float = Field(default=4, ge=0.1, le=10)
    """How much sooner the depolarised zone lengthens than CV falls."""
    amplitude_loss: float = Field(default=0.2, ge=0, le=0.9)
    force_loss: float = Field(default=0.1, ge=0, le=0.9)
    recovery_s: float = Field(default=60, ge=1, le=3600)


class Joint(Strict):
    """The joint that the muscle crosses. The proximal tendon stays put under the skin."""

    min_deg: float = Field(default=70, ge=-175, le=175)
    max_deg: float = Field(default=120, ge=-175, le=175)
    reference_deg: float = 90
    zone_shift_mm: float = Field(default=10, ge=-30, le=30)
    """How far the main zone moves distally from `min_deg` to `max_deg`."""
    mvc_n: float = Field(default=300, gt=0, le=5000)
    share_of_mvc: float = Field(default=0.3, gt=0, le=1)
    """What the units under the stimulator give. Synergists give the rest."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.min_deg <= self.reference_deg <= self.max_deg or self.min_deg == self.max_deg:
            raise ValueError("reference_deg must lie between min_deg and a larger max_deg")
        return self

    def shift_mm(self, angle_deg: float) -> float:
        """Where the main zone lies at this angle."""
        return self.zone_shift_mm * (angle_deg - self.reference_deg) / (self.max_deg - self.min_deg)


class Tissue(Strict):
    """The layers. Conductivities are over the muscle's across its fibres."""

    skin_mm: float = Field(default=1, ge=0, le=4)
    """The rest of `fibres.cover_mm` is fat."""
    skin_conductivity: float = Field(default=2, ge=0.1, le=20)
    fat_conductivity: float = Field(default=0.5, ge=0.1, le=2)
    anisotropy: float = Field(default=5, ge=1, le=10)
    """The muscle's conductivity along its fibres."""
    patchiness: float = Field(default=0, ge=0, le=1)
    """How unevenly the skin sees a unit: the swing of the log of its size, along its course."""
    patch_mm: float = Field(default=40, ge=20, le=200)
    """The longest period of that swing. Shorter ones disturb close electrodes more."""


class Contact(Strict):
    """How the recording electrodes differ. Each value is a standard deviation."""

    gain_scatter: float = Field(default=0.002, ge=0, le=0.1)
    gain_waver: float = Field(default=0.001, ge=0, le=0.1)
    """The part of an electrode's gain that changes within a second."""
    shift_mm: float = Field(default=0.03, ge=0, le=1)
    """How far from its place an electrode acts, in each direction, over uneven skin and fat."""
    drift_uv: float = Field(default=0.5, ge=0, le=1000)
    """The typical electrode's low-frequency noise, half of whose power lies below 15 Hz."""


class Variation(Strict):
    """What wavers in all units at once. Each value is a standard deviation over the mean."""

    held_cv: float = Field(default=0.03, ge=0, le=0.1)
    """CV in a maximal voluntary hold. In a weaker one it wavers less, in proportion."""
    moving_cv: float = Field(default=0.015, ge=0, le=0.1)
    """CV while the muscle moves: under stimulation, and from burst to burst."""
    burst_drive: float = Field(default=0.08, ge=0, le=0.25)
    """The neural drive from burst to burst."""
    excitability: float = Field(default=0, ge=0, le=0.1)
    """The share of the current that reaches the axons."""
    m_wave: float = Field(default=0.01, ge=0, le=0.1)
    """The size of the M-wave from one pulse to the next."""


class Twitch(Strict):
    """What stimulation adds to the force. Changes are shares of a single twitch."""

    activation: float = Field(default=0.92, ge=0.1, le=1)
    """The share of the muscle's force that a maximal voluntary effort calls up."""
    potentiation: float = Field(default=0.4, ge=0, le=1)
    """The gain after a few seconds of maximal effort."""
    low_frequency_fatigue: float = Field(default=0.8, ge=0, le=0.9)
    """The loss at exhaustion. It outlasts the rest of fatigue, and spares fast trains."""
    silence: float = Field(default=0.7, ge=0, le=1)
    """The share of the voluntary pull that is lost for a moment after a supramaximal stimulus. The
    force then dips by about a third of this share."""


class Reflex(Strict):
    """The H-reflex, which only a pulse on the nerve evokes."""

    units: float = Field(default=0.85, ge=0, le=1)
    """The share of the units that all the afferents together fire, the smallest first."""
    threshold: float = Field(default=0.7, ge=0.2, le=5)
    """The first afferent's threshold, over the first motor axon's."""
    latency_ms: float = Field(default=31, ge=15, le=50)
    recovery_s: float = Field(default=2, gt=0, le=20)
    """The time constant of the depression that follows a reflex."""
    scatter: float = Field(default=0.06, ge=0, le=0.3)
    """The standard deviation of `units` from pulse to pulse, over its mean."""


class _Refusing(type(Strict)):
    """Makes a model's constructor raise `InputError`, as loading it from a file does."""

    def __call__(cls: Any, **fields: Any) -> Any:
        return validate(cls, fields, cls.__name__)


class Muscle(Strict, metaclass=_Refusing):
    """A validated muscle file, with an attribute for each of its tables.

    The preset `tibialis-anterior` lists every key with its default and its meaning.
    """

    format: Literal[1] = 1
    name: str = Field(default="muscle", min_length=1, max_length=64)
    fibres: Fibres = Fibres()
    units: Units = Units()
    stimulation: Stimulation = Stimulation()
    fatigue: Fatigue = Fatigue()
    joint: Joint = Joint()
    tissue: Tissue = Tissue()
    contact: Contact = Contact()
    variation: Variation = Variation()
    twitch: Twitch = Twitch()
    reflex: Reflex = Reflex()

    @model_validator(mode="after")
    def _check_stretch(self) -> Self:
        for angle in (self.joint.min_deg, self.joint.max_deg):
            if abs(self.joint.shift_mm(angle)) > MAX_LENGTH_CHANGE * self.fibres.proximal_mm:
                raise ValueError(
                    "joint.zone_shift_mm would change the fibres' length by more than half: "
                    "lower it, or raise fibres.proximal_mm"
                )
        return self

    def stretched_mm(self, at_rest_mm: Length, angle_deg: float) -> Length:
        """Tell where a point of the muscle lies at an angle. The zone moves in steps of 1 mm.

        Parameters
        ----------
        at_rest_mm
            Distal of the main zone, at the reference angle.
        angle_deg
            The joint's angle.

        Returns
        -------
        float or ndarray
            In mm from where the main zone lies at the reference angle.
        """
        origin_mm = -self.fibres.proximal_mm
        stretch = 1 + round(self.joint.shift_mm(angle_deg)) / self.fibres.proximal_mm
        return origin_mm + stretch * (at_rest_mm - origin_mm)

    def changed(self, **tables: Any) -> "Muscle":
        """Make a copy with some values replaced.

        Parameters
        ----------
        **tables
            Keys and values by table, as in `changed(units={"cv_m_s": 3.5})`.

        Returns
        -------
        Muscle
            Checked as a file would be.
        """
        return _overlay(self, tables, self.name)


class FrontEnd(Strict, metaclass=_Refusing):
    """The analog path from the electrodes to the converter. Voltages refer to the input."""

    slew_v_s: float | None = Field(default=5, ge=0.5)
    """`None` leaves the slew limiter out."""
    highpass_hz: float = Field(default=5, ge=0.1, le=30)
    noise_nv_rt_hz: float = Field(default=60, ge=0, le=100_000)
    """White noise of each electrode, in nV/√Hz."""
    mains_uv: float = Field(default=2, ge=0, le=100_000)
    """The typical amplitude of mains in a channel."""
    mains_hz: float = Field(default=50, ge=10, le=400)
    mismatch: float = Field(default=0.005, ge=0, le=0.1)
    """The standard deviation of the channels' gains. Their corners differ four times as much."""
    skin_nf: float = Field(default=150, ge=10, le=1000)
    """The capacitance under the stimulation electrode."""
    tissue_ohm: float = Field(default=500, ge=100, le=5000)
    """The resistance between the stimulation electrodes."""
    blocking_uf: float | None = Field(default=23.5, ge=1, le=1000)
    """The stage's blocking capacitor, which keeps the short from emptying the skin. The default is
    the reference circuit's. `None` leaves it out, which gives the artifact of Merletti 1992."""


def builtin_muscles() -> list[str]:
    """List the presets.

    Returns
    -------
    list of str
        Their names, for `load_muscle` and `Subject`.
    """
    return sorted(path.stem for path in _presets().glob("*.toml"))


def load_muscle(muscle: Muscle | str | PathLike[str]) -> Muscle:
    """Load a preset or a muscle file.

    Parameters
    ----------
    muscle
        A preset's name or a file's path. A `Muscle` is returned as it is.

    Returns
    -------
    Muscle
        With its `base`'s values, or else the tibialis anterior's, for what it leaves out.
    """
    if isinstance(muscle, Muscle):
        return muscle
    names = builtin_muscles()
    path = _presets() / f"{muscle}.toml" if muscle in names else Path(muscle)
    if not path.exists():
        raise InputError(
            f"No muscle {str(muscle)!r}. Give one of {', '.join(names)}, or a TOML file."
        )
    data = read_toml(path)
    if "format" not in data:
        raise InputError(f"{path.name}: format: missing. Begin the file with `format = 1`.")
    base = data.pop("base", None)
    if base not in (None, *names):
        raise InputError(f"{path.name}: base: must be one of {', '.join(names)} (got {base!r})")
    start = Muscle() if base is None else load_muscle(base)
    return _overlay(start, {"name": path.stem[:64], **data}, path.name)


def _presets() -> Path:
    return Path(str(resources.files("stimrec.emulator.subject") / "presets"))


def _overlay(base: Muscle, changes: dict[str, Any], where: str) -> Muscle:
    data = base.model_dump()
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(data.get(key), dict)
        data[key] = data[key] | value if both_tables else value
    return validate(Muscle, data, where)
