"""What each rule's shell command starts: a function's name, and then its options."""

import gc
import sys

from randgs_paper.pipeline.job import run_job

# A third of a short job's time would go to collecting among the objects that its imports make,
# once while they load and again at exit.
gc.set_threshold(100_000)
status = run_job(sys.argv[1], sys.argv[2:])
gc.freeze()
sys.exit(status)
