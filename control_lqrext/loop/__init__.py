"""Which loop does a controller make with the physical plant?

Everything that the package says of a design comes from a `Loop`: a `PhysicalPlant` and a
batch of `Controller` gains, closed or broken at the plant's input.
"""
