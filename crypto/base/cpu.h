/* The choice between builds of one source for different instruction sets. */
#pragma once

#include <stdbool.h>

enum cpu_path {
    CPU_PORTABLE,
    CPU_AVX2,
    CPU_AVX512,
    CPU_PATH_COUNT,
};

#define CPU_PATH_VARIABLE "PCAFS_CPU"

const char *cpu_path_name(enum cpu_path path);
bool cpu_path_supported(enum cpu_path path);

/* The path that PCAFS_CPU names if this CPU has it, and otherwise the fastest. */
enum cpu_path cpu_path(void);

/* False if PCAFS_CPU names no path that this CPU has. Programs refuse to start then. */
bool cpu_path_variable_valid(void);

/* For tests and benchmarks. The path must be supported. */
void cpu_path_force(enum cpu_path path);
