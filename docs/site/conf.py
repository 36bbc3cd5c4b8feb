"""Sphinx's settings. `build.py` gathers the pages that it reads."""

from spatialmax import __version__

project = html_title = "spatialmax"
release = __version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]

myst_heading_anchors = 4
smartquotes = False  # they would turn the -- of a flag into a dash
default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types in words
autosummary_generate = False
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_theme_options = {"navbar_align": "left", "footer_start": [], "show_toc_level": 2}
html_sidebars = {"index": [], "tutorial": [], "glossary": []}
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_sourcelink = html_show_copyright = False


def find_in_the_package(app, environment, node, text):
    """Let `Fit.check` be a link from `spatialmax.plot` too."""
    if node.get("refdomain") != "py":
        return None
    domain, source = environment.get_domain("py"), (environment, node["refdoc"], app.builder)
    targets = (f"{module}.{node['reftarget']}" for module in ("spatialmax", "spatialmax.io"))
    links = (domain.resolve_xref(*source, "obj", target, node, text) for target in targets)
    return next((link for link in links if link is not None), None)


def setup(app):
    app.connect("missing-reference", find_in_the_package)
