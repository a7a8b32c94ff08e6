"""`python -m jaxlife` is the `jaxlife` command."""

import sys

from jaxlife.cli import main

if __name__ == "__main__":
    sys.exit(main())
