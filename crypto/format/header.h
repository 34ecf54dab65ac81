/* A file's header. See docs/format.md. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define HEADER_SIZE ((size_t)916)

/* The flags and the MAC lie within this many leading bytes. The rest never changes. */
#define HEADER_MUTABLE_SIZE ((size_t)48)

#define HEADER_FLAG_SPARSE 1U

/* Unauthenticated until the header has been opened. */
unsigned header_flags(const uint8_t header[HEADER_SIZE]);
uint32_t header_generation(const uint8_t header[HEADER_SIZE]);
