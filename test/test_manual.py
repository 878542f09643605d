"""The manual's commands and samples, run page by page as a reader would."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from secest_ros.cli.main import build_parser
from support.processes import install_prefix

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / 'README.md', *sorted((ROOT / 'docs').glob('*.md'))]
pages = pytest.mark.parametrize('page', PAGES, ids=lambda page: page.name)

BLOCK = re.compile(r'^```(\w*)\n(.*?)^```$', re.MULTILINE | re.DOTALL)
QUOTE = re.compile(r'\s*^```text\n(.*?)^```$', re.MULTILINE | re.DOTALL)
TOKEN = re.compile(r'(\d+(?:\.\d+)?(?:e[-+]?\d+)?)|([^\W\d]+|-+|\S)')
# Other processors and versions of NumPy round differently, and a search then ends elsewhere.
ROUNDING = 0.05


def blocks(page, *languages):
    found = BLOCK.findall(page.read_text('utf-8'))
    return [(language, text) for language, text in found if language in languages]


def steps(page):
    """Each block's language and text, and in a tutorial the output quoted directly below it."""
    source = page.read_text('utf-8')
    for block in BLOCK.finditer(source):
        quote = page.name.startswith('tutorial-') and QUOTE.match(source, block.end())
        yield block[1], block[2], quote[1] if quote else ''


def tokens(text):
    return [float(number) if number else word for number, word in TOKEN.findall(text)]


def missing_part(quote, output):
    """The first part of the quote that the output lacks, or None. Three dots separate the parts."""
    printed, position = tokens(output), 0
    for part in quote.split('...'):
        wanted = [
            token if isinstance(token, str) else pytest.approx(token, rel=ROUNDING)
            for token in tokens(part)
        ]
        for start in range(position, len(printed) + 1):
            if printed[start : start + len(wanted)] == wanted:
                position = start + len(wanted)
                break
        else:
            return part.strip()
    return None


@pytest.mark.parametrize(
    ('quote', 'missing'),
    [
        ('radius median 0.13 m\nmisses 0', None),
        ('radius ... of 300 ...', None),
        ('median 0.15 m', 'median 0.15 m'),
        ('median -0.132', 'median -0.132'),
        ('misses 1 of 300', 'misses 1 of 300'),
        ('radius 0.132', 'radius 0.132'),
        ('misses ... radius', 'radius'),
        ('300 ticks', '300 ticks'),
    ],
)
def test_a_quote_may_differ_only_in_spaces_cuts_and_rounding(quote, missing):
    assert missing_part(quote, 'radius   median 0.132 m\nmisses   0 of 300\n') == missing


@pytest.mark.parametrize(
    'page', [page for page in PAGES if blocks(page, 'bash', 'python')], ids=lambda page: page.name
)
def test_samples_run(page, tmp_path):
    shutil.copytree(ROOT / 'config', tmp_path / 'config')
    path = os.pathsep.join([str(install_prefix() / 'bin'), os.environ['PATH']])
    outdated = []
    for language, text, quote in steps(page):
        name = re.match(r'# (\S+\.\w+)\n', text)
        if name and language in ('bash', 'python', 'yaml', 'csv'):
            (tmp_path / name[1]).write_text(text, 'utf-8')
        elif language in ('bash', 'python'):
            command = ['bash', '-euc'] if language == 'bash' else [sys.executable, '-c']
            run = subprocess.run(
                [*command, text],
                cwd=tmp_path,
                # Unbuffered, so that warnings and results come in the order that a terminal shows.
                env={**os.environ, 'PATH': path, 'PYTHONUNBUFFERED': '1'},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
            refused = quote.startswith('secest:')
            assert run.returncode == (2 if refused else 0), f'{text}\n{run.stdout}'
            if part := missing_part(quote, run.stdout):
                outdated.append(f'$ {text}The page quotes:\n{part}\nThe output is:\n{run.stdout}')
    if outdated:
        pytest.fail('\n'.join([f'Refresh the output in {page.name}.', *outdated]), pytrace=False)


def test_commands_that_need_ros_or_data_are_spelt_rightly():
    shown = '\n'.join(text for page in PAGES for _, text in blocks(page, 'console'))
    shown = shown.replace('\\\n', ' ')
    commands = [shlex.split(line[2:], True) for line in shown.splitlines() if line[:2] == '$ ']
    ours = [command[1:] for command in commands if command[0] == 'secest']
    assert len({build_parser().parse_args(arguments).command for arguments in ours}) == 7
    for command in commands:
        if command[:3] == ['ros2', 'launch', 'secest_ros']:
            assert (ROOT / 'launch' / command[3]).is_file()
        if command[0] == 'make':
            assert f'\n{command[1]}:' in (ROOT / 'Makefile').read_text()
        if command[0] == 'python' and command[1] != '-m':
            assert (ROOT / command[1]).is_file()


@pages
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r'\]\((?!https?:)([^)#]*)#?([^)]*)\)', page.read_text('utf-8')
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r'^#+ (.*)', linked.read_text('utf-8'), re.MULTILINE)
            slugs = [re.sub(r'[^\w -]', '', text).lower().replace(' ', '-') for text in headings]
            assert anchor in slugs, target


def test_the_citation_has_the_packages_version():
    version = re.search(r'<version>(.*)</version>', (ROOT / 'package.xml').read_text())[1]
    assert f'\nversion: {version}\n' in (ROOT / 'CITATION.cff').read_text()
