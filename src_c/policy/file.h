/* The policy file's checksum. Its readers are declared in dknap.h. */
#ifndef DK_FILE_H
#define DK_FILE_H

#include "policy/policy.h"

/* The CRC-32 of zlib, continued from `crc`. */
uint32_t dk_crc32(uint32_t crc, const void *bytes, size_t size);

#endif
