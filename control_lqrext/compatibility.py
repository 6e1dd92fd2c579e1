"""Where the modules of earlier releases went, so that imports and pickles still work."""

import sys
from importlib import import_module
from types import ModuleType

# Each module that defined a public name, or a class inside a pickled result, and the
# modules that define those now. Entries are added, and never removed.
MOVED = {
    "design.controller": ["design.lqr"],
    "design.response": ["performance.scenarios"],
    "design.specifications": ["performance.specifications"],
    "plant": ["intake.plant"],
    "problem": ["intake.problem", "intake.feedback"],
    "intake.formed": ["intake.design_model"],
    "plots.chart": ["plots.design.chart"],
    "plots.design": ["plots.design.response"],
    "plots.locus": ["plots.locus.root_loci"],
    "plots.margins": ["plots.margins.views", "plots.margins.sweep"],
    "plots.nyquist": ["plots.margins.nyquist"],
    "plots.polar": ["plots.locus.polar"],
    "plots.recovery": ["plots.margins.recovery"],
    "plots.sensitivity": ["plots.locus.sensitivity"],
    "plots.tool": ["plots.designer.tool"],
    "numerics.pencil": ["numerics.poles.pencil"],
    "numerics.roots": ["numerics.poles.roots"],
    "numerics.solver": ["numerics.poles.solver"],
    "numerics.system": ["numerics.systems.system"],
    "numerics.timebase": ["numerics.systems.timebase"],
    "synthesis.asymptotic": ["synthesis.harvey_stein", "synthesis.ialsf"],
    "synthesis.rho": ["design.rho"],
}
# The classes inside pickled results that have also changed their names.
RENAMED = {
    "design.response": {"StepTest": "Scenarios"},
    "design.specifications": {"Verdict": "Result"},
}


def install_moved_modules() -> None:
    """Make each old module importable, with the names of its successors."""
    for old, successors in MOVED.items():
        path = f"{__package__}.{old}"
        # An old module may have become a folder of the same name.
        module = sys.modules.setdefault(path, ModuleType(path))
        for new in successors:
            for name, value in vars(import_module(f"{__package__}.{new}")).items():
                if not name.startswith("_"):
                    vars(module).setdefault(name, value)
        for former, present in RENAMED.get(old, {}).items():
            setattr(module, former, getattr(module, present))
        parent, _, name = path.rpartition(".")
        setattr(import_module(parent), name, module)
