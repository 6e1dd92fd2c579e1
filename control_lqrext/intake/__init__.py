"""What did the user pass? One validated, frozen plant or problem.

This is the only place that checks plants, weights, noises and desired modes.
"""
