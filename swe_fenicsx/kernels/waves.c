/* The mean of g over [x - y, x + y] is g(x) sin(y)/y for sin and cos, and g(x) sinh(y)/y for sinh, cosh and exp.
 * Macros: WAVE_MEAN(form, m, d, unsafe), which sums such means and a polynomial's. Follows operations.c.
 * If its terms may cancel at 0, TAYLOR_MEAN(m, d) keeps the digits for |u| < TAYLOR_REACH.
 *
 * Each g has three forms. `any` holds everywhere. The others are quicker, and make `unsafe` negative outside their
 * range: `short` needs a small y, and `long` serves for the long intervals from 0 to u that give F.
 */
#include <stdint.h>

#define SHORT 0.3         /* up to here the series of sin(y)/y is right to rounding */
#define MODERATE 1e6      /* up to here a multiple of PI_HEAD is exact */
#define PI_HEAD 0x1.921fb544p+1
#define PI_TAIL 0x1.0b4611a626331p-33
#define ROUNDER 0x1.8p52  /* adding it leaves the nearest integer in the last bits */

typedef union { double value; uint64_t bits; } word;

static inline void require_below(double size, double limit, int64_t *unsafe) { *unsafe |= (word){limit - size}.bits; }

/* sin(x - turns pi), negated if `parity` is odd. The series is a Chebyshev fit of (sin(r)/r - 1)/r^2 for |r| <= pi/2. */
INLINE double reduced_sine(double x, double turns, word parity) {
    static const double series[] = {
        2.731441604451164e-15, -7.643970043159376e-13, 1.6058977304519656e-10, -2.5052107616873647e-08,
        2.7557319219162273e-06, -0.00019841269841254971, 0.008333333333333316, -0.16666666666666666,
    };
    const word rest = {x - turns * PI_HEAD - turns * PI_TAIL};
    const double r = (word){.bits = rest.bits ^ parity.bits << 63}.value, z = rest.value * rest.value;
    double sum = series[0];
    _Pragma("GCC unroll 8") for (int k = 1; k < 8; k++) sum = sum * z + series[k];
    return r * (sum * z + 1);
}

INLINE double quick_sin(double x, int64_t *unsafe) {
    const word turns = {x * M_1_PI + ROUNDER};
    require_below(fabs(x), MODERATE, unsafe);
    return reduced_sine(x, turns.value - ROUNDER, turns);
}

INLINE double quick_cos(double x, int64_t *unsafe) {
    const word turns = {x * M_1_PI + 0.5 + ROUNDER};
    require_below(fabs(x), MODERATE, unsafe);
    return reduced_sine(x, turns.value - ROUNDER - 0.5, turns);
}

/* sinh(y)/y for sign 1, and sin(y)/y for sign -1. */
INLINE double short_ratio(double y, double sign, int64_t *unsafe) {
    const double z = y * y;
    require_below(z, SHORT * SHORT, unsafe);
    return 1 + z * (sign / 6 + z * (1. / 120 + z * (sign / 5040 + z * (1. / 362880 + z * (sign / 39916800)))));
}

INLINE double ratio(double value, double y) { return choose(y != 0, value / y, 1); }

INLINE double any_sin(double x, double y, int64_t *unsafe) { return sin(x) * ratio(sin(y), y); }
INLINE double any_cos(double x, double y, int64_t *unsafe) { return cos(x) * ratio(sin(y), y); }
INLINE double any_sinh(double x, double y, int64_t *unsafe) { return sinh(x) * ratio(sinh(y), y); }
INLINE double any_cosh(double x, double y, int64_t *unsafe) { return cosh(x) * ratio(sinh(y), y); }

/* From the upper end, as exp(x) may underflow where sinh(y) overflows. */
INLINE double any_exp(double x, double y, int64_t *unsafe) {
    const double fall = -2 * fabs(y);
    return exp(x + fabs(y)) * ratio(expm1(fall), fall);
}

INLINE double short_sin(double x, double y, int64_t *unsafe) {
    return quick_sin(x, unsafe) * short_ratio(y, -1, unsafe);
}
INLINE double short_cos(double x, double y, int64_t *unsafe) {
    return quick_cos(x, unsafe) * short_ratio(y, -1, unsafe);
}
INLINE double short_sinh(double x, double y, int64_t *unsafe) { return sinh(x) * short_ratio(y, 1, unsafe); }
INLINE double short_cosh(double x, double y, int64_t *unsafe) { return cosh(x) * short_ratio(y, 1, unsafe); }
INLINE double short_exp(double x, double y, int64_t *unsafe) { return exp(x) * short_ratio(y, 1, unsafe); }

INLINE double long_sin(double x, double y, int64_t *unsafe) {
    return quick_sin(x, unsafe) * ratio(quick_sin(y, unsafe), y);
}
INLINE double long_cos(double x, double y, int64_t *unsafe) {
    return quick_cos(x, unsafe) * ratio(quick_sin(y, unsafe), y);
}
#define long_sinh any_sinh
#define long_cosh any_cosh
#define long_exp any_exp

#define WAVE_LOOP(form, m, d) _Pragma("omp simd reduction(|:unsafe)") \
    for (size_t s = 0; s < n; s++) { \
        int64_t here = 0; \
        out[s] = WAVE_MEAN(form, m[s], d[s], &here); \
        unsafe |= here; \
    }

static void wave_means(const double *restrict p, size_t n, const double *m, const double *d, double *restrict out) {
    int64_t unsafe = 0;
    if (m != d) {
        WAVE_LOOP(short, m, d);
        if (unsafe >= 0) return;
        unsafe = 0;
        WAVE_LOOP(long, m, d);
    } else {
        WAVE_LOOP(long, m, m); /* intervals from 0: x and y are often equal, and one sine serves both */
    }
    if (unsafe < 0) SIMD(s, n) out[s] = WAVE_MEAN(any, m[s], d[s], NULL);
}

static void mean_force(const double *restrict p, size_t n, const double *m, const double *d, double *restrict out) {
    wave_means(p, n, m, d, out);
#ifdef TAYLOR_MEAN
    SIMD(s, n) out[s] = choose(fabs(m[s]) + fabs(d[s]) < TAYLOR_REACH, TAYLOR_MEAN(m[s], d[s]), out[s]);
#endif
}
