"""Package metadata, kept here because colcon cannot read a [project] table."""

from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = 'secest_ros'
ROOT = Path(__file__).resolve().parent
MANIFEST = ElementTree.parse(ROOT / 'package.xml')
REQUIREMENTS = (ROOT / 'requirements.txt').read_text().splitlines()

setup(
    name=NAME,
    version=MANIFEST.findtext('version'),
    description=MANIFEST.findtext('description'),
    maintainer=MANIFEST.findtext('maintainer'),
    license=MANIFEST.findtext('license'),
    python_requires='>=3.10',
    packages=find_packages(include=[NAME, f'{NAME}.*']),
    package_data={NAME: ['py.typed', 'moved.json'], f'{NAME}.experiments': ['*.json']},
    data_files=[
        ('share/ament_index/resource_index/packages', [f'resource/{NAME}']),
        (f'share/{NAME}', ['package.xml']),
        (f'share/{NAME}/launch', glob('launch/*.py')),
        (f'share/{NAME}/config', glob('config/*.*')),
        (f'share/{NAME}/config/robot_localization', glob('config/robot_localization/*')),
        # pip ignores the usual setup.cfg redirect, so the node executables are plain files.
        (f'lib/{NAME}', glob('scripts/*')),
    ],
    entry_points={'console_scripts': [f'secest = {NAME}.cli.main:main']},
    install_requires=[line for line in REQUIREMENTS if not line.startswith('#')],
    extras_require={
        'ros': [
            'ros-rclpy==9.1.2',
            'ros-rmw-fastrtps-cpp==9.3.3',
            'ros-common-interfaces==5.5.1',
        ],
        'dask': ['distributed>=2024.1'],
        # colcon test runs nothing unless pytest is listed under this name.
        'test': ['cyclonedds>=11', 'distributed', 'hypothesis', 'pytest', 'pytest-xdist'],
        'docs': ['furo', 'myst-parser', 'sphinx>=7.3'],
        'lint': ['mypy', 'ruff', 'types-PyYAML'],
    },
)
