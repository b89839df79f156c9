/* The mean of g over [x - y, x + y] is g(x) sin(y)/y for sin and cos, and g(x) sinh(y)/y for sinh, cosh and exp.
 * Given: WAVE_MEAN(form, m, d, doubt), which sums such means and a polynomial's. Follows operations.c.
 * If its terms may cancel at 0, TAYLOR_MEAN(m, d) keeps the digits for |u| < TAYLOR_REACH.
 *
 * Each g has three forms. `any` holds everywhere. The others are quicker, and make `doubt` negative outside their
 * range: `short` needs a small y, and `long` serves for the long intervals from 0 to u that give F.
 */
#include <stdint.h>

#define WAVE static inline __attribute__((always_inline)) double
#define SHORT 0.3         /* up to here the series of sin(y)/y is right to rounding */
#define MODERATE 1e6      /* up to here a multiple of PI_HEAD is exact */
#define PI_HEAD 0x1.921fb544p+1
#define PI_TAIL 0x1.0b4611a626331p-33
#define ROUNDER 0x1.8p52  /* adding it leaves the nearest integer in the last bits */

typedef union { double value; uint64_t bits; } word;

static inline void require_below(double size, double limit, int64_t *doubt) { *doubt |= (word){limit - size}.bits; }

/* sin(x - turns pi), negated if `parity` is odd. The series is a Chebyshev fit of (sin(r)/r - 1)/r^2 for |r| <= pi/2. */
WAVE reduced_sine(double x, double turns, word parity) {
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

WAVE quick_sin(double x, int64_t *doubt) {
    const word turns = {x * M_1_PI + ROUNDER};
    require_below(fabs(x), MODERATE, doubt);
    return reduced_sine(x, turns.value - ROUNDER, turns);
}

WAVE quick_cos(double x, int64_t *doubt) {
    const word turns = {x * M_1_PI + 0.5 + ROUNDER};
    require_below(fabs(x), MODERATE, doubt);
    return reduced_sine(x, turns.value - ROUNDER - 0.5, turns);
}

/* sinh(y)/y for sign 1, and sin(y)/y for sign -1. */
WAVE short_ratio(double y, double sign, int64_t *doubt) {
    const double z = y * y;
    require_below(z, SHORT * SHORT, doubt);
    return 1 + z * (sign / 6 + z * (1. / 120 + z * (sign / 5040 + z * (1. / 362880 + z * (sign / 39916800)))));
}

WAVE ratio(double value, double y) { return where(y, value / y, 1); }

WAVE any_sin(double x, double y, int64_t *doubt) { return sin(x) * ratio(sin(y), y); }
WAVE any_cos(double x, double y, int64_t *doubt) { return cos(x) * ratio(sin(y), y); }
WAVE any_sinh(double x, double y, int64_t *doubt) { return sinh(x) * ratio(sinh(y), y); }
WAVE any_cosh(double x, double y, int64_t *doubt) { return cosh(x) * ratio(sinh(y), y); }

/* From the upper end, as exp(x) may underflow where sinh(y) overflows. */
WAVE any_exp(double x, double y, int64_t *doubt) {
    const double fall = -2 * fabs(y);
    return exp(x + fabs(y)) * ratio(expm1(fall), fall);
}

WAVE short_sin(double x, double y, int64_t *doubt) { return quick_sin(x, doubt) * short_ratio(y, -1, doubt); }
WAVE short_cos(double x, double y, int64_t *doubt) { return quick_cos(x, doubt) * short_ratio(y, -1, doubt); }
WAVE short_sinh(double x, double y, int64_t *doubt) { return sinh(x) * short_ratio(y, 1, doubt); }
WAVE short_cosh(double x, double y, int64_t *doubt) { return cosh(x) * short_ratio(y, 1, doubt); }
WAVE short_exp(double x, double y, int64_t *doubt) { return exp(x) * short_ratio(y, 1, doubt); }

WAVE long_sin(double x, double y, int64_t *doubt) { return quick_sin(x, doubt) * ratio(quick_sin(y, doubt), y); }
WAVE long_cos(double x, double y, int64_t *doubt) { return quick_cos(x, doubt) * ratio(quick_sin(y, doubt), y); }
#define long_sinh any_sinh
#define long_cosh any_cosh
#define long_exp any_exp

#define WAVE_LOOP(form, m, d) _Pragma("omp simd reduction(|:doubt)") \
    for (size_t s = 0; s < n; s++) { \
        int64_t here = 0; \
        out[s] = WAVE_MEAN(form, m[s], d[s], &here); \
        doubt |= here; \
    }

static void wave_means(const double *restrict p, size_t n, const double *m, const double *d, double *restrict out) {
    int64_t doubt = 0;
    if (m != d) {
        WAVE_LOOP(short, m, d);
        if (doubt >= 0) return;
        doubt = 0;
        WAVE_LOOP(long, m, d);
    } else {
        WAVE_LOOP(long, m, m); /* from 0, where x and y mostly share their sine */
    }
    if (doubt < 0) SIMD(s, n) out[s] = WAVE_MEAN(any, m[s], d[s], NULL);
}

static void mean_force(const double *restrict p, size_t n, const double *m, const double *d, double *restrict out) {
    wave_means(p, n, m, d, out);
#ifdef TAYLOR_MEAN
    SIMD(s, n) out[s] = where(fabs(m[s]) + fabs(d[s]) < TAYLOR_REACH, TAYLOR_MEAN(m[s], d[s]), out[s]);
#endif
}
