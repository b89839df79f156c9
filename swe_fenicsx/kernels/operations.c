/* The operations of a formula that math.h lacks. problem/algebra/operations.py has them in NumPy. */
#if defined(__AVX2__) && !defined(__AVX512F__) && !defined(__clang__)
#pragma GCC target("prefer-vector-width=256") /* GCC takes an AMD processor that it does not know for the first Zen */
#endif
#include <string.h>
#define __FAST_MATH__ 1 /* only so that glibc declares its vector sin, exp, ... */
#include <math.h>

static inline double where(double test, double then, double otherwise) { return test != 0 ? then : otherwise; }
static inline double sign(double u) { return (u > 0) - (u < 0); }
static inline double square(double u) { return u * u; }
static inline double cube(double u) { return u * u * u; }
static inline double sec(double u) { return 1 / cos(u); }
static inline double csc(double u) { return 1 / sin(u); }
static inline double cot(double u) { return 1 / tan(u); }
static inline double sech(double u) { return 1 / cosh(u); }
static inline double csch(double u) { return 1 / sinh(u); }
static inline double coth(double u) { return 1 / tanh(u); }
static inline double sinc(double u) { return where(u, sin(M_PI * u) / (M_PI * u), 1); }
static inline double heaviside(double u, double at_zero) { return u == 0 ? at_zero : u > 0; }
static inline double clip(double u, double low, double high) { return fmin(fmax(u, low), high); }
static inline double both(double a, double b) { return (a != 0) & (b != 0); }
static inline double either(double a, double b) { return (a != 0) | (b != 0); }

/* The remainder with the sign of b, as in Python. */
static inline double mod(double a, double b) {
    const double rest = fmod(a, b);
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}
