#pragma once

#include <sys/types.h>

/* Lets the kernel read further ahead on a mount than the 128 KiB that FUSE can ask for, which keeps
 * several cores decrypting. Only root may; for others it does nothing. */
void read_ahead_widen(dev_t device);
