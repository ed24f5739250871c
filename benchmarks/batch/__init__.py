"""Process plants, the logs that people keep of them, and a judge of any linear law.

log = batch.make(batch.BATCH[0], "under a PI", seed=3)
controller = ddlpv.synthesize(log.columns, **batch.OPTIONS)
print(batch.judge(log.process, batch.law_of(controller)))
"""

from benchmarks.batch.judge import Verdict, judge, law_of, pid
from benchmarks.batch.logs import KINDS, OPTIONS, UNINFORMATIVE, Log, make
from benchmarks.batch.processes import AWKWARD, BATCH, Process

__all__ = [
    "AWKWARD",
    "BATCH",
    "KINDS",
    "OPTIONS",
    "UNINFORMATIVE",
    "Log",
    "Process",
    "Verdict",
    "judge",
    "law_of",
    "make",
    "pid",
]
