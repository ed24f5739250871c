"""`python -m benchmarks.pid [processes|arms] [SEED ...]`. Seeds below 100 were used for tuning."""

import sys

from benchmarks import batch
from benchmarks.pid import arms, processes

words = sys.argv[1:]
seeds = [int(word) for word in words if word.isdigit()] or [100]
if "arms" not in words:
    logs = [(p, kind, seed) for seed in seeds for kind in batch.KINDS for p in batch.BATCH]
    processes.show([processes.trial(*log) for log in logs])
if "processes" not in words:
    arms.show(seeds)
