"""Sphinx's settings for `make docs`."""

import re

project = "sensor_repair"
extensions = ["myst_parser"]
myst_heading_anchors = 4  # The anchors that GitHub makes, so that one link serves both.
highlight_language = "text"
smartquotes = False  # It would turn the hyphens of a flag into a dash.

html_theme = "furo"
html_title = project
html_show_copyright = False
html_copy_source = False


def add_sidebar(app, page, source):
    """Make the sidebar from the sections of index.md, which so stays plain Markdown."""
    if page != app.config.root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        pages = "\n".join(re.findall(r"\]\(([\w/-]+)\.md\)", section))
        source[0] += f"\n```{{toctree}}\n:caption: {caption}\n:hidden:\n\n{pages}\n```\n"


def setup(app):
    """Register the hook with Sphinx."""
    app.connect("source-read", add_sidebar)
