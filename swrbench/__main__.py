import sys

from swrbench.cli import main

sys.exit(main())
