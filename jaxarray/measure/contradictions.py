"""Masks that no pattern of any array could meet."""

import numpy as np

from jaxarray.errors import InputError
from jaxarray.measure.mask import Band, Mask
from jaxarray.measure.regions import Area, parts_of


def check_mask(mask: Mask) -> None:
    """Refuse limits that forbid the beam or the shape, naming them."""
    limits = [limit for limit in mask.limits if limit.polarisation == "co" and not limit.dbi]
    if mask.shape is not None:
        _check_shape(mask, mask.shape, limits)
        return
    assert mask.beam is not None
    for limit in limits if mask.difference is None else ():
        if (level := _ceiling(limit, mask.beam[None])[0]) < 0:
            raise InputError(
                f"{limit.name} contradicts beam: it allows {level:g} dB at "
                f"{limit.describe(mask.beam)}, where the beam is 0 dB; keep it off the beam"
            )


def _check_shape(mask: Mask, shape: Band, limits: list[Band]) -> None:
    def fine(band: Band) -> np.ndarray:
        parts = parts_of(band.region)
        found = [part.sample(0.02 if isinstance(part, Area) else 1e-3) for part in parts]
        return np.concatenate([*found, band.corners])

    at = np.concatenate([fine(band) for band in (shape, *limits)])
    at = at[shape.region.contains(at)]
    # The highest level is 0 dB, so the ripple reaches at least as high as the function.
    lowest = shape.level_db(at) - mask.ripple_db
    ceilings = np.array([_ceiling(limit, at) for limit in limits]).reshape(-1, len(at))
    for limit, ceiling in zip(limits, ceilings, strict=True):
        if (lowest - ceiling).max() > 1e-9:
            worst = np.argmax(lowest - ceiling)
            raise InputError(
                f"{limit.name} contradicts shape: at {limit.describe(at[worst])} it allows "
                f"{ceiling[worst]:.4g} dB, and the shape needs at least {lowest[worst]:.4g} dB; "
                "leave a transition between them"
            )
    tops = ceilings[:, lowest >= -2 * mask.ripple_db]
    if (tops < 0).any(axis=0).all():
        names = [limit.name for limit, top in zip(limits, tops, strict=True) if top.min() < 0]
        raise InputError(
            f"{' with '.join(names)} contradicts shape: the shape's highest level is 0 dB by "
            "definition, and this allows it nowhere; give a max_db of 0 or more there"
        )
    if mask.sidelobes is not None and (inside := mask.sidelobes.contains(at)).any():
        raise InputError(
            f"beam.half_width contradicts shape: it makes {shape.describe(at[inside][0])} a "
            "sidelobe; give a half_width that clears the shape"
        )


def _ceiling(limit: Band, directions: np.ndarray) -> np.ndarray:
    return np.where(limit.region.contains(directions), limit.level_db(directions), np.inf)
