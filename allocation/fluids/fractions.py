"""The constants of a petroleum fraction, of which a laboratory gives only the molar mass and the density."""

import math

from allocation.asset.fluid import Constants, Equation

# For the critical temperature, the logarithm of the critical pressure, and the slope m of the equation's alpha.
_PEDERSEN = {
    "PR": (
        (73.4043, 97.3562, 0.618744, -2059.32),
        (0.0728462, 2.18811, 163.91, -4043.23, 0.25),
        (0.373765, 5.49269e-3, 1.17934e-2, -4.93049e-6),
    ),
    "SRK": (
        (163.12, 86.052, 0.43475, -1877.4),
        (-0.13408, 2.5019, 208.46, -3987.2, 1.0),
        (0.7431, 4.8122e-3, 9.6707e-3, -3.7184e-6),
    ),
}
_SLOPES = {"PR": (0.37464, 1.54226, -0.26992), "SRK": (0.480, 1.574, -0.176)}  # m, in powers of the acentric factor


def heavy_fraction(equation: Equation, molar_mass: float, density: float) -> Constants:
    """By Pedersen's correlations for that equation, from g/mol and kg/m3 at 15 °C."""
    (c, d, e), gravity = _PEDERSEN[equation], density / 1000
    kelvin = c[0] * gravity + c[1] * math.log(molar_mass) + c[2] * molar_mass + c[3] / molar_mass
    atmospheres = math.exp(d[0] + d[1] * gravity ** d[4] + d[2] / molar_mass + d[3] / molar_mass**2)
    slope = e[0] + e[1] * molar_mass + e[2] * gravity + e[3] * molar_mass**2
    constant, linear, square = _SLOPES[equation]
    acentric = (math.sqrt(linear**2 - 4 * square * (constant - slope)) - linear) / (2 * square)
    return Constants(kelvin, 1.01325 * atmospheres, acentric, density)


def usual_density(molar_mass: float) -> float:
    """In kg/m3, by Riazi and Al-Sahhaf's correlation for the single carbon numbers of crude oils."""
    return 999 * (1.07 - math.exp(3.56073 - 2.93886 * molar_mass**0.1))
