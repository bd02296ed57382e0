"""One known field, written as each program writes it."""

import numpy as np

from jaxarray.model.directions import direction

THETA, PHI = np.arange(0, 181, 15.0), np.arange(0, 361, 15.0)
HERTZ = 2.99792458e9


def field(toward):
    """A tilted, elliptically polarised dipole, mostly along y, off the origin."""
    moment = np.array([0.2j, 1, 0.1])
    across = moment - toward * (toward @ moment)[..., None]
    return across * np.exp(2j * np.pi * toward @ [0.2, -0.1, 0.3])[..., None]


def rows(theta=THETA, phi=PHI, theta_fastest=True, source=field):
    """Theta, phi, E-theta, E-phi, and Ludwig-3 x and y."""
    t, p = (a.ravel() for a in np.meshgrid(theta, phi, indexing="xy" if theta_fastest else "ij"))
    values = source(direction(theta=t, phi=p))
    a = np.sum(values * direction(theta=t + 90, phi=p), axis=-1)
    b = np.sum(values * direction(azimuth=p + 90), axis=-1)
    cos, sin = np.cos(np.radians(p)), np.sin(np.radians(p))
    return t, p, a, b, a * cos - b * sin, a * sin + b * cos


def table(*columns, gap=" "):
    return "".join(gap.join(f"{x:.7e}" for x in row) + "\n" for row in zip(*columns, strict=True))


def parts(*values):
    return [part for value in values for part in (value.real, value.imag)]


def polar(value, level=np.abs):
    return level(value), np.angle(value, deg=True)


def db(value):
    return 20 * np.log10(np.abs(value) + 1e-12)


def ffd(scales=(1,), gap=" ", source=field, theta=THETA, phi=PHI - 180):
    _, _, a, b, _, _ = rows(theta, phi, False, source)
    text = "".join(f"{x[0]:g}{gap}{x[-1]:g}{gap}{len(x)}\n" for x in (theta, phi))
    text += f"Frequencies {len(scales)}\n"
    for n in scales:
        text += f"Frequency {n * HERTZ:.9e}\n" + table(*parts(n * a, n * b), gap=gap)
    return text


def ffs(scales=(1,)):
    t, p, a, b, _, _ = rows()
    text = "// CST Farfield Source File\n \n// Version:\n3.0 \n\n// Data Type\nFarfield \n\n"
    text += (
        f"// #Frequencies\n{len(scales)}\n\n// Position\n0 0 0\n// zAxis\n0 0 1\n// xAxis\n1 0 0\n"
    )
    text += "// Powers, frequency\n" + "".join(f"-1\n-1\n-1\n{n * HERTZ:.9e}\n\n" for n in scales)
    for n in scales:
        text += f"// >> Counts\n{len(PHI)} {len(THETA)}\n\n// >> Phi, Theta\n"
        text += table(p, t, *parts(n * a, n * b))
    return text


def cst_text(unit="V/m   ", level=np.abs, ludwig=False, total="E   ", circular=False):
    t, p, a, b, x, y = rows(np.arange(-180, 180, 15.0), np.arange(-90, 91, 15.0))
    names, (a, b) = (("Cross", "Copol"), (x, y)) if ludwig else (("Theta", "Phi  "), (a, b))
    if circular:
        a, b = (x, y) if ludwig else (a, b)
        names, a, b = ("Left ", "Right"), (a - 1j * b) / 2**0.5, (a + 1j * b) / 2**0.5
    text = f"Theta [deg.]  Phi   [deg.]  Abs({total})[{unit}]  "
    text += "".join(f"Abs({name})[{unit}]  Phase({name})[deg.]  " for name in names)
    text += "Ax.Ratio[dB    ]\n" + "-" * 150 + "\n"
    return text + table(t, p, 1 + 0 * t, *polar(a, level), *polar(b, level), 40 + 0 * t)


