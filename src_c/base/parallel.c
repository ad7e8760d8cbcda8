#if !defined(_WIN32) && !defined(__APPLE__) && !defined(_POSIX_C_SOURCE)
#define _POSIX_C_SOURCE 200809L
#endif
#include "base/parallel.h"

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
typedef HANDLE thread;
#define THREAD_MAIN(name, argument) static DWORD WINAPI name(LPVOID argument)
#define THREAD_START(t, main, argument)                                                            \
    ((*(t) = CreateThread(NULL, 0, main, argument, 0, NULL)) != NULL)
static void thread_join(thread t) { WaitForSingleObject(t, INFINITE), CloseHandle(t); }
static void thread_yield(void) { SwitchToThread(); }
static double seconds(void) { return (double)GetTickCount64() / 1000; }
#else
#include <pthread.h>
#include <sched.h>
#include <time.h>
typedef pthread_t thread;
#define THREAD_MAIN(name, argument) static void *name(void *argument)
#define THREAD_START(t, main, argument) (pthread_create(t, NULL, main, argument) == 0)
static void thread_join(thread t) { pthread_join(t, NULL); }
static void thread_yield(void) { sched_yield(); }
static double seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
#endif

#if defined(_MSC_VER) && !defined(__clang__)
int64_t dk_shared_get(dk_shared *s) { return ReadAcquire64(&s->value); }
void dk_shared_set(dk_shared *s, int64_t value) { InterlockedExchange64(&s->value, value); }
static int64_t shared_add(dk_shared *s, int64_t more) { return InterlockedAdd64(&s->value, more); }
static int shared_swap(dk_shared *s, int64_t from, int64_t to)
{
    return InterlockedCompareExchange64(&s->value, to, from) == from;
}
#else
int64_t dk_shared_get(dk_shared *s) { return __atomic_load_n(&s->value, __ATOMIC_ACQUIRE); }
void dk_shared_set(dk_shared *s, int64_t value)
{
    __atomic_store_n(&s->value, value, __ATOMIC_RELEASE);
}
static int64_t shared_add(dk_shared *s, int64_t more)
{
    return __atomic_add_fetch(&s->value, more, __ATOMIC_ACQ_REL);
}
static int shared_swap(dk_shared *s, int64_t from, int64_t to)
{
    return __atomic_compare_exchange_n(&s->value, &from, to, 0, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE);
}
#endif

/* A waiting thread leaves its core's resources to the other thread on that core, and after so many
 * turns gives up the core. */
enum { MOST_SPINS = 400 };

static inline void relax(void)
{
#if defined(_WIN32)
    YieldProcessor();
#elif defined(__GNUC__) && (defined(__x86_64__) || defined(__i386__))
    __builtin_ia32_pause();
#endif
}

/* Each worker has a stretch of the items, the same in every round so that its data stays in its
 * cache, and helps with the others' when that is done. A round ends when its items are done, not
 * when all workers arrive, so a worker that is not running holds nobody up. */
typedef struct team team;

typedef struct {
    dk_shared taken; /* items of this stretch handed out, over all rounds */
    size_t first, count;
    team *team;
    thread handle;
    int index, started;
    char own_cache_line[80];
} member;

struct team {
    const dk_loop *loop;
    const dk_crew *crew;
    member *members;
    int count;
    dk_shared status;
    char apart[64];
    dk_shared done;
    char from_the_timer[64];
    double spent, next_poll;
};

static dknap_status poll_if_due(team *t, double cost, double items_done)
{
    t->spent += cost;
    if (t->spent < 2e5 || !t->crew->poll) return DKNAP_OK;
    t->spent = 0;
    double now = seconds(), all = (double)t->loop->rounds * (double)t->loop->items;
    if (now < t->next_poll) return DKNAP_OK;
    t->next_poll = now + 0.05;
    return t->crew->poll(t->crew->context, items_done / all) ? DKNAP_STOPPED : DKNAP_OK;
}

