"""The graph tools against SciPy's."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pp_reconfig.model.graph import components


@settings(max_examples=100)
@given(seed=st.integers(0, 10_000), nodes=st.integers(1, 300), edges_per_node=st.floats(0, 1.5))
def test_components_are_numbered_as_scipy_numbers_them(seed, nodes, edges_per_node):
    ends = np.random.default_rng(seed).integers(nodes, size=(int(nodes * edges_per_node), 2))
    matrix = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(nodes, nodes))
    assert components(nodes, ends).tolist() == connected_components(matrix, directed=False)[1].tolist()
