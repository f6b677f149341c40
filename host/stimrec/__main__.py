"""`python -m stimrec`."""

import sys

from stimrec.cli import main

if __name__ == "__main__":
    sys.exit(main())
