#include "tables/market.h"

#include "tables/fit.h"

void dk_values_move(const dk_market *market, const double *record, double weight, dk_values *values)
{
    double free_t = (log(weight) - record[DK_CELL_ORIGIN]) * record[DK_CELL_INVERSE];
    double t = dk_clamp(free_t, -1, 1);
    double log_scale = dk_polynomial(record + DK_CELL_LOG_SCALE, 1, t);
    double shift = dk_polynomial(record + DK_CELL_SHIFT, 1, t);
    if (fabs(free_t - t) > 1e-9) {
        /* No buyer has this weight. The scale goes on as the power of weight that it ended with. */
        double inside = dk_polynomial(record + DK_CELL_LOG_SCALE, 1, t * (1 - 1e-4));
        log_scale += (log_scale - inside) * 1e4 * fabs(free_t - t);
    }
    values->scale = exp(dk_clamp(log_scale, -600, 600));
    values->loc = shift == 0 ? 0 : values->scale * sinh(shift);
    if (record[DK_CELL_KIND] == DK_SHAPED) {
        size_t above = dk_search(dk_nodes, DK_ORDER, t);
        size_t nearest = above - (above && t - dk_nodes[above - 1] < dk_nodes[above] - t);
        values->table = market->table;
        values->laws = record + DK_CELL_LAWS;
        values->law = market->table + dk_count(values->laws[nearest]);
        values->t = t;
    }
    if (values->law[DK_LAW_DISCRETE] != 0) values->shade = 2e-10;
}

size_t dk_values_mix(const dk_values *values, const double *laws[DK_ORDER], double shares[DK_ORDER])
{
    laws[0] = values->law;
    shares[0] = 1;
    if (!values->laws) return 1;
    double total = 0; /* the barycentric formula */
    for (size_t m = 0; m < DK_ORDER; m++) {
        double gap = values->t - dk_nodes[m];
        laws[m] = values->table + dk_count(values->laws[m]);
        shares[m] = (m % 2 ? -1 : 1) * (m % (DK_ORDER - 1) ? 1 : 0.5) / (gap == 0 ? 1e-100 : gap);
        total += shares[m];
    }
    for (size_t m = 0; m < DK_ORDER; m++) shares[m] /= total;
    return DK_ORDER;
}

/* Whether the laws have equally many atoms, which are then interpolated one by one. */
static int atoms_match(const double *const laws[DK_ORDER])
{
    for (size_t m = 0; m < DK_ORDER; m++)
        if (laws[m][DK_LAW_DISCRETE] == 0 || laws[m][DK_LAW_MARKS] != laws[0][DK_LAW_MARKS])
            return 0;
    return 1;
}

/* An interpolated landmark, or past those the chance at one. */
static double mixed_mark(const double *const laws[DK_ORDER], const double *shares, size_t index)
{
    double sum = 0;
    for (size_t m = 0; m < DK_ORDER; m++) sum += shares[m] * laws[m][DK_LAW_HEADER + index];
    return sum;
}

static double from_atoms(const double *const laws[DK_ORDER], const double *shares, int which,
                         double z)
{
    size_t count = dk_count(laws[0][DK_LAW_MARKS]);
    double survival = 0, excess = 0, gain = 0, price = z;
    for (size_t i = count; i-- > 0;) {
        double atom = mixed_mark(laws, shares, i), chance = mixed_mark(laws, shares, count + i);
        if (atom < z) break;
        excess += (chance - survival) * (atom - z);
        survival = chance;
        if (chance * (atom - z) >= gain * (1 - 1e-12)) gain = chance * (atom - z), price = atom;
    }
    if (!dk_law_has_prices(laws[0])) gain = excess, price = z; /* welfare */
    if (which == DK_LAW_SURVIVAL) return survival;
    return which == DK_LAW_EXCESS ? excess : which == DK_LAW_GAIN ? gain : price;
}

double dk_values_curve(const dk_values *values, int which, double z)
{
    if (!values->laws) return dk_curve_at(dk_law_curve(values->law, which), z);
    const double *laws[DK_ORDER];
    double shares[DK_ORDER], sum = 0, roughness = 0;
    dk_values_mix(values, laws, shares);
    if (atoms_match(laws)) return from_atoms(laws, shares, which, z);
    for (size_t m = 0; m < DK_ORDER; m++) {
        double y = dk_curve_at(dk_law_curve(laws[m], which), z);
        sum += shares[m] * y;
        roughness += (m % 2 ? -y : y) * (m % (DK_ORDER - 1) ? 1 : 0.5);
    }
    /* Prices are interpolated only where they vary smoothly: halfway across a jump lies a price
     * that is good for neither side. */
    if (which != DK_LAW_PRICE ||
        fabs(roughness) <= (values->shade > 0 ? 1e-9 : 1e-3) * fabs(sum - z))
        return sum;
    return dk_curve_at(dk_law_curve(values->law, which), z);
}

