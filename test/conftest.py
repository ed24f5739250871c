"""The environment of every test. DDS stays on this computer, in a domain of the worker's own."""

import os
import socket
import tempfile

from support import shared_cache

from ddlpv.ros import discovery


def claim_domain():
    """A domain that no other worker or run has, and the socket that holds the claim.

    The nodes' locks are by domain, so those cannot be shared either. Domains up to 101 keep clear
    of Linux's ephemeral ports, and users' own nodes are mostly in 0.
    """
    domains = [1 + (os.getpid() + offset) % 100 for offset in range(100)]
    claim = socket.socket(socket.AF_UNIX)
    for domain in domains:
        try:
            claim.bind(f"\0ddlpv-tests/{domain}")
        except OSError:
            continue
        return domain, claim
    return domains[0], claim  # only Linux has such names


discovery.limit(os.environ, "localhost")
DOMAIN, _CLAIM = claim_domain()
os.environ["ROS_DOMAIN_ID"] = str(DOMAIN)
# The workers share the cores. BLAS reads these when numpy is first imported, which is after this.
os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")
# Hundreds of nodes and commands are started, and each would compile the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
if "PYTEST_XDIST_WORKER" not in os.environ:
    _DESIGNS = tempfile.TemporaryDirectory(prefix="ddlpv-designs-")
    os.environ[shared_cache.FOLDER] = _DESIGNS.name
