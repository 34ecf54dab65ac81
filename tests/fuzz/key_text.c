/* Key files, recovery keys, sealed seeds and passphrase files, in every text encoding. */
#include <ctype.h>
#include <fcntl.h>
#include <iconv.h>
#include <utf8proc.h>

#include "crypto/base/random.h"
#include "crypto/format/recovery.h"
#include "fs/cli/key_file.h"
#include "fs/util/cleanup.h"
#include "tests/fuzz/harness.h"

static const struct span passphrase = {"fuzz", 4};
static const enum key_kind kinds[] = {KEY_SECRET, KEY_SEALED, KEY_PAPER_RSA_PUBLIC, KEY_PUBLIC,
                                      KEY_WRITE};

/* The key of each kind is the start of this. */
static uint8_t key_bytes[sizeof(struct write_key)];
static char *texts[ARRAY_LENGTH(kinds)];
static char recovery_text[RECOVERY_TEXT_SIZE];
static struct sealed_seed genuine_sealed;

static struct span span_of(const char *text)
{
    return (struct span){text, strlen(text)};
}

/* False with file->key NULL if it is refused. */
static bool read_key(struct key_file *file, struct span text)
{
    struct problem problem = {0};
    *file = (struct key_file){0};
    put_file(AT_FDCWD, "text", text);
    bool accepted = key_file_read(file, "text", &problem);
    REQUIRE(accepted == (file->key != NULL));
    REQUIRE(accepted || problem.status == STATUS_BAD_KEY_FILE ||
            problem.status == STATUS_NEWER_FORMAT);
    return accepted;
}

/* With a byte-order mark. Its data is NULL if the text is not UTF-8. */
static struct span as_utf16(struct span text)
{
    size_t room = 2 * text.size + 2;
    char *wide = allocate(room);
    char *in = (char *)text.data;
    char *out = wide;
    iconv_t converter = iconv_open("UTF-16", "UTF-8");
    bool whole = iconv(converter, &in, &text.size, &out, &room) == 0 && out > wide;
    iconv_close(converter);
    if (!whole) {
        free(wide);
        return (struct span){0};
    }
    return (struct span){wide, (size_t)(out - wide)};
}

static void any_text(struct reader *input)
{
    struct key_file file;
    struct key_file again;
    if (!read_key(&file, take_rest(input)))
        return;
    AUTO_FREE char *text = key_text_encode(file.kind, file.key);
    REQUIRE(read_key(&again, span_of(text)) && again.kind == file.kind);
    REQUIRE(memcmp(again.key, file.key, key_kind_size(file.kind)) == 0);
    free(file.key);
    free(again.key);
}

/* An edit never gives another key. This reaches the keys that are too large to be inputs. */
static void edited_key(struct reader *input)
{
    size_t size;
    size_t which = take_byte(input) % ARRAY_LENGTH(kinds);
    AUTO_FREE uint8_t *text = take_splice(&size, input, span_of(texts[which]));
    struct key_file file;
    if (read_key(&file, (struct span){text, size}) && !file.is_recovery_key)
        REQUIRE(memcmp(file.key, key_bytes, key_kind_size(file.kind)) == 0);
    free(file.key);
}

/* Each input byte changes the case of one character, or puts punctuation after it. */
static void retyped_recovery_key(struct reader *input)
{
    char text[2 * RECOVERY_TEXT_SIZE];
    size_t size = 0;
    for (const char *at = recovery_text; *at; at++) {
        uint8_t noise = take_byte(input);
        const char *spellings = *at == '0' ? "0Oo0" : *at == '1' ? "1Il1" : NULL;
        text[size++] = (char)(spellings ? spellings[noise % 4] : noise % 2 ? tolower(*at) : *at);
        if (!isalnum(noise))
            text[size++] = (char)noise;
    }
    struct key_file file;
    REQUIRE(read_key(&file, (struct span){text, size}) && file.is_recovery_key);
    REQUIRE(memcmp(file.key, key_bytes, SEED_SIZE) == 0);
    free(file.key);
}

