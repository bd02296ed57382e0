"""MSI and Planet (.msi, .pln): a horizontal and a vertical cut, as losses from the peak gain."""

import re
from pathlib import Path

import numpy as np

from jaxarray.io import units
from jaxarray.io.patterns.lines import Lines, is_numeric
from jaxarray.io.patterns.quantities import DIPOLE_DBI
from jaxarray.io.patterns.samples import Samples

HEADING = re.compile(r'^[ \t"]*(horizontal|vertical)[\s,;"]+([0-9]{2,4})[\s,;"]*$', re.I | re.M)

_FACT = re.compile(
    r'"?(gain|frequency)\b[\s,;:="]*(?:\(?(db[id]|[gm]hz)\)?[\s,;:"]*)?'
    r'([-+]?[0-9]{1,12}(?:[.,][0-9]+)?)[\s,;"(]*(.*)',
    re.IGNORECASE,
)


def read_msi(path: Path) -> list[Samples]:
    """The two cuts, in dBi, of an antenna that is upright and faces +x.

    Horizontal angles run clockwise seen from above, and vertical ones downward from the horizon.
    """
    lines = Lines(path)
    cuts: dict[str, np.ndarray] = {}
    gain_dbi, hertz = 0.0, None
    while lines or len(cuts) < 2:
        line = lines.take("both HORIZONTAL 360 and VERTICAL 360")
        if heading := HEADING.fullmatch(line):
            if heading[1].lower() in cuts:
                raise lines.fault(f"found a second {heading[1]}; give one antenna", lines.at - 1)
            count = lines.count(float(heading[2]), "the count")
            cuts[heading[1].lower()] = lines.block(count, 2, "an angle and a loss in dB")
            # Some files close the circle with a row at 360, which they do not count.
            lines.at += bool(re.match(r"360\b", lines.peek()))
        elif cuts and is_numeric(line):
            raise lines.fault("found more rows than the heading counts; correct it", lines.at - 1)
        elif fact := _FACT.fullmatch(line):
            value, unit = float(fact[3].replace(",", ".")), (fact[2] or fact[4]).lower()
            if fact[1].lower() == "gain":
                gain_dbi = value + DIPOLE_DBI * (not unit.startswith("dbi"))
            elif unit.strip(' ,;")') in ("", *units.HERTZ):  # a band has no one frequency
                hertz = value * units.HERTZ.get(unit.strip(' ,;")'), 1e6) or None
    (bearing, across), (dip, down) = cuts["horizontal"].T, cuts["vertical"].T
    # The format leaves out the minus sign, but some makers write it.
    losses = np.r_[across, down]
    losses = -losses if -losses.min() > losses.max() else losses
    if losses.min() < -100:
        raise lines.fault(f"a loss is {losses.min():g} dB; give losses of one sign")
    theta, phi = np.r_[np.full(len(bearing), 90.0), 90 + dip], np.r_[-bearing, np.zeros(len(dip))]
    values = 10 ** ((gain_dbi - losses[:, None]) / 20) + 0j
    return [Samples(lines.where(), theta, phi, values, "scalar", hertz)]
