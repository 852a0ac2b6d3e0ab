"""Every Python that the tests start runs this first, and then collects garbage less often.

Importing SciPy, SymPy and Matplotlib makes a million objects and hardly any garbage. Looking for
it, then and at exit, takes about half a second in each of some 150 processes. Kernels also do
without their optional debugger and code completion, which take a fifth of a second to import.
"""

import atexit
import gc
import sys

gc.set_threshold(100_000)
atexit.register(gc.freeze)
if "ipykernel_launcher" in sys.orig_argv:
    sys.modules.update(debugpy=None, jedi=None)
