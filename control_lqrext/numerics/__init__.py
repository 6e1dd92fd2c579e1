"""How is it computed? Arrays in, arrays out, with no python-control or matplotlib.

Imports run downward: `ends`; then `poles`, `gains`, `frequency` and `responses`;
`systems`; `linalg`; and `tolerances`.
"""
