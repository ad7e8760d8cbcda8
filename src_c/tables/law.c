#include "tables/law.h"

#include "tables/envelope.h"

static void note(dk_buffer *law, int field, double value)
{
    if (!law->failed) ((double *)law->data)[field] = value;
}

static void begin(dk_buffer *law, int curve) { note(law, curve, (double)law->count); }

/* The gain and price curves come as a pair; the second starts where the first ends. */
static void note_price(dk_buffer *law)
{
    if (law->failed) return;
    double *table = law->data;
    const double *gain = dk_law_curve(table, DK_LAW_GAIN);
    table[DK_LAW_PRICE] = table[DK_LAW_GAIN] + 1 + DK_CURVE_ROWS * gain[0];
}

static dknap_status build_discrete(const dk_law_spec *spec, dk_buffer *law)
{
    size_t n = spec->atom_count;
    const double *atom = spec->atoms, *chance = spec->chances;
    dk_piece *pieces = malloc((n + 1) * sizeof *pieces);
    if (!pieces) return DKNAP_NO_MEMORY;
    note(law, DK_LAW_DISCRETE, 1);
    note(law, DK_LAW_MARKS, (double)n);
    dk_append(law, atom, n, sizeof *atom);
    dk_append(law, chance, n, sizeof *chance);
    pieces[n] = dk_line(DK_INF, 0, 0, 0);

    for (size_t i = 0; i < n; i++)
        pieces[i] = dk_line(atom[i] + DK_TIE * fabs(atom[i]), 0, chance[i], 0);
    begin(law, DK_LAW_SURVIVAL);
    dk_curve_pack(pieces, n + 1, law);

    for (size_t i = n; i-- > 0;)
        pieces[i] = dk_line(atom[i], atom[i], dk_piece_at(pieces + i + 1, atom[i]), -chance[i]);
    begin(law, DK_LAW_EXCESS);
    dk_curve_pack(pieces, n + 1, law);
    free(pieces);

    begin(law, DK_LAW_GAIN);
    return spec->goal == DK_REVENUE ? dk_offer_curves(atom, chance, n, 1, law) : DKNAP_OK;
}

/* The integral of a piece from x to its upper end. Factoring out that distance, in
 * (1 - t^(d+1)) = (1 - t) (1 + t + ... + t^d), keeps it accurate as the distance vanishes. */
static double integral_above(const dk_piece *piece, double x)
{
    double t = (x - piece->origin) * piece->inverse, powers = 0, sum = 0;
    for (int d = 0; d < DK_ORDER; d++) {
        powers = powers * t + 1;
        sum += piece->coef[d] * powers / (d + 1);
    }
    return sum * (piece->upper - x);
}

typedef struct {
    const dk_law_spec *spec;
    double *above; /* the integral of S past the upper end of each piece */
} integrator;

static int excess_oracle(void *context, size_t count, const double *x, double *y, double *slack)
{
    const integrator *it = context;
    for (size_t i = 0; i < count; i++) {
        size_t k = dk_curve_find(it->spec->survival, x[i]);
        dk_piece piece = dk_curve_piece(it->spec->survival, k);
        y[i] = it->above[k] + integral_above(&piece, x[i]);
        if (piece.inverse > 0) slack[i] = 8 * dk_max(it->spec->atol, 1e-17) / piece.inverse;
    }
    return 0;
}

static dknap_status append_excess(const dk_law_spec *spec, size_t last, dk_buffer *law)
{
    const double *upper = spec->survival + 1;
    integrator it = {spec, malloc((last + 1) * sizeof(double))};
    if (!it.above) return DKNAP_NO_MEMORY;
    it.above[last] = spec->beyond;
    for (size_t k = last; k > 0; k--) {
        dk_piece piece = dk_curve_piece(spec->survival, k);
        it.above[k - 1] = it.above[k] + integral_above(&piece, upper[k - 1]);
    }
    dk_fit_options options = {10 * spec->rtol, 0, 0, 8 * last + 1000, 4, 0};
    dk_buffer buffer = {0};
    double ignored; /* an integral is smoother than the curve that was already resolved */
    dknap_status status = dk_fit(excess_oracle, &it, upper, last + 1, &options, &buffer, &ignored);
    if (!status) {
        dk_piece *pieces = buffer.data;
        pieces[0] = dk_line(upper[0], upper[0], it.above[0], -1);
        pieces[buffer.count - 1] = dk_line(DK_INF, 0, 0, 0);
        begin(law, DK_LAW_EXCESS);
        dk_curve_pack(pieces, buffer.count, law);
    }
    dk_release(&buffer);
    free(it.above);
    return status;
}

/* Whether the density jumps up at a sample, which may put a pointed peak there. */
static int is_corner(const dk_sampled_law *sampled, size_t i)
{
    if (!i || sampled->piece[i] == sampled->piece[i - 1]) return 0;
    double slopes[2][3], p = sampled->price[i], step = 1e-7 * fabs(p);
    for (int side = 0; side < 2; side++) {
        double at = side ? p + step : p - step;
        dk_piece piece = dk_curve_piece(sampled->survival, dk_curve_find(sampled->survival, at));
        dk_piece_derivatives(&piece, at, slopes[side]);
    }
    return slopes[1][1] < 1.1 * slopes[0][1] && -slopes[1][1] * fabs(p) > 1e-3 * sampled->chance[i];
}

