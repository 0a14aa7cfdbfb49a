about: A mapped column of values keeps its basis.
refused: is in 'wt%', but its `basis`
