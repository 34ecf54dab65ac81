/* Times the cryptography against OpenSSL's, in turns, so that the ratios hold on a busy machine. */
#include <openssl/evp.h>
#include <stdlib.h>
#include <time.h>

#include "crypto/base/bytes.h"
#include "crypto/base/cpu.h"
#include "crypto/base/random.h"
#include "crypto/format/block.h"
#include "crypto/mceliece/mceliece.h"
#include "fs/cli/json.h"
#include "fs/cli/options.h"
#include "keytool/common/commands.h"

#define BLOCK_COUNT 32
#define C2_COUNT 8
#define TRIAL_COUNT 200
#define KEY_TRIAL_COUNT 21

/* Its keys protect nothing. */
struct bench {
    uint8_t plain[BLOCK_COUNT * BLOCK_PLAIN_SIZE];
    uint8_t stored[BLOCK_COUNT * BLOCK_STORED_SIZE];
    uint8_t nonces[BLOCK_COUNT * BLOCK_NONCE_SIZE];
    uint8_t gcm_output[BLOCK_PLAIN_SIZE];
    uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE];
    uint8_t c2[C2_COUNT][MCELIECE_WORD_SIZE];
    struct mceliece_coins coins[C2_COUNT];
    struct mceliece_secret_key *secret_key;
    struct block_cipher *cipher;
    EVP_CIPHER_CTX *gcm;
    EVP_PKEY_CTX *x25519;
};

/* A trial is count operations, done by calls that each do per_call of them, from first onwards. */
struct operation {
    const char *name;
    const char *title;
    bool (*run)(struct bench *bench, size_t first, size_t count);
    size_t count;
    size_t per_call;
};

struct row {
    struct operation operation;
    const struct operation *reference;
    uint64_t floor_percent; /* The highest ratio that the project accepts. */
    bool median;            /* For work that varies, in place of the fastest trial. */
};

struct timing {
    uint64_t nanoseconds;
    uint64_t reference_nanoseconds;
    uint64_t ratio_percent;
};

static bool bare_gcm(struct bench *bench, size_t first, size_t count)
{
    int written;
    uint8_t tag[16];
    return EVP_EncryptInit_ex2(bench->gcm, NULL, NULL, bench->nonces + first, NULL) &&
           EVP_EncryptUpdate(bench->gcm, bench->gcm_output, &written, bench->plain,
                             (int)(count * BLOCK_PLAIN_SIZE)) &&
           EVP_EncryptFinal_ex(bench->gcm, tag, &written) &&
           EVP_CIPHER_CTX_ctrl(bench->gcm, EVP_CTRL_AEAD_GET_TAG, sizeof tag, tag);
}

static bool bare_x25519(struct bench *bench, size_t first, size_t count)
{
    (void)first;
    (void)count;
    uint8_t shared[32];
    size_t size = sizeof shared;
    return EVP_PKEY_derive(bench->x25519, shared, &size) > 0;
}

static bool seal_blocks(struct bench *bench, size_t first, size_t count)
{
    return blocks_seal(bench->cipher, bench->stored + first * BLOCK_STORED_SIZE,
                       bench->plain + first * BLOCK_PLAIN_SIZE, BLOCK_PLAIN_SIZE, first, count,
                       bench->nonces + first * BLOCK_NONCE_SIZE);
}

static bool open_blocks(struct bench *bench, size_t first, size_t count)
{
    return blocks_open(bench->cipher, bench->plain + first * BLOCK_PLAIN_SIZE,
                       bench->stored + first * BLOCK_STORED_SIZE, BLOCK_PLAIN_SIZE, first,
                       count) == count;
}

static bool make_c2s(struct bench *bench, size_t first, size_t count)
{
    return mceliece_encapsulate_many(bench->c2 + first, bench->coins + first, count,
                                     bench->public_key);
}

