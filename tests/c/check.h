/* The C tests' harness. main.c runs each suite, and a test fails if any of its checks does. */
#ifndef CHECK_H
#define CHECK_H

#define _CRT_SECURE_NO_WARNINGS
#include <math.h>
#include <stddef.h>

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
#define CHECK_NEAR(got, wanted, tolerance) check_near(got, wanted, tolerance, __FILE__, __LINE__)
#define RUN(test) (test(), finish(#test, ""))
#define COUNT(array) (sizeof(array) / sizeof *(array))

/* Both return whether the check held. The tolerance is relative above 1 and absolute below. */
int check(int holds, const char *text, const char *file, int line);
int check_near(double got, double wanted, double tolerance, const char *file, int line);

/* Count the checks since the last call as one test. */
void finish(const char *name, const char *variant);

/* Zeroed memory. Running out of it ends the program. */
void *allocate(size_t count, size_t size);

void test_solvers(void);
void test_kernels(void);
void test_policies(const char *fixtures);

#endif
