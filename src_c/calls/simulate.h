/* Monte Carlo. All runs advance together, one arrival at a time: dk_arrive draws the buyers, the
 * caller prices them in one batch, and dk_sell lets them decide. Buyers know nothing of a seller
 * and a sale draws nothing, so several sellers can meet the same buyers.
 *
 * Each DK_STREAM_RUNS runs share a random stream, so that results do not depend on the workers. */
#ifndef DK_SIMULATE_H
#define DK_SIMULATE_H

#include "base/parallel.h"
#include "tables/market.h"

enum { DK_STREAM_RUNS = 1024 };

/* A sampler turns a uniform u into the x with P(X > x) = u. It is a cubic for each of so
 * many equal bins of u, which need no search, and then a curve for the bins that give x < 0. */
enum { DK_SAMPLER_BINS = 512 };

typedef struct {
    void *state;
    uint64_t (*bits)(void *state);
} dk_stream;

/* The rows of the buyers, with an entry for each run. The clock counts periods, or expected
 * arrivals, down. A buyer's rank is the share of those of that weight whose value is higher. */
enum { DK_BUYER_CLOCK, DK_BUYER_WEIGHT, DK_BUYER_RANK, DK_BUYER_ROWS };

typedef struct {
    double *rows;
    size_t count;
    const dk_stream *streams;
    const double *market;
    const double *sampler; /* of a density; for listed weights, the running sum of their masses */
    const double *waiting; /* the sampler of Exp(1) */
    double rho, end;       /* the arrival probability, or 0 in continuous time; the last clock */
    /* No buyer is likelier to buy than this. Those of a higher rank are skipped unseen, so a dear
     * price list costs time for its sales only. */
    double ceiling;
} dk_buyers;

/* The rows of one seller's books, as long as the buyers'. */
enum { DK_BOOK_CAPACITY, DK_BOOK_PAID, DK_BOOK_WORTH, DK_BOOK_SOLD, DK_BOOK_ROWS };

typedef struct {
    double *rows;
    double opening; /* the capacity at the start */
} dk_books;

/* Move each run to its next buyer. Past the end the clock is -1 and the weight 0. */
dknap_status dk_arrive(const dk_buyers *buyers, const dk_crew *crew);

/* `price` is for a unit of the true weight, and a sale takes up `used`. A request that does not fit
 * is refused at any price. */
dknap_status dk_sell(const dk_buyers *buyers, const dk_books *books, const double *price,
                     const double *used, const dk_crew *crew);

/* Bring each run its count of buyers, who all accept this one price, whatever their weight. The
 * buyers' rows are not used. */
dknap_status dk_sell_at(const dk_buyers *buyers, const dk_books *books, double price,
                        const double *counts, const dk_crew *crew);

#endif
