"""The largest excess over the limits, or half of the shape's over its ripple."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxarray.measure.mask import MASK_SLACK_DB
from jaxarray.operators.power import MeanPower
from jaxarray.terms.case import Case, Measurement
from jaxarray.terms.sampled import Radiation, decibels
from jaxarray.terms.term import Figure, Term


class MaskViolation(Term):
    name = "mask_violation"
    label = "Mask violation (dB)"
    worst_at_top = True
    needs = (("shape", "limit"),)
    slack = MASK_SLACK_DB
    penalty = 2.0
    softens_mask = True

    def measure(self, measured: Measurement) -> Figure:
        worst = measured.assessment.violation
        return Figure(worst.excess_db, f"at {worst.where}", worst.name)

    def losses(self, radiated: Radiation, data: MeanPower | None) -> Array:
        mask, reference = radiated.mask, radiated.reference_power
        if data is not None and mask.dbi is not None:
            reference = jnp.where(mask.dbi, data(radiated.array), reference)
        level = radiated.powers[1] / reference + mask.noise_floor
        over = decibels(level / (10 ** (mask.limit_db / 10) + mask.noise_floor))
        if radiated.shape_offset_db is None or mask.ripple_db is None:
            return over
        off, half = radiated.off_shape_db - radiated.shape_offset_db, mask.ripple_db / 2
        ripple, allowed = jnp.concatenate([off - half, -off - half]), radiated.allowance_db
        if mask.ripple_weight is not None and allowed is not None:
            ripple = (ripple - allowed) * mask.ripple_weight + allowed
        return jnp.concatenate([over, ripple])

    def data(self, case: Case, moving: bool) -> MeanPower | None:
        return case.mean_power(moving) if case.mask and case.mask.has_dbi else None

    def applies_to(self, case: Case) -> bool:
        return case.mask is not None and case.mask.constrains
