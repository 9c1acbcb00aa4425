"""Signals are in units of strain, so the noise that they go into must be too."""

import numpy as np

from xiveto.errors import InputError
from xiveto.science.detectors.strain import could_be_strain
from xiveto.science.paper.spectra import UNIT
from xiveto.science.support.arrays import Floats


def require_strain(asd: Floats, detector: str, purpose: str) -> None:
    """Refuse noise whose ASD, in `UNIT`, no detector has."""
    if not could_be_strain(asd * UNIT):
        raise InputError(
            f"data: the {detector} data cannot be strain, as their ASD is "
            f"{np.median(asd[asd > 0]) * UNIT:.1e} per root hertz; {purpose} need strain that is "
            "neither rescaled nor whitened"
        )
