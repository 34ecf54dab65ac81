#include "crypto/base/cpu.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

/* CPU_PATH_COUNT until the first call. */
static _Atomic enum cpu_path chosen = CPU_PATH_COUNT;

const char *cpu_path_name(enum cpu_path path)
{
    static const char *const names[CPU_PATH_COUNT] = {"portable", "avx2", "avx512"};
    return names[path];
}

bool cpu_path_supported(enum cpu_path path)
{
#ifdef __x86_64__
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt") &&
                __builtin_cpu_supports("pclmul");
    if (path == CPU_AVX2)
        return avx2;
    if (path == CPU_AVX512)
        return avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
               __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
               __builtin_cpu_supports("avx512ifma") && __builtin_cpu_supports("avx512vbmi") &&
               __builtin_cpu_supports("avx512vbmi2") && __builtin_cpu_supports("avx512vpopcntdq");
#endif
    return path == CPU_PORTABLE;
}

static const char *requested_name(void)
{
    const char *name = getenv(CPU_PATH_VARIABLE);
    return name && *name ? name : NULL;
}

static enum cpu_path choose(void)
{
    const char *name = requested_name();
    enum cpu_path best = CPU_PORTABLE;
    for (enum cpu_path path = CPU_PORTABLE; path < CPU_PATH_COUNT; path++) {
        if (!cpu_path_supported(path))
            continue;
        if (name && strcmp(name, cpu_path_name(path)) == 0)
            return path;
        best = path;
    }
    return best;
}

enum cpu_path cpu_path(void)
{
    enum cpu_path path = atomic_load_explicit(&chosen, memory_order_relaxed);
    if (path == CPU_PATH_COUNT) {
        path = choose();
        cpu_path_force(path);
    }
    return path;
}

bool cpu_path_variable_valid(void)
{
    const char *name = requested_name();
    return !name || strcmp(name, cpu_path_name(choose())) == 0;
}

void cpu_path_force(enum cpu_path path)
{
    atomic_store_explicit(&chosen, path, memory_order_relaxed);
}
