import sys

from cqalang.cli.main import main

sys.exit(main())
