/* Answer requests from a saved policy, in C with no Python. A request is a weight and a value.
 *
 *   python save_policy.py
 *   INC=$(python -c "import dknap; print(dknap.get_include())")
 *   cc -O2 sell.c "$INC"/src/[a-z]*.c -I"$INC" -lm -pthread -o sell
 *   ./sell policy.dknap < requests.txt
 */
#include <stdio.h>

#include <dknap.h>

int main(int argc, char **argv)
{
    if (argc != 2) {
        fprintf(stderr, "usage: %s POLICY < REQUESTS\n", argv[0]);
        return 2;
    }
    dknap_policy *policy;
    dknap_status status = dknap_policy_load(argv[1], &policy);
    double capacity = dknap_policy_capacity(policy), time_left = dknap_policy_horizon(policy);
    double weight, value, price;

    for (; !status && scanf("%lf %lf", &weight, &value) == 2; time_left--) {
        status = dknap_quote(policy, weight, capacity, time_left, &price);
        if (status) break;
        if (value >= price) capacity -= weight;
        printf("%.17g\n", price);
    }
    dknap_policy_free(policy);
    if (status) fprintf(stderr, "%s: %s\n", argv[1], dknap_status_message(status));
    return status != DKNAP_OK;
}
