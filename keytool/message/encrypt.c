#include "crypto/base/random.h"
#include "crypto/format/message.h"
#include "fs/cli/key_file.h"
#include "fs/cli/options.h"
#include "keytool/common/commands.h"
#include "keytool/common/message_io.h"

static bool fail_to_encrypt(struct problem *problem)
{
    return fail(problem, STATUS_FAILED,
                "cannot encrypt: out of memory, or a public key is not valid");
}

static bool add_recipient(struct message_header *header, const char *path, struct problem *problem)
{
    struct public_key *key = key_file_read_public(path, problem);
    bool ok = key && (message_header_add(header, key) || fail_to_encrypt(problem));
    public_key_free(key);
    return ok;
}

static struct block_cipher *write_header(const struct stream *stream,
                                         const struct option_list *recipients,
                                         struct problem *problem)
{
    struct message_header header;
    bool ok = message_header_start(&header, recipients->count) || fail_to_encrypt(problem);
    for (size_t i = 0; ok && i < recipients->count; i++)
        ok = add_recipient(&header, recipients->items[i], problem);
    struct block_cipher *cipher = ok ? message_header_finish(&header) : NULL;
    if (ok && !cipher)
        fail_to_encrypt(problem);
    if (cipher && !output_write(&stream->output, header.bytes, header.size, problem)) {
        block_cipher_free(cipher);
        cipher = NULL;
    }
    message_header_free(&header);
    return cipher;
}

/* A batch that is not full ends with the short block. Gives the stored size, or 0. */
static size_t seal_batch(struct stream *stream, struct block_cipher *cipher, uint64_t first_index,
                         size_t size)
{
    uint8_t nonces[BATCH_BLOCKS * BLOCK_NONCE_SIZE];
    size_t whole = size / BLOCK_PLAIN_SIZE;
    size_t rest = size % BLOCK_PLAIN_SIZE;
    if (!random_bytes(nonces, sizeof nonces) ||
        !blocks_seal(cipher, stream->stored, stream->plain, BLOCK_PLAIN_SIZE, first_index, whole,
                     nonces))
        return 0;
    size_t done = whole * BLOCK_STORED_SIZE;
    if (whole == BATCH_BLOCKS)
        return done;
    bool ok = blocks_seal(cipher, stream->stored + done, stream->plain + size - rest, rest,
                          first_index + whole, 1, nonces + whole * BLOCK_NONCE_SIZE);
    return ok ? done + rest + BLOCK_OVERHEAD : 0;
}

static bool write_blocks(struct stream *stream, struct block_cipher *cipher,
                         struct problem *problem)
{
    size_t size = sizeof stream->plain;
    for (uint64_t index = 0; size == sizeof stream->plain; index += BATCH_BLOCKS) {
        if (!stream_read(stream, stream->plain, sizeof stream->plain, &size, problem))
            return false;
        size_t stored_size = seal_batch(stream, cipher, index, size);
        if (stored_size == 0)
            return fail_to_encrypt(problem);
        if (!output_write(&stream->output, stream->stored, stored_size, problem))
            return false;
    }
    return true;
}

static bool encrypt_stream(struct stream *stream, const struct option_list *recipients,
                           struct problem *problem)
{
    if (!stream_check_binary_output(stream, problem))
        return false;
    struct block_cipher *cipher = write_header(stream, recipients, problem);
    bool ok =
        cipher && write_blocks(stream, cipher, problem) && output_commit(&stream->output, problem);
    block_cipher_free(cipher);
    return ok;
}

bool command_encrypt(int argc, char **argv, struct problem *problem)
{
    struct option_list recipients = {0};
    const char *input = NULL;
    const char *output = NULL;
    const struct option_spec options[] = {
        {.name = "recipient",
         .shown = "FILE",
         .list = &recipients,
         .required = true,
         .help = "a public key to encrypt to; may be repeated"},
        STREAM_OPTIONS(&input, &output),
        {0},
    };
    const struct usage usage = {"pcafs-keytool encrypt",
                                "Encrypts one file, or standard input, without a vault.", options};
    if (!options_parse(&usage, argc, argv, problem))
        return false;
    if (recipients.count > MESSAGE_RECIPIENT_MAX)
        return fail(problem, STATUS_USAGE, "a file can have only %d recipients",
                    MESSAGE_RECIPIENT_MAX);
    struct stream *stream = stream_open(input, output, 0666, problem);
    bool ok = stream && encrypt_stream(stream, &recipients, problem);
    stream_close(stream);
    return ok;
}
