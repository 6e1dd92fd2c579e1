"""Accuracy and speed against python-control: run `python -m benchmarks`."""
