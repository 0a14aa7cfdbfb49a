"""The two tracings against each other, and their derivatives against finite differences."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from allocation.apportion.routes import Routes
from allocation.apportion.small_tracing import SmallTracing
from allocation.apportion.tracing import SparseTracing
from simulation import networks


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 10**6), size=st.integers(4, 30), fields=st.integers(1, 6), idle=st.sampled_from([0, 0.3]))
def test_small_and_sparse_tracing_agree(seed, size, fields, idle):
    random, flowsheet = np.random.default_rng(seed), networks.looped(size, seed)
    source, target = pd.factorize(np.array([*flowsheet.source, *flowsheet.target], dtype=object))[0].reshape(2, -1)
    routes = Routes(int(target.max()) + 1, source, target, random.integers(fields, size=size), fields)
    flows = networks.component_flows(flowsheet, 3, seed) * (random.random((size, 3)) >= idle)
    changes = random.standard_normal((size, 3, 2))

    small, large = SmallTracing(routes, flows), SparseTracing(routes, flows)

    np.testing.assert_allclose(small.quantities, large.quantities, atol=1e-9)
    np.testing.assert_allclose(small.changes(changes), large.changes(changes), atol=1e-9)
    step = 1e-6 * flows * changes[..., 0]
    moved = SparseTracing(routes, flows + step).quantities - SparseTracing(routes, flows - step).quantities
    np.testing.assert_allclose(small.changes(step[..., None])[..., 0], moved / 2, atol=1e-10)
