#!/usr/bin/python3
"""Usage: widgets.py

Lists the widgets that are showing, through the accessibility bus. Each line has a role, a name, and
the x and y of the centre, with tabs between them.
"""

import gi

gi.require_version("Atspi", "2.0")
from gi.repository import Atspi


def describe(widget):
    states = widget.get_state_set()
    if not states.contains(Atspi.StateType.SHOWING):
        return
    if states.contains(Atspi.StateType.ENABLED):
        box = widget.get_extents(Atspi.CoordType.SCREEN)
        name = " ".join(widget.get_name().split())
        print(widget.get_role_name(), name, box.x + box.width // 2, box.y + box.height // 2, sep="\t")
    for child in children(widget):
        describe(child)


def children(widget):
    found = map(widget.get_child_at_index, range(widget.get_child_count()))
    return [child for child in found if child]


for application in children(Atspi.get_desktop(0)):
    for window in children(application):
        describe(window)
