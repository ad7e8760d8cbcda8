// dknap.h compiles as C++, and its functions link from there.
#include <dknap.h>

int main()
{
    dknap_policy *policy = nullptr;
    return dknap_policy_from_bytes("text", 4, &policy) != DKNAP_NOT_A_POLICY;
}
