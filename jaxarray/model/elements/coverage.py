"""The directions in which a sampled pattern is known."""

from typing import NamedTuple

import numpy as np


class Sector(NamedTuple):
    """Ranges of theta and phi, in degrees. One without width or height is a cut.

    A cut along theta may pass through a pole, where it goes on at the opposite phi.
    """

    theta_low: float
    theta_high: float
    phi_low: float = 0.0
    phi_high: float = 360.0

    @property
    def along_theta(self) -> bool:
        return self.phi_low == self.phi_high

    @property
    def along_phi(self) -> bool:
        return self.theta_low == self.theta_high

    def margin(self, directions: np.ndarray) -> np.ndarray:
        """About the angle, in radians, by which directions are inside; negative outside."""
        top, bottom, start, stop = np.radians(self)
        x, y, z = np.moveaxis(directions, -1, 0)
        if self.along_theta:
            ahead, aside = (
                x * np.cos(start) + y * np.sin(start),
                y * np.cos(start) - x * np.sin(start),
            )
            return np.minimum(_within(np.arctan2(ahead, z), top, bottom), -np.abs(aside))
        sine = np.hypot(x, y)
        theta = np.arctan2(sine, z)
        margin = np.minimum(theta - (top or -1), (bottom if self.theta_high < 180 else 4) - theta)
        if self.phi_high - self.phi_low < 360:
            return np.minimum(margin, sine * _within(np.arctan2(y, x), start, stop))
        return margin

    def describe(self) -> str:
        """Such as "theta 0 to 60".

        >>> Sector(90, 90).describe()
        'the cut theta = 90'
        """
        theta = f"theta {self.theta_low:.5g} to {self.theta_high:.5g}"
        phi = f"phi {self.phi_low:.5g} to {self.phi_high:.5g}"
        height, width = self.theta_high - self.theta_low, self.phi_high - self.phi_low
        if self.along_theta and self.theta_low == -self.theta_high > -180:
            both = f"{self.phi_low:.5g} and {(self.phi_low + 180) % 360:.5g}"
            return f"the cut phi = {both} from theta 0 to {self.theta_high:.5g}"
        if self.along_theta:
            return f"the cut phi = {self.phi_low:.5g}" + f" from {theta}" * (height < 360)
        if self.along_phi:
            return f"the cut theta = {self.theta_low:.5g}" + f" from {phi}" * (width < 360)
        return " at ".join([theta] * (height < 180) + [phi] * (width < 360))


SPHERE = Sector(0.0, 180.0)


class Coverage(NamedTuple):
    """Where a table's field is known.

    Attributes:
        sectors: what was sampled, or follows from a symmetry.
        cut: the one cut that was sampled, if `sectors` only guess that it holds at every phi.
    """

    sectors: tuple[Sector, ...] = (SPHERE,)
    cut: Sector | None = None


def _within(angle: np.ndarray, low: float, high: float) -> np.ndarray:
    return (high - low) / 2 - np.abs((angle - (low + high) / 2 + np.pi) % (2 * np.pi) - np.pi)
