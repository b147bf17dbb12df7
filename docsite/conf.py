"""Sphinx's settings. The site is opened from disk, so it fetches nothing: equations become MathML as it is built."""

from importlib.metadata import version as installed_version

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

project = "sellthrough"
release = installed_version(project)
extensions = ["myst_parser"]
exclude_patterns = ["files"]  # downloads, even if they are Markdown
highlight_language = "text"
smartquotes = False  # which would turn --out into a dash

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # "$5 or $6" is money
myst_dmath_double_inline = True
myst_heading_anchors = 4

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = html_use_index = False
html_show_search_summary = False  # a browser lets no page on disk read another


def _write_math(writer: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    latex = node.astext().replace("{aligned}", "{split}")  # GitHub's name for it, and the converter's
    mathml = convert(latex, display="block" if is_block else "inline")
    if "\\" in mathml or "<mi>&</mi>" in mathml:  # the converter passes on what it does not know
        getLogger(__name__).warning("unknown LaTeX in %s", node.astext(), location=node)
    writer.body.append(f'<div class="math">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
