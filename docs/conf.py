"""Sphinx's settings for `make docs`. The order of the pages is in index.md."""

project = html_title = "AMF"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4  # so that links to headings are written as for the repository's viewer
highlight_language = "text"
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