static int64_t work_round(member *me, size_t round)
{
    team *t = me->team;
    const dk_loop *loop = t->loop;
    int64_t finished = 0;
    for (int k = 0; k < t->count; k++) {
        member *owner = t->members + (me->index + k) % t->count;
        int64_t start = (int64_t)(round * owner->count), end = start + (int64_t)owner->count, at;
        while ((at = dk_shared_get(&owner->taken)) < end && !dk_shared_get(&t->status)) {
            /* Claim about two microseconds of work at once, and less near the end. */
            int64_t claim = 1 + (int64_t)dk_min(2000 / loop->cost, (double)(end - at) / 4);
            if (!shared_swap(&owner->taken, at, at + claim)) continue;
            dknap_status status = DKNAP_OK;
            for (int64_t i = at - start; i < at - start + claim && !status; i++)
                status = loop->work(loop->context, me->index, round, owner->first + (size_t)i);
            finished += claim;
            if (!status && me->index == 0)
                status = poll_if_due(t, loop->cost * (double)claim,
                                     (double)(round * loop->items) + (double)finished);
            if (status) dk_shared_set(&t->status, status);
        }
    }
    return finished;
}

THREAD_MAIN(work_rounds, argument)
{
    member *me = argument;
    team *t = me->team;
    /* Closing a round counts as one more item, which falls to whoever finishes the last. */
    int64_t items = (int64_t)t->loop->items + 1, round;
    while ((round = dk_shared_get(&t->done) / items) < (int64_t)t->loop->rounds) {
        int64_t finished = work_round(me, (size_t)round);
        if (finished && shared_add(&t->done, finished) == (round + 1) * items - 1) {
            if (t->loop->close) t->loop->close(t->loop->context, (size_t)round);
            dk_shared_set(&t->done, (round + 1) * items);
        }
        for (unsigned spins = 0; dk_shared_get(&t->done) < (round + 1) * items; spins++) {
            if (dk_shared_get(&t->status)) return 0;
            if (spins > MOST_SPINS) thread_yield();
            else relax();
        }
        if (dk_shared_get(&t->status)) break;
    }
    return 0;
}

int dk_loop_workers(const dk_loop *loop, const dk_crew *crew)
{
    /* Meeting after a round takes about a microsecond, and starting a thread about fifty. */
    double round = loop->cost * (double)loop->items;
    double useful =
        dk_min(dk_min(round / 2e3, round * (double)loop->rounds / 1e5), (double)loop->items);
    return (int)dk_clamp(dk_min(useful, crew->workers), 1, DK_MOST_WORKERS);
}

dknap_status dk_loop_run(const dk_loop *loop, const dk_crew *crew)
{
    team t = {loop, crew, NULL, dk_loop_workers(loop, crew), {0}, {0}, {0}, {0}, 0, 0};
    if (crew->poll) t.next_poll = seconds() + 0.05;
    if (t.count == 1) {
        for (size_t round = 0; round < loop->rounds; round++) {
            for (size_t item = 0; item < loop->items; item++) {
                dknap_status status = loop->work(loop->context, 0, round, item);
                if (!status)
                    status = poll_if_due(&t, loop->cost, (double)(round * loop->items + item));
                if (status) return status;
            }
            if (loop->close) loop->close(loop->context, round);
        }
        return DKNAP_OK;
    }
    size_t count = (size_t)t.count;
    if (!(t.members = calloc(count, sizeof *t.members))) return DKNAP_NO_MEMORY;
    for (size_t i = 0; i < count; i++) {
        member *m = t.members + i;
        m->first = loop->items * i / count;
        m->count = loop->items * (i + 1) / count - m->first;
        m->team = &t;
        m->index = (int)i;
    }
    /* If a thread cannot start, the others do its share. */
    for (size_t i = 1; i < count; i++)
        t.members[i].started = THREAD_START(&t.members[i].handle, work_rounds, t.members + i);
    work_rounds(t.members);
    for (size_t i = 1; i < count; i++)
        if (t.members[i].started) thread_join(t.members[i].handle);
    free(t.members);
    return (dknap_status)dk_shared_get(&t.status);
}

typedef struct {
    dk_stretch work;
    void *context;
    size_t count, stride;
} mapping;

static dknap_status map_item(void *context, int worker, size_t round, size_t item)
{
    const mapping *m = context;
    (void)worker, (void)round;
    return m->work(m->context, item * m->stride, dk_fewer((item + 1) * m->stride, m->count));
}

dknap_status dk_map(dk_stretch work, void *context, size_t count, size_t stride, double cost,
                    const dk_crew *crew)
{
    mapping m = {work, context, count, stride};
    dk_loop loop = {1, (count + stride - 1) / stride, cost * (double)stride, map_item, &m, NULL};
    return dk_loop_run(&loop, crew);
}
