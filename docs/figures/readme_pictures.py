"""Run this file to draw the pictures of the README, from the code that it shows."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[2]
CODE_AND_PICTURE = re.compile(r"```python\n(.*?)```\s*!\[[^]]*]\(([^)]*)\)", re.DOTALL)

if __name__ == "__main__":
    names = {}
    for code, path in CODE_AND_PICTURE.findall((ROOT / "README.md").read_text()):
        exec(code, names)
        plt.savefig(ROOT / path, dpi=80)
        plt.close("all")
