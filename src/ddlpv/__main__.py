"""`python -m ddlpv`."""

import sys

from ddlpv.cli.main import main

sys.exit(main())
