"""Builds the manual from the installed package: sphinx-build -W docs site"""

import re
from importlib.metadata import version as installed_version

project = "epirisk"
author = copyright = "The epirisk developers"
release = installed_version("epirisk")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
# The docstrings say what each argument takes, more readably than the annotations do.
autodoc_typehints = "none"
napoleon_numpy_docstring = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

# Every reference must resolve, except to other libraries: the build works offline.
nitpicky = True
nitpick_ignore_regex = [
    ("py:.*", r"(collections|datetime|numpy|pandas)\..*"),
    ("py:class", r".*Inferred.*"),
]

COLON = "\N{RATIO}"


def hide_colon(app, what, name, thing, options, lines):
    """Napoleon would take whatever precedes a colon in a property's summary for its type."""
    if what in ("attribute", "property") and lines:
        lines[0] = lines[0].replace(": ", f"{COLON} ")


def restore_colon(app, what, name, thing, options, lines):
    lines[:] = [line.replace(COLON, ":") for line in lines]


def look_at_top_level(app, env, node, content):
    """Let a sub-package's docstrings refer to top-level names without their prefix."""
    if node["refdomain"] != "py":
        return None
    target = f"epirisk.{node['reftarget']}"
    python = env.get_domain("py")
    return python.resolve_xref(
        env, node["refdoc"], app.builder, node["reftype"], target, node, content
    )


def hide_private_signature(app, what, name, thing, options, signature, returns):
    """Results and networks are made by functions; their constructors are not public."""
    made = name.endswith(".Network") or (thing.__doc__ or "").startswith("What :")
    if what == "class" and (made or re.search(r"[( ]_", signature or "")):
        return "", None
    return None


def setup(app):
    app.connect("autodoc-process-signature", hide_private_signature)
    app.connect("autodoc-process-docstring", hide_colon, priority=400)
    app.connect("autodoc-process-docstring", restore_colon, priority=600)
    app.connect("missing-reference", look_at_top_level)
