"""`python -m ddlpv.nodes NODE [--ros-args ...]`."""

import sys

from ddlpv.nodes.process import main

sys.exit(main(sys.argv[1:]))
