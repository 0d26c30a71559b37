"""Sphinx settings. The build needs no network."""

import xhccd

project = "xhccd"
author = "The xhccd developers"
release = xhccd.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]

myst_heading_anchors = 3
default_role = "code"
# Full names would show private modules.
add_module_names = False
autodoc_member_order = "bysource"
# The docstrings give the types in words.
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = "xhccd"
html_show_copyright = False
