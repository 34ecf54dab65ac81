/* For code that is built once for each CPU path. */
#pragma once

/* Ends a declaration, and gives it a symbol of its own on each path. The build sets KERNEL_PREFIX
 * to a string that names the library and the path. */
#define PER_PATH(name) __asm__(KERNEL_PREFIX #name)

/* Together these keep small arrays in registers. UNROLL is for loops of a fixed length up to 32. */
#define INLINE static inline __attribute__((always_inline))
#ifdef __clang__
#define UNROLL _Pragma("clang loop unroll(full)")
#else
#define UNROLL _Pragma("GCC unroll 32")
#endif
