# Saved policies for Cython: `from dknap cimport capi`. These are the policy functions of dknap.h
# without their prefix. None needs the GIL. Compile with dknap.get_include(), and link nothing.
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
    policy_capacity,
    policy_free,
    policy_from_bytes,
    policy_horizon,
    policy_load,
    price,
    quote,
    status_message,
)
