"""How well does a loop do, and is that what was asked for?

`Scenarios` are the runs that a loop is put through, and an `Evaluation` holds their
responses. A `Metric` measures one thing on them, and `Specifications` set limits on
metrics.
"""
