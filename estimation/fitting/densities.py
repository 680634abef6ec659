"""Negative log normal densities, without their constants, and their derivatives."""

import numpy as np
from numpy.typing import NDArray

from estimation.fitting.terms import Term


def normal(residual: NDArray, variance: NDArray) -> Term:
    precision = 1 / variance
    score = residual * precision
    score_squared = score * score
    excess = score_squared - 0.5 * precision
    return Term(
        0.5 * (np.log(variance) + score * residual),
        {0: score, 1: 0.5 * score_squared - excess},
        {(0, 0): precision, (0, 1): -score * precision, (1, 1): excess * precision},
    )


def bivariate_normal(
    y_residual: NDArray,
    z_residual: NDArray,
    y_variance: NDArray,
    z_variance: NDArray,
    covariance: NDArray,
) -> Term:
    determinant = y_variance * z_variance - covariance * covariance
    inverse = 1 / determinant
    # The precision matrix is [[yy, -yz], [-yz, zz]]; y and z are its product with the residuals.
    yy, zz, yz = z_variance * inverse, y_variance * inverse, covariance * inverse
    y = yy * y_residual - yz * z_residual
    z = zz * z_residual - yz * y_residual
    y_squared, z_squared, cross = y * y, z * z, y * z
    y_excess, z_excess = y_squared - 0.5 * yy, z_squared - 0.5 * zz
    yz_y, yz_z = yz * y, yz * z
    y_bend, z_bend = yz_y - yy * z, yz_z - zz * y
    return Term(
        0.5 * (np.log(determinant) + y * y_residual + z * z_residual),
        {
            0: y,
            1: z,
            2: 0.5 * y_squared - y_excess,
            3: 0.5 * z_squared - z_excess,
            4: -yz - cross,
        },
        {
            (0, 0): yy,
            (0, 1): -yz,
            (1, 1): zz,
            (0, 2): -yy * y,
            (1, 2): yz_y,
            (0, 3): yz_z,
            (1, 3): -zz * z,
            (0, 4): y_bend,
            (1, 4): z_bend,
            (2, 2): yy * y_excess,
            (2, 3): yz * (-0.5 * yz - cross),
            (3, 3): zz * z_excess,
            (2, 4): yy * yz - y * y_bend,
            (3, 4): zz * yz - z * z_bend,
            (4, 4): -(yy * zz + yz * yz + z * y_bend + y * z_bend),
        },
    )
