#pragma once

/* What came of reading untrusted bytes. */
enum verdict {
    VERDICT_OK,
    /* Not the kind of thing that was asked for. */
    VERDICT_FOREIGN,
    VERDICT_NEWER,
    VERDICT_CUT_OFF,
    VERDICT_DAMAGED,
    /* Well formed, but past a limit on sizes, counts or cost. */
    VERDICT_OVER_LIMIT,
    VERDICT_WRONG_KEY,
    /* Out of memory, or a library failed. It says nothing about the bytes. */
    VERDICT_FAILED,
};