static bool decode_c2(struct bench *bench, size_t first, size_t count)
{
    (void)count;
    return mceliece_decapsulate(&bench->coins[first], bench->c2[first], bench->secret_key);
}

static bool generate_key(struct bench *bench, size_t first, size_t count)
{
    (void)first;
    (void)count;
    uint8_t seed[MCELIECE_SEED_SIZE];
    if (!random_bytes(seed, sizeof seed))
        return false;
    mceliece_secret_key_free(bench->secret_key);
    bench->secret_key = mceliece_generate(bench->public_key, seed);
    return bench->secret_key != NULL;
}

static const struct operation gcm = {"aes-256-gcm", "AES-256-GCM", bare_gcm, BLOCK_COUNT, 1};
static const struct operation x25519 = {"x25519", "X25519", bare_x25519, C2_COUNT, 1};

/* Opening and decoding use what the rows before them made. */
static const struct row rows[] = {
    {{"seal-block", "seal a 4 KiB block", seal_blocks, BLOCK_COUNT, 1}, &gcm, 350, false},
    {{"seal-block-run", "  in a run", seal_blocks, BLOCK_COUNT, BLOCK_COUNT}, &gcm, 350, false},
    {{"open-block", "open a 4 KiB block", open_blocks, BLOCK_COUNT, 1}, &gcm, 350, false},
    {{"open-block-run", "  in a run", open_blocks, BLOCK_COUNT, BLOCK_COUNT}, &gcm, 350, false},
    {{"make-c2", "make a C2", make_c2s, C2_COUNT, 1}, &x25519, 120, false},
    {{"make-c2-batch", "  in a batch", make_c2s, C2_COUNT, C2_COUNT}, &x25519, 120, false},
    {{"decode-c2", "decode a C2", decode_c2, C2_COUNT, 1}, &x25519, 200, false},
    {{"generate-key", "generate a key pair", generate_key, 1, 1}, &x25519, 500000, true},
};

static bool start_x25519(struct bench *bench)
{
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "X25519");
    bench->x25519 = key ? EVP_PKEY_CTX_new_from_pkey(NULL, key, NULL) : NULL;
    bool ok = bench->x25519 && EVP_PKEY_derive_init(bench->x25519) > 0 &&
              EVP_PKEY_derive_set_peer(bench->x25519, key) > 0;
    EVP_PKEY_free(key);
    return ok;
}

static bool start_bench(struct bench *bench)
{
    struct file_keys keys;
    if (!random_bytes(&keys, sizeof keys) || !random_bytes(bench->plain, sizeof bench->plain) ||
        !random_bytes(bench->nonces, sizeof bench->nonces))
        return false;
    bench->cipher = block_cipher_new(&keys);
    bench->gcm = EVP_CIPHER_CTX_new();
    return bench->cipher && bench->gcm &&
           EVP_EncryptInit_ex2(bench->gcm, EVP_aes_256_gcm(), keys.content, NULL, NULL) &&
           start_x25519(bench) && generate_key(bench, 0, 1);
}

static void free_bench(struct bench *bench)
{
    mceliece_secret_key_free(bench->secret_key);
    block_cipher_free(bench->cipher);
    EVP_CIPHER_CTX_free(bench->gcm);
    EVP_PKEY_CTX_free(bench->x25519);
    free(bench);
}

static uint64_t now_nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

/* Sets the time of one operation, which is never zero. */
static bool run_trial(uint64_t *nanoseconds, struct bench *bench, const struct operation *operation)
{
    uint64_t start = now_nanoseconds();
    size_t done = 0;
    do {
        if (!operation->run(bench, done, operation->per_call))
            return false;
        done += operation->per_call;
    } while (done < operation->count);
    *nanoseconds = (now_nanoseconds() - start) / done + 1;
    return true;
}

