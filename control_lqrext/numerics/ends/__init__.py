"""Where do the branches of a locus start and end, and at which angles?

- `staircase` is the deflated U_i algorithm, which finds how many poles leave and how
  fast. `normalization` prepares its data, and `ranks` makes its rank decisions.
- `cheap_control` and `pattern_gains` read the limits of the LQR locus from it, and
  `high_gain`, with `pivots` and `singular_loop`, those of output feedback.
- `zero_dynamics` gives the finite ends of both, and `refinement` their last digits.
- `leading_terms` is Newton's polygon, for fractional rates and for the `angles`.
"""
