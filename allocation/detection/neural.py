"""Shapiro and Khots's neural network test: learn each reading from the others, and watch for errors out of the norm.

It knows nothing of the balances, and takes whatever was wrong in its training days for normal.
"""

import warnings

import numpy as np

from allocation.support.arrays import Floats

FEWEST_DAYS = 20
RECENT_DAYS = 10
_HELD_OUT = 0.25


def neural_test(training: Floats, recent: Floats) -> Floats:
    """Each meter's mean recent error over its standard error. Both tables are day by meter, with no gaps."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    spread = np.where(training.std(axis=0) > 0, training.std(axis=0), 1)
    training, recent = (training - training.mean(axis=0)) / spread, (recent - training.mean(axis=0)) / spread
    held = np.arange(len(training)) % round(1 / _HELD_OUT) == 0
    statistics = np.zeros(training.shape[1])
    for meter in range(training.shape[1]):
        others = np.arange(training.shape[1]) != meter
        network = MLPRegressor(hidden_layer_sizes=(4,), activation="tanh", solver="lbfgs", alpha=0.1, random_state=0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            # Small inputs and outputs keep the network near its linear range, which is where balances live.
            network.fit(training[~held][:, others] / 4, 4 * training[~held, meter])
        norm, errors = (rows[:, meter] - network.predict(rows[:, others] / 4) / 4 for rows in (training[held], recent))
        noise = np.sqrt((norm**2).mean() * (1 / len(errors) + 1 / len(norm)))
        statistics[meter] = errors.mean() / noise if noise > 1e-9 else 0
    return statistics
