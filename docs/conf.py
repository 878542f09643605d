"""Settings for `make docs`, which builds these pages into a site with Sphinx."""

import re
import sys
from pathlib import Path
from xml.etree import ElementTree

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / 'tools'))

from key_index import key_tables  # noqa: E402

project = 'secest_ros'
release = ElementTree.parse(HERE.parent / 'package.xml').findtext('version')
extensions = ['myst_parser', 'sphinx.ext.autodoc', 'sphinx.ext.napoleon']
html_theme = 'furo'
html_title = f'{project} {release}'
html_show_copyright = False
# So that a link to a heading works on the site as it does in the repository.
myst_heading_anchors = 4
# The docstrings put names in single backticks, as Markdown does.
default_role = 'literal'
highlight_language = 'text'
autodoc_member_order = 'bysource'
autodoc_typehints = 'none'
autodoc_default_options = {'members': True, 'undoc-members': True}
napoleon_use_ivar = True


def front_page():
    """Return the README with its links moved here, and a menu made from its list of pages."""
    text = (HERE.parent / 'README.md').read_text('utf-8')
    text = re.sub(r'\]\((?!https?:|#)', '](../', text).replace('](../docs/', '](')
    for part in text.partition('\n## Manual\n')[2].split('\n### ')[1:]:
        pages = '\n'.join(re.findall(r'^\| \[.*?\]\(([\w-]+)\.(?:md|rst)\)', part, re.MULTILINE))
        text += f'\n```{{toctree}}\n:hidden:\n:caption: {part.splitlines()[0]}\n\n{pages}\n```\n'
    return text


def _fill_in(app, name, source):
    if name == 'index':
        source[0] = front_page()
    elif name == 'keys':
        source[0] += key_tables(HERE)
    else:
        source[0] = source[0].replace('](../README.md', '](index.md')


def setup(app):
    app.connect('source-read', _fill_in)
