/* pca256.h on the general path, for machines that the kernels do not fit. */
#include "crypto/pca/pca.h"
#include "crypto/pca/pca256.h"

static struct pca_coins coins_of(const struct pca256_buffer *message)
{
    return (struct pca_coins){message->coins, 8 * PCA256_COINS_SIZE};
}

bool pca256_encode_var(uint8_t *encoded, const struct pca256_buffer *message, size_t size)
{
    return pca_encode_var(encoded, message->bytes, size, coins_of(message)) == PCA_OK;
}

size_t pca256_decode_var(struct pca256_buffer *messages, const uint8_t *encoded, size_t stride,
                         size_t size, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (pca_decode_var(messages[i].bytes, encoded + i * stride, size, coins_of(&messages[i])) !=
            PCA_OK)
            return i;
    return count;
}
