"""Which weights or gains give the desired modes?

From modes to a gain: `assignment`, `ialsf`.
From modes or limits to weights: `harvey_stein`, `placement`, `bryson`.
From a gain to weights: `inverse`, with `weight_search`.
From weights to other weights: `equivalence`, `generic`, `comparison`.

`mode_vectors` chooses the eigenvectors, `chains` builds the output that has them as its
zero directions, and `verification` checks the poles of a result by another method.
"""
