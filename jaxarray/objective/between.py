"""The worst place in a band or a scan, which may lie between the cases that a search saw."""

import math
from collections.abc import Sequence

import numpy as np

from jaxarray.model.design import Design
from jaxarray.terms.case import Measurement
from jaxarray.terms.sweep import Setting, Sweep
from jaxarray.terms.term import Term

_CLIMBS, _HALVINGS = 3, 6


def worst_between(
    design: Design, measurements: Sequence[Measurement], terms: Sequence[Term]
) -> list[Measurement]:
    """Further measurements, at the settings where each term is locally worst."""
    found = []
    for sweep in dict.fromkeys(each.case.sweep for each in measurements):
        if sweep is not None and sweep.steps.any():
            known = {each.case.setting: each for each in measurements if each.case.sweep is sweep}
            given = set(known)
            worst = {each for term in terms for each in _climbs(design, sweep, known, term)}
            found += [known[setting] for setting in sorted(worst - given)]
    return found


def _climbs(
    design: Design, sweep: Sweep, known: dict[Setting, Measurement], term: Term
) -> list[Setting]:
    def loss(setting: Setting) -> float:
        if setting not in known:
            case = sweep.at(setting)
            known[setting] = Measurement(
                case.point.array(design), case, next(iter(known.values())).final
            )
        applies = term.applies_to(known[setting].case)
        return term.loss(term.measure(known[setting]).value) if applies else -math.inf

    ends = []
    for here in sorted(known, key=loss)[-_CLIMBS:]:
        for halving in range(1, _HALVINGS + 1):
            for move in np.diag(sweep.steps / 2**halving)[sweep.steps > 0]:
                here = max(here, sweep.tidy(here + move), sweep.tidy(here - move), key=loss)
        ends.append(here)
    return ends
