#include "crypto/pca/pca256.h"

#include "crypto/base/cpu.h"
#include "crypto/pca/kernel/codec.h"

static const struct pca256_codec *codec(void)
{
    static const struct pca256_codec *const codecs[CPU_PATH_COUNT] = {
        [CPU_PORTABLE] = &pca256_portable_codec,
#ifdef __x86_64__
        [CPU_AVX2] = &pca256_avx2_codec,
        [CPU_AVX512] = &pca256_avx512_codec,
#endif
    };
    return codecs[cpu_path()];
}

bool pca256_encode_var(uint8_t *encoded, const struct pca256_buffer *message, size_t size)
{
    codec()->encode(encoded, message, size);
    return true;
}

size_t pca256_decode_var(struct pca256_buffer *messages, const uint8_t *encoded, size_t stride,
                         size_t size, size_t count)
{
    return codec()->decode(messages, encoded, stride, size, count);
}