static void append_landmarks(const dk_sampled_law *sampled, dk_buffer *law)
{
    const double *columns[2] = {sampled->price, sampled->chance};
    for (int column = 0; column < 2; column++) {
        size_t before = law->count;
        double last = 2;
        for (size_t i = 0; i < sampled->count && last > 1e-10; i++) {
            int atom = sampled->bounded && i + 1 == sampled->count && sampled->chance[i] > 0;
            int near = last - sampled->chance[i] < dk_min(0.02, 0.15 * last);
            if (near && !atom && !is_corner(sampled, i)) continue;
            last = sampled->chance[i];
            dk_push(law, columns[column][i]);
        }
        note(law, DK_LAW_MARKS, (double)(law->count - before));
    }
}

/* The gain has one peak for each x >= floor if the virtual value does not fall above the floor. */
static int is_peaked(const dk_sampled_law *sampled, double floor)
{
    double highest = floor;
    for (size_t i = 0; i + 1 < sampled->count; i++) {
        double p = (sampled->price[i] + sampled->price[i + 1]) / 2, s[3];
        dk_piece piece = dk_curve_piece(sampled->survival, sampled->piece[i]);
        dk_piece_derivatives(&piece, p, s);
        if (s[0] < 1e8 * sampled->atol) break;
        double virtual_value = s[1] < 0 ? dk_max(p + s[0] / s[1], floor) : floor;
        if (virtual_value < highest - 1e-5 * (p - highest)) return 0;
        highest = dk_max(highest, virtual_value);
    }
    return 1;
}

static dknap_status build_continuous(const dk_law_spec *spec, dk_buffer *law, double *error)
{
    /* Enough samples for each piece, and for each twentieth of probability in a wide one. */
    const double *curve = spec->survival, *upper = curve + 1;
    size_t last = dk_curve_find(curve, DK_INF) - 1;
    dk_buffer price = {0}, chance = {0}, piece = {0};
    double lowest = 1;
    for (size_t k = 1; k <= last; k++) {
        double drop = dk_curve_in(curve, k, upper[k - 1]) - dk_curve_in(curve, k, upper[k]);
        int parts = 4 + (int)dk_clamp(60 * drop, 0, 60);
        for (int i = 0; i < parts + (k == last); i++) {
            double p = i < parts ? upper[k - 1] + (upper[k] - upper[k - 1]) * i / parts : upper[k];
            if (i == parts) p = dk_max(p - spec->inset * fabs(p), upper[k - 1]);
            lowest = dk_clamp(dk_curve_in(curve, k, p), 0, lowest);
            dk_push(&price, p);
            dk_push(&chance, i == parts && spec->bounded && spec->inset == 0 ? 0 : lowest);
            dk_append(&piece, &k, 1, sizeof k);
        }
    }
    dk_sampled_law sampled = {curve,       spec->rtol, spec->atol,  price.data,
                              chance.data, piece.data, price.count, spec->bounded};
    dknap_status status =
        price.failed || chance.failed || piece.failed ? DKNAP_NO_MEMORY : DKNAP_OK;
    if (!status) {
        append_landmarks(&sampled, law);
        note(law, DK_LAW_PEAKED, is_peaked(&sampled, spec->floor));
        begin(law, DK_LAW_SURVIVAL);
        dk_append(law, curve, 1 + DK_CURVE_ROWS * dk_curve_size(curve), sizeof *curve);
        status = append_excess(spec, last, law);
    }
    begin(law, DK_LAW_GAIN);
    if (!status && spec->goal == DK_REVENUE)
        status = dk_smooth_curves(&sampled, spec->floor, law, error);
    dk_release(&price);
    dk_release(&chance);
    dk_release(&piece);
    return status;
}

dknap_status dk_law_build(const dk_law_spec *spec, dk_buffer *law, double *error)
{
    const double header[DK_LAW_HEADER] = {0};
    *error = 0;
    dk_append(law, header, DK_LAW_HEADER, sizeof *header);
    dknap_status status =
        spec->survival ? build_continuous(spec, law, error) : build_discrete(spec, law);
    if (status) return status;
    if (spec->goal == DK_REVENUE) {
        note_price(law);
    } else if (!law->failed) {
        dk_piece threshold = dk_line(DK_INF, 0, 0, 1);
        note(law, DK_LAW_GAIN, ((double *)law->data)[DK_LAW_EXCESS]);
        begin(law, DK_LAW_PRICE);
        dk_curve_pack(&threshold, 1, law);
    }
    begin(law, DK_LAW_SIZE);
    return law->failed ? DKNAP_NO_MEMORY : DKNAP_OK;
}

int dk_law_valid(const double *table, size_t size, double offset)
{
    if (size < DK_LAW_HEADER || !dk_is_count(offset, 0, size - DK_LAW_HEADER)) return 0;
    const double *law = table + dk_count(offset);
    if (!dk_is_count(law[DK_LAW_SIZE], DK_LAW_HEADER, size - dk_count(offset))) return 0;
    size = dk_count(law[DK_LAW_SIZE]);
    for (int curve = DK_LAW_SURVIVAL; curve <= DK_LAW_PRICE; curve++)
        if (!dk_curve_valid(law, size, law[curve])) return 0;
    return dk_is_count(law[DK_LAW_MARKS], 1, (size - DK_LAW_HEADER) / 2);
}
