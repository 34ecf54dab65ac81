/* The choice between builds of one source for different instruction sets. Nothing here is secret,
 * and any thread may call these. A path argument must be below CPU_PATH_COUNT. */
#pragma once

#include <stdbool.h>

enum cpu_path {
    CPU_PORTABLE,
    CPU_AVX2,
    CPU_AVX512,
    CPU_PATH_COUNT,
};

#define CPU_PATH_VARIABLE "PCAFS_CPU"

/* The name that PCAFS_CPU takes, as a static string. */
const char *cpu_path_name(enum cpu_path path);

/* Whether this processor has every instruction that the path uses. */
bool cpu_path_supported(enum cpu_path path);

/* The path that PCAFS_CPU names if this CPU has it, and otherwise the fastest. */
enum cpu_path cpu_path(void);

/* False if PCAFS_CPU names no path that this CPU has. Programs refuse to start then. */
bool cpu_path_variable_valid(void);

/* For tests and benchmarks. The path must be supported. */
void cpu_path_force(enum cpu_path path);
