"""Independent solvers, short enough to check by eye."""

import numpy as np
from scipy import linalg, optimize


def dense_reconciliation(balances, measured, covariance, equals):
    """Write every solution of the balances and exact values as particular + basis @ t, then regress on the readings.

    Gives the values, their standard deviations (both NaN if undetermined), chi-square and its degrees of freedom.
    """
    known = ~np.isnan(measured)
    noisy = known & (np.diag(covariance) > 0)
    rows = np.vstack([balances, np.eye(len(measured))[known & ~noisy]])
    particular = np.linalg.lstsq(rows, np.concatenate([equals, measured[known & ~noisy]]))[0]
    basis = linalg.null_space(rows, rcond=1e-10)
    basis[np.abs(basis) < 1e-12] = 0
    whiten = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(noisy, noisy)]))
    design, target = whiten @ basis[noisy], whiten @ (measured - particular)[noisy]
    gain = basis @ np.linalg.pinv(design, rcond=1e-10)
    values = particular + gain @ target
    unseen = linalg.null_space(np.vstack([rows, np.eye(len(measured))[known]]), rcond=1e-10)
    blank = np.where(np.abs(unseen).sum(axis=1) > 1e-8, np.nan, 0)
    misfit = whiten @ (values - measured)[noisy]
    dof = noisy.sum() - (basis.shape[1] - unseen.shape[1])
    return values + blank, np.linalg.norm(gain, axis=1) + blank, misfit @ misfit, dof


def bilinear_optimum(incidence, flows, flow_sigma, fractions, fraction_sigma):
    """Drysdale's equations 1 to 3, handed to a general optimiser. Every stream has its own complete analysis."""
    count = len(flows)

    def unpack(errors):
        return flows + flow_sigma * errors[:count], fractions + fraction_sigma * errors[count:].reshape(fractions.shape)

    def constraints(errors):
        total, parts = unpack(errors)
        return np.concatenate([(incidence @ (total[:, None] * parts)).ravel(), 100 * (parts.sum(axis=1) - 1)])

    answer = optimize.minimize(
        lambda errors: errors @ errors,
        np.zeros(count + fractions.size),
        jac=lambda errors: 2 * errors,
        constraints={"type": "eq", "fun": constraints},
        method="SLSQP",
        options={"ftol": 1e-11, "maxiter": 500},
    )
    assert np.abs(constraints(answer.x)).max() < 1e-6
    return *unpack(answer.x), answer.fun
