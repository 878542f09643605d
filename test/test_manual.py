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


def blocks(page, *languages):
    found = re.findall(r'^```(\w*)\n(.*?)^```$', page.read_text('utf-8'), re.MULTILINE | re.DOTALL)
    return [(language, text) for language, text in found if language in languages]


@pytest.mark.parametrize(
    'page', [page for page in PAGES if blocks(page, 'bash', 'python')], ids=lambda page: page.name
)
def test_samples_run(page, tmp_path):
    shutil.copytree(ROOT / 'config', tmp_path / 'config')
    path = os.pathsep.join([str(install_prefix() / 'bin'), os.environ['PATH']])
    for language, text in blocks(page, 'bash', 'python', 'yaml', 'csv'):
        if name := re.match(r'# (\S+\.\w+)\n', text):
            (tmp_path / name[1]).write_text(text, 'utf-8')
        elif language in ('bash', 'python'):
            command = ['bash', '-euc'] if language == 'bash' else [sys.executable, '-c']
            run = subprocess.run(
                [*command, text],
                cwd=tmp_path,
                env={**os.environ, 'PATH': path},
                capture_output=True,
                text=True,
            )
            assert run.returncode == 0, f'{text}\n{run.stderr}'


def test_commands_that_need_ros_or_data_are_spelt_rightly():
    shown = '\n'.join(text for page in PAGES for _, text in blocks(page, 'console'))
    commands = [shlex.split(line[2:], True) for line in shown.splitlines() if line[:2] == '$ ']
    ours = [command[1:] for command in commands if command[0] == 'secest']
    assert len({build_parser().parse_args(arguments).command for arguments in ours}) == 6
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
