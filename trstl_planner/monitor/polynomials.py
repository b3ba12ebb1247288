"""Many small polynomials at once. Coefficients run along the first axis, lowest power first."""

import numpy as np

from trstl_planner.arrays import Floats


def value(polynomials: Floats, at: Floats) -> Floats:
    result = polynomials[-1]
    for coefficient in polynomials[-2::-1]:
        result = result * at + coefficient
    return result


def times(first: Floats, second: Floats) -> Floats:
    product = np.zeros((len(first) + len(second) - 1, *first.shape[1:]))
    for power, coefficient in enumerate(first):
        product[power : power + len(second)] += coefficient * second
    return product


def slope(polynomials: Floats) -> Floats:
    return (polynomials[1:].T * np.arange(1, len(polynomials))).T


def less(polynomials: Floats, constant: Floats | float) -> Floats:
    result = polynomials.copy()
    result[0] -= constant
    return result


def squared_length(curves: Floats) -> Floats:
    """For polynomials that have coordinates on their last axis."""
    return times(curves, curves).sum(axis=-1)


def roots(polynomials: Floats) -> Floats:
    """One row of numbers in [0, 1] for each degree. Every real root in [0, 1] is among them.

    The rest mean nothing. Callers only look at the curve there, so a spare number does no harm.
    """
    with np.errstate(all="ignore"):
        if len(polynomials) == 2:
            found = -polynomials[:1] / polynomials[1]
        elif len(polynomials) == 3:
            c, b, a = polynomials
            q = -(b + np.copysign(np.sqrt(np.maximum(b * b - 4 * a * c, 0)), b)) / 2
            found = np.array([q / a, c / q])
        else:
            found = _newton_step(polynomials, _eigenvalues(polynomials))
    return np.fmin(np.fmax(found, 0.0), 1.0)


def _eigenvalues(polynomials: Floats) -> Floats:
    """The roots' real parts. A leading coefficient near 0 is raised, which adds a far root."""
    degree, count = len(polynomials) - 1, polynomials.shape[1]
    scaled = polynomials / np.maximum(np.abs(polynomials).max(axis=0), 1e-300)
    leading = np.where(np.abs(scaled[-1]) < 1e-10, 1e-10, scaled[-1])
    companion = np.zeros((count, degree, degree))
    companion[:, 1:, :-1] = np.eye(degree - 1)
    companion[:, 0] = -(scaled[-2::-1] / leading).T
    return np.asarray(np.linalg.eigvals(companion).real.T, dtype=float)


def _newton_step(polynomials: Floats, found: Floats) -> Floats:
    residual = value(polynomials, found)
    stepped = found - residual / value(slope(polynomials), found)
    return np.where(np.abs(value(polynomials, stepped)) < np.abs(residual), stepped, found)
