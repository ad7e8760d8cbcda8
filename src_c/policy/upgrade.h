/* Format 1 kept no menus for the coupled rules, so they are found from its rows. */
#ifndef DK_UPGRADE_H
#define DK_UPGRADE_H

#include "policy/policy.h"

/* Give a policy whose rows have been viewed the sections that it lacks, which it then owns. */
dknap_status dk_policy_upgrade(dknap_policy *policy);

#endif
