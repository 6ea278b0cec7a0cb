"""Settings of the manual."""

import skfts

project = "skfts"
copyright = "The skfts developers"
release = skfts.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "examples"]
templates_path = ["_templates"]
default_role = "literal"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
html_theme = "pydata_sphinx_theme"
html_title = "skfts"
html_theme_options = {"header_links_before_dropdown": 6}
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "abort_on_example_error": True,
}


def _plain_text_for_foreign_links(app, env, node, text):
    """Docstrings inherited from scikit-learn link to its manual, which is not here."""
    return (
        text
        if "docstring of sklearn." in (node.source or node.parent.source or "")
        else None
    )


def setup(app):
    """Register the handler with Sphinx."""
    app.connect("missing-reference", _plain_text_for_foreign_links)
