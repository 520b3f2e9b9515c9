/* The C tests' one assertion. A test program ends with `return checks_report()`. */
#ifndef CHORLUA_SPEC_CHECK_H
#define CHORLUA_SPEC_CHECK_H

#include <stdbool.h>
#include <stdio.h>

static unsigned long checks_made;
static unsigned long checks_failed;

static inline void check_that(bool holds, const char *claim, const char *file, int line) {
  checks_made++;
  if (!holds && checks_failed++ < 20) (void)fprintf(stderr, "%s:%d: not true: %s\n", file, line, claim);
}

#define CHECK(claim) check_that((claim), #claim, __FILE__, __LINE__)

static inline int checks_report(void) {
  printf("%lu checks, %lu not true\n", checks_made, checks_failed);
  return checks_failed || !checks_made;
}

#endif
