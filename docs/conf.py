"""Sphinx settings. Build with `sphinx-build -W docs docs/_build`."""

import control_lqrext

project = "control_lqrext"
author = "the control_lqrext developers"
copyright = f"2026, {author}"
release = control_lqrext.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "examples", "figures"]
templates_path = ["_templates"]
default_role = "py:obj"
html_theme = "furo"
html_title = project

autodoc_typehints = "none"
numpydoc_show_class_members = False

plot_include_source = True
plot_html_show_source_link = False
plot_html_show_formats = False
plot_formats = [("png", 100)]

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "lessons",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "write_computation_times": False,
}
