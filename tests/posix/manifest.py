#!/usr/bin/python3
"""Usage: manifest.py [--times] FOLDER

Prints all that a copy of the tree must keep. Hard links show as the first name of their file.
"""

import os
import stat
import sys

sys.dont_write_bytecode = True
from calls import brief, get, names, status

first_names = {}


def describe(path):
    s = os.lstat(path)
    facts = [path, status(path), first_names.setdefault(s.st_ino, path)]
    if "--times" in sys.argv:
        facts.append(s.st_mtime_ns)
    if stat.S_ISLNK(s.st_mode):
        facts.append(os.readlink(path))
    # An ordinary user cannot read a file of their own that has no such bit.
    wanted = 0o500 if stat.S_ISDIR(s.st_mode) else 0o400
    if s.st_mode & wanted != wanted:
        os.chmod(path, s.st_mode | wanted)
    if stat.S_ISREG(s.st_mode):
        facts.append(get(path))
    for key in sorted(os.listxattr(path, follow_symlinks=False)):
        if key.startswith("user."):
            facts += [key, os.getxattr(path, key)]
    print(*map(brief, facts))
    for name in names(path) if stat.S_ISDIR(s.st_mode) else []:
        describe(f"{path}/{name}")


os.chdir(sys.argv[-1])
for top in names():
    describe(top)
