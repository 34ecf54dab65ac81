/* OpenSSL may lack an algorithm that we need, as it does under a FIPS configuration. */
#pragma once

#include "fs/util/problem.h"

/* Fails with the name of the first one that is missing, and otherwise leaves problem alone. */
bool algorithms_check(struct problem *problem);
