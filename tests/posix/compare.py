#!/usr/bin/python3
"""Usage: compare.py FOLDER CASE...

Runs each case in a new folder under FOLDER, and prints what every call gave. The same cases on the
backing store give the right output. A case is MODULE.FUNCTION, from the modules beside this file.
"""

import importlib
import os
import sys

sys.dont_write_bytecode = True
sys.stdout.reconfigure(line_buffering=True)
top = os.path.abspath(sys.argv[1])
os.umask(0o022)
for case in sys.argv[2:]:
    module, function = case.split(".")
    os.makedirs(f"{top}/{case}")
    os.chdir(f"{top}/{case}")
    print("==", case)
    getattr(importlib.import_module(module), function)()
