#pragma once

/* Why untrusted bytes were not accepted. It is data about the bytes, which the caller turns into an
 * errno or a struct problem: see "Errors" in docs/architecture.md. */
enum verdict {
    VERDICT_OK,
    /* Not the kind of thing that was asked for. */
    VERDICT_FOREIGN,
    /* Of a later format than this program knows. */
    VERDICT_NEWER,
    VERDICT_CUT_OFF,
    VERDICT_DAMAGED,
    /* Well formed, but past a limit on sizes, counts or cost. */
    VERDICT_OVER_LIMIT,
    VERDICT_WRONG_KEY,
    /* Out of memory, or a library failed. It says nothing about the bytes. */
    VERDICT_FAILED,
};
