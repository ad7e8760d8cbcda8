#include "menus/menu.h"

#include "menus/linear.h"
#include "menus/truthful.h"

void dk_menu_add(dk_menu *menu, const dk_market *market, double weight, double mass, double bid)
{
    dk_request *request = dk_extend(&menu->requests, 1, sizeof *request);
    if (!request) return;
    dk_values v = dk_values_of(market, weight);
    *request = (dk_request){weight,
                            mass,
                            bid,
                            0,
                            0,
                            v,
                            1 / weight,
                            (1 - v.shade) / v.scale,
                            -v.loc / v.scale,
                            v.laws ? NULL : dk_law_curve(v.law, DK_LAW_SURVIVAL),
                            0,
                            0,
                            !market->density};
}

/* Equation (1)'s gain, read from the gain curves with no need for prices. */
static double curve_gain(dk_menu *menu)
{
    double gain = 0;
    for (size_t j = 0; j < menu->requests.count; j++) {
        const dk_request *r = (dk_request *)menu->requests.data + j;
        const dk_values *v = &r->values;
        double z = (r->bid - v->loc) / v->scale;
        gain += r->mass * r->weight * v->scale * dk_values_curve(v, DK_LAW_GAIN, z);
        menu->work += 6 + DK_ORDER;
    }
    return gain;
}

dknap_status dk_menu_solve(dk_menu *menu, const dk_market *market, dk_rule rule, double *gain)
{
    dk_request *requests = menu->requests.data;
    size_t count = menu->requests.count;
    dknap_status status = DKNAP_OK;
    double shared = DK_INF;
    if (menu->requests.failed) return DKNAP_NO_MEMORY;
    if (gain && rule == DK_NONLINEAR && !market->rung_count) {
        *gain = curve_gain(menu);
        return DKNAP_OK;
    }
    if (count && rule == DK_LINEAR) status = dk_menu_linear(menu, market, &shared);
    for (size_t j = 0; j < count; j++) {
        dk_request *r = requests + j;
        r->price = r->own = rule == DK_LINEAR ? shared : dk_best_price(market, &r->values, r->bid);
    }
    if (count && rule == DK_TRUTHFUL) status = dk_menu_truthful(menu, market);
    if (!gain) return status;
    *gain = 0;
    for (size_t j = 0; j < count; j++) {
        *gain += dk_request_gain(requests + j, requests[j].price);
        menu->work += 6 + requests[j].calls * (requests[j].survival ? 1 : DK_ORDER);
    }
    return status;
}

void dk_menu_free(dk_menu *menu)
{
    dk_buffer *buffers[] = {&menu->requests, &menu->prices, &menu->totals,   &menu->choices,
                            &menu->blocks,   &menu->pools,  &menu->polished, &menu->merged};
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) dk_release(buffers[i]);
}
