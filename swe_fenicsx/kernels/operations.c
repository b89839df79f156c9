/* The operations of a formula that math.h lacks. problem/algebra/operations.py has them in NumPy. */
#if defined(__AVX2__) && !defined(__AVX512F__) && !defined(__clang__)
#pragma GCC target("prefer-vector-width=256") /* GCC takes an AMD processor that it does not know for the first Zen */
#endif
#include <string.h>
#define __FAST_MATH__ 1 /* only so that glibc declares its vector sin, exp, ... */
#include <math.h>

/* A NaN in an argument gives NaN, unless it is in a branch that is not chosen. */
static inline double choose(int test, double then, double otherwise) { return test ? then : otherwise; }
static inline double unless_nan(double u, double value) { return choose(u != u, u, value); }

static inline double where(double test, double a, double b) { return unless_nan(test, choose(test != 0, a, b)); }
static inline double truth(int holds, double a, double b) { return unless_nan(a, unless_nan(b, holds)); }
static inline double both(double a, double b) { return truth((a != 0) & (b != 0), a, b); }
static inline double either(double a, double b) { return truth((a != 0) | (b != 0), a, b); }
static inline double sign(double u) { return unless_nan(u, (u > 0) - (u < 0)); }
static inline double heaviside(double u, double at_zero) { return unless_nan(u, choose(u == 0, at_zero, u > 0)); }
static inline double min(double a, double b) { return unless_nan(a, choose(a < b, a, b)); }
static inline double max(double a, double b) { return unless_nan(a, choose(a > b, a, b)); }
static inline double clip(double u, double low, double high) { return min(max(u, low), high); }
static inline double square(double u) { return u * u; }
static inline double cube(double u) { return u * u * u; }
/* pow(u, 0.5). In a vectorised loop GCC would take the square root, also at -0 and -infinity. */
static inline double root(double u) { return sqrt(choose(u == -INFINITY, INFINITY, u + 0)); }
static inline double sec(double u) { return 1 / cos(u); }
static inline double csc(double u) { return 1 / sin(u); }
static inline double cot(double u) { return 1 / tan(u); }
static inline double sech(double u) { return 1 / cosh(u); }
static inline double csch(double u) { return 1 / sinh(u); }
static inline double coth(double u) { return 1 / tanh(u); }
static inline double sinc(double u) { return choose(u != 0, sin(M_PI * u) / (M_PI * u), 1); }
static inline double bessel_j0(double u) { return choose(isinf(u), NAN, j0(u)); } /* as in SciPy */
static inline double bessel_j1(double u) { return choose(isinf(u), NAN, j1(u)); }

/* The remainder with the sign of b, as in Python. */
static inline double mod(double a, double b) {
    const double rest = fmod(a, b);
    return copysign(rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest, b);
}