static void any_sealed_seed(struct reader *input)
{
    struct sealed_seed sealed;
    take_bytes(input, &sealed, sizeof sealed);
    const struct sealed_seed *seeds[] = {&sealed};
    struct kdf_cost cost = kdf_setting_cost(&sealed.setting);
    uint64_t work = (uint64_t)cost.memory_kib * cost.passes;
    bool allowed = cost.lanes - 1 < 16 && cost.passes - 1 < 256 && work <= 16777216 &&
                   cost.memory_kib >= 8 * cost.lanes && cost.memory_kib <= 2097152;
    REQUIRE(sealed_seeds_affordable(seeds, 1) == allowed);
    if (allowed && (work > 256 || cost.lanes > 1))
        return;
    uint8_t seed[SEED_SIZE];
    enum verdict verdict = sealed_seeds_open(seed, seeds, 1, passphrase);
    if (memcmp(&sealed, &genuine_sealed, sizeof sealed) == 0)
        REQUIRE(verdict == VERDICT_OK && memcmp(seed, key_bytes, SEED_SIZE) == 0);
    else
        REQUIRE(verdict == (allowed ? VERDICT_WRONG_KEY : VERDICT_OVER_LIMIT));
}

static struct passphrase *read_passphrase(struct span text)
{
    struct problem problem = {0};
    put_file(AT_FDCWD, "text", text);
    struct passphrase *read =
        passphrase_read(&(struct passphrase_source){.file = "text"}, "", &problem);
    REQUIRE(read || problem.status == STATUS_NO_PASSPHRASE ||
            problem.status == STATUS_EMPTY_PASSPHRASE);
    return read;
}

/* It is one line in NFC, and the same however the file was saved. */
static void passphrase_file(struct reader *input)
{
    struct span text = take_rest(input);
    AUTO_FREE struct passphrase *read = read_passphrase(text);
    if (!read)
        return;
    struct span line = {read->bytes, read->size};
    AUTO_FREE char *string = copy_of(line);
    REQUIRE(line.size - 1 < PASSPHRASE_LIMIT && strcspn(string, "\n") == line.size);
    AUTO_FREE uint8_t *normal = utf8proc_NFC((const uint8_t *)string);
    REQUIRE(!normal || same_bytes(span_of((char *)normal), line));

    bool has_mark = text.size >= 3 && memcmp(text.data, "\xef\xbb\xbf", 3) == 0;
    struct span wide = has_mark ? (struct span){0} : as_utf16(text);
    if (wide.data) {
        AUTO_FREE struct passphrase *again = read_passphrase(wide);
        REQUIRE(again && same_bytes((struct span){again->bytes, again->size}, line));
    }
    free((void *)wide.data);
}

fuzz_mode *const fuzz_modes[] = {any_text, edited_key, retyped_recovery_key, any_sealed_seed,
                                 passphrase_file};
const size_t fuzz_mode_count = ARRAY_LENGTH(fuzz_modes);

static void add_both_encodings(fuzz_mode *mode, const char *text)
{
    struct span wide = as_utf16(span_of(text));
    REQUIRE(wide.data);
    ADD_SEED(mode, span_of(text));
    ADD_SEED(mode, wide);
    free((void *)wide.data);
}

void fuzz_prepare(void)
{
    static const uint8_t no_edit[8];
    REQUIRE(random_bytes(key_bytes, sizeof key_bytes));
    for (size_t i = 0; i < ARRAY_LENGTH(kinds); i++) {
        texts[i] = key_text_encode(kinds[i], key_bytes);
        ADD_SEED(edited_key, {&(uint8_t){(uint8_t)i}, 1}, {no_edit, 8}, {"\r\n", 2});
        if (strlen(texts[i]) < 1000)
            add_both_encodings(any_text, texts[i]);
    }
    REQUIRE(recovery_encode(recovery_text, key_bytes));
    add_both_encodings(any_text, recovery_text);
    ADD_SEED(retyped_recovery_key, span_of(recovery_text));
    REQUIRE(kdf_setting_make(&genuine_sealed.setting, KDF_COST_TEST));
    REQUIRE(sealed_seed_make(&genuine_sealed, key_bytes, passphrase));
    ADD_SEED(any_sealed_seed, {&genuine_sealed, sizeof genuine_sealed});
    add_both_encodings(passphrase_file, " e\u0301 \u1112\u1161\u11ab \u0390\U0001f511\r\nnext");
}
