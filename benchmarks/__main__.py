"""Run every speed benchmark and print one table: python -m benchmarks [--quick]"""

import sys
import warnings

from benchmarks import batch, jobs, models, moments, peers, scaling, startup
from benchmarks.timing import show

warnings.simplefilter("ignore")
quick = "--quick" in sys.argv
table = batch.rows(5 if quick else float("inf")) + peers.rows(2 if quick else 5)
table += models.rows(2 if quick else 5)
sys.exit(show(table + jobs.rows() + moments.rows() + startup.rows() + scaling.rows()))
