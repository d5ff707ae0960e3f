"""The fixed form, whose names may hold spaces or be left out, rewritten as the free form."""

import io
import re

from spinfall._formats.mps.cards import INNER_SPACE

# The six fields start in columns 2, 5, 15, 25, 40 and 50.
_CARD = re.compile(rb" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")
_WIDTH = 61


def as_free_form(text: bytes) -> bytes | None:
    """Return the same lines in free form, or None if they are not fixed or need no change."""
    free, changed = io.BytesIO(), False
    section = previous = b""
    for raw in io.BytesIO(text):
        line = raw.rstrip()
        if not line.startswith(b" ") or len(line.split()) == 1:
            section = section if line[:1] in b"*" else line.split()[0].upper()
            if section == b"QCMATRIX" and line.upper().startswith(section):
                line = section + b" " + line[len(section) :].strip().replace(b" ", INNER_SPACE)
        elif card := _CARD.fullmatch(line.ljust(_WIDTH)):
            fields = [field.strip().replace(b" ", INNER_SPACE) for field in card.groups()]
            if INNER_SPACE in fields[0] + fields[3] + fields[5]:
                return None
            if section == b"COLUMNS":
                fields[1] = previous = fields[1] or previous
            before, line = line, b" " + b" ".join(fields)
            changed |= line.split() != before.split()
        else:
            return None
        free.write(line + b"\n")
    return free.getvalue() if changed else None
