"""Every test's DDS traffic stays on this computer, in a domain of this run's own."""

import os

from ddlpv.ros import discovery

discovery.limit(os.environ, "localhost")
# Domains up to 101 keep clear of Linux's ephemeral ports, and users' own nodes are mostly in 0.
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers share the cores
