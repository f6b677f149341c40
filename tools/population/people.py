"""Who is in the population. The ranges of roughness end a little beyond the `vastus` preset's,
which is as rough as the real vastus recording."""

import numpy as np

from stimrec.emulator.subject import FrontEnd, Muscle

TUNING = range(1000)
UNSEEN = range(1000, 2000)
FAT_MM = (2, 10)


def person(
    number: int, fat_mm: float | None = None, roughness: float = 1
) -> tuple[Muscle, FrontEnd]:
    """This subject's muscle and noise, to be given to `Subject` with `number` as its seed.

    `roughness` scales the patches of the tissue and the electrodes' errors.
    """
    rng = np.random.default_rng([number, 0])
    even = rng.uniform

    def by_ratio(low: float, high: float) -> float:
        return float(np.exp(even(np.log(low), np.log(high))))

    drawn_fat_mm, skin_mm, threshold_ma = even(*FAT_MM), even(1, 2), even(7, 14)
    cover_mm = skin_mm + (drawn_fat_mm if fat_mm is None else fat_mm)
    thickness_mm, width_mm = even(12, 30), even(30, 60)
    muscle = Muscle().changed(
        name=f"subject {number}",
        fibres={
            # More fibres under more fat, so that no subject drowns in the noise.
            "count": round(by_ratio(16, 36) * cover_mm * thickness_mm * width_mm),
            "proximal_mm": even(45, 95),
            "distal_mm": even(50, 100),
            "zone_scatter_mm": even(3, 10),
            "end_scatter_mm": even(4, 14),
            "cover_mm": cover_mm,
            "thickness_mm": thickness_mm,
            "width_mm": width_mm,
            "territory_mm": even(4, 9),
            "tilt_deg": even(2, 10),
            "waviness_mm": even(0.5, 1.8),
            "depolarised_mm": even(21, 32),
            "skew_deg": np.clip(rng.normal(0, 5), -12, 12),
            "dip_deg": even(-2, 2),
        },
        units={
            "cv_m_s": even(3.3, 5.2),
            "cv_sd_m_s": even(0.15, 0.5),
            "max_rate_hz": even(30, 50),
        },
        stimulation={"threshold_ma": threshold_ma, "maximal_ma": threshold_ma * even(3.5, 5.5)},
        fatigue={"discharges": by_ratio(300, 1200), "cv_loss": even(0.25, 0.45)},
        joint={"reference_deg": 95, "zone_shift_mm": even(4, 14)},
        tissue={
            "skin_mm": skin_mm,
            "skin_conductivity": by_ratio(1, 10),
            "fat_conductivity": even(0.3, 0.7),
            "anisotropy": even(3, 6),
            "patchiness": roughness
            * even(0.17, 0.32)
            * np.sqrt(6 / cover_mm),  # thick covers feel it more
        },
        contact={
            "gain_scatter": roughness * by_ratio(0.004, 0.016),
            "gain_waver": roughness * by_ratio(0.001, 0.004),
            "shift_mm": roughness * by_ratio(0.04, 0.16),
            "drift_uv": roughness * by_ratio(1, 6),
        },
        variation={
            "held_cv": even(0.015, 0.04),
            "moving_cv": even(0.01, 0.04),
            "burst_drive": even(0.05, 0.15),
            "excitability": even(0.005, 0.03),
            "m_wave": even(0.005, 0.03),
        },
    )
    return muscle, FrontEnd(
        noise_nv_rt_hz=by_ratio(30, 120), mains_uv=by_ratio(0.5, 5), mains_hz=(50, 60)[number % 2]
    )
