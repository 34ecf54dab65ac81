/* What the sources of the keyring share. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/format/keyring.h"

/* Each makes room for that many more. False if out of memory, and then nothing has changed. */
MUST_CHECK bool keyring_reserve_tokens(struct keyring *keyring, size_t more);
MUST_CHECK bool keyring_reserve_retired(struct keyring *keyring, size_t more);

/* keyring_rotate(), with the format of the new generation. */
MUST_CHECK enum verdict keyring_add_generation(struct keyring *keyring, unsigned format);

/* The index of the token, or count. The search starts at the hint, since two lines have their
 * common tokens at the same places. The time shows the result, and nothing else of the tokens. */
size_t token_index(const struct token *tokens, size_t count, const struct token *token,
                   size_t hint);
