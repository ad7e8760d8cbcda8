/* Asking a policy about a state. */
#ifndef DK_QUOTE_H
#define DK_QUOTE_H

#include "policy/policy.h"

/* DK_ASK_VALUE is R(capacity, time_left), and ignores the weight. */
typedef enum { DK_ASK_PRICE, DK_ASK_BID, DK_ASK_VALUE } dk_question;

/* NaN for a state outside the policy. */
double dk_policy_ask(const dknap_policy *policy, dk_question question, double weight,
                     double capacity, double time_left);

#endif
