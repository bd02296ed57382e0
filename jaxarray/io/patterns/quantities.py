"""What a pattern's column holds, from its name: `co_db`, `Gain (dBd)`, `ang_deg(rETheta) [deg]`."""

import dataclasses
import re

from jaxarray.io import columns, units

DIPOLE_DBI = 2.15
"""The gain of a half-wave dipole, to which dBd is referred."""

_FIELDS = ("e", "re", "field", "efield", "voltage", "s21", "s12")
_POWERS = ("gain", "realizedgain", "realisedgain", "directivity", "dir", "power", "eirp", "rssi",
           "intensity")  # fmt: skip
_COMPONENTS = {
    "theta": "theta|th",
    "phi": "phi",
    "co": "co|copol|copolar",
    "cross": "cross|crosspol|crosspolar|cx|xpol|xpolar",
    "rhcp": "rhcp|rhc|right",
    "lhcp": "lhcp|lhc|left",
    "l3x": "l3x",
    "l3y": "l3y",
}
_ANY_COMPONENT = "|".join([*_COMPONENTS.values(), "total", "tot"])
_COMPOUND = re.compile(f"({'|'.join(_FIELDS + _POWERS)})({_ANY_COMPONENT})")
_FORMS = {
    "real": columns.REAL,
    "imag": columns.IMAGINARY,
    "phase": (*columns.PHASE, "ang", "cang"),
    "amplitude": (*columns.AMPLITUDE, *columns.WEIGHT),
}
_FILLERS = {"total", "tot", "realized", "realised", "pol", "polar", "part", "pattern", "level",
            "normalize", "normalized", "normalised", "norm", "relative", "measured",
            "received", "rel", "peak", "simulated"}  # fmt: skip


@dataclasses.dataclass(frozen=True)
class Quantity:
    """One column.

    Attributes:
        component: a key of `_COMPONENTS`; empty for the whole field.
        source: the quantity, such as "gain" or "realizedgain"; "e" for a field, or one unnamed.
        key: its name as `Columns.complex` takes it. It keeps any word that is not known.
        form: "real", "imag", "phase" or "amplitude"; empty if the name is not understood.
        exponent, scale: the field's size is `scale` times the value read, to this power.
        unclear: it is a power or a level, and nothing says whether in decibels.
    """

    component: str
    source: str
    key: str
    form: str
    exponent: float = 1.0
    scale: float = 1.0
    unclear: bool = False


def quantity(key: str, header: str) -> Quantity:
    """The meaning of a column's key. `header` is the file's own spelling.

    >>> [quantity(key, "").exponent for key in ("mag_gaintheta_mv", "mag_retheta_mv")]
    [0.5, 1.0]
    """
    key = re.sub(r"(?<![^_])(x|cross)_pol", r"\1pol", key)
    key = re.sub(r"(?<![^_])(realized|realised)_gain", r"\1gain", key)
    key = re.sub(r"(db|db10|db20)(normalize)", r"\1_\2", key)
    key = re.sub(r"(?<=[vw])_(m|m2|sr)$", "", key)  # a field or a power density
    key = re.sub(r"^(w|weights?|excitation|taper)_(?=(re|im|ph|mag|amp))", "", key)
    if key in columns.WEIGHT:  # whose cells may be complex numbers
        return Quantity("", "e", key, "amplitude")
    words, component, source, from_solver = [], "", "", "[]" in header
    for word in key.split("_"):
        if found := _COMPOUND.fullmatch(word):
            source, word, from_solver = found[1], found[2], True
        # Alone, "re" is the real part, and not HFSS's rE.
        if word in _FIELDS + _POWERS and word != "re":
            source = source or word
        elif names := [name for name, spelt in _COMPONENTS.items() if re.fullmatch(spelt, word)]:
            component = names[0]
        elif word not in _FILLERS:
            words.append(units.symbol(word))
    forms = [form for form, names in _FORMS.items() if set(words) & set(names)]
    decibels = [word for word in words if word in ("db", "dbd", "db10", "db20")]
    angles = [word for word in words if word in units.DEGREES]
    linear = [word for word in words if word in ("linear", *units.VOLTS, *units.WATTS)]
    known = {*decibels, *angles, *linear, *(name for form in forms for name in _FORMS[form])}
    form = forms[0] if forms else "amplitude"
    if component and angles and words == ["angle", *angles] and source:
        form, known = "phase", set(words)
    is_level = "level" in key.split("_")
    named = forms or source or decibels or linear or is_level
    losses = {"loss", "attenuation"} & set(words) if decibels else set()
    if set(words) - known - losses or not named or (angles and form != "phase"):
        return Quantity(component, "", "_".join(words), "")
    if form == "phase":
        return Quantity(component, "e", "_".join(["phase", *angles[-1:]]), form)
    is_power = source in _POWERS if source else bool(set(linear) & set(units.WATTS))
    source = (source or "power") if is_power else "e"
    if decibels:
        # HFSS's dB10 of a field and dB20 of a power are not the usual decibels.
        exponent = {(False, "db10"): 2.0, (True, "db20"): 0.5}.get((is_power, decibels[0]), 1.0)
        exponent = -exponent if losses else exponent
        to_dipole = "dbd" in decibels or "dbd" in header.lower()
        scale = 10 ** (DIPOLE_DBI / 20) if to_dipole else 1.0
        return Quantity(component, source, "amplitude_db", "amplitude", exponent, scale)
    unit = linear[0] if linear else ""
    unclear = not (forms or linear or from_solver) and (is_power or is_level)
    if is_power and form != "imag":
        scale = units.WATTS.get(unit, 1.0) ** 0.5
        return Quantity(component, source, "amplitude", "amplitude", 0.5, scale, unclear)
    key = f"{form}_{unit}" if unit in units.VOLTS else form
    return Quantity(component, source, key, form, unclear=unclear)
