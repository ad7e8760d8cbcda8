/* Reading policy files. All numbers are little-endian.
 *
 *   8 bytes  "DKNAPPOL"       u64  doubles in the head       the head, then the rows
 *   u32      format version   u64  doubles in the rows       u32  CRC-32 of all that came before
 *   u32      zero
 */
#define _CRT_SECURE_NO_WARNINGS
#include <stdio.h>

#include "policy/file.h"

enum { PREFIX = 32, SUFFIX = 4 };

uint32_t dk_crc32(uint32_t crc, const void *bytes, size_t size)
{
    /* Four bytes a step. Making the tables each time leaves no state to share between threads. */
    uint32_t table[4][256];
    const unsigned char *b = bytes;
    for (uint32_t i = 0; i < 256; i++) {
        uint32_t r = i;
        for (int bit = 0; bit < 8; bit++) r = r >> 1 ^ (r & 1 ? 0xEDB88320u : 0);
        table[0][i] = r;
    }
    for (int k = 1; k < 4; k++)
        for (int i = 0; i < 256; i++)
            table[k][i] = table[k - 1][i] >> 8 ^ table[0][table[k - 1][i] & 255];
    for (crc = ~crc; size >= 4; size -= 4, b += 4)
        crc = table[3][(crc ^ b[0]) & 255] ^ table[2][(crc >> 8 ^ b[1]) & 255] ^
              table[1][(crc >> 16 ^ b[2]) & 255] ^ table[0][crc >> 24 ^ b[3]];
    for (; size > 0; size--) crc = crc >> 8 ^ table[0][(crc ^ *b++) & 255];
    return ~crc;
}

static uint64_t little_endian(const unsigned char *bytes, int count)
{
    uint64_t value = 0;
    while (count-- > 0) value = value << 8 | bytes[count];
    return value;
}

/* What the first bytes say: `*total` is the length that the whole file should have. */
static dknap_status read_prefix(const unsigned char *bytes, size_t size, size_t *total)
{
    if (size && memcmp(bytes, "DKNAPPOL", dk_fewer(size, 8))) return DKNAP_NOT_A_POLICY;
    if (size < 12) return DKNAP_TRUNCATED;
    uint64_t version = little_endian(bytes + 8, 4), most = SIZE_MAX / 64;
    if (version > DKNAP_FORMAT_VERSION) return DKNAP_NEWER_FORMAT;
    if (size < PREFIX) return DKNAP_TRUNCATED;
    uint64_t head = little_endian(bytes + 16, 8), rows = little_endian(bytes + 24, 8);
    if (version == 0 || little_endian(bytes + 12, 4) || head > most || rows > most)
        return DKNAP_CORRUPT;
    *total = (size_t)(PREFIX + 8 * (head + rows) + SUFFIX);
    return DKNAP_OK;
}

/* A policy is one allocation: its view, and then the file. */
enum { VIEW = (sizeof(dknap_policy) + 63) / 64 * 64 };

/* Takes over `block`, and frees it on failure. */
static dknap_status adopt(unsigned char *block, size_t size, dknap_policy **result)
{
    unsigned char *file = block + VIEW;
    size_t total = 0;
    dknap_status status = read_prefix(file, size, &total);
    if (!status && size != total) status = size < total ? DKNAP_TRUNCATED : DKNAP_CORRUPT;
    if (!status && dk_crc32(0, file, size - SUFFIX) != little_endian(file + size - SUFFIX, 4))
        status = DKNAP_CORRUPT;
    if (!status) {
        size_t head = (size_t)little_endian(file + 16, 8),
               rows = (size_t)little_endian(file + 24, 8);
        double *numbers = (double *)(void *)(file + PREFIX);
        for (size_t i = 0; i < head + rows; i++) {
            uint64_t bits = little_endian(file + PREFIX + 8 * i, 8);
            memcpy(numbers + i, &bits, sizeof bits);
            if (isnan(numbers[i])) status = DKNAP_CORRUPT;
        }
        dknap_policy *policy = (dknap_policy *)(void *)block;
        if (!status) status = dk_policy_view(policy, numbers, head, numbers + head, rows, 0);
        if (!status && policy->rule != DK_FIXED && !policy->clock &&
            (double)policy->row_count != policy->horizon + 1)
            status = DKNAP_CORRUPT;
        if (!status) *result = policy;
    }
    if (status) free(block);
    return status;
}

dknap_status dknap_policy_from_bytes(const void *bytes, size_t size, dknap_policy **policy)
{
    if (policy) *policy = NULL;
    if (!policy || (!bytes && size) || size > SIZE_MAX - VIEW) return DKNAP_BAD_ARGUMENT;
    unsigned char *block = malloc(VIEW + size);
    if (!block) return DKNAP_NO_MEMORY;
    if (size) memcpy(block + VIEW, bytes, size);
    return adopt(block, size, policy);
}

dknap_status dknap_policy_load(const char *path, dknap_policy **policy)
{
    if (policy) *policy = NULL;
    if (!policy || !path) return DKNAP_BAD_ARGUMENT;
    FILE *file = fopen(path, "rb");
    if (!file) return DKNAP_CANNOT_READ;
    /* Memory grows with what is really there, not with what a damaged prefix claims. One byte
     * more than the claim is asked for, to notice a file that is too long. */
    unsigned char *block = NULL;
    size_t size = 0, wanted = PREFIX, total = PREFIX;
    dknap_status status = DKNAP_OK;
    while (!status && size <= total) {
        unsigned char *grown = realloc(block, VIEW + wanted);
        if (!grown) {
            status = DKNAP_NO_MEMORY;
            break;
        }
        block = grown;
        size += fread(block + VIEW + size, 1, wanted - size, file);
        status = ferror(file) ? DKNAP_CANNOT_READ : read_prefix(block + VIEW, size, &total);
        if (size < wanted) break;
        wanted = dk_fewer(2 * wanted + 65536, total + 1);
    }
    fclose(file);
    if (!status) return adopt(block, size, policy);
    free(block);
    return status;
}

void dknap_policy_free(dknap_policy *policy) { free(policy); }
