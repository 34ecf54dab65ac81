#include "tests/fuzz/harness.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/param.h>

#include "fs/util/cleanup.h"
#include "fs/util/whole_io.h"
#include "fs/vault/keys/create.h"
#include "fs/vault/keys/unlock.h"

static uint64_t draw_count;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* An input that failed must meet the same keys and nonces again. */
bool __wrap_random_bytes(void *out, size_t size)
{
    draw_count++;
    return DERIVE(out, size, "fuzz", {&draw_count, sizeof draw_count});
}

/* ASan knows no bounds within a mapping. */
void *__wrap_secret_alloc(size_t size)
{
    void *secret = NULL;
    REQUIRE(posix_memalign(&secret, 64, size) == 0);
    return memset(secret, 0, size);
}

void __wrap_secret_free(void *secret)
{
    free(secret);
}

int __wrap_fsync(int fd)
{
    (void)fd;
    return 0;
}

/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

void property_failed(const char *condition, const char *file, int line)
{
    (void)fprintf(stderr, "%s:%d: does not hold: %s\n", file, line, condition);
    abort();
}

void add_seed(fuzz_mode *mode, const struct span *parts, size_t count)
{
    static unsigned seed_count;
    char name[32];
    (void)snprintf(name, sizeof name, "seeds/%u", seed_count++);
    uint8_t number = 0;
    while (fuzz_modes[number] != mode)
        number++;
    AUTO_CLOSE int fd = open(name, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    REQUIRE(fd >= 0 && write_fully(fd, &number, 1) == 0);
    for (size_t i = 0; i < count; i++)
        REQUIRE(write_fully(fd, parts[i].data, parts[i].size) == 0);
}

uint8_t take_byte(struct reader *input)
{
    uint8_t byte;
    take_bytes(input, &byte, 1);
    return byte;
}

static struct span take_up_to(struct reader *input, size_t size)
{
    input->overrun = false;
    size = MIN(size, input->left);
    return (struct span){take_span(input, size), size};
}

struct span take_rest(struct reader *input)
{
    return take_up_to(input, SIZE_MAX);
}

struct span take_counted(struct reader *input)
{
    return take_up_to(input, take_le16(input));
}

void *allocate(size_t size)
{
    return __wrap_secret_alloc(size);
}

char *copy_of(struct span bytes)
{
    return memcpy(allocate(bytes.size + 1), bytes.data, bytes.size);
}

bool same_bytes(struct span a, struct span b)
{
    return a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
}

uint8_t *take_splice(size_t *size, struct reader *input, struct span original)
{
    size_t start = take_le32(input) % (original.size + 1);
    size_t end = start + take_le32(input) % (original.size - start + 1);
    struct span middle = take_rest(input);
    *size = start + middle.size + original.size - end;
    uint8_t *bytes = allocate(*size);
    uint8_t *at = put_bytes(put_bytes(bytes, original.data, start), middle.data, middle.size);
    put_bytes(at, (const uint8_t *)original.data + end, original.size - end);
    return bytes;
}

void put_file(int folder_fd, const char *name, struct span bytes)
{
    AUTO_CLOSE int fd = openat(folder_fd, name, O_WRONLY | O_CREAT, 0600);
    REQUIRE(fd >= 0 && write_fully(fd, bytes.data, bytes.size) == 0);
    REQUIRE(ftruncate(fd, (off_t)bytes.size) == 0);
}

struct vault *make_vault(size_t name_max)
{
    const struct span passphrase = {"fuzz", 4};
    struct problem problem;
    struct new_member *member =
        new_member_with_passphrase("owner", passphrase, KDF_COST_TEST, &problem);
    REQUIRE(member && vault_create("vault", &member, 1, name_max, VAULT_FORMAT_MAX, &problem));
    new_member_free(member);
    struct vault *vault =
        vault_open("vault", &(struct vault_key){.passphrase = passphrase}, 0, &problem);
    REQUIRE(vault);
    return vault;
}

/* NOLINTNEXTLINE(readability-non-const-parameter) */
int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc;
    (void)argv;
    fuzz_prepare();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    struct reader input = {.at = bytes, .left = size};
    draw_count = UINT32_MAX;
    fuzz_modes[take_byte(&input) % fuzz_mode_count](&input);
    return 0;
}
