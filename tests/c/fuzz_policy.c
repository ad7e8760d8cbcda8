/* A libFuzzer target for the policy reader; tools/fuzz.sh runs it. It repairs each input's
 * checksum, so that the checks of structure are reached, and quotes from whatever loads. */
#include "tamper.h"

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t most);

/* Changing bytes mostly gives the wrong length, so three mutations in four change whole numbers. */
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t most, unsigned seed)
{
    uint64_t state = seed;
    if (!numbers_in(data, size) || draw(&state, 4) == 0) return LLVMFuzzerMutate(data, size, most);
    for (size_t changes = 1 + draw(&state, 3); changes > 0; changes--) tamper(data, size, &state);
    return size;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    unsigned char *file = malloc(size + 1);
    dknap_policy *policy;
    if (!file) return 0;
    memcpy(file, data, size);
    seal(file, size);
    dknap_status status = dknap_policy_from_bytes(file, size, &policy);
    free(file);
    if (status ? policy != NULL : !quotes_keep_their_promise(policy)) abort();
    dknap_policy_free(policy);
    return 0;
}