def ffe(scales=(1,)):
    t, p, a, b, _, _ = rows()
    text = "##File Type: Far field\n##File Format: 8\n** A comment\n\n"
    for n in scales:
        text += f"#Request Name: F1\n#Frequency:   {n * HERTZ:.8E}\n#Coordinate System: Spherical\n"
        text += f"#No. of Theta Samples: {len(THETA)}\n#No. of Phi Samples: {len(PHI)}\n"
        text += '#No. of Header Lines: 1\n#  "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" '
        text += '"Im(Ephi)" "Gain(Total)"\n' + table(t, p, *parts(n * a, n * b), 0 * t) + "\n"
    return text


def nec(scales=(1,)):
    text = "   NUMERICAL ELECTROMAGNETICS CODE\n"
    for n in scales:
        text += f"   FREQUENCY= {n * HERTZ / 1e6:.4E} MHZ\n\n   - - - RADIATION PATTERNS - - -\n\n"
        text += " - - ANGLES - -\n  THETA  PHI  SENSE\n DEGREES DEGREES\n"
        for t, p, a, b, _, _ in zip(*rows(), strict=True):
            text += f"{t:8.2f}{p:9.2f}  1.90 -999.99  1.90  0.10000  0.00 {'LEFT' if t else '':6}"
            text += "".join("{:13.5E}{:9.2f}".format(*polar(n * e)) for e in (a, b)) + "\n"
        text += "\n\n AVERAGE POWER GAIN= 1.0\n"
    return text


def cut(icomp=1, conical=False, scales=(1,)):
    text, signed = "", np.arange(-180, 181, 15.0)
    for n in scales:
        for constant in THETA if conical else PHI[:12]:
            _, _, a, b, x, y = rows([constant], PHI) if conical else rows(signed, [constant])
            pair = {1: (a, b), 2: ((x + 1j * y) / 2**0.5, (x - 1j * y) / 2**0.5), 3: (x, y)}[icomp]
            text += f"Field data in cuts\n{0 if conical else -180} 15 25 {constant} {icomp} "
            text += f"{1 + conical} 2\n" + table(*parts(*n * np.array(pair)))
    return text


def csv(scales=(1,)):
    t, p, a, b, _, _ = rows()
    text = "frequency_hz,theta,phi,e_theta_real,e_theta_imag,e_phi_real,e_phi_imag\n"
    return text + "".join(
        table(n * HERTZ + 0 * t, t, p, *parts(n * a, n * b), gap=",") for n in scales
    )


def csv_in_db():
    t, p, _, _, x, y = rows()
    text = "Theta (deg),Phi (deg),Co (dBi),Co phase (deg),Cross (dBi),Cross phase (deg)\n"
    return text + table(t, p, *polar(y, db), *polar(x, db), gap=",")


def hfss_report():
    t, p, a, b, _, _ = rows()
    text = '"Phi [deg]","Theta [deg]","mag(rETheta) [mV]","ang_deg(rETheta) [deg]",'
    text += '"mag(rEPhi) [mV]","ang_deg(rEPhi) [deg]"\n'
    return text + table(p, t, *polar(1e3 * a), *polar(1e3 * b), gap=",")


EXPORTS = {
    "a.ffd": ffd,
    "commas.ffd": lambda: ffd(gap=","),
    "a.ffs": ffs,
    "field.txt": cst_text,
    "gain_db.txt": lambda: cst_text("dBi   ", db, ludwig=True),
    "gain.txt": lambda: cst_text("      ", lambda e: np.abs(e) ** 2, total="Grlz"),
    "blank_unit.txt": lambda: cst_text("      "),
    "circular.txt": lambda: cst_text(circular=True),
    "circular_ludwig.txt": lambda: cst_text(circular=True, ludwig=True),
    "a.ffe": ffe,
    "a.out": nec,
    "a.cut": cut,
    "circular.cut": lambda: cut(2),
    "conical.cut": lambda: cut(3, conical=True),
    "a.csv": csv,
    "db.csv": csv_in_db,
    "report.csv": hfss_report,
}
