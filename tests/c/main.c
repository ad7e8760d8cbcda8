/* Usage: dknap_tests FIXTURES [ISA]
 *
 * FIXTURES is tests/data. ISA is the instruction set that dispatch should choose here. A scratch
 * file is written to the working folder. */
#include "check.h"

#include <stdio.h>

#include "kernel/dispatch.h"

static int checks, faults, passed, failed;

int check(int holds, const char *text, const char *file, int line)
{
    checks++;
    if (!holds && faults++ < 5) printf("%s:%d: %s\n", file, line, text);
    return holds;
}

int check_near(double got, double wanted, double tolerance, const char *file, int line)
{
    char text[80] = "";
    int holds = got == wanted ||
                (isfinite(wanted) && fabs(got - wanted) <= tolerance * fmax(fabs(wanted), 1));
    if (!holds) snprintf(text, sizeof text, "got %.17g, wanted %.17g", got, wanted);
    return check(holds, text, file, line);
}

void finish(const char *name, const char *variant)
{
    if (faults || !checks) {
        printf("FAILED %s %s: %d of %d checks\n", name, variant, faults, checks);
        failed++;
    } else {
        passed++;
    }
    checks = faults = 0;
    fflush(stdout);
}

void *allocate(size_t count, size_t size)
{
    void *memory = calloc(count + 1, size);
    if (!memory) abort();
    return memory;
}

static void dispatch(const char *expected)
{
    size_t count = 0;
    printf("instruction sets:");
    for (; dk_isa_available(count); count++) printf(" %s", dk_isa_available(count)->name);
    printf("\n");
    CHECK(count > 0 && !strcmp(dk_isa_available(count - 1)->name, "portable"));
    CHECK(!dk_isa_available(SIZE_MAX));
    if (expected) CHECK(!strcmp(dk_isa_available(0)->name, expected));
    finish("dispatch", "");
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        fprintf(stderr, "usage: %s FIXTURES [ISA]\n", argv[0]);
        return 2;
    }
    dispatch(argc > 2 ? argv[2] : NULL);
    test_solvers();
    test_kernels();
    test_policies(argv[1]);
    printf("%d passed, %d failed\n", passed, failed);
    return failed != 0;
}
