"""`python -m secest_ros` is the `secest` command."""

import sys

from secest_ros.cli.main import main

if __name__ == '__main__':
    sys.exit(main())
