#include "base/support.h"

void *dk_extend(dk_buffer *buffer, size_t count, size_t size)
{
    /* Kernels come here for each item, and a division is slow, so small requests skip it. */
    int small = (count | size | buffer->count) < (size_t)1 << (4 * sizeof size - 2);
    if (buffer->failed || (!small && count > SIZE_MAX / 4 / size - buffer->count)) {
        buffer->failed = 1;
        return NULL;
    }
    size_t needed = (buffer->count + count) * size;
    if (needed > buffer->bytes || !buffer->data) {
        size_t bytes = needed + needed / 2 + 512;
        void *grown = realloc(buffer->data, bytes);
        if (!grown) {
            buffer->failed = 1;
            return NULL;
        }
        buffer->data = grown;
        buffer->bytes = bytes;
    }
    buffer->count += count;
    return (char *)buffer->data + needed - count * size;
}

void *dk_renew(dk_buffer *buffer, size_t count, size_t size)
{
    buffer->count = 0;
    return dk_extend(buffer, count, size);
}

void *dk_renew_aligned(dk_buffer *buffer, size_t bytes)
{
    char *room = dk_renew(buffer, bytes + 63, 1);
    return room ? room + (0 - (uintptr_t)room) % 64 : NULL;
}

void dk_append(dk_buffer *buffer, const void *items, size_t count, size_t size)
{
    void *room = dk_extend(buffer, count, size);
    if (room && count) memcpy(room, items, count * size);
}

void dk_release(dk_buffer *buffer)
{
    free(buffer->data);
    memset(buffer, 0, sizeof *buffer);
}

static int ascending(const void *a, const void *b)
{
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

void dk_sort(void *items, size_t count, size_t size)
{
    if (count > 1) qsort(items, count, size, ascending);
}

const char *dknap_status_message(dknap_status status)
{
    switch (status) {
    case DKNAP_OK: return "no error";
    case DKNAP_BAD_ARGUMENT: return "an argument is missing, not a number or out of range";
    case DKNAP_NO_MEMORY: return "out of memory";
    case DKNAP_CANNOT_READ: return "the file cannot be opened or read";
    case DKNAP_NOT_A_POLICY: return "not a dknap policy file";
    case DKNAP_TRUNCATED: return "the policy file is truncated: its end is cut off";
    case DKNAP_CORRUPT: return "the policy file is corrupt: its checksum or structure is wrong";
    case DKNAP_NEWER_FORMAT: return "the policy file has a newer format version: upgrade dknap";
    case DKNAP_STOPPED: return "interrupted";
    }
    return "unknown status";
}
