#!/usr/bin/python3
"""Usage: tamper.py damage SOURCE STORED-FILE...
       tamper.py count
       tamper.py check SOURCE FILE...

damage spoils each stored copy of SOURCE in another way; count says how many ways there are. check
reads the same files through a mount: a block is EIO if it is damaged, and right if it is not.
"""

import errno
import os
import sys

HEADER, STORED, PLAIN = 916, 4193, 4096
# SOURCE has this many whole blocks, and 1000 bytes more.
WHOLE = 5
SIZE = HEADER + WHOLE * STORED + 1097
ALL = set(range(WHOLE + 1))


def start(block):
    return HEADER + block * STORED


def block_of(data, block):
    return data[start(block) : start(block + 1)]


def overwrite(offset, make):
    def change(data, other):
        new = make(data, other)
        return data[:offset] + new + data[offset + len(new) :]

    return change


def flip(offset):
    change = overwrite(offset, lambda data, _: bytes([data[offset] ^ 1 << offset % 8]))
    return f"flip at {offset}", change, ALL if offset < HEADER else {(offset - HEADER) // STORED}


def cut(size):
    blocks, rest = divmod(max(size - HEADER, 0), STORED)
    # The kernel never asks for an empty last block, so the block before it has to fail.
    first = blocks - 1 if rest == 97 and blocks else blocks
    return f"cut to {size}", lambda data, _: data[:size], set(range(first, WHOLE + 1))


def zero(block):
    change = overwrite(start(block), lambda data, _: bytes(len(block_of(data, block))))
    return f"zero {block}", change, {block}


def ways():
    in_header = [*range(17), 47, 48, 79, 80, 287, 288, 600, HEADER - 1]
    in_block = [0, 15, 16, 48, 2000, STORED - 18, STORED - 17, STORED - 16, STORED - 1]
    in_last = [start(WHOLE), start(WHOLE) + 500, SIZE - 17, SIZE - 1]
    yield from map(flip, in_header + [start(2) + at for at in in_block] + [HEADER] + in_last)
    ends = [start(block) + at for block in (0, 1, WHOLE) for at in (-1, 0, 1, 96, 97, 98, 1000)]
    yield from map(cut, [1, 48, SIZE - 1] + ends)
    yield from map(zero, [0, 3, WHOLE])
    yield "zero all", lambda data, _: bytes(len(data)), ALL
    yield "sparse flag", overwrite(10, lambda *_: b"\1"), ALL
    yield "swap", overwrite(start(1), lambda d, _: block_of(d, 2) + block_of(d, 1)), {1, 2}
    yield "repeat", overwrite(start(3), lambda data, _: block_of(data, 0)), {3}
    yield "another's block", overwrite(start(2), lambda _, other: block_of(other, 2)), {2}
    yield "another's end", overwrite(start(WHOLE), lambda _, o: block_of(o, WHOLE)), {WHOLE}
    yield "another's header", overwrite(0, lambda _, other: other[:HEADER]), ALL
    yield "block removed", lambda d, _: d[: start(3)] + d[start(4) :], {3, 4, 5}
    yield "byte added", lambda data, _: data + b"\0", {WHOLE}


def damage(_, *paths):
    intact = [open(path, "rb").read() for path in paths]
    for i, (_, change, _) in enumerate(ways()):
        assert len(intact[i]) == SIZE
        with open(paths[i], "wb") as file:
            file.write(change(intact[i], intact[i - 1]))


def read(fd, size, offset):
    try:
        return os.pread(fd, size, offset)
    except OSError as error:
        assert error.errno == errno.EIO, error
        return None


def check(source, *paths):
    plain = open(source, "rb").read()
    for (name, _, damaged), path in zip(ways(), paths, strict=True):
        fd = os.open(path, os.O_RDONLY)
        offset = 0
        while data := read(fd, 1 << 20, offset):
            assert data == plain[offset : offset + len(data)], f"{name}: wrong bytes"
            offset += len(data)
        assert data is None, f"{name}: read to the end"
        for block in range(-(-os.fstat(fd).st_size // PLAIN)):
            right = None if block in damaged else plain[block * PLAIN : (block + 1) * PLAIN]
            assert read(fd, PLAIN, block * PLAIN) == right, f"{name}: block {block}"
        os.close(fd)


def count():
    print(len(list(ways())))


{"damage": damage, "check": check, "count": count}[sys.argv[1]](*sys.argv[2:])
