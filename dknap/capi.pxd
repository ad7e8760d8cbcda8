# Saved policies for Cython: `from dknap cimport capi`. These are the functions of dknap.h without
# their prefix. None needs the GIL. Compile with dknap.get_include(); there is nothing to link.
from dknap._core cimport (
    DKNAP_BAD_ARGUMENT,
    DKNAP_CANNOT_READ,
    DKNAP_CORRUPT,
    DKNAP_NEWER_FORMAT,
    DKNAP_NO_MEMORY,
    DKNAP_NOT_A_POLICY,
    DKNAP_OK,
    DKNAP_TRUNCATED,
    dknap_policy,
    dknap_status,
    policy_free,
    policy_load,
    price,
    quote,
    status_message,
)
