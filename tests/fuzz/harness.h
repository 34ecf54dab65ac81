/* What the fuzz targets share. See docs/fuzzing.md. */
#pragma once

#include "crypto/base/bytes.h"
#include "crypto/base/shake.h"
#include "crypto/format/record.h"
#include "fs/vault/keys/vault.h"

/* A target defines these three. An input's first byte picks the mode, which reads the rest. */
typedef void fuzz_mode(struct reader *input);
extern fuzz_mode *const fuzz_modes[];
extern const size_t fuzz_mode_count;

/* Makes keys and seeds, the same in every run. */
void fuzz_prepare(void);

#define REQUIRE(condition) ((condition) ? (void)0 : property_failed(#condition, __FILE__, __LINE__))
_Noreturn void property_failed(const char *condition, const char *file, int line);

/* ADD_SEED(mode, {bytes, size}, ...) joins the parts into an input for that mode. */
#define ADD_SEED(mode, ...)                            \
    add_seed(mode, (const struct span[]){__VA_ARGS__}, \
             sizeof((const struct span[]){__VA_ARGS__}) / sizeof(struct span))
void add_seed(fuzz_mode *mode, const struct span *parts, size_t count);

uint8_t take_byte(struct reader *input);
struct span take_rest(struct reader *input);

/* Up to a 16-bit count of bytes. */
struct span take_counted(struct reader *input);

/* Zeroed and no larger than asked for, so that ASan sees an overrun. Never NULL. */
void *allocate(size_t size);

/* With a NUL after it, for free(). */
char *copy_of(struct span bytes);

bool same_bytes(struct span a, struct span b);

/* Takes a 32-bit offset and a 32-bit length from the input, and puts the rest of the input in the
 * place of that part of the original. For free(). */
uint8_t *take_splice(size_t *size, struct reader *input, struct span original);

/* A run's working directory is its own. */
void put_file(int folder_fd, const char *name, struct span bytes);

/* Creates a vault there, and opens it. */
struct vault *make_vault(size_t name_max);
