"""Options that several commands share."""

import argparse

from secest_ros.config import Config, load_config
from secest_ros.config.yaml_reader import read_yaml
from secest_ros.errors import SecestError
from secest_ros.text import printable


def add_set_option(parser: argparse.ArgumentParser) -> None:
    """Add `--set KEY=VALUE`, which may be repeated, to `parser`."""
    parser.add_argument(
        '--set',
        action='append',
        default=[],
        metavar='KEY=VALUE',
        help='change one key of the configuration for this run, as in --set q=2 or '
        '--set sensors.front.offset=0.1; may be repeated',
    )


def overrides_from(args: argparse.Namespace) -> dict[str, object]:
    """Return the `--set` options in `args` by dotted key. Values are YAML, and the last wins."""
    overrides: dict[str, object] = {}
    for setting in args.set:
        key, equals, value = setting.partition('=')
        source = f'--set {printable(setting, 60)}'
        if not equals or not key.strip():
            raise SecestError(f'{source}: expected KEY=VALUE, as in --set q=2')
        overrides[key.strip()] = read_yaml(value, source)
    return overrides


def config_from(args: argparse.Namespace, *, require_noise: bool = True) -> Config:
    """Load `args.config` with the `--set` options applied. `require_noise` is the loader's."""
    return load_config(args.config, overrides_from(args), require_noise=require_noise)
