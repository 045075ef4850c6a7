"""Sphinx's settings, for `make docs`."""

from randgs import __version__

project, release, copyright = "randgs", __version__, "the randgs authors"
extensions = ["myst_parser", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path, exclude_patterns = ["_templates"], ["_templates"]
html_theme = "furo"
default_role = "code"
myst_heading_anchors = 3
# The docstrings give the types in words.
autodoc_typehints = "none"
napoleon_use_param, napoleon_use_rtype, napoleon_use_ivar = False, False, True
