"""Finding maxima: lattices, the sweep of a region, and the optimisers."""
