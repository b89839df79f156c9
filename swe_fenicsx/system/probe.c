/* Finds a compiler that departs from IEEE arithmetic. `unknown` hides a number from it, but not the operations. */
#include <float.h>
#include <math.h>

static double unknown(double x) {
    volatile double hidden = x;
    return hidden;
}

static int has_long_double;

/* While a library loads, as that is when the tables of the normals are computed. */
__attribute__((constructor)) static void try_long_double(void) {
#ifdef __x86_64__
    if (LDBL_MANT_DIG != 64) return; /* a call to libm would then leave its result on the x87 stack */
#endif
    volatile long double one = 1, next = one + LDBL_EPSILON;
    has_long_double = next > one && sqrtl(4 * one) == 2 && logl(one) == 0;
}

/* What the compiler does wrong, or NULL. */
const char *fault(void) {
    const double not_a_number = unknown(NAN), rounder = 3LL << 51;
    if (sizeof(0.1) != sizeof(double)) return "reads constants in single precision";
    if (FLT_EVAL_METHOD == 2) return "computes in extended precision";
    if (unknown(unknown(0.75) + rounder - rounder) != 1) return "reorders sums";
    if (unknown(unknown(5) / 3) != unknown(unknown(5) / unknown(3))) return "multiplies by reciprocals";
    if (not_a_number == not_a_number || !isinf(unknown(INFINITY))) return "assumes that all numbers are finite";
    if (unknown(1) / unknown(unknown(unknown(-1) * unknown(0)) + 0) < 0) return "ignores the sign of zero";
    if (unknown(pow(unknown(1.1), 31)) != unknown(pow(unknown(1.1), unknown(31)))) return "approximates functions";
    if (!has_long_double) return "shortens long double";
    return 0;
}
