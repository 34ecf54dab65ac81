/* Trying what a vault relies on, before anything is trusted to a store. */
#pragma once

#include <stddef.h>

#include "fs/util/problem.h"

/* Makes, lists, writes, replaces and removes entries in a temporary directory of the folder, with
 * names of each shape that a vault has, up to name_max bytes. A name that the store refuses for its
 * length is no fault, since nothing is lost by that. path is for messages. */
bool store_probe(int folder_fd, const char *path, size_t name_max, struct problem *problem);
