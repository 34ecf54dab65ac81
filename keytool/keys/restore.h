/* merge --retired. */
#pragma once

#include "keytool/common/keyholder.h"

/* Brings back the retired generations with that number, or all of them if it is 0. */
bool restore_retired(const struct keyholder *holder, uint32_t number, struct problem *problem);