static int compare_times(const void *a, const void *b)
{
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

static bool measure_row(struct timing *timing, struct bench *bench, const struct row *row)
{
    uint64_t own[TRIAL_COUNT];
    uint64_t reference[TRIAL_COUNT];
    size_t count = row->median ? KEY_TRIAL_COUNT : TRIAL_COUNT;
    for (size_t i = 0; i < count; i++)
        if (!run_trial(&own[i], bench, &row->operation) ||
            !run_trial(&reference[i], bench, row->reference))
            return false;
    qsort(own, count, sizeof *own, compare_times);
    qsort(reference, count, sizeof *reference, compare_times);
    timing->nanoseconds = own[row->median ? count / 2 : 0];
    timing->reference_nanoseconds = reference[0];
    timing->ratio_percent = (100 * timing->nanoseconds + reference[0] - 1) / reference[0];
    return true;
}

static bool measure(struct timing timings[ARRAY_LENGTH(rows)])
{
    struct bench *bench = calloc(1, sizeof *bench);
    if (!bench)
        return false;
    bool ok = start_bench(bench);
    for (size_t i = 0; ok && i < ARRAY_LENGTH(rows); i++)
        ok = measure_row(&timings[i], bench, &rows[i]);
    free_bench(bench);
    return ok;
}

static void print_table(const struct timing timings[ARRAY_LENGTH(rows)])
{
    printf("CPU path: %s\n\n", cpu_path_name(cpu_path()));
    printf("%-20s %13s  %-11s %10s %9s %7s\n", "operation", "time", "reference", "time", "ratio",
           "floor");
    for (size_t i = 0; i < ARRAY_LENGTH(rows); i++) {
        const struct timing *timing = &timings[i];
        printf("%-20s %10.2f us  %-11s %7.2f us %9.2f %7.1f  %s\n", rows[i].operation.title,
               (double)timing->nanoseconds / 1000, rows[i].reference->title,
               (double)timing->reference_nanoseconds / 1000, (double)timing->ratio_percent / 100,
               (double)rows[i].floor_percent / 100,
               timing->ratio_percent <= rows[i].floor_percent ? "met" : "missed");
    }
}

static void print_json(const struct timing timings[ARRAY_LENGTH(rows)])
{
    struct json json = {.out = stdout};
    json_begin_object(&json, NULL);
    json_string(&json, "cpu_path", cpu_path_name(cpu_path()));
    json_begin_array(&json, "operations");
    for (size_t i = 0; i < ARRAY_LENGTH(rows); i++) {
        json_begin_object(&json, NULL);
        json_string(&json, "name", rows[i].operation.name);
        json_number(&json, "nanoseconds", timings[i].nanoseconds);
        json_string(&json, "reference", rows[i].reference->name);
        json_number(&json, "reference_nanoseconds", timings[i].reference_nanoseconds);
        json_number(&json, "ratio_percent", timings[i].ratio_percent);
        json_number(&json, "floor_percent", rows[i].floor_percent);
        json_bool(&json, "floor_met", timings[i].ratio_percent <= rows[i].floor_percent);
        json_end_object(&json);
    }
    json_end_array(&json);
    json_end_object(&json);
}

bool command_speed(int argc, char **argv, struct problem *problem)
{
    bool json = false;
    const struct option_spec options[] = {
        {.name = "json", .flag = &json, .help = "print JSON"},
        {0},
    };
    const struct usage usage = {
        "pcafs-keytool speed",
        "Times the cryptography on this CPU, as ratios to OpenSSL's AES-256-GCM and X25519.\n"
        "A floor is the highest ratio that pcafs aims for; missing one is not an error.\n"
        "Set " CPU_PATH_VARIABLE " to portable, avx2 or avx512 to time that CPU path.",
        options};
    if (!options_parse(&usage, argc, argv, problem))
        return false;

    struct timing timings[ARRAY_LENGTH(rows)];
    if (!measure(timings))
        return fail(problem, STATUS_FAILED, "an operation failed; memory may be short");
    if (json)
        print_json(timings);
    else
        print_table(timings);
    return true;
}
