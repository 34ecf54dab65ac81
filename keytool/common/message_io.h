/* What encrypt and decrypt have in common. */
#pragma once

#include "crypto/format/block.h"
#include "crypto/format/verdict.h"
#include "keytool/common/output_file.h"

// clang-format off
#define STREAM_OPTIONS(input, output)                                            \
    {.name = "output", .letter = 'o', .shown = "OUT", .value = (output),         \
     .help = "write to OUT, not to standard output"},                            \
    {.shown = "IN", .value = (input)}
// clang-format on

#define BATCH_BLOCKS ((size_t)64)

/* An input, an output, and room for a batch of blocks. */
struct stream {
    int input_fd;
    const char *input_shown;
    struct output_file output;
    uint8_t plain[BATCH_BLOCKS * BLOCK_PLAIN_SIZE];
    uint8_t stored[BATCH_BLOCKS * BLOCK_STORED_SIZE];
};

/* NULL and "-" are the standard streams. mode is that of a new output. */
struct stream *stream_open(const char *input, const char *output, mode_t mode,
                           struct problem *problem);

/* Refuses a terminal. */
bool stream_check_binary_output(const struct stream *stream, struct problem *problem);

/* *count is below size only at the end of the input. */
bool stream_read(const struct stream *stream, void *bytes, size_t size, size_t *count,
                 struct problem *problem);

/* Wipes it. Accepts NULL. */
void stream_close(struct stream *stream);

/* Turns the verdict on an encrypted file into a problem. True for VERDICT_OK. */
bool ciphertext_report(const char *shown, enum verdict verdict, struct problem *problem);
