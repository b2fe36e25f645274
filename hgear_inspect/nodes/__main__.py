"""`python -m hgear_inspect.nodes EXECUTABLE [--ros-args ...]` runs one node."""

import importlib
import os
import signal
import sys

from hgear_inspect.cell.environment import starting_up, use_one_thread

# Until the node handles signals itself there is nothing to clean up, and no traceback to show.
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, lambda *_: os._exit(0))

if len(sys.argv) < 2:
    sys.exit(__doc__)
use_one_thread()
with starting_up():
    executable = importlib.import_module(f"hgear_inspect.nodes.{sys.argv.pop(1)}")
sys.exit(executable.main())
