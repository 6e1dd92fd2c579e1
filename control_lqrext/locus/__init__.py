"""Root loci, their hand rules and their derivatives."""