double dk_chance(const dk_values *values, double price, size_t *near)
{
    if (!(price < DK_INF)) return 0;
    double z = (price * (1 - values->shade) - values->loc) / values->scale;
    if (values->laws) return dk_clamp(dk_values_curve(values, DK_LAW_SURVIVAL, z), 0, 1);
    const double *curve = dk_law_curve(values->law, DK_LAW_SURVIVAL);
    *near = dk_curve_find_near(curve, z, *near);
    return dk_clamp(dk_curve_in(curve, *near, z), 0, 1);
}

double dk_excess(const dk_values *values, double price)
{
    if (!(price < DK_INF)) return 0;
    double z = (price - values->loc) / values->scale;
    return values->scale * dk_max(dk_values_curve(values, DK_LAW_EXCESS, z), 0);
}

static int mixed_survival(void *values, size_t count, const double *z, double *chance,
                          double *slack)
{
    (void)slack;
    for (size_t i = 0; i < count; i++)
        chance[i] = dk_clamp(dk_values_curve(values, DK_LAW_SURVIVAL, z[i]), 0, 1);
    return 0;
}

dknap_status dk_values_law(const dk_values *values, dk_buffer *law)
{
    const double *laws[DK_ORDER];
    double shares[DK_ORDER], error;
    dk_values copy = *values;
    dk_buffer marks = {0}, pieces = {0}, curve = {0};
    dk_law_spec spec = {.rtol = 1e-10, .atol = 1e-14, .floor = -values->loc / values->scale};
    dknap_status status = DKNAP_OK;
    dk_values_mix(values, laws, shares);
    if (atoms_match(laws)) {
        spec.atom_count = dk_count(laws[0][DK_LAW_MARKS]);
        for (size_t i = 0; i < 2 * spec.atom_count; i++)
            dk_push(&marks, mixed_mark(laws, shares, i));
        if (!marks.failed) spec.atoms = marks.data, spec.chances = spec.atoms + spec.atom_count;
    } else if (values->law[DK_LAW_DISCRETE] != 0) {
        dk_append(law, values->law, dk_count(values->law[DK_LAW_SIZE]), sizeof(double));
    } else {
        for (size_t m = 0; m < DK_ORDER; m++) {
            const double *survival = dk_law_curve(laws[m], DK_LAW_SURVIVAL);
            size_t edges = dk_curve_find(survival, DK_INF);
            for (size_t i = 0; i < edges; i++)
                if (laws[m] == values->law || !i || i + 1 == edges)
                    dk_push(&marks, survival[1 + i]);
        }
        dk_sort(marks.data, marks.count, sizeof(double));
        dk_fit_options options = {spec.rtol, spec.atol, 0, 2000, 4, 0};
        status = dk_fit(mixed_survival, &copy, marks.data, marks.count, &options, &pieces, &error);
        if (!status) {
            ((dk_piece *)pieces.data)[pieces.count - 1].coef[0] = 0;
            dk_curve_pack(pieces.data, pieces.count, &curve);
            spec.survival = curve.data;
        }
    }
    if (marks.failed || curve.failed) status = DKNAP_NO_MEMORY;
    if (!status && (spec.atoms || spec.survival)) status = dk_law_build(&spec, law, &error);
    dk_release(&marks);
    dk_release(&pieces);
    dk_release(&curve);
    return status;
}

double dk_values_mark(const dk_values *values, size_t index)
{
    const double *laws[DK_ORDER];
    double shares[DK_ORDER], z = values->law[DK_LAW_HEADER + index];
    if (dk_values_mix(values, laws, shares) > 1 && atoms_match(laws))
        z = mixed_mark(laws, shares, index);
    return (values->loc + values->scale * z) * (1 - 5 * values->shade);
}

int dk_market_valid(const double *table, size_t size, double offset)
{
    if (size < DK_MARKET_HEADER || !dk_is_count(offset, 0, size - DK_MARKET_HEADER)) return 0;
    table += dk_count(offset);
    if (!dk_is_count(table[DK_MARKET_SIZE], DK_MARKET_HEADER, size - dk_count(offset))) return 0;
    size = dk_count(table[DK_MARKET_SIZE]);
    int listed = table[DK_MARKET_DENSITY] == 0;
    if (!listed && !dk_curve_valid(table, size, table[DK_MARKET_DENSITY])) return 0;
    double rungs = table[DK_MARKET_RUNGS] == DK_RANGE ? 2 : table[DK_MARKET_RUNGS];
    if (!dk_is_count(rungs, 0, size - DK_MARKET_HEADER)) return 0;
    size_t room = size - DK_MARKET_HEADER - dk_count(rungs);
    size_t record_size = listed ? DK_CELL_KIND : DK_CELL_RECORD;
    if (!dk_is_count(table[DK_MARKET_CELLS], 1, room / (2 + record_size))) return 0;
    dk_market market = dk_market_view(table);
    for (size_t cell = 0; cell < market.cells; cell++) {
        const double *record = dk_market_record(&market, cell);
        if (!dk_law_valid(table, size, record[DK_CELL_LAW])) return 0;
        if (!(market.upper[cell] > (cell ? market.upper[cell - 1] : 0))) return 0;
        for (size_t m = 0; !listed && m < DK_ORDER; m++)
            if (!dk_law_valid(table, size, record[DK_CELL_LAWS + m])) return 0;
    }
    return 1;
}
