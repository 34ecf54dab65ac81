#include <string.h>

#include "crypto/base/secret.h"
#include "crypto/format/message.h"
#include "fs/cli/key_file.h"
#include "fs/cli/options.h"
#include "fs/util/cleanup.h"
#include "keytool/common/commands.h"
#include "keytool/common/message_io.h"

static bool read_header(const struct stream *stream, uint8_t header[MESSAGE_HEADER_MAX],
                        size_t *size, struct problem *problem)
{
    size_t count = 0;
    size_t recipient_count = 0;
    if (!stream_read(stream, header, MESSAGE_FIXED_SIZE, &count, problem) ||
        !ciphertext_report(stream->input_shown,
                           message_header_size(size, &recipient_count, header, count), problem))
        return false;
    size_t rest = *size - MESSAGE_FIXED_SIZE;
    return stream_read(stream, header + MESSAGE_FIXED_SIZE, rest, &count, problem) &&
           (count == rest || ciphertext_report(stream->input_shown, VERDICT_CUT_OFF, problem));
}

static struct block_cipher *open_header(const struct stream *stream, const char *key_path,
                                        const struct passphrase_source *source,
                                        struct problem *problem)
{
    AUTO_FREE uint8_t *header = malloc(MESSAGE_HEADER_MAX);
    size_t size = 0;
    bool is_read = header ? read_header(stream, header, &size, problem)
                          : ciphertext_report(stream->input_shown, VERDICT_FAILED, problem);
    uint8_t *seed = is_read ? key_file_read_seed(key_path, source, problem) : NULL;
    if (!seed)
        return NULL;
    struct identity *identity = identity_expand(seed, NULL);
    secret_free(seed);
    struct block_cipher *cipher = NULL;
    ciphertext_report(
        stream->input_shown,
        identity ? message_header_open(&cipher, header, size, identity) : VERDICT_FAILED, problem);
    identity_free(identity);
    return cipher;
}

/* A batch that is not full must end with the short block. *plain_size is what is authentic. */
static enum verdict open_batch(struct stream *stream, struct block_cipher *cipher,
                               uint64_t first_index, size_t size, size_t *plain_size)
{
    size_t whole = size / BLOCK_STORED_SIZE;
    size_t rest = size % BLOCK_STORED_SIZE;
    size_t good =
        blocks_open(cipher, stream->plain, stream->stored, BLOCK_PLAIN_SIZE, first_index, whole);
    *plain_size = good * BLOCK_PLAIN_SIZE;
    if (good < whole)
        return VERDICT_DAMAGED;
    if (whole == BATCH_BLOCKS)
        return VERDICT_OK;
    if (rest < BLOCK_OVERHEAD)
        return VERDICT_CUT_OFF;
    if (blocks_open(cipher, stream->plain + *plain_size, stream->stored + size - rest,
                    rest - BLOCK_OVERHEAD, first_index + whole, 1) != 1)
        return VERDICT_DAMAGED;
    *plain_size += rest - BLOCK_OVERHEAD;
    return VERDICT_OK;
}

static bool read_blocks(struct stream *stream, struct block_cipher *cipher, struct problem *problem)
{
    size_t size = sizeof stream->stored;
    for (uint64_t index = 0; size == sizeof stream->stored; index += BATCH_BLOCKS) {
        if (!stream_read(stream, stream->stored, sizeof stream->stored, &size, problem))
            return false;
        size_t plain_size;
        enum verdict verdict = open_batch(stream, cipher, index, size, &plain_size);
        if (!output_write(&stream->output, stream->plain, plain_size, problem) ||
            !ciphertext_report(stream->input_shown, verdict, problem))
            return false;
    }
    return true;
}

bool command_decrypt(int argc, char **argv, struct problem *problem)
{
    const char *key_path = NULL;
    struct passphrase_source source = {0};
    const char *input = NULL;
    const char *output = NULL;
    const struct option_spec options[] = {
        {.name = "identity",
         .shown = "FILE",
         .value = &key_path,
         .required = true,
         .help = "the secret key of one of the recipients"},
        PASSPHRASE_OPTIONS(&source),
        STREAM_OPTIONS(&input, &output),
        {0},
    };
    const struct usage usage = {
        "pcafs-keytool decrypt",
        "Decrypts what pcafs-keytool encrypt made. OUT appears only if all of it is authentic.\n"
        "Standard output gets the authentic blocks up to any damage, so check the exit status.",
        options};
    if (!options_parse(&usage, argc, argv, problem))
        return false;
    source.input_is_data = !input || strcmp(input, "-") == 0;
    struct stream *stream = stream_open(input, output, 0600, problem);
    struct block_cipher *cipher = stream ? open_header(stream, key_path, &source, problem) : NULL;
    bool ok =
        cipher && read_blocks(stream, cipher, problem) && output_commit(&stream->output, problem);
    block_cipher_free(cipher);
    stream_close(stream);
    return ok;
}
