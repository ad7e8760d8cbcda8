/* Reading policy files. All numbers are little-endian.
 *
 *   8 bytes  "DKNAPPOL"       then for each section: u64 its kind, and u64 its doubles
 *   u32      format version   then the sections, in that order
 *   u32      sections         u32  CRC-32 of all that came before
 *
 * Format 1 has 0 for its sections, and then the doubles in the head and in the rows, as u64 each.
 */
#define _CRT_SECURE_NO_WARNINGS
#include <stdio.h>

#include "policy/file.h"
#include "policy/network.h"
#include "policy/upgrade.h"

/* In bytes. No file has more sections than MOST_SECTIONS, nor fewer bytes than a SHORTEST start. */
enum { PREFIX = 16, ENTRY = 16, SUFFIX = 4, MOST_SECTIONS = 64, SHORTEST = PREFIX + ENTRY };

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

/* What the first bytes say. */
typedef struct {
    uint64_t version;
    size_t start, total; /* where the sections begin, and the length of the whole file */
    size_t count, kinds[MOST_SECTIONS], sizes[MOST_SECTIONS];
} contents;

static dknap_status read_contents(const unsigned char *bytes, size_t size, contents *c)
{
    if (size && memcmp(bytes, "DKNAPPOL", dk_fewer(size, 8))) return DKNAP_NOT_A_POLICY;
    if (size < 12) return DKNAP_TRUNCATED;
    if ((c->version = little_endian(bytes + 8, 4)) > DKNAP_FORMAT_VERSION)
        return DKNAP_NEWER_FORMAT;
    if (size < SHORTEST) return DKNAP_TRUNCATED;
    int first = c->version == 1;
    c->count = (size_t)little_endian(bytes + 12, 4);
    if (!c->version || first != !c->count || c->count > MOST_SECTIONS) return DKNAP_CORRUPT;
    c->start = first ? SHORTEST : PREFIX + ENTRY * c->count;
    c->total = c->start + SUFFIX;
    if (size < c->start) return DKNAP_TRUNCATED;
    if (first) c->count = 2;
    for (size_t i = 0; i < c->count; i++) {
        const unsigned char *entry = bytes + PREFIX + (first ? 8 : ENTRY) * i;
        uint64_t kind = first ? i : little_endian(entry, 8),
                 doubles = little_endian(entry + (first ? 0 : 8), 8);
        if (doubles > SIZE_MAX / 16 / MOST_SECTIONS) return DKNAP_CORRUPT;
        c->kinds[i] = kind < DK_SECTIONS ? (size_t)kind : DK_SECTIONS;
        c->sizes[i] = (size_t)doubles;
        c->total += 8 * c->sizes[i];
    }
    return DKNAP_OK;
}

/* Turn the sections of a sound file into doubles, in place, and view them. */
static dknap_status view_sections(dknap_policy *policy, unsigned char *file, const contents *c)
{
    double *numbers = (double *)(void *)(file + c->start);
    for (size_t i = 0; i < c->count; numbers += c->sizes[i++]) {
        /* A section that is not known here may change what the others mean. */
        if (c->kinds[i] == DK_SECTIONS) return DKNAP_NEWER_FORMAT;
        if (policy->sections[c->kinds[i]].data) return DKNAP_CORRUPT;
        policy->sections[c->kinds[i]] = (dk_section){numbers, c->sizes[i]};
        for (size_t k = 0; k < c->sizes[i]; k++) {
            uint64_t bits = little_endian((unsigned char *)(numbers + k), 8);
            memcpy(numbers + k, &bits, sizeof bits);
            if (isnan(numbers[k])) return DKNAP_CORRUPT;
        }
    }
    const dk_section *s = policy->sections;
    if (s[DK_TURNS].size && dk_policy_check_turns(policy)) return DKNAP_CORRUPT;
    if (s[DK_NETWORK].size || s[DK_AXES].size || (s[DK_NAMES].size && !s[DK_TURNS].size)) {
        if (dk_policy_view_network(policy, 0)) return DKNAP_CORRUPT;
        int whole = !policy->row_size || (double)policy->row_count == policy->horizon;
        return whole ? DKNAP_OK : DKNAP_CORRUPT;
    }
    dknap_status status = dk_policy_view_rows(policy, 0);
    if (!status && policy->rule != DK_FIXED && !policy->clock &&
        (double)policy->row_count != policy->horizon + 1)
        status = DKNAP_CORRUPT;
    if (!status && c->version == 1) status = dk_policy_upgrade(policy);
    return status ? status : dk_policy_view_menus(policy);
}

/* A policy is one allocation: its view, and then the file. */
enum { VIEW = (sizeof(dknap_policy) + 63) / 64 * 64 };

/* Takes over `block`, and frees it on failure. */
static dknap_status adopt(unsigned char *block, size_t size, dknap_policy **result)
{
    dknap_policy *policy = memset(block, 0, VIEW);
    unsigned char *file = block + VIEW;
    contents c;
    dknap_status status = read_contents(file, size, &c);
    if (!status && size != c.total) status = size < c.total ? DKNAP_TRUNCATED : DKNAP_CORRUPT;
    if (!status && dk_crc32(0, file, size - SUFFIX) != little_endian(file + size - SUFFIX, 4))
        status = DKNAP_CORRUPT;
    if (!status) status = view_sections(policy, file, &c);
    if (status) dknap_policy_free(policy);
    else *result = policy;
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
    size_t size = 0, wanted = PREFIX + ENTRY * MOST_SECTIONS;
    contents c = {.total = 0};
    dknap_status status = DKNAP_OK;
    while (!status && size <= c.total) {
        unsigned char *grown = realloc(block, VIEW + wanted);
        if (!grown) {
            status = DKNAP_NO_MEMORY;
            break;
        }
        block = grown;
        size += fread(block + VIEW + size, 1, wanted - size, file);
        status = ferror(file) ? DKNAP_CANNOT_READ : read_contents(block + VIEW, size, &c);
        if (size < wanted) break;
        wanted = dk_fewer(2 * wanted + 65536, c.total + 1);
    }
    fclose(file);
    if (!status) return adopt(block, size, policy);
    free(block);
    return status;
}

void dknap_policy_free(dknap_policy *policy)
{
    for (int i = 0; policy && i < DK_SECTIONS; i++) free(policy->owned[i]);
    free(policy);
}
