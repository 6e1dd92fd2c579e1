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
        module = ModuleType(f"{__package__}.{old}")
        for new in successors:
            names = vars(import_module(f"{__package__}.{new}"))
            vars(module).update({k: v for k, v in names.items() if k[0] != "_"})
        for former, present in RENAMED.get(old, {}).items():
            setattr(module, former, getattr(module, present))
        parent, _, name = module.__name__.rpartition(".")
        sys.modules[module.__name__] = module
        setattr(import_module(parent), name, module)
