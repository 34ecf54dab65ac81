"""Key expansion and C2, from docs/format.md. Not constant-time.

A Vector holds one field element for each support element, as 13 integers: bit j of the c-th is bit
c of element j. One operation on integers then serves the whole support.
"""

import functools
import hashlib
import operator
import struct

from primitives import derive, little, require

M, N, T = 13, 6688, 128
PARITY = M * T
ORDER = 2**M - 1
EVERYWHERE = 2**N - 1
Vector = list[int]

POWERS = [1]
for _ in range(2 * ORDER):
    POWERS.append(POWERS[-1] << 1 ^ (POWERS[-1] >> 12) * 0x201B)
LOGS = {POWERS[i]: i for i in range(ORDER)}


def times(a: int, b: int) -> int:
    return POWERS[LOGS[a] + LOGS[b]] if a and b else 0


def recurrence(sequence: list[int]) -> list[int]:
    """Berlekamp-Massey: the least monic polynomial that generates it, highest term first."""
    current, previous = [1], [1]
    gap, previous_miss = 1, 1
    for n in range(len(sequence)):
        miss = functools.reduce(operator.xor, map(times, current, sequence[n::-1]))
        if miss:
            factor = times(miss, POWERS[ORDER - LOGS[previous_miss]])
            mended = current + [0] * (gap + len(previous) - len(current))
            for i, term in enumerate(previous):
                mended[gap + i] ^= times(factor, term)
            if len(mended) > len(current):
                previous, previous_miss, gap = current, miss, 0
            current = mended
        gap += 1
    return current


def minimal_polynomial(f: list[int]) -> list[int]:
    """It is irreducible, so the constant terms of the powers of b have no shorter recurrence."""
    images = []  # b y^i z^c at 13 i + c, packed with 13 bits for each term
    for _ in range(T):
        for c in range(M):
            images.append(sum(times(term, 1 << c) << M * i for i, term in enumerate(f)))
        top, f = f[-1], [0] + f[:-1]
        for i in (0, 1, 2, 7):
            f[i] ^= top
    power, constants = 1, []
    for _ in range(2 * T):
        constants.append(power & ORDER)
        bits = reversed(format(power, "b"))
        power = functools.reduce(operator.xor, (x for x, bit in zip(images, bits) if bit == "1"), 0)
    return recurrence(constants)


def product(a: Vector, b: Vector) -> Vector:
    wide = [0] * (2 * M - 1)
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            wide[i + j] ^= x & y
    for i in reversed(range(M - 1)):
        for tap in (0, 1, 3, 4):
            wide[i + tap] ^= wide[i + M]
    return wide[:M]


def inverse(a: Vector) -> Vector:
    result = a
    for _ in range(M - 2):
        result = product(product(result, result), a)
    return product(result, result)


def evaluate(polynomial: list[int], points: Vector) -> Vector:
    value = [0] * M
    for term in polynomial:
        value = [x ^ EVERYWHERE * (term >> c & 1) for c, x in enumerate(product(value, points))]
    return value


def check_rows(first: Vector, support: Vector, count: int) -> list[int]:
    rows = []
    for _ in range(count):
        rows += first
        first = product(first, support)
    return rows


def triangular(rows: list[int]) -> list[int] | None:
    """The same row space with row i's last one among the first 1664 columns in column i."""
    mask = 2**PARITY - 1
    pivots = [0] * PARITY
    for row in rows:
        while (column := (row & mask).bit_length() - 1) >= 0 and pivots[column]:
            row ^= pivots[column]
        if column < 0:
            return None
        pivots[column] = row
    return pivots


class SecretKey:
    def __init__(self, seed: bytes) -> None:
        while True:
            stream = hashlib.shake_256(b"\x40" + seed).digest(33892)
            if self.attempt(stream):
                return
            seed = stream[33860:]

    def attempt(self, stream: bytes) -> bool:
        w = struct.unpack_from("<8192I", stream, 836)
        g = minimal_polynomial([f & ORDER for f in struct.unpack_from("<128H", stream, 33604)])
        if len(g) != T + 1 or len(set(w)) != len(w):
            return False
        order = sorted(range(len(w)), key=w.__getitem__)[:N]
        self.support = [
            sum((number >> (M - 1 - c) & 1) << j for j, number in enumerate(order))
            for c in range(M)
        ]
        scale = inverse(evaluate(g, self.support))
        self.h = triangular(check_rows(scale, self.support, T)) or []
        self.syndrome_rows = check_rows(product(scale, scale), self.support, 2 * T)
        return bool(self.h)

    def public_key(self) -> bytes:
        a: list[int] = []
        for row in self.h:
            bits = reversed(format(row % 2**PARITY, "b"))
            earlier = (x for x, bit in zip(a, bits) if bit == "1")
            a.append(functools.reduce(operator.xor, earlier, row >> PARITY))
        return b"".join(row.to_bytes(628, "little") for row in a)

    def decrypt(self, c2: bytes) -> bytes:
        """Gives r || e."""
        word = little(c2)
        bits = [(row & word).bit_count() & 1 for row in self.syndrome_rows]
        syndromes = [sum(bits[M * i + c] << c for c in range(M)) for i in range(2 * T)]
        values = evaluate(recurrence(syndromes), self.support)
        errors: int = functools.reduce(operator.or_, values) ^ EVERYWHERE
        codeword, e = word ^ errors, errors.to_bytes(836, "little")
        r = (codeword >> PARITY).to_bytes(628, "little")
        require(
            errors.bit_count() == T
            and not any((row & codeword).bit_count() & 1 for row in self.h)
            and r == derive(628, "T", e),
            "damaged: the capsule does not open",
        )
        return r + e
